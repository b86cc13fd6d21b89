"""The payoff tables, estimated from the records. Given the complex, that is linear regression."""

from dataclasses import dataclass
from math import comb

import numpy as np

from skrecon.payoffs import PayoffOperator
from skrecon.simplices import NO_KEYS
from skrecon.solvers.centring import centre_by_player
from skrecon.solvers.problem import Problem
from skrecon.solvers.screening import screen

_GUESS_PASSES = 10
_SAMPLED_PLAYERS = 300


@dataclass(frozen=True)
class TableFit:
    """The Gaussian posterior of the tables: one regression for each role and own strategy."""

    shape: tuple[int, ...]
    #: ``[role and own, entry]`` and ``[role and own, entry, entry]``; see `_entries`.
    mean: np.ndarray
    root_covariance: np.ndarray
    prior_spread: float
    squared_error: float

    def tables(self, rng: np.random.Generator | None = None) -> np.ndarray:
        """Return the posterior mean, or with `rng` a draw."""
        values = self.mean
        if rng is not None:
            noise = rng.standard_normal(self.mean.shape)
            values = values + np.einsum("gij,gj->gi", self.root_covariance, noise)
        return self._as_tables(values)

    def unidentified(self) -> np.ndarray:
        """Mark the entries of which the data say next to nothing."""
        spread = np.linalg.norm(self.root_covariance, axis=2)
        return self._as_tables(spread) > 0.05 * self.prior_spread

    def _as_tables(self, values: np.ndarray) -> np.ndarray:
        tables = np.zeros(self.shape)
        for column, (dim, k) in enumerate(_entries(len(tables) - 1)):
            tables[dim, :, :, k] = values[:, column].reshape(-1, 2)
        return tables


def _entries(max_dim: int) -> list[tuple[int, int]]:
    return [(dim, k) for dim in range(1, max_dim + 1) for k in range(dim + 1)]


def fit_tables(
    problem: Problem,
    keys: np.ndarray,
    weights: np.ndarray | None = None,
    precision: np.ndarray | None = None,
    centred: bool = False,
) -> TableFit:
    """Regress the payoffs on the given simplices. `precision` is each player's inverse variance.

    A `centred` fit ignores each player's mean, and so fixes each row only up to a constant.
    """
    operator, members = problem.operator, problem.index.members(keys)
    weights = np.ones(len(keys)) if weights is None else weights
    prior_spread = float(np.abs(problem.payoff).max()) or 1.0
    if precision is None:
        precision = np.full(len(problem.payoff), (1e4 / prior_spread) ** 2)
    columns = []
    for dim, k in _entries(problem.index.max_dim):
        unit = np.zeros_like(operator.tables)
        unit[dim, :, :, k] = 1
        counter = operator.with_tables(unit)
        columns.append(counter.forward(members, weights * (problem.index.dims(keys) == dim)))
    data = np.stack([*columns, problem.payoff])
    if centred:
        for layer in data:
            centre_by_player(layer, operator)
    data *= np.sqrt(precision)[:, None]
    group = 2 * operator.role + operator.strategy
    means, roots, error = [], [], 0.0
    for each in range(2 * operator.tables.shape[1]):
        rows = data[:, group == each]
        values, vectors = np.linalg.eigh(rows[:-1] @ rows[:-1].T)
        seen = values > 1e-11 * values[-1]
        root = vectors / np.sqrt(values * seen + prior_spread**-2)
        means.append(root @ (seen * (root.T @ (rows[:-1] @ rows[-1]))))
        roots.append(root)
        error += float(((rows[-1] - means[-1] @ rows[:-1]) ** 2).sum())
    error /= precision.mean()
    return TableFit(operator.tables.shape, np.array(means), np.array(roots), prior_spread, error)


def guess_tables(problem: Problem) -> np.ndarray:
    """Find tables from nothing, by turns of screening for the complex and regression on it."""
    index = problem.index
    edges = np.union1d(_closest_partners(problem), problem.known[index.dims(problem.known) == 1])
    tables = fit_tables(problem, edges, centred=True).tables()
    # Too small a start corrects itself, as the weights stop at 1. Too large a one does not.
    tables[1] /= 3
    for dim in range(2, index.max_dim + 1):
        share = np.arange(dim + 1) / dim
        tables[dim, ..., : dim + 1] = tables[1, ..., :1] * (1 - share) + tables[1, ..., 1:2] * share
    keys, weights = NO_KEYS, np.empty(0)
    for _ in range(_GUESS_PASSES):
        keys, weights = screen(problem.having(tables=tables), keys, weights, max_passes=4)
        weights = _sharpen(index.dims(keys), weights)
        everything = np.append(keys, problem.known), np.append(weights, np.ones(len(problem.known)))
        tables = fit_tables(problem, *everything, centred=True).tables()
    return fit_tables(problem, *without_idle_dims(problem, *everything)).tables()


def _sharpen(dims: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Fix the scale that weights and tables could trade: a typical true weight is 1."""
    weights = weights.copy()
    for dim in np.unique(dims):
        own = weights[dims == dim]
        typical = own @ own / max(own.sum(), 1e-12)
        weights[dims == dim] = np.clip(2 * own / max(typical, 1e-12) - 0.5, 0, 1)
    return weights


def without_idle_dims(
    problem: Problem, keys: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Drop top dimensions that only fit noise, as any complex does under a table near zero."""
    dims, n_entries = problem.index.dims(keys), problem.recorded.sum()
    floor = 1e-12 * (problem.payoff**2).sum() + 1e-300
    for dim in range(problem.index.max_dim, 1, -1):
        kept = (dims < dim) | np.isin(keys, problem.known)
        full = fit_tables(problem, keys, weights).squared_error
        reduced = fit_tables(problem, keys[kept], weights[kept]).squared_error
        cost = 4 * np.count_nonzero(~kept) + 2 * (dim + 1) * np.log(n_entries)
        if n_entries * np.log((reduced + floor) / (full + floor)) > cost:
            break
        keys, weights, dims = keys[kept], weights[kept], dims[kept]
    return keys, weights


def _closest_partners(problem: Problem) -> np.ndarray:
    """Return an edge from some players to whoever best explains their payoffs, under any game."""
    operator = problem.operator
    n_nodes = problem.index.n_nodes
    players = np.arange(0, n_nodes, max(1, n_nodes // _SAMPLED_PLAYERS))
    payoff = centre_by_player(problem.payoff.copy(), operator)[players]
    strategy = operator.strategy.T.astype(float)
    explained = np.zeros((len(players), n_nodes))
    for code in np.unique(operator.code[problem.recorded]):
        rounds = (operator.code[players] == code).astype(float)
        ones = rounds @ strategy
        spread = ones * (1 - ones / np.maximum(rounds.sum(axis=1, keepdims=True), 1))
        explained += ((rounds * payoff) @ strategy) ** 2 / np.maximum(spread, 0.25)
    explained[np.arange(len(players)), players] = -1
    pairs = np.sort(np.column_stack([players, explained.argmax(axis=1)]), axis=1)
    return problem.free(np.unique(problem.index.keys(pairs)))


def additive_dims(operator: PayoffOperator) -> list[int]:
    """Return the dimensions whose table is a sum over faces, but for a term in own strategy."""
    rows = operator.tables.reshape(len(operator.tables), -1, operator.tables.shape[-1])
    found = []
    for dim in range(2, len(rows)):
        sums = []
        for lower in range(1, dim):
            # With k cooperating co-players, this many faces that hold the player have j of them.
            faces = [
                [comb(k, j) * comb(dim - k, lower - j) for k in range(dim + 1)]
                for j in range(lower + 1)
            ]
            sums.append(np.diff(rows[lower, :, : lower + 1] @ faces).ravel())
        steps = np.diff(rows[dim, :, : dim + 1]).ravel()
        design = np.column_stack(sums)
        rest = steps - design @ np.linalg.lstsq(design, steps)[0]
        if np.abs(rest).max() <= 1e-6 * np.abs(rows).max():
            found.append(dim)
    return found
