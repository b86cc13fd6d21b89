"""Observations from labelled arrays, such as those of a netCDF file."""

from pathlib import Path

import pandas as pd
import xarray as xr

from skrecon.io.parsing.cells import row_index
from skrecon.io.parsing.layouts import PLAIN, find_columns
from skrecon.io.parsing.names import find_named
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.selection import Where, matches, nothing_matches
from skrecon.io.parsing.strategies import parse_strategies
from skrecon.observations import DIMS, Observations, as_observations


def read_variables(dataset: xr.Dataset, path: Path, request: Request) -> Observations:
    """Find the strategies and the payoffs among a dataset's variables."""
    dataset = _renamed(_select(dataset, request.where, path), path, request)
    strategy = dataset["strategy"].variable
    if request.cooperate is not None or strategy.dtype == object:
        cells = pd.Series(strategy.values.ravel(), dtype=object, name="strategy")
        cells.index = row_index(str(path), range(strategy.size))
        values = parse_strategies(cells, request.cooperate).reshape(strategy.shape)
        dataset["strategy"] = strategy.copy(data=values)
    return as_observations(dataset)


def _names(dataset: xr.Dataset) -> list[str]:
    return list(dict.fromkeys(map(str, [*dataset.variables, *dataset.dims])))


def _renamed(dataset: xr.Dataset, path: Path, request: Request) -> xr.Dataset:
    names = _names(dataset)
    # Unlike a table's, a dataset's "time" is the round whatever else it holds.
    given = {
        part: part
        if name is None and part in names and part not in request.columns.values()
        else name
        for part, name in request.columns.items()
    }
    found = find_columns(names, str(path), PLAIN, given)
    if len(found.get("run", [])) > 1:
        raise ValueError(f"The run of {path} must be one variable. Give run= a single name.")
    changes = {name: part for part, (name,) in found.items() if name != part}
    dataset = dataset.drop_vars(set(changes.values()) - set(changes), errors="ignore")
    swaps = {dataset[name].dims[0]: name for name, part in changes.items() if part in DIMS}
    return dataset.swap_dims({dim: name for dim, name in swaps.items() if dim != name}).rename(
        changes
    )


def _select(dataset: xr.Dataset, where: Where, path: Path) -> xr.Dataset:
    for name, wanted in where.items():
        variable = dataset[find_named(name, _names(dataset), str(path))]
        if variable.ndim != 1:
            raise ValueError(
                f"where can test only what lies along one dimension of {path}; {name!r} has "
                f"{variable.dims}. Read the file whole, and use Dataset.where."
            )
        cells = pd.Series(variable.values).astype(object)
        if not (kept := matches(cells, wanted)).any():
            raise nothing_matches({name: wanted}, {name: cells})
        dataset = dataset.isel({variable.dims[0]: kept})
    return dataset
