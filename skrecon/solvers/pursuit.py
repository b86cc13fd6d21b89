"""PBP: orthogonal matching pursuit on one player's payoffs.

References: Pati, Rezaiifar and Krishnaprasad, Asilomar (1993), for the pursuit; Chen and Chen,
Biometrika 95, 759 (2008), for the extended BIC.
"""

import warnings
from collections.abc import Callable, Iterable
from itertools import combinations
from math import comb, log

import numpy as np
from scipy.optimize import nnls
from sklearn.linear_model import orthogonal_mp

from skrecon._checks import check_memory
from skrecon.model.problem import Problem, Weighted
from skrecon.model.simplices import NO_KEYS
from skrecon.solvers.candidates import Candidates
from skrecon.solvers.lasso.blocks import build_blocks
from skrecon.solvers.lasso.descent import descend
from skrecon.solvers.screening import Whitened, screen, with_runners_up
from skrecon.solvers.threads import single_thread

#: How many steps may pass without a better fit before the pursuit ends.
_PATIENCE = 8
#: Groups come from a short list in which many are real, so they pay far less than edges.
_GROUP_COST = 2.0
#: A squared residual below this share of the payoffs' is rounding error.
_EXACT = 1e-14
#: Columns may leave again, so the steps for each round exceed one. The columns in use stay below
#: the second share of the rounds, past which any would fit.
_STEPS_PER_ROUND, _MOST_USED = 3, 0.75
#: Ample for non-negative least squares, which takes about one step for each column.
_NNLS_STEPS = 50
#: Ample for centred columns, which are far from parallel.
_POOLED_SWEEPS = 500
#: The copies of a player's columns that a plain pursuit holds at once.
_COPIES = 4
#: Weights, shares of a column's square, and correlations below these are rounding error.
_NO_WEIGHT, _DEPENDENT, _NO_CORRELATION = 1e-9, 1e-9, 1e-6


def listed_groups(problem: Problem) -> np.ndarray | None:
    """Return the members of the groups to choose from, or None if they follow from the edges."""
    if problem.structure.is_simplicial:
        return None
    keys = None if problem.is_small else with_runners_up(problem, *screen(problem))
    members = Candidates(problem, keys).members
    # One player's payoffs often fit many groups alike. The first wins, so the likeliest go first.
    z = Whitened(problem, NO_KEYS, np.empty(0)).z_scores(members)
    return members[np.argsort(-z, kind="stable")]


def pooled_weights(problem: Problem, keys: np.ndarray, positive: bool) -> np.ndarray:
    """Refit the groups that the players took, on all payoffs at once. Keys may repeat.

    Without faces to go by, one player's payoffs may show its co-players but not how they group.
    """
    distinct, place = np.unique(keys, return_inverse=True)
    weights = np.zeros(len(distinct))
    whitened = Whitened(problem, distinct, weights)
    blocks = build_blocks(whitened.columns, problem.index.members(distinct), whitened.residual)
    descend(blocks, weights, 0, (0 if positive else -np.inf, np.inf), _NO_WEIGHT, _POOLED_SWEEPS)
    return np.where(np.abs(weights) > _NO_CORRELATION, weights, 0)[place]


def pursue_each(
    method: Callable[[Problem, int, bool], Weighted],
    problem: Problem,
    players: Iterable[int],
    positive: bool,
) -> list[Weighted]:
    """Run one of the two pursuits for several players."""
    # One BLAS thread is quicker on such small matrices, and rounds alike in every worker.
    with single_thread():
        return [method(problem, player, positive) for player in players]


def pursue_plainly(problem: Problem, player: int, positive: bool) -> Weighted:
    """Return the keys and weights that orthogonal matching pursuit takes among all of a player's.

    It goes on until the payoffs are reproduced or the rounds are used up. If the weights must be
    `positive`, those columns are then refitted.
    """
    index, rows, dims = problem.index, problem.recorded[player], problem.structure.dims
    n_columns = sum(comb(index.n_nodes - 1, dim) for dim in dims)
    check_memory(
        _COPIES * 8 * n_columns * (len(rows) + index.max_dim + 1),
        f"A plain pursuit among {n_columns:,} groups for each player",
        'Use pursuit="faces_first".',
    )
    others = np.delete(np.arange(index.n_nodes), player)
    groups = (np.array([*combinations(others, dim)]).reshape(-1, dim) for dim in dims)
    keys = [index.keys(np.sort(np.insert(each, 0, player, axis=1), axis=1)) for each in groups]
    free, target = problem.structure.free(np.concatenate(keys)), problem.target[player, rows]
    columns = problem.rule.columns(player, index.members(free))[:, rows]
    lengths = np.linalg.norm(columns, axis=1)
    free, columns, lengths = (each[lengths > 0] for each in (free, columns, lengths))
    if not len(free) or not target.any():
        return free[:0], np.empty(0)
    # Once the payoffs are reproduced, it warns that it ends early or adds only rounding error.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        weights = orthogonal_mp(columns.T / lengths, target, n_nonzero_coefs=min(columns.shape))
    weights = np.atleast_1d(weights) / lengths
    if positive and (used := np.flatnonzero(np.abs(weights) > _NO_WEIGHT)).size:
        weights[used] = nnls(columns[used].T, target, maxiter=_NNLS_STEPS * len(used))[0]
    return free[np.abs(weights) > _NO_WEIGHT], weights[np.abs(weights) > _NO_WEIGHT]


def pursue(problem: Problem, player: int, positive: bool, listed: np.ndarray | None) -> Weighted:
    """Return the keys and weights of the free simplices that explain one player's payoffs.

    Each step takes the column that most lowers the residual, and refits all weights. Unless the
    groups are `listed`, one is offered once all its faces that hold the player are taken. The
    result is the step with the best extended BIC, which stops at the noise level unaided.
    """
    dictionary = _Dictionary(problem, player, listed)
    target = dictionary.prepare(problem.target[player][None].copy())[0]
    n_rows, total = len(target), float(target @ target)
    if total == 0:
        return dictionary.keys[:0], np.empty(0)
    exact = _EXACT * total
    cost_by_dim = _costs(problem, n_rows)
    support, weights, residual = np.empty(0, dtype=int), np.empty(0), target
    best, best_score, misses = (support, weights), np.inf, 0
    for _ in range(_STEPS_PER_ROUND * n_rows):
        loss = float(residual @ residual)
        score = n_rows * np.log(max(loss, exact) / (n_rows - len(support)))
        cost = cost_by_dim[problem.index.dims(dictionary.keys)]
        score += cost[support].sum()
        misses += 1
        if score < best_score:
            best, best_score, misses = (support, weights), score, 0
        if loss <= exact or misses > _PATIENCE or len(support) >= max(_MOST_USED * n_rows - 1, 1):
            break
        pick = _best_column(dictionary.columns, cost, support, residual, positive)
        if pick is None:
            break
        support = np.append(support, pick)
        design = dictionary.columns[support].T
        if positive:
            weights = nnls(design, target, maxiter=_NNLS_STEPS * len(support))[0]
        else:
            weights = np.linalg.lstsq(design, target)[0]
        residual = target - design @ weights
        used = np.abs(weights) > _NO_WEIGHT
        support, weights = support[used], weights[used]
        dictionary.take(dictionary.keys[pick])
    return dictionary.keys[best[0]], best[1]


def _costs(problem: Problem, n_rows: int) -> np.ndarray:
    """Return the criterion's charge for a group of each dimension: twice the log of its rivals."""
    n_nodes, dims = problem.index.n_nodes, range(problem.index.max_dim + 1)
    costs = np.array([2 * log(max(comb(n_nodes, dim), n_rows)) for dim in dims])
    if problem.structure.is_simplicial:
        costs[2:] = _GROUP_COST
    return costs


def _best_column(
    columns: np.ndarray, cost: np.ndarray, support: np.ndarray, residual: np.ndarray, positive: bool
) -> int | None:
    basis = np.linalg.qr(columns[support].T)[0]
    full, inside = np.einsum("st,st->s", columns, columns), columns @ basis
    fresh = full - np.einsum("sk,sk->s", inside, inside)
    usable = fresh > _DEPENDENT * full
    gain = np.where(usable, columns @ residual, 0) / np.sqrt(np.where(usable, fresh, 1))
    if not positive:
        gain = np.abs(gain)
    share = gain / np.linalg.norm(residual)
    merit = -len(residual) * np.log(np.maximum(1 - share**2, _EXACT)) - cost
    useful = share > _NO_CORRELATION
    return int(np.where(useful, merit, -np.inf).argmax()) if useful.any() else None


class _Dictionary:
    """The columns that one player's pursuit may choose from."""

    def __init__(self, problem: Problem, player: int, listed: np.ndarray | None):
        self._problem, self._player = problem, player
        self._rows = problem.recorded[player]
        self.keys, self.columns = np.empty(0, dtype=np.int64), np.empty((0, self._rows.sum()))
        self._taken: set[tuple[int, ...]] = set()
        if listed is not None:
            self._add(problem.index.keys(listed[(listed == player).any(axis=1)]))
            return
        others = np.delete(np.arange(problem.index.n_nodes), player)
        self._offer(others[:, None])
        for key in problem.known[(problem.index.members(problem.known) == player).any(axis=1)]:
            self.take(key)

    def prepare(self, rows: np.ndarray) -> np.ndarray:
        """Centre for each own strategy, so that partners not yet found bias no weight."""
        self._problem.rule.centre(rows, np.full(len(rows), self._player))
        return rows[:, self._rows]

    def take(self, key: int) -> None:
        """Offer the groups whose last missing face this simplex is."""
        if not self._problem.structure.is_simplicial:
            return
        members = self._problem.index.members(np.array([key]))[0].tolist()
        others = tuple(v for v in members if v not in (-1, self._player))
        if others in self._taken or len(others) == self._problem.index.max_dim:
            return
        self._taken.add(others)
        partners = {taken[0] for taken in self._taken if len(taken) == 1}.difference(others)
        groups = (tuple(sorted((*others, partner))) for partner in sorted(partners))
        closed = [g for g in groups if self._taken.issuperset(combinations(g, len(others)))]
        if closed:
            self._offer(np.array(closed))

    def _offer(self, others: np.ndarray) -> None:
        index = self._problem.index
        members = np.sort(np.column_stack([others, np.full(len(others), self._player)]), axis=1)
        self._add(self._problem.structure.free(index.keys(members)))

    def _add(self, keys: np.ndarray) -> None:
        index = self._problem.index
        columns = self.prepare(self._problem.rule.columns(self._player, index.members(keys)))
        self.keys, self.columns = np.append(self.keys, keys), np.vstack([self.columns, columns])
