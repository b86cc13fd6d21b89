"""The payoff tables, estimated from the records. Given the complex, that is linear regression.

Reference: Bishop, Pattern Recognition and Machine Learning (2006), 3.3.
"""

from dataclasses import dataclass

import numpy as np

from skrecon.model.problem import Problem

#: An entry is unidentified if the data leave this share of its prior spread.
_UNIDENTIFIED = 0.05
#: Without a noise level, the payoffs count as right to this share of the largest: all but exact.
_ASSUMED_NOISE = 1e-4
#: Directions with less than this share of the largest curvature are rounding error.
_SINGULAR = 1e-11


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
        return self._as_tables(spread) > _UNIDENTIFIED * self.prior_spread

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
    rule, members = problem.table_rule, problem.index.members(keys)
    weights = np.ones(len(keys)) if weights is None else weights
    prior_spread = float(np.abs(problem.payoff).max()) or 1.0
    if precision is None:
        precision = np.full(len(problem.payoff), (1 / _ASSUMED_NOISE / prior_spread) ** 2)
    columns = []
    for dim, k in _entries(problem.index.max_dim):
        unit = np.zeros_like(rule.tables)
        unit[dim, :, :, k] = 1
        counter = rule.with_tables(unit)
        columns.append(counter.forward(members, weights * (problem.index.dims(keys) == dim)))
    data = np.stack([*columns, problem.payoff])
    if centred:
        for layer in data:
            problem.centred(layer)
    data *= np.sqrt(precision)[:, None]
    group = 2 * rule.role + rule.strategy
    means, roots, error = [], [], 0.0
    for each in range(2 * rule.tables.shape[1]):
        rows = data[:, group == each]
        values, vectors = np.linalg.eigh(rows[:-1] @ rows[:-1].T)
        seen = values > _SINGULAR * values[-1]
        root = vectors / np.sqrt(values * seen + prior_spread**-2)
        means.append(root @ (seen * (root.T @ (rows[:-1] @ rows[-1]))))
        roots.append(root)
        error += float(((rows[-1] - means[-1] @ rows[:-1]) ** 2).sum())
    error /= precision.mean()
    return TableFit(rule.tables.shape, np.array(means), np.array(roots), prior_spread, error)
