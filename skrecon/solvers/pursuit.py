"""PBP: orthogonal matching pursuit on one player's payoffs.

Reference: Pati, Rezaiifar and Krishnaprasad, Asilomar (1993).
"""

import warnings
from collections.abc import Callable, Iterable
from itertools import combinations
from math import comb, log

import numpy as np
from scipy.optimize import nnls
from sklearn.linear_model import orthogonal_mp

from skrecon._advice import compose
from skrecon._checks import check_memory
from skrecon.model.problem import Problem, Weighted
from skrecon.model.simplices import NO_KEYS, among, group_rows, locate, union
from skrecon.model.threads import single_thread
from skrecon.solvers.candidates import Candidates
from skrecon.solvers.lasso.blocks import build_blocks
from skrecon.solvers.lasso.descent import descend
from skrecon.solvers.screening import Whitened, screen, with_runners_up
from skrecon.solvers.stepwise import NO_CORRELATION, NO_WEIGHT, stepwise
from skrecon.solvers.ties import fit_ties

#: Groups come from a short list in which many are real, so they pay far less than edges.
_GROUP_COST = 2.0
#: Ample for non-negative least squares, which takes about one step for each column.
_NNLS_STEPS = 50
#: Ample for centred columns, which are far from parallel.
_POOLED_SWEEPS = 500
#: The copies of a player's columns that a plain pursuit holds at once.
_COPIES = 4


class Dictionary:
    """The groups that the pursuits choose from: all, or among many players the screened ones."""

    def __init__(self, problem: Problem):
        listed = Candidates(problem, None if problem.is_small else _screened(problem))
        self.keys, self.members, self.faces = listed.keys, listed.members, listed.faces
        if not problem.structure.is_simplicial:
            # One player's payoffs often fit many groups alike. The first wins, so the likeliest go
            # first.
            z = Whitened(problem, NO_KEYS, np.empty(0)).z_scores(self.members)
            order = np.argsort(-z, kind="stable")
            self.keys, self.members = self.keys[order], self.members[order]
            self.faces = self.faces[:, :0]
        self._start, self._rows, _ = group_rows(self.members, problem.index.n_nodes)

    def of(self, player: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the keys and members of a player's groups, and their faces among those."""
        rows = self._rows[self._start[player] : self._start[player + 1]]
        members, faces = (each.take(rows, axis=0) for each in (self.members, self.faces))
        return self.keys[rows], members, locate(faces, rows)


def _screened(problem: Problem) -> np.ndarray:
    keys = with_runners_up(problem, *screen(problem))
    if not problem.structure.signed:
        return keys
    # Screening sees no negative tie. The pursuits ignore a player's constant, so this does too.
    return problem.structure.with_cliques(union(keys, fit_ties(problem, is_centred=True)[0].keys))


def pooled_weights(problem: Problem, keys: np.ndarray, positive: bool) -> np.ndarray:
    """Refit the groups that the players took, on all payoffs at once. Keys may repeat.

    Without faces to go by, one player's payoffs may show its co-players but not how they group.
    """
    distinct, place = np.unique(keys, return_inverse=True)
    weights = np.zeros(len(distinct))
    whitened = Whitened(problem, distinct, weights)
    blocks = build_blocks(whitened.columns, problem.index.members(distinct), whitened.residual)
    descend(blocks, weights, 0, (0 if positive else -np.inf, np.inf), NO_WEIGHT, _POOLED_SWEEPS)
    return np.where(np.abs(weights) > NO_CORRELATION, weights, 0)[place]


def with_implied_faces(
    problem: Problem, keys: np.ndarray, weights: np.ndarray, owners: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Add the faces that nobody kept of groups that two members took, at the lesser weight.

    An edge between hubs pays much as the many groups on it do, which then take its weight.
    """
    order = np.lexsort([-weights, keys])
    seconds = order[1:][(np.diff(keys[order]) == 0) & (weights[order[1:]] > 0)]
    faces = problem.structure.faces(keys[seconds])
    missing = problem.structure.free(np.setdiff1d(faces[faces >= 0], keys))
    row, place = np.nonzero(among(faces, missing))
    entries = np.append(np.arange(len(keys)), seconds[row])
    return np.append(keys, faces[row, place]), weights[entries], owners[entries]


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
        compose("Use {pursuit=}.", pursuit="faces_first"),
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
    if positive and (used := np.flatnonzero(np.abs(weights) > NO_WEIGHT)).size:
        weights[used] = nnls(columns[used].T, target, maxiter=_NNLS_STEPS * len(used))[0]
    return free[np.abs(weights) > NO_WEIGHT], weights[np.abs(weights) > NO_WEIGHT]


def pursue(problem: Problem, player: int, positive: bool, dictionary: Dictionary) -> Weighted:
    """Return the keys and weights of the free simplices that explain one player's payoffs.

    Each step takes the column that most lowers the residual, and refits all weights. In a complex,
    a group is offered once all its faces that hold the player are taken. The result is the step
    with the best extended BIC, which stops at the noise level unaided.
    """
    (keys, members, faces), rule = dictionary.of(player), problem.rule
    # Centred for each own strategy, so that partners not yet found bias no weight.
    columns, target = (
        rule.centre(rows, np.full(len(rows), player))
        for rows in (rule.columns(player, members), problem.target[[player]])
    )
    n_rows = int(np.count_nonzero(problem.recorded[player]))
    cost = _costs(problem, n_rows)[problem.index.dims(keys)]
    weights = stepwise(columns, target[0], cost, faces, n_rows, positive)
    return keys[weights != 0], weights[weights != 0]


def _costs(problem: Problem, n_rows: int) -> np.ndarray:
    """Return the criterion's charge for a group of each dimension: twice the log of its rivals."""
    n_nodes, dims = problem.index.n_nodes, range(problem.index.max_dim + 1)
    costs = np.array([2 * log(max(comb(n_nodes, dim), n_rows)) for dim in dims])
    if problem.structure.is_simplicial:
        costs[2:] = _GROUP_COST
    return costs
