"""The library's errors and warnings in the command line's words, and reports as JSON."""

import json
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

#: What a command returns: its result for ``--json``, and the same as lines to read.
Report = tuple[dict[str, Any], list[str]]

_PHRASES = {
    "BayesianReconstructor": "--method bayesian",
    " See undetermined_.": "",
    "Their values in game_ are arbitrary. See unidentified_.": "Their values are arbitrary.",
    "to Game.from_tables": "in a --game file",
    "Use read_observations(path).true_complex.": "Give a complex, as .json or .csv.",
}
_RENAMED = {
    "n_nodes": "nodes",
    "n_rounds": "rounds",
    "n_chains": "chains",
    "n_jobs": "jobs",
    "random_state": "seed",
}
_COMPOUND = "max_dim|max_iter|m_tri|run_length|(?:payoff|strategy)_noise"
_COMPOUND += "|missing_(?:payoffs|strategies)|" + "|".join(_RENAMED)
_PLAIN = "time|node|strategy|payoff|run|role|cooperate|where|game|app|sheet|encoding|decimal"
# Quoted text is the user's own, and stays. A plain word is an argument only as "word=".
_ARGUMENT = re.compile(
    rf"(?<!\w)'[^']*'|(?<!\S)(?:({_COMPOUND})(?!\.?[\w/])|({_PLAIN})=(?![.,]?[^\s.,]))"
)


def reword(message: str) -> str:
    """Put a message on one line, with options in place of Python's arguments."""
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    message = _ARGUMENT.sub(_as_option, message)
    return " ".join(line.strip() for line in message.splitlines())


def _as_option(match: re.Match[str]) -> str:
    name = match[1] or match[2]
    return option_for(name) if name else match[0]


def option_for(argument: str) -> str:
    """Return the option that sets one of the library's arguments."""
    return "--" + _RENAMED.get(argument, argument).replace("_", "-")


@contextmanager
def collect_doubts() -> Iterator[list[str]]:
    """Yield a list that, after the block, holds each of its warnings once."""
    doubts: list[str] = []
    about_data = (UserWarning, UnicodeWarning)
    with warnings.catch_warnings(record=True) as caught:
        for category in about_data:
            warnings.simplefilter("always", category)
        yield doubts
    relevant = (each for each in caught if issubclass(each.category, (*about_data, RuntimeWarning)))
    doubts += dict.fromkeys(reword(str(each.message)) for each in relevant)


def plural(count: int, noun: str) -> str:
    """Put a count into words, such as "1 run" or "1,200 rounds"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def to_json(report: dict[str, Any]) -> str:
    """Return strict JSON, in which a number that is not finite is null."""
    return json.dumps(_finite(report), indent=1, allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
