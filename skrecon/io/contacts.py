"""Contact lists: a row for each moment at which two people met."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skrecon._advice import compose
from skrecon.io.files import PathLike, existing_file, read_bytes
from skrecon.io.formats import read_table
from skrecon.io.parsing.cells import is_date, is_number
from skrecon.io.parsing.columns import parse_labels, parse_times, require_filled
from skrecon.io.parsing.names import PAIR_NAMES, list_names, name_key
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.tables import Grid, Table

_TIMES = ["t", "contacttime", "time", "timestamp", "seconds", "datetime"]


def read_contacts(
    source: PathLike | pd.DataFrame,
    columns: Sequence[Any] | None,
    encoding: str | None,
    sheet: str | None,
    decimal: str | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the time of each contact in seconds, and the two labels of each."""
    if columns is not None and (not isinstance(columns, list | tuple) or len(columns) != 3):
        raise ValueError(f"columns must name the time and the two people; got {columns!r}.")
    if isinstance(source, pd.DataFrame):
        table = Table.from_frame(source)
    else:
        path = existing_file(source)
        content = read_table(read_bytes(path), path, Request(encoding=encoding, sheet=sheet))
        table = _with_header(content, columns) if isinstance(content, Grid) else content
    time, *ends = (table.column(name) for name in columns or _usual_columns(table))
    if time.empty:
        raise ValueError(f"{table.source} lists no contacts. Give a row for each: time, id, id.")
    times = parse_times(time, decimal)
    if times.dtype.kind == "M":
        times = (times - pd.Timestamp(0)).dt.total_seconds()
    both = pd.concat(map(require_filled, ends)).rename(" or ".join(end.name for end in ends))
    return times.to_numpy(), parse_labels(both, table.is_typed).to_numpy().reshape(2, -1).T


def _with_header(grid: Grid, columns: Sequence[Any] | None) -> Table:
    named = [name_key(name) for name in columns or [] if isinstance(name, str)]
    header = grid.find_header(named or [*_TIMES, *np.ravel(PAIR_NAMES)])
    if header is not None:
        return Table.from_grid(grid, header)
    by_position = columns is not None and not named
    time = columns[0] if columns and by_position and columns[0] in range(grid.cells.shape[1]) else 0
    is_record = [is_date(cell) or is_number(cell) for cell in grid.cells.iloc[:50, time]]
    if not any(is_record):
        return Table.from_grid(grid, grid.first_full_row())
    first = is_record.index(True)
    if first and not by_position:
        # A line as wide as the records is no title, and may name the columns in another order.
        above, record = (
            np.flatnonzero(grid.cells.iloc[row] != "")[-1] for row in (first - 1, first)
        )
        if above == record or (above >= 2 and grid.delimiter != " "):
            return Table.from_grid(grid, first - 1)
    body = grid.cells.iloc[first:]
    return Table.numbered(replace(grid, cells=body.loc[:, (body != "").any()]))


def _usual_columns(table: Table) -> list[str]:
    if table.names[:3] == ["0", "1", "2"]:
        return table.names[:3]
    name_of = {name_key(name): name for name in table.names}
    time = next((key for key in _TIMES if key in name_of), None)
    pair = next((pair for pair in PAIR_NAMES if name_of.keys() >= set(pair)), None)
    if time is None or pair is None:
        raise ValueError(
            f"Cannot tell the time and the two people among the columns of {table.source}: "
            f"{list_names(table.names)}. "
            + compose("Name them with {columns=}(time, first, second).")
        )
    return [name_of[key] for key in (time, *pair)]
