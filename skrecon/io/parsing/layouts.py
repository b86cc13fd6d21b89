"""Which column of a long table holds what."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

from skrecon._advice import argument, compose, join, message_of
from skrecon._checks import brief
from skrecon.exceptions import DataWarning, warn
from skrecon.io.parsing.choices import OpenChoices
from skrecon.io.parsing.names import (
    UsualNames,
    find_named,
    find_usual,
    list_names,
    match_named,
    name_key,
    name_words,
)
from skrecon.io.parsing.request import COLUMN, is_further

#: The usual names of each of the columns that `read_observations` needs.
Layout = Mapping[str, UsualNames]

#: The column of skrecon's own CSV files that keeps rounds in order when their times repeat.
ORDER = "index"

REQUIRED = ("time", "node", "strategy")


def _or_numbered(words: str) -> set[str]:
    endings = ("", "id", "number", "num", "no", "nr", "name", "code", "label")
    return {word + ending for word in words.split() for ending in endings}


PLAIN: Layout = {
    # Beside a round, "time" is more likely a clock or a response time.
    "time": [_or_numbered("round period"), _or_numbered("time t step timestep trial generation")],
    "node": [
        _or_numbered("node player subject participant agent position"),
        {"id", "name", "person", "user", "userid"},
    ],
    "strategy": [
        {"strategy", "action", "choice", "decision", "move", "cooperate", "cooperated"}
        | {"cooperation", "coop"}
    ],
    "payoff": [{"payoff", "profit", "earnings", "reward", "score", "points", "utility", "income"}],
    "run": [_or_numbered("run session replicate")],
    "role": [{"role"}],
}


#: Arrays are often named in the plural.
VARIABLES: Layout = {
    part: [*PLAIN[part], set(plurals.split())]
    for part, plurals in {
        "time": "rounds periods times",
        "node": "nodes players subjects participants agents labels names ids",
        "strategy": "strategies actions choices decisions moves",
        "payoff": "payoffs profits rewards scores utilities",
        "run": "runs sessions",
        "role": "roles",
    }.items()
}

_SHAPES = compose(
    "A table has a row for each player and round, or columns such as choice_1 and P01_choice. "
    "For two matrices of rounds by players, pass the second with {payoffs_from=}."
)
# How the words for money and points begin, and words that name other numbers.
_LIKE_PAYOFF = re.compile(
    r"(total|net|round|period|my|own)?(pay|profit|earn|reward|score|point|pts|utilit|income|gain"
    r"|money|ecu|bonus|winning|fitness|cash|revenue|gewinn|auszahl|punkt|ganancia|pago|winst)"
)
_UNLIKE_PAYOFF = {"group", "partner", "id", "age", "time", "timestamp", "rt", "seconds", "ms"}


def find_columns(
    names: Sequence[str],
    source: str,
    layout: Layout,
    given: Mapping[str, Any],
    holds_amounts: Callable[[str], bool],
    required: Sequence[str] = REQUIRED,
    optional: Collection[str] = (),
) -> dict[str, list[str]]:
    """Return the columns for each part that is there, or raise one error with every doubt.

    The run and the node can have several. The payoff may be absent, unless a column that is left
    over `holds_amounts` and has a name like a payoff's. So may the `optional` further parts.
    """
    found: dict[str, list[str]] = {}
    faults: dict[str, str] = {}
    candidates: dict[str, Sequence[str]] = {}

    def taken(are_further: bool) -> set[str]:
        # The session that is a part of each player's label is still the run.
        each = (
            n[-1:] if p == "node" else n for p, n in found.items() if is_further(p) == are_further
        )
        return set().union(*each)

    def free(part: str) -> list[str]:
        # A column serves once: oTree's "role" may be the node, and is then no role. But a rule may
        # well read the round or the player.
        used = taken(False) | (taken(True) if part in ("strategy", "payoff") else set())
        return [name for name in names if name not in used]

    for part in sorted([*layout, *filter(is_further, given)], key=lambda p: given.get(p) is None):
        value = given.get(part)
        several = part in ("run", "node", "group") and isinstance(value, list | tuple)
        try:
            if value is None:
                if name := find_usual(part, layout[part], free(part), source, taken(True)):
                    found[part] = [name]
            elif part in optional and match_named(value, names, source) is None:
                continue
            elif value is not False and (value or not several):
                found[part] = [
                    find_named(n, names, source) for n in (value if several else [value])
                ]
        except ValueError as error:
            faults[part] = message_of(error)
            candidates |= error.candidates if isinstance(error, OpenChoices) else {}
    absent = [part for part in required if part not in found and part not in faults]
    hints = [_SHAPES] if {"node", "strategy"} <= set(absent) else []
    if lacking := [p.removeprefix(COLUMN) for p in faults if p.startswith(COLUMN)]:
        renamed = dict.fromkeys(lacking, "COLUMN")
        hints.append(compose("Name the file's column with {columns=}.", columns=renamed))
    if given.get("payoff") is None and "payoff" not in found.keys() | faults.keys():
        like = [n for n in free("payoff") if is_like_payoff(n)]
        if like := [name for name in like if holds_amounts(name)]:
            absent.append("payoff")
            candidates["payoff"] = like
            hints.append(
                compose("If {} holds no payoffs, pass {payoff=}.", brief(like), payoff=False)
            )
    doubts = list(faults.values())
    if absent:
        doubts.append(
            f"Cannot tell which column of {source} is the {' or the '.join(absent)}. Pass "
            + join(" and ", map(argument, absent))
            + f", choosing from {list_names(names)}."
        )
    if doubts:
        # The list of columns is given once, at the end.
        choices = f" Choose from {list_names(names)}."
        doubts[:-1] = [
            doubt.removesuffix(choices) if doubt.endswith(choices) else doubt
            for doubt in doubts[:-1]
        ]
        is_listed = list_names(names) in doubts[-1] or choices not in "".join(faults.values())
        message = join(" ", doubts + hints) + ("" if is_listed else choices)
        if faults.keys() - candidates.keys():  # A name that was given is wrong.
            raise ValueError(message)
        raise OpenChoices(message, {part: free(part) for part in absent} | candidates)
    return found


def has_column(part: str, names: Sequence[str], given: Any, tiers: int | None = None) -> bool:
    """Tell whether the user named a column for a part, or one has a usual name of the top tiers."""
    if given is not None:
        return given is not False
    return any(name_key(name) in tier for tier in PLAIN[part][:tiers] for name in names)


class PayoffWarning(DataWarning):
    """The payoffs may be in another column than the one that was read, if any was."""


def likely_payoffs(names: Iterable[str]) -> list[str]:
    """Keep those of some columns of amounts whose names do not say that they hold no payoffs."""
    likely = [name for name in names if _UNLIKE_PAYOFF.isdisjoint(name_words(name))]
    return sorted(likely, key=lambda name: not is_like_payoff(name))


def is_like_payoff(name: str) -> bool:
    """Tell whether a name has a word for money or points."""
    return any(map(_LIKE_PAYOFF.match, name_words(name)))


def warn_of_unread_payoffs(names: Iterable[str], source: str) -> None:
    """Warn that a file which is read without payoffs has columns that could hold them."""
    if likely := likely_payoffs(names):
        warn(
            f"{source} is read without payoffs, as no column has a usual name for them, but "
            f"{brief(likely)} may hold them. "
            + compose("Name the column with {payoff=}, or pass {}.", argument("payoff", False)),
            PayoffWarning,
        )


def warn_of_zero_payoffs(seen: str, names: Iterable[str], source: str) -> None:
    """Warn that every payoff is 0, and offer the columns that could hold the real ones."""
    likely = likely_payoffs(names)
    others = (
        f"{brief(likely)} may hold them: name it"
        if likely
        else "If another column holds them, name it"
    )
    warn(f"{source}: {seen}. " + compose("{} with {payoff=}.", others), PayoffWarning)
