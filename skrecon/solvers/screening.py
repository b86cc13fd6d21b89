"""A quick greedy search for the groups that matter, whose cost follows the structure.

It differs from GLOC's program in two ways that make true edges stand out early. Columns are
centred for each player and own strategy, which removes the large mean that they all share. And
players count by their inverse residual variance, so that unexplained hubs do not drown the rest.

Reference: Fan and Lv, J. R. Stat. Soc. B 70, 849 (2008), for iterated screening by correlation.
"""

from collections.abc import Callable

import numpy as np

from skrecon.model.problem import Problem, Weighted
from skrecon.model.rule import BLOCK_ENTRIES
from skrecon.model.simplices import NO_KEYS, carry_over
from skrecon.solvers.lasso.blocks import build_blocks
from skrecon.solvers.lasso.descent import descend

#: Each player's new edges in a pass, and in the final candidates. More would mostly be false.
_EDGES_PER_PASS, _RUNNERS_UP = 3, 2
#: An edge's correlation with the residual must be this many standard errors to be tried.
_LEAST_Z = 2.0
#: Lighter groups are dropped after a pass. A true one may still be far from 1 early on.
_LEAST_WEIGHT = 0.15
#: Centred columns are nearly orthogonal, so a few sweeps fit them.
_SWEEPS = 30
#: No player counts as better explained than this share of one co-player's effect.
_NOISE_FLOOR = 0.15
#: The fit is as good as exact once every player's noise is this close to that floor.
_AT_FLOOR = 0.9
#: A pass stalls if the players' summed log noise falls by less than this for each, or than the
#: second in all. One that only starts a solver has the third for each, and gets no second chance.
_LEAST_GAIN, _LEAST_TOTAL_GAIN, _LEAST_GAIN_FOR_A_START = 0.01, 0.5, 0.1


def screen(
    problem: Problem,
    keys: np.ndarray = NO_KEYS,
    weights: np.ndarray | None = None,
    *,
    max_passes: int = 40,
    start_only: bool = False,
    progress: Callable[[], object] = lambda: None,
) -> Weighted:
    """Return free groups and their weights, from 0 to 1. `keys` and `weights` start it.

    It ends once the fit is exact or stops improving, and sooner if it is wanted as a start only.
    """
    n_nodes = problem.index.n_nodes
    weights = np.ones(len(keys)) if weights is None else weights
    least_gain, patience = min(_LEAST_TOTAL_GAIN, _LEAST_GAIN * n_nodes), 2
    if start_only:
        least_gain, patience = _LEAST_GAIN_FOR_A_START * n_nodes, 1
    least_loss, stalled = np.inf, 0
    for _ in range(max_passes):
        progress()
        residual, scale = _whiten(problem, keys, weights)
        loss = -np.log(scale).sum()
        stalled = stalled + 1 if loss > least_loss - least_gain else 0
        least_loss = min(loss, least_loss)
        if stalled >= patience or scale.min() * _NOISE_FLOOR * problem.effect_size > _AT_FLOOR:
            break
        grown = _widen(problem, keys, residual, scale, _EDGES_PER_PASS, _LEAST_Z)
        weights, keys = carry_over(weights, keys, grown), grown
        _refit(problem, keys, weights, residual, scale)
        kept = np.isin(keys, problem.structure.with_faces(keys[weights > _LEAST_WEIGHT]))
        keys, weights = keys[kept], weights[kept]
    return keys, weights


def with_runners_up(problem: Problem, keys: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Add each player's most promising edges, and the simplices that all these close."""
    return _widen(problem, keys, *_whiten(problem, keys, weights), _RUNNERS_UP, 0)


def _whiten(
    problem: Problem, keys: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the centred residual in units of each player's noise, and that noise's inverse."""
    residual = problem.centred(problem.remainder(keys, weights))
    variance = (residual**2).sum(axis=1) / np.maximum(problem.recorded.sum(axis=1) - 2, 1)
    scale = 1 / np.sqrt(variance + (_NOISE_FLOOR * problem.effect_size) ** 2)
    return residual * scale[:, None], scale


def _refit(
    problem: Problem, keys: np.ndarray, weights: np.ndarray, residual: np.ndarray, scale: np.ndarray
) -> None:
    """Fit weights from 0 to 1 by least squares on whitened columns, in place."""

    def whitened(players: np.ndarray, members: np.ndarray) -> np.ndarray:
        columns = problem.rule.centre(problem.rule.columns(players, members), players)
        columns *= scale[players, None]
        return columns

    blocks = build_blocks(whitened, problem.index.members(keys), residual)
    descend(blocks, weights, 0, (0, 1), 0, _SWEEPS)


def _widen(
    problem: Problem,
    keys: np.ndarray,
    residual: np.ndarray,
    scale: np.ndarray,
    per_player: int,
    least_z: float,
) -> np.ndarray:
    edges = _promising_edges(problem, keys, residual, scale, per_player, least_z)
    return problem.structure.with_cliques(np.union1d(keys, edges))


def _promising_edges(
    problem: Problem,
    taken: np.ndarray,
    residual: np.ndarray,
    scale: np.ndarray,
    per_player: int,
    least_z: float,
) -> np.ndarray:
    """Return each player's new edges that correlate most with the residual, a block at a time."""
    index, n_nodes = problem.index, problem.index.n_nodes
    (effect,), (strategy,) = problem.rule.pair_trace(1)
    slope = effect * scale[:, None]
    # An edge's score is the sum of its two ends' shares: one product gives both.
    left = np.hstack([slope * residual, strategy], dtype=np.float32)
    right = np.roll(left, residual.shape[1], axis=1)
    reach = np.column_stack([(slope**2).sum(axis=1), strategy.var(axis=1)]).astype(np.float32)
    taken = np.concatenate([taken, problem.known, problem.structure.forbidden])
    ends = index.members(taken[index.dims(taken) == 1])[:, :2]
    ends = np.concatenate([ends, ends[:, ::-1], np.tile(np.arange(n_nodes)[:, None], 2)])
    per_player, step, found = min(per_player, n_nodes), max(1, BLOCK_ENTRIES // n_nodes), []
    for first in range(0, n_nodes, step):
        rows = slice(first, first + step)
        z = left[rows] @ right.T
        z /= np.sqrt(reach[rows] @ reach[:, ::-1].T + np.float32(1e-12))
        here = ends[(ends[:, 0] >= first) & (ends[:, 0] < first + step)]
        z[here[:, 0] - first, here[:, 1]] = -np.inf
        players = np.arange(len(z))
        for _ in range(per_player):
            best = z.argmax(axis=1)
            found.append(np.column_stack([players + first, best])[z[players, best] > least_z])
            z[players, best] = -np.inf
    return np.unique(index.keys(np.sort(np.concatenate(found), axis=1)))
