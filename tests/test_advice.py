"""Messages hold their advice as data, and the command line spells it from that."""

import ast
import inspect
import json
import pickle
import re
import warnings
from functools import cache
from pathlib import Path
from string import Formatter

import numpy as np
import pytest

import skrecon
from skrecon import Game, GLOCReconstructor, PiecewiseReconstructor, make_observations
from skrecon._advice import Advice, advice_in, argument, compose, message_of, phrase, see
from skrecon.cli.options import ALL, METHODS
from skrecon.cli.spelling import for_shell
from skrecon.diagnosis import Doubt
from skrecon.io import read_observations, write_complex
from tests.helpers import doubts_ignored

PACKAGE = Path(skrecon.__file__).parent
#: These write help, docstrings and HTML, or define what the others use.
NO_MESSAGES = {"_advice.py", "options.py", "parser.py", "spelling.py", "docs.py", "summary.py"}
#: Only Python's users meet these, so they may name estimators and parameters.
PYTHON_ALONE = {"piecewise.py", "timeline.py", "curves.py"}


def sources(holding=""):
    for path in sorted(PACKAGE.rglob("*.py")):
        if path.name not in NO_MESSAGES and holding in (text := path.read_text(encoding="utf-8")):
            yield path, ast.parse(text)


def called(node):
    return getattr(node.func, "id", None) if isinstance(node, ast.Call) else None


def constant(node):
    try:
        return ast.literal_eval(node)
    except ValueError:
        return ...


def advice_in_source():
    """Yield all advice whose name is written out. A value that is worked out is left open."""
    for node in (node for _, tree in sources("_advice") for node in ast.walk(tree)):
        if called(node) == "compose":
            values = {each.arg: constant(each.value) for each in node.keywords}
            for _, field, *_ in Formatter().parse(node.args[0].value):
                if field:
                    yield Advice(field.rstrip("="), values.get(field[:-1], ...), field)
        elif called(node) in ("argument", "named") and constant(node.args[0]) is not ...:
            name, value, *_ = *map(constant, node.args), ...
            yield Advice(name, value, name)


def bare_texts(node):
    """Yield the words of a module that would reach the command line as they stand."""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    if is_docstring or getattr(node, "name", None) == "__repr__":
        return
    children = list(ast.iter_child_nodes(node))
    if called(node) == "compose":
        assert isinstance(node.args[0], ast.Constant), f"{ast.unparse(node)} needs a literal"
        yield from (words for words, *_ in Formatter().parse(node.args[0].value))
    if called(node) in ("compose", "phrase"):
        children.remove(node.args[0])
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    for child in children:
        yield from bare_texts(child)


@cache
def bare_pattern(is_for_python):
    public = [getattr(skrecon, name) for name in skrecon.__all__] + [read_observations]
    names = {option.name for option in ALL}
    names |= {p for f in filter(callable, public) for p in parameters(f) if p.islower()}
    patterns = [rf"(?<![\w-])({'|'.join(names)})=(?!=)"]
    if not is_for_python:
        patterns += [rf"\b{option.name}\b" for option in ALL if "_" in option.name]
        patterns += [*METHODS.values(), "PiecewiseReconstructor"]
    return re.compile("|".join(patterns))


def spelt_bare(tree, is_for_python=False):
    bare = bare_pattern(is_for_python)
    return [text for text in bare_texts(tree) if not text.isidentifier() and bare.search(text)]


def parameters(function):
    is_exception = isinstance(function, type) and issubclass(function, BaseException)
    return () if is_exception else inspect.signature(function).parameters


def test_no_message_spells_an_argument_as_bare_text():
    found = {
        str(path.relative_to(PACKAGE)): texts
        for path, tree in sources()
        if (texts := spelt_bare(tree, path.name in PYTHON_ALONE))
    }
    assert not found, found


@pytest.mark.parametrize(
    "line",
    [
        'warn("Read it with lag=1.")',
        'warn(f"{path} is odd. Pass sheet={name!r}.")',
        'warn(compose("Use {lag=}, or outliers=."))',
        'warn("Lower max_dim.")',
        'warn("Use GLOReconstructor.")',
    ],
)
def test_bare_text_would_be_noticed(line):
    assert spelt_bare(ast.parse(line))


@pytest.mark.parametrize(
    ("message", "python", "shell"),
    [
        (argument("cooperate", "stay in"), 'cooperate="stay in"', "--cooperate 'stay in'"),
        (argument("run", ["a", "b"]), "run=['a', 'b']", "--run a --run b"),
        (argument("run", False), "run=False", "--one-run"),
        (argument("closed", False), "closed=False", "--closed no"),
        (argument("known", None), "known=None", "no --known"),
        (argument("missing", -99), "missing=-99", "--missing -99"),
        (argument("missing", -1e30), "missing=-1e+30", "--missing=-1e+30"),
        (argument("missing", {"payoff": 0}), "missing={'payoff': 0}", "--missing payoff=0"),
        (argument("solver", "auto"), 'solver="auto"', 'solver="auto"'),
        (compose("{n_chains}, {lag=}"), "n_chains, lag=", "--chains, --lag"),
        (compose("{GLOReconstructor}"), "GLOReconstructor", "--method glo"),
        ("Done." + see("outliers_"), "Done. See outliers_.", "Done."),
        (phrase("a", argument("fit_scale", True)) * 2, "aa", "--fit-scale--fit-scale"),
    ],
)
def test_advice_is_spelt_for_python_and_for_the_shell(message, python, shell):
    assert (message, for_shell(message)) == (python, shell)
    assert for_shell(message_of(pickle.loads(pickle.dumps(ValueError(message))))) == shell


def test_the_users_text_is_never_advice():
    theirs = "{lag=} max_dim run=1 GLOReconstructor See outliers_."
    message = compose("{}: lower {max_dim}.\n{!r}", theirs, theirs)
    assert for_shell(message) == f"{theirs}: lower --max-dim. {theirs!r}"


def sessions(constants):
    """Play a public goods game in sessions of four, each with a constant in its payoffs."""
    given = np.random.default_rng(0).integers(0, 21, (len(constants), 8, 4))
    paid = 20 - given + 0.4 * given.sum(axis=2, keepdims=True)
    game = Game.from_rule("20 - own + 0.4 * total", size=4)
    return [
        make_observations(given[n], paid[n] + each, nodes=range(4 * n, 4 * n + 4), game=game)
        for n, each in enumerate(constants)
    ]


def test_sessions_that_misfit_alike_give_one_doubt():
    with warnings.catch_warnings(record=True, action="always") as said:
        fit = GLOCReconstructor().fit(sessions([7] * 11))
    runs = ", ".join(f"'{n}/0'" for n in range(11))
    (doubt,), (warning,) = fit.doubts_, said
    assert doubt.message == str(warning.message)
    assert doubt.message.startswith(f"In runs {runs}: ")
    assert [len(part.doubts_) for part in fit.parts_] == [1] * 11


def test_sessions_are_merged_only_if_cause_and_cure_agree():
    with doubts_ignored():
        shared, own = GLOCReconstructor().fit(sessions([7, 0, 9, [5, 6, 7, 8]])).doubts_
    assert re.match(
        r"In run '0/0': .* Likewise in run '2/0': see doubts_ of parts_\.$", shared.message
    )
    assert re.match(r"In run '3/0': .*fit_intercept=\"player\"\.$", own.message)


@pytest.mark.parametrize("in_stretches", [False, True])
def test_advice_outlasts_embedding_and_pickles(in_stretches):
    estimator = GLOCReconstructor()
    with doubts_ignored():
        estimator = PiecewiseReconstructor(estimator, "run") if in_stretches else estimator
        fit = pickle.loads(pickle.dumps(estimator.fit(sessions([7, 9]))))
    cause, message, _, _ = fit.doubts_[0]
    assert (cause, advice_in(message)) == ("offset", advice_in(argument("fit_intercept", True)))
    assert for_shell(fit.alternatives_["cure"][0]) == "--fit-intercept"


def test_a_saved_doubt_is_plain_text(tmp_path):
    with doubts_ignored():
        fit = GLOCReconstructor().fit(sessions([7])[0])
    write_complex(fit, tmp_path / "found.json")
    assert json.dumps(str(fit.doubts_[0].message)) in (tmp_path / "found.json").read_text()
    assert Doubt._fields == ("cause", "message", "players", "rounds")
