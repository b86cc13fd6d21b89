"""From a column for each player, or for each round, to a row for each."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from skrecon.io.files import check_cells
from skrecon.io.parsing.cells import INTEGER
from skrecon.io.parsing.layouts import PLAIN
from skrecon.io.parsing.names import name_key
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.tables import Table

#: What the new column is called, by its part.
KEY_NAMES = {"time": "round", "node": "player"}

_LETTER = r"[^\W\d_]"
_BOUNDARY = re.compile(rf"[\W_]+|(?<={_LETTER})(?=\d)|(?<=\d)(?={_LETTER})|(?<=[a-z])(?=[A-Z])")
# The last resort, for "choicep01".
_GLUED = re.compile(rf"(?<={_LETTER})(?={_LETTER}\d+$)")
_UNIT = re.compile(r"\s*(\([^\d()]*\)|\[[^\d\[\]]*\])")
_ROUND = re.compile(r"(?i)(r|t|p|w|rd|round|period|trial|step|wave)?[\W_]*(\d{1,15})")


def splits(name: str) -> Iterator[tuple[str, str]]:
    """Yield each way to read a name such as "choice_3" or "P01.payoff" as a stem and a key."""
    for text in dict.fromkeys([_UNIT.sub("", name), name]):
        for boundary in chain(_BOUNDARY.finditer(text), _GLUED.finditer(text)):
            ends = (text[: boundary.start()], text[boundary.end() :])
            first, last = (end.strip(" ()[]'\"") for end in ends)
            if first and last:
                yield from ((first, last), (last, first))


def stems_of(part: str, request: Request) -> set[str]:
    """Return the names, as `name_key` gives them, that a part's columns may have in common."""
    return request.keys_of(part) or {name for tier in PLAIN[part] for name in tier}


def split_by_stem(name: str, stems: set[str]) -> tuple[str, str] | None:
    """Return the stem and the key of a name that has one of the stems."""
    return next((pair for pair in splits(name) if name_key(pair[0]) in stems), None)


def round_number(key: str) -> str | None:
    """Return the number in a key such as "03" or "round_3"."""
    match = _ROUND.fullmatch(key)
    return match and str(int(match[2]))


def says_round(key: str) -> bool:
    """Tell whether a key can only be a round's: r3 can, and 3 or p3 may be a player's."""
    match = _ROUND.fullmatch(key)
    return match is not None and (match[1] or "p").casefold() not in ("p", "w")


def melt(
    table: Table, families: Mapping[str, Sequence[int | None]], keys: Sequence[str], part: str
) -> Table:
    """Give each row a row for each key, which is a time or a node as `part` says.

    `families` holds, for each new column, the position of the old one for each key, or None.
    The columns of no family are repeated.
    """
    old = table.cells.to_numpy()
    used = {position for positions in families.values() for position in positions}
    shared = [position for position in range(old.shape[1]) if position not in used]
    names = [*(table.names[position] for position in shared), KEY_NAMES[part], *families]
    check_cells(len(old) * len(keys) * len(names), table.source)
    labels: list[Any] = list(keys)
    if table.is_typed and all(INTEGER.fullmatch(key) for key in keys):
        labels = [int(key) for key in keys]
    new = np.full((len(old), len(keys), len(names)), "", dtype=object)
    new[:, :, : len(shared)] = old[:, None, shared]
    new[:, :, len(shared)] = labels
    for column, positions in enumerate(families.values(), start=len(shared) + 1):
        there = [key for key, position in enumerate(positions) if position is not None]
        new[:, there, column] = old[:, [positions[key] for key in there]]
    index = table.cells.index.repeat(len(keys))
    cells = pd.DataFrame(new.reshape(-1, len(names)), index, names, dtype=object)
    return replace(table, cells=cells)


def with_row_labels(table: Table, part: str, others: Sequence[int]) -> Table:
    """Name the column that labels the rows, or number them if there is none to mistake for it.

    `others` are the positions of the columns that may hold the labels.
    """
    names = table.names
    if not others:
        numbers = range(len(table.cells)) if table.is_typed else map(str, range(len(table.cells)))
        labels = pd.Series(list(numbers), table.cells.index, dtype=object, name=KEY_NAMES[part])
        return replace(table, cells=pd.concat([table.cells, labels], axis=1))
    if len(others) == 1 and re.fullmatch(r"|Unnamed: 0|index", names[others[0]]):
        names[others[0]] = KEY_NAMES[part]
    return replace(table, cells=table.cells.set_axis(names, axis=1))


def without_absent(table: Table, request: Request, part: str, n_values: int) -> Table:
    """Drop the players, or the rounds, that a melted table has only for the sake of other runs."""
    wanted = stems_of("run", request)
    runs = [place for place, name in enumerate(table.names) if name_key(name) in wanted]
    if not runs:
        return table
    cells = table.cells.to_numpy()
    filled = pd.Series((cells[:, -n_values:] != "").any(axis=1))
    keys = [cells[:, place] for place in (*runs, table.names.index(KEY_NAMES[part]))]
    return replace(
        table, cells=table.cells[filled.groupby(keys, sort=False).transform("any").values]
    )
