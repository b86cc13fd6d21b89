"""Matching players and rounds by label, across the tables that a user hands over."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrecon._checks import Label, as_distinct_labels, brief, with_short_floats


def match_players(wanted: Sequence[Label], found: Sequence[Label], owner: str) -> np.ndarray:
    """Return the position in `found` of each wanted player. Both must list the same players."""
    position = {label: place for place, label in enumerate(found)}
    if set(wanted) != position.keys():
        absent = [label for label in wanted if label not in position]
        extra = position.keys() - set(wanted)
        raise ValueError(
            f"These are other players than those of {owner} (missing: {brief(absent) or 'none'}; "
            f"unknown: {brief(extra) or 'none'}). Use the same players, with the same labels."
        )
    return np.array([position[label] for label in wanted], dtype=np.int64)


def with_pandas_labels(table: Any) -> Any:
    """Keep a DataArray's labels, and a masked array's gaps."""
    if isinstance(table, xr.DataArray) and table.ndim in (1, 2):
        return table.transpose("time", ..., missing_dims="ignore").to_pandas()
    if isinstance(table, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(table), np.nan, table.data.astype(object))
    return table


def in_order(
    frame: pd.DataFrame, labels: tuple[Label, ...] | None, tables: Iterable[Any]
) -> pd.DataFrame:
    """Reorder the columns as `labels` lists them. Labels that are all new just rename them."""
    columns = as_distinct_labels(frame.columns)
    if labels is None or labels == columns or len(labels) != len(columns):
        return frame
    if set(labels) != set(columns):
        taken = set(columns).intersection(a for a, b in zip(labels, columns, strict=True) if a != b)
        if taken and columns != tuple(range(len(columns))):
            raise ValueError(
                f"nodes would give one player's label to another: {brief(taken)}. "
                "List the data frame's own columns, or rename them first."
            )
        return frame
    if not all(isinstance(table, pd.DataFrame | pd.Series) for table in tables):
        raise ValueError(
            "nodes reorders a data frame's columns, but another table is a plain array, whose "
            "order is then unclear. Pass data frames only, or leave nodes out."
        )
    return frame.loc[:, list(labels)]


def roles_by_label(
    role: pd.Series, frame: pd.DataFrame | None, labels: tuple[Label, ...] | None
) -> pd.Series:
    """Order the roles by their index, unless that is just 0, 1, 2 and names no player."""
    index = as_distinct_labels(role.index)
    players = labels or tuple(range(len(role)))
    if frame is not None and set(frame.columns) == set(index):
        players = as_distinct_labels(frame.columns)
    if set(index) != set(players) and index == tuple(range(len(index))):
        return role
    return role.iloc[match_players(players, index, "strategy")]


def aligned(name: str, table: Any, frame: pd.DataFrame | None) -> np.ndarray:
    """Copy a table into an array, in the row and column order of `frame`."""
    if frame is not None and isinstance(table, pd.DataFrame):
        table = table.iloc[
            :,
            match_players(
                as_distinct_labels(frame.columns), as_distinct_labels(table.columns), "strategy"
            ),
        ]
        if len(table) == len(frame) and not table.index.equals(frame.index):
            if not table.index.is_unique or set(table.index) != set(frame.index):
                raise ValueError(f"{name} has other row labels than strategy. Use one index.")
            table = table.loc[frame.index]
    try:
        values = np.array(table)
        if values.dtype == np.float32:
            table = values = with_short_floats(values)
        # Among strings, numpy would spell numbers and NaN out.
        return (
            np.array(table, dtype=object) if values.dtype.kind == "U" or name == "role" else values
        )
    except ValueError as error:
        raise ValueError(f"{name} has rows of unequal shape. Pad them with NaN.") from error
