"""Long tables, with a row for each player and round, as observations."""

import re
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from skrecon._checks import label_order
from skrecon.io.files import MAX_ENTRIES, check_entries
from skrecon.io.parsing.cells import from_cell, is_date, is_local_date, is_number, map_cells, place
from skrecon.io.parsing.columns import (
    parse_labels,
    parse_numbers,
    parse_own_labels,
    parse_times,
    refuse_cells,
    require_filled,
)
from skrecon.io.parsing.layouts import Layout
from skrecon.io.parsing.records import Records, extract_records
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.selection import check_selection
from skrecon.io.parsing.strategies import parse_strategies
from skrecon.io.parsing.tables import Table
from skrecon.observations import Observations, label_array, make_observations

__all__ = ["MAX_ENTRIES", "read_long_tables", "typed_array"]


def read_long_tables(tables: Sequence[tuple[Table, Layout]], request: Request) -> Observations:
    """Pool the rows of tables into rounds by players."""
    check_selection([table for table, _ in tables], request.where)
    first = tables[0][0]
    records = _pool([extract_records(table, layout, request) for table, layout in tables])
    if records["node"].empty:
        raise ValueError(
            f"There are no rounds of play in {', '.join(table.source for table, _ in tables)}. "
            "Check that the export is whole, and that strategy= names the right column."
        )
    own = first.is_own
    values = _own_values(records) if own else _foreign_values(records, first, request.decimal)
    node, nodes = _numbered(values["node"], None if own else label_order)
    keys = [
        _numbered(values[part], _natural_order)[0]
        for part in ("order", "run", "time")
        if part in values
    ]
    _, leaders, row = np.unique(np.transpose(keys), axis=0, return_index=True, return_inverse=True)
    shape = (len(leaders), len(nodes))
    check_entries(shape[0] * shape[1], f"{shape[0]:,} rounds by {shape[1]:,} players")
    entries = row.ravel() * shape[1] + node
    _refuse_repeats(entries, values)

    def spread(column: Any, dtype: type) -> np.ndarray:
        grid: np.ndarray = np.full(shape[0] * shape[1], np.nan, dtype=dtype)
        grid[entries] = column
        return grid.reshape(shape)

    observations = make_observations(
        spread(parse_strategies(records["strategy"], request.cooperate), float),
        spread(records["payoff"], float),
        nodes=nodes,
        run=typed_array(values["run"].to_numpy()[leaders]) if "run" in values else None,
        role=spread(values["role"], object) if "role" in values else None,
    )
    return observations.assign_coords(time=typed_array(values["time"].to_numpy()[leaders]))


def typed_array(values: np.ndarray) -> np.ndarray:
    """Give an array of objects the type that they share: integers, floats or dates."""
    kind = pd.api.types.infer_dtype(values, skipna=False)
    if kind == "integer":
        return label_array(map(int, values))
    if kind == "datetime":
        return pd.to_datetime(values, utc=True).tz_localize(None).to_numpy("datetime64[ns]")
    return values.astype(float) if kind in ("floating", "mixed-integer-float") else values


def _pool(files: list[Records]) -> Records:
    """Join the files' records. Those without a run are runs of their own, if they overlap."""

    def joined(part: str) -> pd.Series:
        name = next(records[part].name for records in files if part in records)
        columns = [records.get(part, _stand_in(part, records)) for records in files]
        return pd.concat([each for each in columns if len(each)] or columns).rename(name)

    pooled = {part: joined(part) for part in dict.fromkeys(chain(*files))}
    if "run" not in pooled and len(files) > 1:
        run = pd.concat([_stand_in("run", records) for records in files])
        seen = pd.DataFrame({part: pooled[part].to_numpy() for part in ("time", "node")})
        if seen.duplicated().any():
            pooled["run"] = run
    return pooled


def _stand_in(part: str, records: Records) -> pd.Series:
    index = records["node"].index
    return pd.Series(index.get_level_values(0) if part == "run" else "", index, dtype=object)


def _own_values(records: Records) -> Records:
    values: Records = {
        part: map_cells(records[part], from_cell)
        for part in ("time", "run", "role")
        if part in records
    }
    values["node"] = parse_own_labels(require_filled(records["node"]))
    if "order" in records:
        values["order"] = parse_numbers(require_filled(records["order"]))
    return values


def _foreign_values(records: Records, table: Table, decimal: str | None) -> Records:
    values = {"time": _times(require_filled(records["time"]), decimal)}
    values["node"] = parse_labels(require_filled(records["node"]), table.is_typed)
    if "run" in records:
        # A session may well be named by its date.
        runs = map_cells(require_filled(records["run"]), lambda c: str(c) if is_date(c) else c)
        values["run"] = parse_labels(runs, table.is_typed)
    # oTree exports a role whether or not the experiment has any.
    if "role" in records and (records["role"] != "").any():
        roles = parse_labels(records["role"], table.is_typed)
        values["role"] = map_cells(roles, lambda role: np.nan if role == "" else role)
    return values


def _times(column: pd.Series, decimal: str | None) -> pd.Series:
    """Return numbers, dates, or names with a number in them, such as "round 10"."""
    if any(is_date(cell) or is_local_date(cell) or is_number(cell) for cell in column.unique()):
        times = parse_times(column, decimal)
        is_whole = times.dtype.kind == "f" and (times % 1 == 0).all()
        return map_cells(times, int) if is_whole else times.astype(object)
    names = map_cells(column, lambda cell: str(cell).strip())
    unordered = map_cells(names, lambda name: not re.search(r"\d", name))
    refuse_cells(column, unordered, ", which cannot be put in order. Number the rounds.")
    return names


def _natural_order(value: Any) -> tuple[Any, ...]:
    """Sort numbers, then dates, then text with "9" before "10"."""
    if isinstance(value, str):
        parts = re.split(r"([0-9]{1,100})", value)
        return 2, [int(part) if odd % 2 else part for odd, part in enumerate(parts)], value
    return (3,) if pd.isna(value) else (int(is_date(value)), value)


def _numbered(
    column: pd.Series, order: Callable[[Any], Any] | None
) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct values in the given order, or else as they first appear."""
    codes, distinct = pd.factorize(column.to_numpy(dtype=object), use_na_sentinel=False)
    if order is None:
        return codes, distinct
    ranking = sorted(range(len(distinct)), key=lambda code: order(distinct[code]))
    return np.argsort(ranking)[codes], distinct[ranking]


def _refuse_repeats(entries: np.ndarray, values: Records) -> None:
    repeated = pd.Index(entries).duplicated()
    if repeated.any():
        second = int(np.argmax(repeated))
        first = int(np.argmax(entries == entries[second]))
        rows = values["node"].index
        raise ValueError(
            f"There are two rows for player {values['node'].iloc[second]!r} in round "
            f"{values['time'].iloc[second]}: {place(rows[first])} and {place(rows[second])}. "
            "Delete one. If they belong to different sessions or groups, name that column with "
            "run=, or keep one of them with where=."
        )
