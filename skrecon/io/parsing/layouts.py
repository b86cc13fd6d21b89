"""Which column of a long table holds what."""

from collections.abc import Mapping, Sequence
from typing import Any

from skrecon.io.parsing.names import UsualNames, find_named, find_usual, list_names

#: The usual names of each of the columns that `read_observations` needs.
Layout = Mapping[str, UsualNames]

#: The column of skrecon's own CSV files that keeps rounds in order when their times repeat.
ORDER = "index"

REQUIRED = ("time", "node", "strategy", "payoff")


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


def find_columns(
    names: Sequence[str], source: str, layout: Layout, given: Mapping[str, Any]
) -> dict[str, list[str]]:
    """Return the columns for each part that is there. Only the run can have several."""
    found = {}
    for part, value in given.items():
        several = part == "run" and isinstance(value, list | tuple)
        if value is not None and (columns := value if several else [value]):
            found[part] = [find_named(name, names, source) for name in columns]
    for part, usual in layout.items():
        # A column serves once: oTree's "role" may be the node, and is then no role.
        free = [name for name in names if not any(name in used for used in found.values())]
        if given.get(part) is None and (name := find_usual(part, usual, free, source)):
            found[part] = [name]
    if absent := [part for part in REQUIRED if part not in found]:
        raise ValueError(
            f"Cannot tell which column of {source} is the {' or the '.join(absent)}. Pass "
            f"{' and '.join(part + '=' for part in absent)}, choosing from {list_names(names)}. "
            "The table needs a row for each player and round."
        )
    return found
