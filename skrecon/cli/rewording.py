"""The library's messages in the command line's words."""

import ast
import re

from skrecon.cli.options import ALL, METHODS

#: What is neither an argument nor an estimator, as patterns.
_PHRASES = {
    r" See \w+_\.": "",
    "Their values in game_ are": "Their values are",
    r"to Game\.from_tables": "in a --game file",
    r"a game made by Game\.from_rule or Game\.from_matrix": "--rule, or a matrix in a --game file",
    r"Use read_observations\(path\)\.true_complex\.": "Give a complex, as .json or .csv.",
    r"Read it with read_complex\.": "Give it to --known, or to skrecon score.",
    ", or use read_hypergraph": "",
    "PiecewiseReconstructor with breaks=": "breaks=",
    "use PiecewiseReconstructor(?! with)": 'use breaks="auto"',
    "look at plot_residuals": "look at --plot FILE with --show residuals",
    r" when you read or make the observations\. To find groups instead, use an estimator": (
        ". To find groups instead, use skrecon fit"
    ),
    "See break_ranges_, or give": "Give",
    ": see doubts_ of estimators_": "",
}
_ESTIMATORS = {name: f"--method {method}" for method, name in METHODS.items()}

_NAMES = sorted({option.name for option in ALL}, key=len, reverse=True)
_VALUE = r"""True|False|None|-?\d+(?:\.\d+)?(?:e[-+]?\d+)?|"[^"]*"|'[^']*'|[\[({][^][(){}]*[\])}]"""
_END = r"(?=[.,;:)]*(?:\s|$))"
_TERM = re.compile(
    # Quoted text is the user's own, and stays.
    r"(?<![\w=])'[^']*'|(?<![^\s(])(?:"
    rf"(?P<estimator>{'|'.join(_ESTIMATORS)})(?:\(\))?(?!\w)"
    rf"|(?P<name>{'|'.join(_NAMES)})=(?P<value>{_VALUE})?{_END}"
    # A plain word is an argument only before "=", but one with an underscore always is.
    rf"|(?P<bare>{'|'.join(name for name in _NAMES if '_' in name)})(?!\.?[\w/]))"
)


def reword(message: str) -> str:
    """Put a message on one line, with options in place of Python's arguments and estimators."""
    for phrase, replacement in _PHRASES.items():
        message = re.sub(phrase, replacement, message)
    message = _TERM.sub(_as_option, message)
    return " ".join(line.strip() for line in message.splitlines())


def _as_option(term: re.Match[str]) -> str:
    if term["estimator"]:
        return _ESTIMATORS[term["estimator"]]
    options = [option for option in ALL if option.name == (term["name"] or term["bare"])]
    if not options:
        return term[0]
    if not term["value"]:
        return options[0].flag
    try:
        value = ast.literal_eval(term["value"])
    except (ValueError, SyntaxError, TypeError):
        return options[0].flag
    spellings = (option.spell(value) for option in options)
    return next(filter(None, spellings), f"no {options[0].flag}")
