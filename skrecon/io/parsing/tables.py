"""Cells in rows and columns: a grid before its header is known, and a table after.

Both have "" for an empty cell. Their index is (file, row), with rows numbered as a spreadsheet
shows them, so that any later step can say where a fault lies.
"""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skrecon.io.parsing.cells import VERSION_KEY, place, row_index
from skrecon.io.parsing.names import find_named, name_key

_MOST_TITLE_ROWS = 50
# Fixed spaces become plain ones, and invisible marks go.
_SPACES = str.maketrans("\xa0\u2007\u202f", "   ", "\u200b\ufeff")


@dataclass(frozen=True)
class Grid:
    """The rows of a file that are neither empty nor comments, as stripped text."""

    cells: pd.DataFrame
    source: str
    delimiter: str | None = None

    @classmethod
    def from_text(cls, raw: pd.DataFrame, source: str, delimiter: str | None = None) -> "Grid":
        """Tidy cells of text, whose index holds the rows' numbers."""
        codes, distinct = pd.factorize(raw.to_numpy(dtype=object).ravel())
        tidied = [unicodedata.normalize("NFC", c).translate(_SPACES).strip() for c in distinct]
        cells = np.array([*tidied, ""], dtype=object)[codes].reshape(raw.shape)
        filled = cells != ""
        for row in np.flatnonzero(filled.sum(axis=1) == 1):
            filled[row] &= not cells[row, 0].startswith(("#", "```"))
        if not filled.any():
            raise ValueError(f"{source} is empty. Check that it was saved or exported in full.")
        frame = pd.DataFrame(cells, index=row_index(source, raw.index), dtype=object)
        return cls(frame.loc[filled.any(axis=1), filled.any(axis=0)], source, delimiter)

    def find_header(self, expected: Iterable[str]) -> int | None:
        """Return the position of the first row with the most expected names, if two or more."""
        keys = set(expected)
        top = self.cells.head(_MOST_TITLE_ROWS).to_numpy()
        hits = [len(keys.intersection(map(name_key, row))) for row in top]
        return int(np.argmax(hits)) if max(hits, default=0) > 1 else None

    def first_full_row(self) -> int:
        """Return the position of the first row that is too wide to be a title."""
        widths = (self.cells.head(_MOST_TITLE_ROWS) != "").sum(axis=1).to_numpy()
        return int(np.argmax(widths >= np.median(widths)))

    def to_table(self, expected: Iterable[str]) -> "Table":
        """Take for the header the row with the expected names, or else the first full one."""
        header = self.find_header(expected)
        return Table.from_grid(self, self.first_full_row() if header is None else header)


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
    def from_grid(cls, grid: Grid, header: int) -> "Table":
        """Take the rows of a grid below the one at position `header`, less repeats of it."""
        names, body = grid.cells.iloc[header].to_numpy(), grid.cells.iloc[header + 1 :]
        body = body[(body.to_numpy() != names).any(axis=1)]
        surplus = (body.iloc[:, np.flatnonzero(names != "")[-1] + 1 :] != "").any(axis=1)
        if grid.delimiter == "," and surplus.any():
            raise ValueError(
                f"There are more cells than column names in {place(surplus.idxmax())}. "
                "Put quotes around any value that has a comma in it, or name the extra column."
            )
        firsts = ["", *body.iloc[:, 0]]
        if name_key(firsts[-1]) in ("total", "totals", "sum") and firsts.count(firsts[-1]) == 1:
            raise ValueError(f"There are totals in {place(body.index[-1])}. Delete that row.")
        return cls(body.set_axis(list(names), axis=1), grid.source, grid.delimiter)

    @property
    def names(self) -> list[str]:
        """The column names."""
        return list(self.cells.columns)

    @property
    def is_own(self) -> bool:
        """Whether skrecon wrote this table."""
        return self.has(VERSION_KEY)

    @property
    def usual_mark(self) -> str:
        """The decimal mark to expect: semicolons are the custom where it is the comma."""
        return "," if self.delimiter == ";" else "."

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
