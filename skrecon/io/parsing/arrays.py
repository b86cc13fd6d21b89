"""Named arrays without dimensions, as MATLAB, NumPy and R store them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrecon._advice import compose
from skrecon._checks import brief, with_short_floats
from skrecon.io.parsing.layouts import VARIABLES, find_columns
from skrecon.io.parsing.names import name_key
from skrecon.io.parsing.request import Request, is_further
from skrecon.io.parsing.tables import Table


@dataclass(frozen=True)
class Arrays:
    """A file's variables. A matrix whose rows or columns have labels is a data frame."""

    values: Mapping[str, Any]
    source: str
    #: What each variable is that could not be loaded, and how to store it instead.
    unread: Mapping[str, str]

    def matrix(self, sheet: str | None) -> Any:
        """Return the one matrix, or the one that `sheet` names."""
        names = [name for name, value in self.values.items() if _is_matrix(value)]
        if sheet is None and len(names) == 1:
            return self.values[names[0]]
        if sheet not in names:
            self._refuse_unread(self.unread if not names else [sheet])
            raise ValueError(
                (
                    f"{self.source} holds the matrices {brief(names)}. "
                    + compose("Choose one with {sheet=}.")
                )
                if names
                else f"{self.source} holds no matrix. Save one, as a plain array."
            )
        return self.values[sheet]

    def to_records(self, request: Request) -> xr.Dataset | Table:
        """Return matrices of rounds by players as a dataset, and equal vectors as a long table."""
        wanted = {name for usual in VARIABLES.values() for tier in usual for name in tier}
        wanted |= request.keys_of(*request.columns) | set(map(name_key, request.where))
        # Scalars such as rounds = 40 are settings.
        values = {
            name: value if _is_matrix(value) else np.ravel(value)
            for name, value in self.values.items()
            if np.size(value) > 1 and not hasattr(value, "tocoo")
        }
        self._refuse_unread(
            [name for name in self.unread if not values or name_key(name) in wanted]
        )
        found = find_columns(
            list(values),
            self.source,
            VARIABLES,
            request.columns,
            lambda name: values[name].ndim == 2,
            required=["strategy"],
            optional=request.optional,
        )
        names = {part: name for part, (*_, name) in found.items()}
        strategy = values[names["strategy"]] = _split_letters(values, names)
        if strategy.ndim == 1:
            usual = {name: part for part, name in names.items() if not request.named(part)}
            columns = {
                usual.get(name, name) if name_key(name).endswith("s") else name: value
                for name, value in values.items()
                if value.shape == strategy.shape
            }
            return Table.from_file(pd.DataFrame(columns), self.source)
        return _dataset(values, names, self.source)

    def _refuse_unread(self, names: Any) -> None:
        if faults := [f"{name!r} is {self.unread[name]}" for name in names if name in self.unread]:
            raise ValueError(f"In {self.source}, {' '.join(faults[:3])}")


def _is_matrix(value: Any) -> bool:
    return sum(length > 1 for length in np.shape(value)) > 1


def _split_letters(values: Mapping[str, Any], names: Mapping[str, str]) -> Any:
    """Return the strategies. MATLAB gives a matrix of letters as a string for each row."""
    strategy = values[names["strategy"]]
    has_matrix = "payoff" in names and values[names["payoff"]].ndim == 2
    is_long = "time" in names and "node" in names and not has_matrix
    if strategy.ndim == 1 and strategy.dtype.kind == "U" and not is_long:
        letters = np.ascontiguousarray(strategy).view("U1").reshape(len(strategy), -1)
        return letters if letters.shape[1] > 1 else strategy
    return strategy


def _dataset(values: dict[str, Any], names: dict[str, str], source: str) -> xr.Dataset:
    strategy = values[names["strategy"]]
    if strategy.ndim != 2:
        raise ValueError(
            f"{names['strategy']!r} in {source} has the shape {strategy.shape}. Make it rounds by "
            "players, with sessions one below another and a vector 'run' that tells them apart."
        )
    if isinstance(strategy, pd.DataFrame):
        values, names = _with_labels(values, names, source)
    shape = strategy.shape
    time, node = (names.get(part, part) for part in ("time", "node"))
    along = {"time": time, "run": time, "node": node}
    lengths = {along[p]: len(values[n]) for p, n in names.items() if p in along}
    is_transposed = shape[0] != shape[1] and (
        lengths.get(time) == shape[1] or lengths.get(node) == shape[0]
    )
    dims = (node, time) if is_transposed else (time, node)
    size = dict(zip(dims, shape, strict=True))
    # A rule may read the round too, which still lies along time.
    parts = {names[part]: part for part in sorted(names, key=is_further, reverse=True)}
    variables = {}
    for name, value in values.items():
        part, array = parts.get(name, ""), with_short_floats(np.asarray(value))
        if array.shape == shape and part in ("time", "run", "node"):
            array = _without_repeats(array, dims.index(along[part]))
        options: list[tuple[str, ...]]
        if part in along:
            options = [(along[part],)]
        else:
            options = [dims] if part in ("strategy", "payoff") else [dims, (node,), (time,)]
        fitting = [each for each in options if tuple(size[dim] for dim in each) == array.shape]
        if fitting:
            variables[name] = fitting[0], _as_objects(array)
        elif part:
            raise ValueError(
                f"{name!r} in {source} has the shape {array.shape}, which does not fit "
                f"{names['strategy']!r}, of shape {shape}. Both must count the same rounds and "
                "players."
            )
    return xr.Dataset(variables)


def _without_repeats(array: np.ndarray, axis: int) -> np.ndarray:
    """Reduce a matrix of labels, as meshgrid makes them, to a vector along `axis`."""
    first = array.take([0], axis=1 - axis)
    return first.ravel() if (array == first).all() else array


def _as_objects(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind == "S":
        array = np.char.decode(array, errors="backslashreplace")
    return np.char.strip(array).astype(object) if array.dtype.kind == "U" else array


def _with_labels(
    values: dict[str, Any], names: dict[str, str], source: str
) -> tuple[dict[str, Any], dict[str, str]]:
    """Match the labelled matrices with the strategies, and take the labels as vectors."""
    strategy = values[names["strategy"]]
    values, names = dict(values), dict(names)
    for name in (names[part] for part in names if part in ("payoff", "role") or is_further(part)):
        if isinstance(frame := values[name], pd.DataFrame) and frame.shape == strategy.shape:
            for axis, labels in enumerate(strategy.axes):
                theirs = frame.axes[axis]
                if theirs.equals(labels) or pd.RangeIndex in (type(theirs), type(labels)):
                    continue
                if set(theirs) != set(labels) or not theirs.is_unique:
                    raise ValueError(
                        f"{name!r} and {names['strategy']!r} in {source} label their "
                        f"{('rows', 'columns')[axis]} differently. Label them alike."
                    )
                values[name] = frame = frame.reindex(labels, axis=axis)
    rows, columns = strategy.axes
    has_players_in_rows = isinstance(columns, pd.RangeIndex) and rows.inferred_type == "string"
    axes = {"node": rows} if has_players_in_rows else {"time": rows, "node": columns}
    for part, labels in axes.items():
        if part not in names and not isinstance(labels, pd.RangeIndex):
            names[part], values[part] = part, labels.to_numpy()
    return values, names
