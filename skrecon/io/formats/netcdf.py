"""Observations in netCDF."""

import json
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrecon._checks import with_short_floats
from skrecon.games import has_tables
from skrecon.io.decoding import decode
from skrecon.io.files import check_entries, check_reading
from skrecon.io.own_format import VERSION_KEY, check_version, game_of, needs_version_3
from skrecon.io.parsing.cells import map_cells
from skrecon.io.parsing.request import Request
from skrecon.observations import Observations

# netCDF holds no mixed arrays, and no None, bool, dict or huge integer as an attribute. Those are
# stored as JSON text, and these two attributes say so.
_JSON_VALUES = "skrecon_json_values"
_JSON_ATTRS = "skrecon_json_attrs"
# A value is held as stored, as decoded, and once more on the way.
_BYTES_PER_VALUE = 24
# More than a disk's block, which a full disk may still have room in.
_PROBE_BYTES = 2**20


def recognises(data: bytes) -> bool:
    """Tell a netCDF file by its first bytes."""
    return data.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


def write_netcdf(observations: Observations, path: Path) -> None:
    """Write all the variables and attributes."""
    if not isinstance(observations.attrs.get("game", ""), str):
        observations = observations.with_game(observations.game)
    # New variables, because an encoding left from another file cuts labels and fills in gaps.
    stored = {name: _to_stored(name, each) for name, each in observations.variables.items()}
    dataset = xr.Dataset(
        {name: stored[name] for name in observations.data_vars},
        {name: stored[name] for name in observations.coords},
        _to_stored_attrs(observations.attrs) | {VERSION_KEY: _version(observations)},
    )
    compression = {name: {"zlib": True} for name in ("strategy", "payoff")}
    try:
        dataset.to_netcdf(path, engine="netcdf4", encoding=compression)
    except (RuntimeError, OSError) as error:
        # HDF5 hides why it could not write. Writing on makes the system say so.
        with path.open("ab") as stream:
            stream.write(bytes(_PROBE_BYTES))
        raise OSError(str(error)) from error


def _version(observations: Observations) -> int:
    """Version 1 holds games given by tables, for roles that are labels, and a closed truth."""
    if needs_version_3(observations) or "true_ties" in observations.attrs:
        return 3
    games = game_of(observations)
    roles = games if isinstance(games, dict) else ()
    is_newer = (games is not None and not has_tables(games)) or float in map(type, roles)
    return 2 if is_newer or "true_hypergraph" in observations.attrs else 1


def _to_stored(name: Hashable, variable: xr.Variable) -> xr.Variable:
    values, attrs = variable.values, _to_stored_attrs(variable.attrs)
    if values.dtype == object:
        cells = pd.Series(values.ravel(), dtype=object)
        if not all(isinstance(cell, str) and cell.isprintable() for cell in cells.unique()):
            texts = map_cells(cells, lambda cell: _to_json(name, None if pd.isna(cell) else cell))
            values, attrs[_JSON_VALUES] = texts.to_numpy().reshape(values.shape), 1
    return xr.Variable(variable.dims, values, attrs)


def _to_stored_attrs(attrs: dict[Any, Any]) -> dict[str, Any]:
    def is_native(value: Any) -> bool:
        if isinstance(value, np.ndarray | np.generic):
            return value.dtype.kind in "iufU" and value.ndim <= 1
        return isinstance(value, str | float) or (type(value) is int and abs(value) < 2**63)

    texts = {str(key): _to_json(key, value) for key, value in attrs.items() if not is_native(value)}
    listing = {_JSON_ATTRS: json.dumps(list(texts))} if texts else {}
    return {str(key): value for key, value in attrs.items()} | texts | listing


def _to_json(name: Hashable, value: Any) -> str:
    try:
        return json.dumps(value, default=lambda item: item.tolist())
    except (AttributeError, TypeError) as error:
        raise ValueError(
            f"{name!r} has the type {type(value).__name__}, which netCDF cannot store. "
            "Convert it to text or numbers, or drop it."
        ) from error


def read(data: bytes, path: Path, request: Request) -> xr.Dataset:
    """Load every variable, and restore what `write_netcdf` had to store as text."""
    dataset = _decoded(_load(data, path))
    check_version(dataset.attrs.get(VERSION_KEY, 1), path)
    _restore_attrs(dataset.attrs)
    for name, variable in list(dataset.variables.items()):
        _restore_attrs(variable.attrs)
        if variable.attrs.pop(_JSON_VALUES, False):
            dataset[name] = _converted(variable, _from_json)
        elif variable.dtype.kind in "SU":
            dataset[name] = _as_text(variable, path, request.encoding)
        elif variable.dtype == np.float32 and name in dataset.data_vars:
            dataset[name] = variable.copy(data=with_short_floats(variable.values))
    return dataset


def _load(data: bytes, path: Path) -> xr.Dataset:
    import netCDF4

    try:
        with netCDF4.Dataset("observations", memory=data) as file:
            # A compressed or unwritten variable can be far larger than its file.
            for name, variable in file.variables.items():
                check_entries(int(variable.size), f"the {variable.size:,} values of {name!r}")
            n_values = sum(int(variable.size) for variable in file.variables.values())
            check_reading(_BYTES_PER_VALUE * n_values, f"the {n_values:,} values of {path}")
            store = xr.backends.NetCDF4DataStore(file)
            return xr.open_dataset(store, decode_cf=False).load().copy()
    except (OSError, RuntimeError) as error:
        raise ValueError(
            f"{path} is a damaged netCDF file, or HDF5 of another kind ({error}). "
            "Get a whole copy, or write it again."
        ) from error


def _decoded(raw: xr.Dataset) -> xr.Dataset:
    """Apply the CF conventions, as far as they concern play."""
    is_own = VERSION_KEY in raw.attrs
    unwritten = {name: _is_unwritten(variable, is_own) for name, variable in raw.variables.items()}
    units = {}
    for name, variable in list(raw.variables.items()):
        if unwritten[name].any():
            values = np.where(unwritten[name], np.nan, variable.values)
            raw[name] = variable = xr.Variable(variable.dims, values, variable.attrs)
        if "since" in str(variable.attrs.get("units")) and not _holds_dates(variable):
            units[name] = raw[name].attrs.pop("units")
    dataset = xr.decode_cf(raw).load().drop_encoding()
    for name, unit in units.items():
        dataset[name].attrs["units"] = unit
    return dataset


def _is_unwritten(variable: xr.Variable, is_own: bool) -> np.ndarray:
    """Mark netCDF's default fill, and values outside the valid range. xarray takes both as data."""
    from netCDF4 import default_fillvals

    values, attrs = variable.values, variable.attrs
    marks = np.zeros(values.shape, dtype=bool)
    if values.dtype.kind in "iuf":
        kind = values.dtype.str[1:]
        # Every value of an unsigned byte may be meant.
        if "_FillValue" not in attrs and kind != "u1":
            marks |= values == values.dtype.type(default_fillvals[kind])
        bounds = attrs.get("valid_range", [attrs.get(f"valid_{end}") for end in ("min", "max")])
        for bound, is_beyond in zip(np.ravel(bounds), (np.less, np.greater), strict=False):
            # In skrecon's files, a range is left over from the file that the data came from.
            if isinstance(bound, int | float | np.number) and not is_own:
                marks |= is_beyond(values, bound)
    return marks


def _holds_dates(variable: xr.Variable) -> bool:
    """Tell "days since 2024-01-31" from "rounds since start"."""
    try:
        xr.decode_cf(xr.Dataset({"probe": variable.to_base_variable()})).load()
    except (ValueError, OverflowError):
        return False
    return True


def _as_text(variable: xr.Variable, path: Path, encoding: str | None) -> xr.Variable:
    """Decode labels, which netCDF 3 stores as padded bytes in no stated encoding."""
    if variable.dtype.kind == "U":
        return _converted(variable, str)
    distinct = np.unique(variable.values).tolist()
    joined = b"\n".join(re.sub(rb"(?s)\0.*|[\r\n]", b"", cell) for cell in distinct)
    texts = dict(zip(distinct, decode(joined, path, encoding).split("\n"), strict=True))
    return _converted(variable, lambda cell: texts[cell].rstrip())


def _restore_attrs(attrs: dict[Any, Any]) -> None:
    for key in json.loads(attrs.pop(_JSON_ATTRS, "[]")):
        if key in attrs:
            attrs[key] = json.loads(attrs[key])


def _from_json(cell: Any) -> Any:
    # Another program may have added entries, which are missing.
    value = json.loads(cell) if isinstance(cell, str) and cell else None
    return np.nan if value is None else value


def _converted(variable: xr.Variable, convert: Any) -> xr.Variable:
    cells = map_cells(pd.Series(variable.values.ravel().tolist(), dtype=object), convert)
    return xr.Variable(variable.dims, cells.to_numpy().reshape(variable.shape), variable.attrs)
