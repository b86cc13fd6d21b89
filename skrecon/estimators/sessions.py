"""Sessions that share no player: joining them, finding them, and reporting their fits together."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from skrecon._checks import check_memory
from skrecon.games import GameLike, as_games
from skrecon.io.joining import join_files
from skrecon.observations import DIMS, Observations, check_observations, run_numbers


class Session(NamedTuple):
    """The positions of some rounds, and of the players who took part in no others."""

    rounds: np.ndarray
    players: np.ndarray


def checked_recording(
    X: Any,
    required: Sequence[str],
    game: GameLike | None,
    bytes_per_entry: int,
    bytes_per_pair: int = 0,
) -> Observations:
    """Check what `fit` was given, and that memory for each entry and pair of players is free."""
    dataset = _as_one_recording(X, required, game)
    if isinstance(dataset, xr.Dataset):
        n_rounds, n_nodes = (dataset.sizes.get(dim, 0) for dim in DIMS)
        check_memory(
            (bytes_per_entry * n_rounds + bytes_per_pair * n_nodes) * n_nodes,
            f"Fitting {n_rounds:,} rounds of {n_nodes:,} players",
            "Use fewer rounds or players.",
        )
    observations = check_observations(dataset, required, game)
    if observations.shape[0] == 0:
        raise ValueError("The observations have no rounds. Check how they were selected.")
    return observations


def _as_one_recording(X: Any, required: Sequence[str], game: GameLike | None) -> Any:
    """Join a list of datasets, as runs of their own. Anything else is returned as it is."""
    if not isinstance(X, list | tuple) or not any(isinstance(each, xr.Dataset) for each in X):
        return X
    parts = {str(n): check_observations(each, required, game) for n, each in enumerate(X)}
    return join_files(parts, None if game is None else as_games(game), apart=True)


def find_sessions(observations: Observations) -> list[Session]:
    """Split the runs into as many sets as share no player. A lone set holds everything."""
    n_rounds, n_nodes = observations.shape
    seen = pd.notna(observations["strategy"].values) | pd.notna(observations["payoff"].values)
    whole = [Session(np.arange(n_rounds), np.arange(n_nodes))]
    if seen.all():
        return whole
    run = run_numbers(observations) + n_nodes
    t, player = np.nonzero(seen)
    links = sparse.coo_array((np.ones(len(t), bool), (player, run[t])), (run.max() + 1,) * 2)
    part = connected_components(links, directed=False)[1]
    sessions = [
        Session(np.flatnonzero(part[run] == each), np.flatnonzero(part[:n_nodes] == each))
        for each in pd.unique(part[run[t]])
    ]
    # A player without any record cannot be given to a session.
    return sessions if len(sessions) > 1 and seen.any(axis=0).all() else whole


def merged(
    name: str, values: list[Any], sessions: list[Session], observations: Observations
) -> Any:
    """Return one value of a fitted attribute for all sessions."""
    first = values[0]
    if name in _SPECIAL:
        return _SPECIAL[name](values)
    if name == "intercept_" and any(isinstance(each, xr.DataArray) for each in values):
        nodes = (observations["node"][session.players] for session in sessions)
        values = [each + xr.zeros_like(own, float) for each, own in zip(values, nodes, strict=True)]
    if isinstance(values[0], xr.DataArray):
        return _merged_arrays(values, sessions, observations)
    if isinstance(first, pd.DataFrame):
        return pd.concat([each for each in values if len(each)] or [first], ignore_index=True)
    if isinstance(first, list):
        return [item for each in values for item in each]
    return float(np.mean(values)) if isinstance(first, float) else first


def _merged_arrays(
    arrays: list[xr.DataArray], sessions: list[Session], observations: Observations
) -> xr.DataArray:
    like = observations["strategy"].drop_vars("true_node", errors="ignore")
    like = like if arrays[0].dims == DIMS else like.isel(time=0, drop=True)
    values = np.full(like.shape, np.nan, dtype=np.result_type(*(a.dtype for a in arrays)))
    for array, session in zip(arrays, sessions, strict=True):
        values[np.ix_(*session[-like.ndim :])] = array.values
    return xr.DataArray(values, like.coords, like.dims, name=arrays[0].name)


#: Attributes for which the mean, the joined lists or the first session's value would mislead.
_SPECIAL: dict[str, Callable[[list[Any]], Any]] = {
    "objective_": sum,
    "dual_gap_": sum,
    "n_iter_": max,
    "selected_by_": lambda values: ", ".join(dict.fromkeys(values)),
    "candidates_": lambda values: "screened" if "screened" in values else "all",
    "possible_": lambda values: None if None in values else [g for each in values for g in each],
    "unique_": lambda values: False if False in values else None if None in values else True,
}
