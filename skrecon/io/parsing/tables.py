"""Cells in rows and columns: a grid before its header is known, and a table after.

Both have "" for an empty cell. Their index is (file, row), with rows numbered as a spreadsheet
shows them, so that any later step can say where a fault lies.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skrecon._checks import with_short_floats
from skrecon.io.parsing.cells import (
    VERSION_KEY,
    Labelled,
    either_number,
    is_number,
    map_cells,
    place,
    row_index,
)
from skrecon.io.parsing.names import find_named, name_key

#: Stands for a list or a record in a cell. It does no harm in a column that is not read.
NESTED = "[...]"
#: The column that tells the treatments of z-Tree's sessions apart.
TREATMENT = "ztree.run"
MOST_TITLE_ROWS = 50
_MOST_UNIT_ROWS = 3
# Of the four cells of a row of play, at least the strategy recurs below.
_MOST_RECURRING = 0.25
# The rows that are enough to tell what a column holds.
_SAMPLE_ROWS = 2000
# Fixed spaces become plain ones, and invisible marks go.
_SPACES = str.maketrans("\xa0\u2007\u202f", "   ", "\u200b\ufeff")


@dataclass(frozen=True)
class _Cells:
    cells: pd.DataFrame
    source: str
    delimiter: str | None = None
    #: The formulas of a workbook that stand in their cells, because they have no value.
    uncomputed: frozenset[str] = field(default=frozenset(), kw_only=True)

    @property
    def usual_mark(self) -> str:
        """The decimal mark to expect: semicolons are the custom where it is the comma."""
        return "," if self.delimiter == ";" else "."

    def refuse_uncomputed(self, column: pd.Series) -> None:
        """Raise an error if one of these cells is a formula without a value."""
        if self.uncomputed and (found := column[column.isin(self.uncomputed)]).size:
            raise ValueError(
                f"The formula {found.iloc[0][:60]!r} in {place(found.index[0])} was never "
                "computed. Open the workbook in a spreadsheet program, recalculate, and save it."
            )


@dataclass(frozen=True)
class Grid(_Cells):
    """The rows of a file that are neither empty nor comments, as stripped text."""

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
        top = self.cells.head(MOST_TITLE_ROWS).to_numpy()
        hits = [len(keys.intersection(map(name_key, row))) for row in top]
        return int(np.argmax(hits)) if max(hits, default=0) > 1 else None

    def first_full_row(self) -> int:
        """Return the position of the first row that is too wide to be a title."""
        filled = (self.cells.head(MOST_TITLE_ROWS) != "").to_numpy()
        # The column that labels the rows often has no name.
        widths = filled.sum(axis=1) + (~filled[:, 0] & (filled.sum(axis=1) > 1))
        return int(np.argmax(widths >= np.median(widths)))

    def to_table(self, expected: Iterable[str]) -> "Table":
        """Take for the header the row with the expected names, or else the first full one."""
        header = self.find_header(expected)
        return Table.from_grid(self, self.first_full_row() if header is None else header)


@dataclass(frozen=True)
class Table(_Cells):
    """Cells under their column names."""

    #: Whether a cell tells 7 from "7", as those of a data frame do.
    is_typed: bool = False
    #: For each value of the column `TREATMENT`, the columns that it has. Its other cells are empty.
    treatments: Mapping[str, Collection[str]] = field(default_factory=dict, kw_only=True)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, source: str = "the data frame") -> "Table":
        """Take a data frame, with the named levels of its index as further columns."""
        rows = frame.index.to_flat_index()
        levels = [name for name in frame.index.names if name is not None and name not in frame]
        if levels:
            frame = frame.reset_index(levels)
        values = np.empty(frame.shape, dtype=object)
        for position, (_, column) in enumerate(frame.items()):
            values[:, position] = _as_cells(column)
        levels_of = (name if isinstance(name, tuple) else (name,) for name in frame.columns)
        names = [".".join(filter(None, map(str, each))) for each in levels_of]
        cells = pd.DataFrame(values, row_index(source, rows), names, dtype=object)
        return cls(cells[(values != "").any(axis=1)], source, is_typed=True)

    @classmethod
    def from_file(
        cls, frame: pd.DataFrame, source: str, labels: Mapping[str, Mapping[Any, str]] | None = None
    ) -> "Table":
        """Take what a library read from a file, with the value labels of its columns."""
        levels = [name for name in frame.index.names if name is not None and name not in frame]
        frame = frame.reset_index(levels) if levels else frame
        frame = frame.set_axis(range(1, len(frame) + 1))
        for position, (name, column) in enumerate(list(frame.items())):
            if named := _labelled((labels or {}).get(name, {})):
                cells = pd.Series(_as_cells(column), frame.index, dtype=object)
                frame.isetitem(position, map_cells(cells, partial(_looked_up, named)))
        return cls.from_frame(frame, source)

    @classmethod
    def numbered(cls, grid: Grid) -> "Table":
        """Take a grid that has no header, and name its columns 0, 1, 2 and so on."""
        cells = grid.cells.set_axis(list(map(str, range(grid.cells.shape[1]))), axis=1)
        return cls(cells, grid.source, grid.delimiter, uncomputed=grid.uncomputed)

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
        return replace(cls.numbered(grid), cells=body.set_axis(list(names), axis=1))

    @property
    def names(self) -> list[str]:
        """The column names."""
        return list(self.cells.columns)

    @property
    def is_own(self) -> bool:
        """Whether skrecon wrote this table."""
        return self.has(VERSION_KEY)

    def without_units(self) -> "Table":
        """Drop the rows under the header that give each column's unit or meaning."""
        cells = self.cells
        for _ in range(_MOST_UNIT_ROWS):
            if len(cells) < 2 or not _is_units(cells):
                break
            cells = cells.iloc[1:]
        return replace(self, cells=cells)

    def to_grid(self) -> Grid:
        """Return the cells as text, with the names as their first row."""
        rows = [self.names, *([str(cell) for cell in row] for row in self.cells.to_numpy())]
        return Grid.from_text(pd.DataFrame(rows, dtype=object), self.source)

    def has(self, name: str) -> bool:
        """Tell whether there is a column of this name, however it is spelt."""
        return name_key(name) in map(name_key, self.names)

    def column(self, name: Any) -> pd.Series:
        """Return the column that the user named."""
        column = self.cells[find_named(name, self.names, self.source)]
        if self.is_typed and (column == NESTED).any():
            raise ValueError(f"Column {column.name!r} holds lists. Give each value its own row.")
        self.refuse_uncomputed(column)
        return column


def _as_cells(column: pd.Series) -> np.ndarray:
    """Return a typed column's values as cells: single ones, with "" for what is missing."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return np.append(_as_cells(column.cat.categories.to_series()), "")[column.cat.codes]
    if getattr(column.dtype, "numpy_dtype", column.dtype) == np.float32:
        column = pd.Series(with_short_floats(column.to_numpy("f4", na_value=np.nan)))
    values = column.astype(object).to_numpy(dtype=object, copy=True)
    if column.dtype.kind == "O" and pd.api.types.infer_dtype(values) != "string":
        values[~np.fromiter(map(pd.api.types.is_hashable, values), bool, len(values))] = NESTED
    values[pd.isna(values)] = ""
    return values


def _is_units(cells: pd.DataFrame) -> bool:
    """Tell a first row of dashes, or of words that are new to their columns and head numbers."""
    first = cells.iloc[0].tolist()
    if any(not isinstance(cell, str) or is_number(cell) for cell in first):
        return False
    below = cells.iloc[1:_SAMPLE_ROWS].to_numpy()
    words = {place: cell for place, cell in enumerate(first) if np.isinf(either_number(cell))}
    if not words:
        return "-" in first
    n_recurring = sum(cell in below[:, place].tolist() for place, cell in words.items())
    if n_recurring >= _MOST_RECURRING * len(words):
        return False
    if all(re.fullmatch(r"[(\[].*[)\]]", cell) for cell in words.values()):
        return True
    rest = below[_MOST_UNIT_ROWS - 1 :] if len(below) > 2 * _MOST_UNIT_ROWS else below
    columns = (np.array([either_number(cell) for cell in rest[:, place]]) for place in words)
    return any(np.isfinite(each).any() and not np.isinf(each).any() for each in columns)


def _looked_up(cells: Mapping[Any, Any], code: Any) -> Any:
    return cells.get(code, code)


def _labelled(labels: Mapping[Any, str]) -> dict[Any, Any]:
    """Return the cell for each number. A label that is a numeral, as encode makes them, is that."""
    if any(isinstance(code, str) for code in labels):
        return {}
    cells: dict[Any, Any] = {}
    seen: Counter[str] = Counter()
    for code, text in labels.items():
        if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", label := text.strip()):
            cells[code] = float(label)
        elif label:
            # Equal cells are read once, so spaces keep the numbers of a repeated label apart.
            cells[code] = Labelled.of(label + " " * seen[label], code)
            seen[label] += 1
    return cells


def stack(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Put tables below one another, with empty cells where one lacks a column."""
    cells = pd.concat(parts)
    values = cells.to_numpy(dtype=object, copy=True)
    values[pd.isna(values)] = ""
    return pd.DataFrame(values, cells.index, cells.columns, dtype=object)
