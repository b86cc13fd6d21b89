"""The ``where`` argument: which rows to keep."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from skrecon._checks import brief
from skrecon.io.parsing.cells import as_text, from_cell, map_cells, to_number
from skrecon.io.parsing.tables import Table

Where = Mapping[str, Any]


def check_where(where: Any) -> Where:
    """Return the conditions, which may be none."""
    if where is not None and not isinstance(where, Mapping):
        raise ValueError(f"where must be {{column: value}}; got {where!r}.")
    return where or {}


def matches(column: pd.Series, wanted: Any) -> np.ndarray:
    """Tell which cells equal a value, or one of several, however a file spells it."""
    values = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
    texts = {"" if value is None else as_text(value) for value in values}
    numbers = {float(value) for value in values if isinstance(value, Real)}
    found = map_cells(column, lambda cell: as_text(cell) in texts or to_number(cell) in numbers)
    return found.to_numpy(bool)


def select_rows(table: Table, where: Where) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that match, and those that match but for empty cells."""
    kept, possible = np.ones((2, len(table.cells)), dtype=bool)
    for name, wanted in where.items():
        column = table.column(name)
        found = matches(map_cells(column, from_cell) if table.is_own else column, wanted)
        kept &= found
        possible &= found | (column == "").to_numpy()
    return kept, possible


def check_selection(tables: Sequence[Table], where: Where) -> None:
    """Refuse conditions that no row of any table meets."""
    if where and not any(select_rows(table, where)[0].any() for table in tables):
        raise nothing_matches(
            where, {name: pd.concat([table.column(name) for table in tables]) for name in where}
        )


def nothing_matches(where: Where, columns: Mapping[str, Iterable[Any]]) -> ValueError:
    """Build the error for conditions that leave nothing, with the values to choose from."""
    choices = (
        f"{name!r} holds {brief(sorted(set(cells) - {''}, key=str)) or 'nothing'}"
        for name, cells in columns.items()
    )
    return ValueError(f"Nothing matches where={dict(where)!r}: {'; '.join(choices)}.")
