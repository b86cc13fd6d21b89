"""The options that stand for the library's arguments.

A line here gives an argument its option, passes it on, and spells the advice that names it.
"""

import shlex
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from skrecon.cli.values import (
    count_or_bounds,
    listed,
    named_list,
    number_or_word,
    path,
    renamed,
    typed,
    word_or_list,
    yes_or_no,
)
from skrecon.games import NAMED_GAMES

#: The estimator of each method.
METHODS = {
    "pbp": "PBPReconstructor",
    "glo": "GLOReconstructor",
    "gloc": "GLOCReconstructor",
    "bayesian": "BayesianReconstructor",
    "exact": "ExactReconstructor",
    "blind": "BlindReconstructor",
    "imitation": "ImitationReconstructor",
    "influence": "InfluenceReconstructor",
}


class Option:
    """The option for the argument `name`. Its flag is that name, unless `flag` gives another.

    The other keywords are those of argparse's ``add_argument``.
    """

    def __init__(
        self, name: str, metavar: str | None, kind: Any, help: str, flag: str = "", **more: Any
    ):
        self.name, self.flag = name, flag or "--" + name.replace("_", "-")
        self.dest = self.flag[2:].replace("-", "_")
        takes = {} if metavar is None else {"metavar": metavar, "type": kind}
        self._keywords = {"dest": self.dest, "help": help} | takes | more

    @property
    def repeats(self) -> bool:
        """Whether the option makes a list of its values."""
        return self._keywords.get("action") == "append"

    @property
    def may_stand_alone(self) -> bool:
        """Whether the option's value may be left out."""
        return self._keywords.get("nargs") == "?"

    def add_to(self, parser: Any) -> None:
        """Add the option to a parser, or to a group of its options."""
        parser.add_argument(self.flag, **self._keywords)

    def spell(self, value: Any) -> str | None:
        """Return what to type for this value of the argument, or None if it cannot be said."""
        if "const" in self._keywords and value is self._keywords["const"]:
            return self.flag
        if "metavar" not in self._keywords:
            return None
        if isinstance(value, bool) or value is None:
            is_said = value is not None and self._keywords["type"] is yes_or_no
            return f"{self.flag} {'yes' if value else 'no'}" if is_said else None
        if isinstance(value, dict):
            return self.spell([f"{key}={each}" for key, each in value.items()])
        if not isinstance(value, list | tuple):
            return self._with(f"{value:.12g}" if isinstance(value, float) else str(value))
        if self.repeats:
            return " ".join(self.spell(each) or "" for each in value)
        return self._with(",".join(map(str, value)))

    def _with(self, word: str) -> str:
        # argparse takes -99 for a value, but -1e+30 and -x for options.
        is_like_option = word.startswith("-") and not word[1:].replace(".", "", 1).isdigit()
        return f"{self.flag}{'=' if is_like_option else ' '}{shlex.quote(word)}"


def switch(name: str, help: str, value: Any = True, flag: str = "") -> Option:
    """Return an option that takes nothing, and sets the argument to `value`."""
    return Option(name, None, None, help, flag, action="store_const", const=value)


def toggle(name: str, metavar: str, help: str) -> Option:
    """Return an option that takes yes or no, and by itself means yes."""
    return Option(name, metavar, yes_or_no, help, nargs="?", const=True)


def choice(name: str, metavar: str, choices: Iterable[str], help: str, **more: Any) -> Option:
    """Return an option that takes one of some words."""
    return Option(name, metavar, str, help, choices=tuple(choices), **more)


def repeated(name: str, metavar: str, kind: Any, help: str, flag: str = "") -> Option:
    """Return an option that may be given several times, and makes a list."""
    return Option(name, metavar, kind, help, flag, action="append")


def given(args: Namespace, *sections: Iterable[Option]) -> dict[str, Any]:
    """Return the arguments whose options were given. The library has the others' defaults."""
    values: dict[str, Any] = {}
    flags: dict[str, str] = {}
    for option in (option for section in sections for option in section):
        if (value := getattr(args, option.dest)) is not None:
            if option.name in values:
                raise ValueError(f"Give {flags[option.name]} or {option.flag}, but not both.")
            values[option.name], flags[option.name] = value, option.flag
    return values


_MAX_DIM = Option(
    "max_dim", "D", int, "1 for edges, 2 for triangles too, and so on (default: 2, or the rule's)"
)
_AGGREGATE = choice(
    "aggregate", "HOW", ("sum", "mean"), "a payoff is the sum (the default) or the mean over groups"
)

GAME = (
    Option("game", "GAME", str, f"{', '.join(NAMED_GAMES)}, or a .json file"),
    repeated(
        "payoffs",
        "LIST",
        str,
        "such as R=3,T=5,S=0,P=1; T and S are needed, G and W are for triangles, and 100/3 is a "
        "number; for games by role, repeat it as ROLE:T=5,S=0 or ROLE:snowdrift",
    ),
    repeated(
        "rule",
        "FORMULA",
        str,
        'what one group pays one member, such as "20 - own + 0.4 * total"; it may read own, total, '
        "lowest, highest, matches, size, role, other, any --column, and functions over the "
        "group such as median(action)",
    ),
)
#: What a rule has besides its formula.
TERMS = (
    repeated(
        "size",
        "N",
        int,
        "the rule's size of group; repeat it for more, or give one for each --rule; a rule for "
        "size 1 is paid once to each player; in a fit without a game, the sizes to seek",
    ),
    Option("requires", "FORMULA", str, "what holds for every real group in every round"),
    Option(
        "chance", "LIST", listed, "the values of chance, a group's unrecorded draw, such as 0,1"
    ),
)

# skrecon simulate

GROWTH = (
    choice(
        "model",
        "MODEL",
        ("npa", "pa", "mix", "groups"),
        "how it grows: npa (uniformly), pa (preferentially; the default) or mix; or groups, for "
        "separate groups of the game's size, as in a laboratory",
        default="pa",
    ),
    Option("n_nodes", "N", int, "the number of players (default: 50)", "--nodes"),
    _MAX_DIM,
    Option("m_tri", "N", int, "the edges that each new player joins (default: 2)"),
    Option("rho", "SHARE", float, "the share of cliques that are groups (default: 0.5)"),
    Option("B", "X", float, "the bias of the mix model, from 0 to 2 (default: 2)"),
)
PLAY = (
    Option("n_rounds", "M", int, "the number of rounds (default: 100)", "--rounds", default=100),
    choice(
        "update",
        "RULE",
        ("imitation", "fermi", "response", "random"),
        "how players change strategy: imitation (the default), fermi, response or random",
    ),
    Option("temperature", "X", float, "of the Fermi and response rules (default: 0.1)"),
    Option("inertia", "X", float, "under response, the pull of one's last action (default: 0)"),
    Option("leaning", "X", float, "under response, the pull of cooperating (default: 0)"),
    choice(
        "on_consensus",
        "ACTION",
        ("restart", "continue"),
        "once play is stuck: restart (the default) or continue",
    ),
    Option("breaks", "LIST", listed, "draw a new structure at these rounds, counted from 0"),
    Option("run_length", "M", int, "restart after this many rounds at the latest"),
    Option("actions", "LIST", listed, "under a rule, such as 0..20 or 0,5,10 or stag,hare"),
    Option("exploration", "SHARE", float, "random tries (default: 0, or 0.3 with over 2 actions)"),
    Option("role", "LIST", listed, "fixed roles, given out in turn, such as 10,20"),
    _AGGREGATE,
)
DRAWN_TIES = (
    toggle("weighted", "yes|no", "give each group a weight, drawn evenly from 0.2 to 2"),
    toggle(
        "directed", "yes|no", "let each pair pay one member, the other or both, with equal chances"
    ),
)
DRAWN_COLUMNS = (
    repeated(
        "columns",
        "NAME=LIST",
        named_list,
        "a column for the rule, drawn for each player and round, such as fine=0..5",
        "--column",
    ),
    repeated(
        "fixed_column", "NAME=LIST", named_list, "one that is given out in turn, and stays fixed"
    ),
)
ERRORS = (
    Option("payoff_noise", "Q", float, "as a share of the payoffs' standard deviation"),
    Option("strategy_noise", "SHARE", float, "strategies that are recorded wrongly"),
    Option("missing_payoffs", "SHARE", float, "payoffs that go unrecorded"),
    Option("missing_strategies", "SHARE", float, "strategies that go unrecorded"),
)

# skrecon fit

#: The estimators' parameters. A method that lacks one refuses it.
SETTINGS = (
    _MAX_DIM,
    Option(
        "closed", "yes|no", yes_or_no, "whether a group needs its faces (default: not by a rule)"
    ),
    _AGGREGATE,
    toggle(
        "fit_intercept",
        "player",
        "fit a constant that is added to every payoff, or one for each player",
    ),
    toggle(
        "separate",
        "yes|no",
        "for blind: one group for each player, or with no a network of pairs (default: auto)",
    ),
    toggle("weighted", "yes|no", "for glo and pbp: each group counts by a real weight"),
    Option("positive", "yes|no", yes_or_no, "for glo and pbp: no allows negative weights"),
    toggle(
        "directed",
        "yes|no",
        "whether a pair's two directions have weights of their own (default: only for influence)",
    ),
    choice(
        "regression",
        "KIND",
        ("auto", "linear", "logistic"),
        "for influence: linear, logistic, or auto (the default), which is logistic for two actions",
    ),
    Option("fdr", "SHARE", float, "for influence, the false discovery rate (default: 0.01)"),
    switch("fit_scale", "fit the unit of the payoffs"),
    choice(
        "outliers", "HOW", ("auto", "keep"), "leave wild payoffs out (auto, the default) or keep"
    ),
    Option("diagnose", "yes|no", yes_or_no, "whether to check the result (default: yes)"),
    Option(
        "refine", "yes|no", yes_or_no, "no makes the result a threshold on the method's own weights"
    ),
    choice(
        "pursuit", "HOW", ("faces_first", "plain"), "for pbp: faces_first (the default) or plain"
    ),
    Option("alpha", "X", number_or_word, "the penalty of glo and gloc (default: auto)"),
    Option(
        "threshold",
        "X",
        number_or_word,
        "keep groups above this weight: a number, gap or auto (the default; a sampler: 0.5)",
    ),
    choice(
        "update",
        "RULE",
        ("auto", "imitation", "fermi", "response"),
        "for imitation, how players choose: auto (the default), imitation, fermi or response",
    ),
    Option(
        "groups_per_player",
        "N",
        count_or_bounds,
        "for exact, each player's number of groups: 1 in most laboratories, or LEAST,MOST",
    ),
    Option(
        "tolerance", "X", number_or_word, "for exact, how far off a payoff may be (default: auto)"
    ),
    Option("time_limit", "SECONDS", float, "for exact, the time for a proof (default: 60)"),
    Option("known", "FILE", path, "groups that are certainly there"),
    Option("forbidden", "FILE", path, "groups that are certainly not there"),
    Option("tol", "X", float, "the relative duality gap of glo and gloc (default: 1e-6)"),
    Option("max_iter", "N", int, "iterations of glo and gloc, or of a sampler"),
    Option("n_chains", "N", int, "the chains of a sampler (default: 4)", "--chains"),
)
AS_PUBLISHED = switch(
    "as_published", "run pbp, glo or gloc with the paper's settings, and no checks"
)
BREAKS = Option(
    "breaks",
    "WHEN",
    word_or_list,
    "follow groups that change: auto to search; run; round; drift, for a few changes in every "
    "round of exact payoffs; or the rounds with which new groups begin, counted from 0, "
    "such as 56,104",
)
#: A method with no randomness or no workers loses nothing by ignoring these.
WHERE_USED = (
    Option(
        "random_state",
        "N",
        int,
        "the seed of a sampler or a search (default: 0)",
        "--seed",
        default=0,
    ),
    Option("n_jobs", "N", int, "the number of workers; -1 is all cores", "--jobs"),
)
READING = (
    Option("time", "COLUMN", str, "the round"),
    repeated("node", "COLUMN", str, "the player or position; repeat it, as for session and player"),
    Option("strategy", "COLUMN", str, "the strategy, or the action under a rule or a matrix"),
    Option("payoff", "COLUMN", str, "the payoff"),
    Option("role", "COLUMN", str, "the role, for games by role and rules that read it"),
    repeated("run", "COLUMN", str, "the run; repeat it to combine columns"),
    repeated("group", "COLUMN", str, "the recorded group, which only audit reads"),
    repeated("payoffs_from", "FILE", path, "the payoffs' matrix, for each FILE of strategies"),
    switch("payoff", "the file has no payoffs, or they are to be ignored", False, "--no-payoffs"),
    switch("run", "all rounds are one run", False, "--one-run"),
    switch("role", "the file has no roles", False, "--no-roles"),
    repeated(
        "missing",
        "CODE",
        typed,
        "a code for unrecorded, such as -99, or payoff=0 for one column; repeat it for more",
    ),
    switch("cumulative", "the payoffs are running totals within each run"),
    Option("balance", "X", number_or_word, "what they start from (default: 0), or unknown"),
    Option("lag", "N", int, "the payoffs were written this many rounds late"),
    Option("cooperate", "LABEL", typed, "the strategy that counts as cooperation"),
    Option("app", "NAME", str, "the app, in an oTree export of all apps"),
    repeated("sheet", "NAME", str, "the sheet of a workbook; repeat it to pool several"),
    Option("encoding", "NAME", str, "the encoding of a text file, such as cp1250"),
    choice("decimal", "MARK", ".,", "the decimal mark: . or ,"),
)
COLUMNS = repeated(
    "columns",
    "NAME[=COLUMN]",
    renamed,
    "a further column, which the rule may read by NAME; repeat it for more",
    "--column",
)
WHERE = repeated(
    "where",
    "COLUMN=VALUE",
    str,
    "keep the rows that match; it takes != < <= > >= too; several = on one column are "
    "alternatives, and all else must hold",
)

#: Every option that a message of the library may call by its argument's name.
ALL: tuple[Option, ...] = (*GAME, *TERMS, COLUMNS, *SETTINGS, BREAKS, *WHERE_USED, *READING, WHERE)
ALL += (*GROWTH, *PLAY, *ERRORS)
