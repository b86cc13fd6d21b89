"""The names that a formula may use, and those that a column may take."""

import keyword
import unicodedata
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import Any

import numpy as np

from skrecon.formula import arithmetic
from skrecon.formula.arithmetic import Value

#: The values that a formula is given, besides its columns and ``chance``.
VARIABLES = ("own", "total", "lowest", "highest", "matches", "size", "role")
#: The names of an action: the paid player's, the co-player's, and that of each member in turn.
ACTIONS = ("own", "other", "action")
#: The functions of the group's actions that have a name of their own.
OF_ACTIONS = {"sum": "total", "min": "lowest", "max": "highest"}

OF_ONE: dict[str, Callable[..., Value]] = {
    "abs": np.abs,
    "ceil": arithmetic.ceil,
    "floor": arithmetic.floor,
    "trunc": arithmetic.trunc,
    "round": arithmetic.rounded,
    "sqrt": np.sqrt,
    "log": arithmetic.log,
    "exp": arithmetic.exp,
}
OF_SEVERAL: dict[str, Callable[..., Value]] = {"min": np.minimum, "max": np.maximum}
#: These take an array, and the axis of the members.
OF_A_GROUP: dict[str, Callable[..., Value]] = {
    "sum": np.sum,
    "mean": np.mean,
    "median": arithmetic.median,
    "min": np.min,
    "max": np.max,
    "count": arithmetic.count,
}
FUNCTIONS = OF_SEVERAL | OF_ONE | OF_A_GROUP

#: What people write for a name, where spelling would not find it.
_SYNONYMS = {
    **dict.fromkeys(["sum", "pot", "group"], "total"),
    **dict.fromkeys(["min", "minimum", "least"], "lowest"),
    **dict.fromkeys(["max", "maximum", "most"], "highest"),
    **dict.fromkeys(["choice", "contribution", "effort", "me", "x"], "own"),
    **dict.fromkeys(["mean", "average"], "total / size"),
    "others": "total - own",
    "partner": "other",
    "n": "size",
    "ln": "log",
}
#: What a dataset holds besides its columns.
_IN_DATASETS = ("strategy", "payoff", "group", "time", "node", "run", "true_node")


def nearest(name: str, known: Iterable[str]) -> str:
    """Return what was probably meant by an unknown name."""
    known = list(known)
    if name.lower() in _SYNONYMS and not get_close_matches(name.lower(), known, 1, 0.8):
        return _SYNONYMS[name.lower()]
    return get_close_matches(name.lower(), known, 1, 0)[0]


def column_names(columns: Any) -> tuple[str, ...]:
    """Check the names of some columns, or of one."""
    if isinstance(columns, str) or not isinstance(columns, Iterable):
        columns = [] if columns is None else [columns]
    names = list(columns)
    for name in names:
        # Python's parser would respell any other name.
        if not (isinstance(name, str) and name.isidentifier()) or not unicodedata.is_normalized(
            "NFKC", name
        ):
            raise ValueError(
                f"A column's name in a rule is letters, digits and _, such as 'fine'; got {name!r}."
            )
        if name in (*VARIABLES, *ACTIONS, "chance", *FUNCTIONS) or keyword.iskeyword(name):
            raise ValueError(
                f"A column cannot be called {name!r}, which has a meaning in formulas. Give it "
                "another name."
            )
        if name in _IN_DATASETS:
            raise ValueError(
                f"A column cannot be called {name!r}, which has a meaning in datasets. Give it "
                "another name."
            )
    return tuple(dict.fromkeys(map(str, names)))
