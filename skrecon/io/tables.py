"""Tables with a header, and how their columns are found by name."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skrecon._checks import brief
from skrecon.io.grids import place, row_index

#: The usual names of a column, as `name_key` gives them, in tiers from the likeliest down.
UsualNames = Sequence[Collection[str]]

_MOST_TITLE_ROWS = 50


@dataclass(frozen=True)
class Table:
    """Cells under their column names, indexed by (file, row), with "" for an empty cell."""

    cells: pd.DataFrame
    source: str
    delimiter: str | None = None
    #: Whether a cell tells 7 from "7", as those of a data frame do.
    is_typed: bool = False

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> "Table":
        """Take a data frame, with the named levels of its index as further columns."""
        source, rows = "the data frame", frame.index.to_flat_index()
        levels = [name for name in frame.index.names if name is not None and name not in frame]
        if levels:
            frame = frame.reset_index(levels)
        values = frame.astype(object).to_numpy(dtype=object, copy=True)
        values[pd.isna(values)] = ""
        cells = pd.DataFrame(
            values, row_index(source, rows), [str(name) for name in frame.columns], dtype=object
        )
        return cls(cells[(values != "").any(axis=1)], source, is_typed=True)

    @classmethod
    def from_grid(cls, grid: pd.DataFrame, delimiter: str | None, header: int) -> "Table":
        """Take the rows of a grid below the one at position `header`, less repeats of it."""
        names, body = grid.iloc[header].to_numpy(), grid.iloc[header + 1 :]
        body = body[(body.to_numpy() != names).any(axis=1)]
        surplus = (body.iloc[:, np.flatnonzero(names != "")[-1] + 1 :] != "").any(axis=1)
        if delimiter == "," and surplus.any():
            raise ValueError(
                f"There are more cells than column names in {place(surplus.idxmax())}. "
                "Put quotes around any value that has a comma in it, or name the extra column."
            )
        firsts = ["", *body.iloc[:, 0]]
        if name_key(firsts[-1]) in ("total", "totals", "sum") and firsts.count(firsts[-1]) == 1:
            raise ValueError(f"There are totals in {place(body.index[-1])}. Delete that row.")
        return cls(body.set_axis(list(names), axis=1), grid.index[0][0], delimiter)

    @property
    def names(self) -> list[str]:
        """The column names."""
        return list(self.cells.columns)

    def has(self, name: str) -> bool:
        """Tell whether there is a column of this name, however it is spelt."""
        return name_key(name) in map(name_key, self.names)

    def column(self, name: Any) -> pd.Series:
        """Return the column that the user named."""
        column = self.cells[find_named(name, self.names, self.source)]
        if self.is_typed and not all(map(pd.api.types.is_hashable, column)):
            raise ValueError(f"Column {column.name!r} holds lists. Give each value its own row.")
        return column


def stack(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Put tables below one another, with empty cells where one lacks a column."""
    cells = pd.concat(parts).astype(object)
    return cells.where(cells.notna(), "")


def name_key(name: Any) -> str:
    """Reduce a column name to what matters: "Player ID" and "player_id (1-9)" give "playerid"."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", str(name).casefold())


def find_header(grid: pd.DataFrame, expected: Iterable[str]) -> int | None:
    """Return the position of the first row with the most of the expected names, if two or more."""
    keys = set(expected)
    top = grid.head(_MOST_TITLE_ROWS).to_numpy()
    hits = [len(keys.intersection(map(name_key, row))) for row in top]
    return int(np.argmax(hits)) if max(hits, default=0) > 1 else None


def first_full_row(grid: pd.DataFrame) -> int:
    """Return the position of the first row that is too wide to be a title."""
    widths = (grid.head(_MOST_TITLE_ROWS) != "").sum(axis=1).to_numpy()
    return int(np.argmax(widths >= np.median(widths)))


def find_named(name: Any, names: Sequence[str], source: str) -> str:
    """Find a column that the user named, forgiving letter case and a prefix such as "player."."""
    key = name_key(name)
    for matches in (
        [each for each in names if each == str(name)],
        [each for each in names if each.casefold() == str(name).casefold()],
        [each for each in names if key and name_key(each) == key],
        [each for each in names if name_key(each) == "player" + key],
        [each for each in names if key and name_key(each.rpartition(".")[2]) == key],
    ):
        if len(matches) > 1:
            raise ValueError(
                f"{name!r} fits several columns of {source}: {brief(matches)}. "
                "Give the full name, or rename one of them."
            )
        if matches:
            return matches[0]
    raise ValueError(f"{source} has no column {name!r}. Choose from {list_names(names)}.")


def find_usual(argument: str, usual: UsualNames, names: Sequence[str], source: str) -> str | None:
    """Find a column by its usual names. `argument` is the one with which the user can name it."""
    for tier in usual:
        matches = [name for name in names if name_key(name) in tier]
        if len(matches) > 1:
            raise ValueError(
                f"{source} has several possible {argument} columns: {brief(matches)}. "
                f"Name the right one with {argument}=, or rename the others."
            )
        if matches:
            return matches[0]
    return None


def list_names(names: Iterable[str]) -> str:
    """List column names for a message."""
    return brief((name[:60] for name in names if name), most=40)
