"""Observations from labelled arrays, such as those of a netCDF file."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from skrecon._advice import argument, compose
from skrecon.io.parsing.actions import action_codes, blank_unrecorded, parse_actions
from skrecon.io.parsing.cells import VERSION_KEY, keeps_actions, row_index
from skrecon.io.parsing.columns import shared_type
from skrecon.io.parsing.further import parse_further, unrecorded_codes
from skrecon.io.parsing.layouts import VARIABLES, find_columns, warn_of_unread_payoffs
from skrecon.io.parsing.missing import blank_numbers
from skrecon.io.parsing.names import find_named
from skrecon.io.parsing.payoffs import parse_payoffs
from skrecon.io.parsing.request import COLUMN, Request, is_further
from skrecon.io.parsing.selection import Where, matches, nothing_matches, warn_of_near_misses
from skrecon.io.parsing.timing import own_round_payoffs
from skrecon.observations import DIMS, Observations, check_observations, over_all_cells

# The start of the name of a coordinate that marks what `where` keeps along one dimension.
_KEPT = "skrecon_kept_"


def read_variables(dataset: xr.Dataset, source: str, request: Request) -> Observations:
    """Find the strategies and the payoffs among a dataset's variables."""
    version = dataset.attrs.pop(VERSION_KEY, None)
    is_own, request = version is not None, replace(request, keeps_actions=keeps_actions([version]))
    if request.game is None:
        with suppress(ValueError):  # Other people's files use the attribute freely.
            request = replace(request, game=Observations(attrs=dataset.attrs).game)
    dataset = _renamed(_marked(dataset, request.where, source), source, request)
    if "payoff" in dataset and request.moves_payoffs:
        # Before the selection, since other rounds hold a part of each round's payoff.
        dataset = _with_own_round_payoffs(_with_payoffs(dataset, source, request), request)
        dataset = _selected(dataset)
    else:
        dataset = _with_payoffs(_selected(dataset), source, request)
    if "role" in dataset and dataset["role"].dtype.kind in "iuf":
        codes = unrecorded_codes("role", request)
        dataset["role"] = dataset["role"].copy(data=blank_numbers(dataset["role"].values, codes))
    for part in (part for part in request.further if part in dataset):
        variable = _further(dataset, part, source, request, is_own)
        name = part.removeprefix(COLUMN)
        dataset = dataset.drop_vars([part, name], errors="ignore").assign({name: variable})
    strategy = dataset["strategy"].variable
    if request.cooperate is not None or strategy.dtype == object:
        cells = blank_unrecorded(_cells(strategy, "strategy", source), request, is_own)
        values = parse_actions(cells, request).reshape(strategy.shape)
    else:
        values = strategy.values
        if request.missing:
            values = blank_numbers(values, action_codes(pd.unique(values.ravel()), request))
    dataset["strategy"] = strategy.copy(data=values)
    return check_observations(dataset, ["strategy"], request.game)


def _further(
    dataset: xr.Dataset, part: str, source: str, request: Request, is_exact: bool
) -> xr.Variable:
    variable = over_all_cells(dataset, part)
    if variable.dtype.kind in "biuf":
        values = blank_numbers(variable.values, unrecorded_codes(part, request))
    elif is_exact:
        values = variable.values
    else:
        cells = _cells(variable, request.columns[part], source)
        values = shared_type(parse_further(cells, part, request, True, ".").to_numpy())
    return variable.copy(data=np.array(values).reshape(variable.shape))


def _cells(variable: xr.Variable, name: str, source: str) -> pd.Series:
    values = variable.values.astype(object).ravel()
    rows = np.arange(len(values)) // max(variable.shape[-1] if variable.ndim else 1, 1) + 1
    cells = np.where(pd.isna(values), "", values)
    return pd.Series(cells, row_index(source, rows), dtype=object, name=name)


def _with_payoffs(dataset: xr.Dataset, source: str, request: Request) -> xr.Dataset:
    if "payoff" not in dataset:
        return dataset
    payoff = dataset["payoff"].variable
    if payoff.dtype == object:
        values = parse_payoffs(_cells(payoff, "payoff", source), request, ".").to_numpy()
    else:
        values = blank_numbers(payoff.values, request.missing_codes("payoff"))
    return dataset.assign(payoff=payoff.copy(data=values.reshape(payoff.shape)))


def _with_own_round_payoffs(dataset: xr.Dataset, request: Request) -> xr.Dataset:
    whole = check_observations(dataset, ["strategy"], any_actions=True)
    payoff, run, time = (whole[name].values for name in ("payoff", "run", "time"))
    values = own_round_payoffs(payoff, run, time, request)
    return dataset.assign(payoff=whole["payoff"].variable.copy(data=values))


def _names(dataset: xr.Dataset) -> list[str]:
    names = dict.fromkeys(map(str, [*dataset.variables, *dataset.dims]))
    return [name for name in names if not name.startswith(_KEPT)]


def _renamed(dataset: xr.Dataset, source: str, request: Request) -> xr.Dataset:
    def holds_amounts(name: str) -> bool:
        return dataset[name].ndim == 2 and dataset[name].dtype.kind in "iuf"

    names = _names(dataset)
    named = [name for part, name in request.columns.items() if not is_further(part)]
    # Unlike a table's, a dataset's "time" is the round whatever else it holds.
    given = {
        part: part if name is None and part in names and part not in named else name
        for part, name in request.columns.items()
    }
    found = find_columns(names, source, VARIABLES, given, holds_amounts, optional=request.optional)
    for part in (part for part, each in found.items() if len(each) > 1):
        raise ValueError(
            f"The {part} of {source} must be one variable. "
            + compose("Give {} one name.", argument(part))
        )
    further = {part: name for part, (name,) in found.items() if is_further(part)}
    used = {name: part for part, (name,) in found.items() if part not in further}
    if "payoff" not in found and given.get("payoff") is not False:
        unused = (name for name in names if name not in [*used, *further.values()])
        warn_of_unread_payoffs(filter(holds_amounts, unused), source)
    copies = {part: dataset[name].variable.to_base_variable() for part, name in further.items()}
    dataset = dataset.drop_vars(set(further.values()) & set(dataset.data_vars) - set(used))
    dataset = dataset.assign(copies)
    changes = {name: part for name, part in used.items() if name != part}
    unwanted = {*changes.values(), *(part for part, name in given.items() if name is False)}
    dataset = dataset.drop_vars(unwanted - set(changes), errors="ignore")
    swaps = {dataset[name].dims[0]: name for name, part in changes.items() if part in DIMS}
    return dataset.swap_dims({dim: name for dim, name in swaps.items() if dim != name}).rename(
        changes
    )


def _marked(dataset: xr.Dataset, where: Where, source: str) -> xr.Dataset:
    """Note what `where` keeps, while the variables have the names that it uses."""
    for name, wanted in where.items():
        variable = dataset[find_named(name, _names(dataset), source)]
        if variable.ndim != 1:
            raise ValueError(
                f"where can test only what lies along one dimension of {source}; {name!r} has "
                f"{variable.dims}. Read the file whole, and use Dataset.where."
            )
        cells = pd.Series(variable.values, name=name).astype(object)
        mark = f"{_KEPT}{variable.dims[0]}"
        kept = dataset[mark].values.copy() if mark in dataset else np.ones(len(cells), dtype=bool)
        kept[kept] = matches(cells[kept], wanted)
        if not kept.any():
            raise nothing_matches({name: wanted}, {name: cells})
        warn_of_near_misses(cells, wanted)
        dataset = dataset.assign_coords({mark: (variable.dims, kept)})
    return dataset


def _selected(dataset: xr.Dataset) -> xr.Dataset:
    marks = [name for name in dataset.coords if str(name).startswith(_KEPT)]
    kept = {dataset[mark].dims[0]: dataset[mark].values for mark in marks}
    return dataset.drop_vars(marks).isel(kept)
