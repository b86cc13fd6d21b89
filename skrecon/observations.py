"""Records of play, as an xarray Dataset that scikit-learn can split by round."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from skrecon._advice import compose
from skrecon._alignment import aligned, in_order, match_players, roles_by_label, with_pandas_labels
from skrecon._checks import Label, Role, as_distinct_labels, as_role, brief
from skrecon.actions import as_actions, as_values, no_numbers, unplayable
from skrecon.complex import SimplicialComplex
from skrecon.formula import column_names
from skrecon.game_records import games_from_record, games_to_record
from skrecon.games import Game, GameLike, Games, as_games, each_formula
from skrecon.groups import GroupSet, as_group
from skrecon.hypergraph import Hypergraph, StructureLike, as_structure
from skrecon.tie_sets import TieSet

DIMS = ("time", "node")
#: The attribute that holds each kind of truth.
_TRUTHS: dict[str, type[GroupSet]] = {
    "true_complex": SimplicialComplex,
    "true_hypergraph": Hypergraph,
}
_RECORD_STARTS = ('{"rule"', '{"matrix"', '{"roles"')


class Observations(xr.Dataset):
    """An ``xarray.Dataset`` of play whose samples, for scikit-learn, are its rounds.

    It holds ``strategy(time, node)`` (1 to cooperate, 0 to defect, NaN if unrecorded),
    ``payoff(time, node)``, a ``run`` coordinate along ``time``, and perhaps ``role``, ``group`` and
    the columns that a rule reads, over the same two dimensions. Unless the game has two strategies,
    ``strategy`` holds the actions as recorded, numbers or labels.
    Build one with `make_observations` or `as_observations`.
    """

    __slots__ = ()

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rounds and of players."""
        return self.sizes["time"], self.sizes["node"]

    def __getitem__(self, key: Any) -> Any:
        # scikit-learn picks rows with X[rows], X[rows, ...] or X[rows, :].
        if isinstance(key, tuple) and len(key) == 2 and _means_everything(key[1]):
            return self.isel(time=key[0])
        if _picks_rows(key):
            return self.isel(time=key)
        return super().__getitem__(key)

    @property
    def game(self) -> Games | None:
        """The game that was played, or ``{role: game}``, or None if it is not recorded."""
        if "game" not in self.attrs:
            return None
        stored = self.attrs["game"]
        if not (isinstance(stored, str) and stored.startswith("{")):
            return as_games(stored)
        return games_from_record(json.loads(stored))

    @property
    def truth(self) -> GroupSet | None:
        """The complex or the hypergraph that simulated play took place on, or None.

        It follows the players when they are reordered, renamed or left out.
        """
        name = next((name for name in _TRUTHS if name in self.attrs), None)
        if name is None or "true_node" not in self.coords:
            return None
        label = dict(zip(self["true_node"].values.tolist(), node_labels(self), strict=True))
        groups = json.loads(self.attrs[name])
        kept = ([label[member] for member in group if member in label] for group in groups)
        return _TRUTHS[name](filter(None, kept), label.values())

    @property
    def true_complex(self) -> SimplicialComplex | None:
        """The `truth` with all its faces, or None."""
        truth = self.truth
        return None if truth is None else truth.closure()

    @property
    def true_hypergraph(self) -> Hypergraph | None:
        """The groups of the `truth` as they were given, or None."""
        truth = self.truth
        return None if truth is None else Hypergraph(truth.groups(), truth.nodes)

    @property
    def true_ties(self) -> TieSet | None:
        """The `truth` with its weights and directions, or None if it has neither."""
        if "true_ties" not in self.attrs or (truth := self.truth) is None:
            return None
        label = dict(zip(self["true_node"].values.tolist(), node_labels(self), strict=True))
        directed, ties = json.loads(self.attrs["true_ties"])
        weights = {
            (as_group([label[v] for v in group]), label[member]): weight
            for group, member, weight in ties
            if all(v in label for v in group)
        }
        return TieSet(truth, weights, directed)

    def with_game(self, game: GameLike | None) -> Observations:
        """Return a copy that carries this game, or none."""
        result = self.copy()
        result.attrs.pop("game", None)
        if game is not None:
            # JSON text, because netCDF attributes hold no nested values.
            result.attrs["game"] = json.dumps(games_to_record(as_games(game)))
        return result

    def with_true_complex(self, truth: StructureLike | None) -> Observations:
        """Return a copy that carries this true structure, or none. Only the scorers read it."""
        result = self.drop_vars("true_node", errors="ignore").copy()
        result.attrs = {name: value for name, value in self.attrs.items() if name not in _TRUTHS}
        result.attrs.pop("true_ties", None)
        if truth is None:
            return result
        if isinstance(truth, TieSet):
            place = {label: v for v, label in enumerate(truth.nodes)}
            ties = [[[*map(place.get, g)], place[v], w] for (g, v), w in truth.weights.items()]
            result.attrs["true_ties"] = json.dumps([truth.directed, ties], separators=(",", ":"))
            truth = truth.structure
        truth = as_structure(truth, "truth", node_labels(self))
        places = match_players(truth.nodes, node_labels(self), "the true complex")
        groups = [row for dim in range(1, truth.dim + 1) for row in truth.indices(dim).tolist()]
        name = next(name for name, kind in _TRUTHS.items() if isinstance(truth, kind))
        result.attrs[name] = json.dumps(groups, separators=(",", ":"))
        return result.assign_coords(true_node=("node", np.argsort(places)))


def _means_everything(key: Any) -> bool:
    return key is Ellipsis or (isinstance(key, slice) and key == slice(None))


def _picks_rows(key: Any) -> bool:
    if isinstance(key, list):
        return bool(key) and all(isinstance(row, int | np.integer | np.bool_) for row in key)
    return isinstance(key, slice) or (isinstance(key, np.ndarray) and key.dtype.kind in "iub")


def node_labels(dataset: xr.Dataset) -> tuple[Label, ...]:
    """Return the players' labels as native integers and strings."""
    return as_distinct_labels(dataset["node"].values.tolist())


def run_numbers(dataset: xr.Dataset) -> np.ndarray:
    """Return each round's run, numbered from 0 as they first occur."""
    return pd.factorize(dataset["run"].values, use_na_sentinel=False)[0]


def over_cells(dataset: xr.Dataset, values: np.ndarray, name: str) -> xr.DataArray:
    """Label an array of rounds by players as the dataset's own are, but for the truth."""
    coords = dataset["strategy"].drop_vars("true_node", errors="ignore").coords
    return xr.DataArray(values, coords, DIMS, name=name)


def over_all_cells(dataset: xr.Dataset, name: str) -> xr.Variable:
    """Return a variable over ``(time, node)``, although it may be given along only one of them."""
    variable = dataset[name].variable
    if not set(variable.dims) <= set(DIMS):
        raise ValueError(f"{name} must lie along 'time' and 'node'; got {variable.dims}.")
    return variable.set_dims({dim: dataset.sizes[dim] for dim in DIMS})


def column_values(dataset: xr.Dataset, name: str, games: Games) -> np.ndarray:
    """Return a column over ``(time, node)`` as these games read it. NaN marks what is missing."""
    if name not in dataset.variables:
        raise ValueError(
            f"The rule reads the column {name!r}, but the observations have only "
            f"{brief(dataset.data_vars)}. "
            + compose("Give it in {columns=} when you read or make them.")
        )
    formulas = each_formula(games)
    quoted = [label for formula in formulas for label in formula.labels.get(name, ())]
    values = as_values(over_all_cells(dataset, name).values, name, quoted)
    is_numeric = any(name in formula.numeric_names for formula in formulas)
    demand = f"The rule needs {'finite numbers' if is_numeric else 'finite values'} in {name!r}"
    _refuse_entries(dataset, values, no_numbers(values, labels_too=is_numeric), demand)
    return values


def held_columns(dataset: xr.Dataset) -> list[str]:
    """List the variables over ``(time, node)`` that a rule could read as columns."""
    names: list[str] = []
    for name, variable in dataset.data_vars.items():
        with suppress(ValueError):
            names += column_names([name]) * (set(variable.dims) == set(DIMS))
    return names


def label_array(labels: Iterable[Role]) -> np.ndarray:
    """Put labels in an array without turning integers into strings or limiting their length."""
    values = np.array(list(labels), dtype=object)
    if all(isinstance(label, int) and abs(label) < 2**63 for label in values):
        return values.astype(np.int64)
    fits = all(not isinstance(label, str) and abs(label) < 2**53 for label in values)
    return values.astype(float) if fits else values


def role_codes(observations: xr.Dataset, roles: Iterable[Role] | None) -> np.ndarray:
    """Number each (time, node) entry by its place in `roles`, or -1 where it has no role."""
    if roles is None:
        return np.zeros(observations["payoff"].shape, dtype=np.int64)
    if "role" not in observations:
        raise ValueError(
            "The game is given by role, but the observations have no 'role' variable. "
            "Add role(time, node), or give one game for all."
        )
    place = {role: code for code, role in enumerate(roles)}
    codes, found = pd.factorize(observations["role"].values.ravel())
    # A number and its text are one role, since files and options cannot always tell them apart.
    spelt = {str(role): role for role in place}
    labels = [role if role in place else spelt.get(str(role), role) for role in map(as_role, found)]
    if unpaid := [role for role in labels if role not in place]:
        raise ValueError(
            f"There is no game for the role {brief(unpaid)}; the games are for {brief(place)}. "
            "Give a game for every role."
        )
    lookup = np.array([*(place[role] for role in labels), -1])
    return lookup[codes].reshape(observations["role"].shape)


def as_observations(dataset: xr.Dataset) -> Observations:
    """Check a Dataset and return it as `Observations`, without altering it.

    Use it after ``open_dataset``, ``where``, ``fillna``, ``astype`` or ``merge``, which return a
    plain Dataset that scikit-learn cannot split.

    Parameters
    ----------
    dataset : xarray.Dataset
        Has ``strategy`` and ``payoff`` over ``time`` and ``node``, in either order.
    """
    return check_observations(dataset, required=("strategy", "payoff"))


def check_observations(
    dataset: xr.Dataset,
    required: Sequence[str],
    game: GameLike | None = None,
    *,
    any_actions: bool = False,
) -> Observations:
    """Do the work of `as_observations`. Payoffs that are absent and not required are NaN.

    The strategies must be actions of `game`, by default the dataset's. `any_actions` is for callers
    that do not know the game, because an estimator holds it.
    """
    if not isinstance(dataset, xr.Dataset):
        raise ValueError(
            f"Expected an xarray Dataset of observations; got {type(dataset).__name__}. "
            "Build one with make_observations(strategy, payoff)."
        )
    for name in required:
        if name not in dataset.variables:
            raise ValueError(
                f"The dataset has no {name!r} variable; it has {brief(dataset.data_vars)}. "
                f"Add {name}(time, node), or rename the variable that holds it."
                + compose(" For strategies alone, use {ImitationReconstructor}.")
                * (name == "payoff")
            )
    if type(dataset) is Observations:
        result = dataset.copy()
    else:
        result = Observations(dataset.data_vars, dataset.coords, dict(dataset.attrs))
    games = stored_game(result) if game is None else as_games(game)
    strategy = _by_time_and_node(result, "strategy")
    actions = as_actions(strategy.values, games, as_recorded=any_actions and games is None)
    _replace(result, "strategy", xr.Variable(DIMS, actions, strategy.attrs))
    if "payoff" not in result:
        result["payoff"] = DIMS, np.full(strategy.shape, np.nan)
    _replace(result, "payoff", _payoffs(result))
    for dim in DIMS:
        if dim not in result.coords:
            result = result.assign_coords({dim: np.arange(result.sizes[dim])})
    if "run" not in result.variables:
        result = result.assign_coords(run=("time", np.zeros(result.sizes["time"], dtype=int)))
    if result["run"].dims != ("time",):
        raise ValueError(
            f"run must lie along 'time' alone; it has dimensions {result['run'].dims}."
        )
    result = result.set_coords("run")
    if "role" in result.variables:
        result = result.drop_vars("role").assign(role=over_all_cells(result, "role").copy())
    node_labels(result)
    if not any_actions:
        _refuse_entries(result, actions, *unplayable(actions, games))
    _refuse_entries(
        result,
        result["payoff"].values,
        np.isinf(result["payoff"].values),
        "A payoff cannot be infinite (use NaN if it is unknown)",
    )
    return result


def stored_game(observations: Observations) -> Games | None:
    """Return the game of skrecon's own record. Other people's files use the attribute freely."""
    stored = observations.attrs.get("game")
    is_ours = isinstance(stored, Game) or str(stored).startswith(_RECORD_STARTS)
    return observations.game if is_ours else None


def _replace(own: xr.Dataset, name: str, variable: xr.Variable) -> None:
    """Replace a variable in place. Assigning aligns all the others, which takes a millisecond."""
    old = own.variables[name]
    if old.dims == variable.dims and name not in own.coords:
        old.data, old.encoding = variable.data, {}
    else:
        own[name] = variable


def _by_time_and_node(dataset: xr.Dataset, name: str) -> xr.Variable:
    variable = dataset[name].variable
    if set(variable.dims) != set(DIMS):
        raise ValueError(
            f"{name} must have the dimensions 'time' and 'node'; it has {variable.dims}. "
            "Rename them with Dataset.rename."
        )
    return variable.transpose(*DIMS)


def _payoffs(dataset: xr.Dataset) -> xr.Variable:
    variable = _by_time_and_node(dataset, "payoff")
    values = variable.values
    try:
        if values.dtype == object:
            values = np.where(pd.isna(values), np.nan, values)
        return xr.Variable(DIMS, values.astype(float, copy=False), variable.attrs)
    except (TypeError, ValueError) as error:
        raise ValueError(f"payoff must hold numbers ({error}). Convert it.") from error


def _refuse_entries(
    dataset: xr.Dataset, values: np.ndarray, wrong: np.ndarray, rule: str, cure: str = ""
) -> None:
    if wrong.any():
        time, node = np.argwhere(wrong)[0]
        value = values[time, node]
        raise ValueError(
            f"{rule}; found {f'{value:g}' if isinstance(value, float) else repr(value)} for player "
            f"{node_labels(dataset)[node]!r} at time {dataset['time'].values[time]}."
            + (" " + cure)
            * bool(cure)
        )


def make_observations(
    strategy: ArrayLike | pd.DataFrame,
    payoff: ArrayLike | pd.DataFrame | None = None,
    *,
    nodes: Iterable[Any] | None = None,
    run: ArrayLike | None = None,
    role: ArrayLike | pd.DataFrame | None = None,
    game: GameLike | None = None,
    columns: Mapping[str, ArrayLike | pd.DataFrame] | None = None,
    group: ArrayLike | pd.DataFrame | None = None,
) -> Observations:
    """Build `Observations` from rounds-by-players arrays or data frames.

    Parameters
    ----------
    strategy, payoff : array or DataFrame of shape (n_rounds, n_players)
        Strategies are 1 (cooperate) or 0 (defect). Under a rule, a matrix or no game they are any
        actions, numbers or labels. NaN marks what was not recorded, and payoffs may be left out.
        Data frames and DataArrays are matched with each other by their row and column labels.
    nodes : iterable of labels, optional
        The players' labels. By default the columns of a data frame, or 0, 1, 2 and so on. Labels
        that a data frame has in another order reorder its columns; other labels rename them.
    run : array of shape (n_rounds,), optional
        The run, or session, of each round.
    role : array or DataFrame of shape (n_rounds, n_players) or (n_players,), optional
        Each player's role, for games given as ``{role: Game}`` and rules that read ``role``. A
        Series whose index holds the players is matched by label.
    game : Game, str or dict, optional
        The game that was played.
    columns : dict, optional
        ``{name: table}``: further recorded values, for a rule to read. A table is given as `role`.
    group : array or DataFrame, optional
        The label of each player's recorded group, given as `role`. No estimator reads it.

    Examples
    --------
    >>> make_observations([[1, 0], [1, 1]], [[-0.4, 1.3], [1, 1]], nodes=["a", "b"]).shape
    (2, 2)
    """
    if not isinstance(columns, Mapping | None):
        raise ValueError(f"columns must be {{name: table}}; got {type(columns).__name__}.")
    column_names(columns)
    further = {n: each for n, each in [("role", role), ("group", group)] if each is not None}
    further |= columns or {}
    given: dict[str, Any] = {"strategy": strategy} | ({} if payoff is None else {"payoff": payoff})
    given |= further
    given = {name: with_pandas_labels(table) for name, table in given.items()}
    frame = next((table for table in given.values() if isinstance(table, pd.DataFrame)), None)
    labels = None if nodes is None else as_distinct_labels(nodes)
    if frame is not None:
        frame = in_order(frame, labels, given.values())
        labels = as_distinct_labels(frame.columns) if labels is None else labels
    for name in further:
        if isinstance(given[name], pd.Series):
            given[name] = roles_by_label(given[name], frame, labels)
    tables = {name: aligned(name, table, frame) for name, table in given.items()}
    shape = tables["strategy"].shape
    if len(shape) != 2:
        raise ValueError(f"strategy must be a table of rounds by players; its shape is {shape}.")
    for name in further:
        if tables[name].shape == shape[1:]:
            tables[name] = np.broadcast_to(tables[name], shape).copy()
    for name, table in tables.items():
        if table.shape != shape:
            raise ValueError(
                f"{name} has shape {table.shape}, but strategy has shape {shape}. "
                "Both must be rounds by players."
            )
    coords = {"node": ("node", label_array(range(shape[1]) if labels is None else labels))}
    if frame is not None and frame.index.nlevels == 1:
        coords["time"] = ("time", frame.index.to_numpy())
    if run is not None:
        coords["run"] = ("time", np.array(run))
    for name, (dim, values) in coords.items():
        size = shape[DIMS.index(dim)]
        if values.shape != (size,):
            raise ValueError(
                f"{name} must have one entry for each {'round' if dim == 'time' else 'player'} "
                f"({size}); its shape is {values.shape}."
            )
    dataset = xr.Dataset({name: (DIMS, table) for name, table in tables.items()}, coords)
    return check_observations(dataset, ["strategy"], game).with_game(game)
