"""A quick greedy search for the simplices that matter, whose cost follows the complex.

It differs from GLOC's program in two ways that make true edges stand out early. Columns are
centred for each player and own strategy, which removes the large mean that they all share. And
players count by their inverse residual variance, so that unexplained hubs do not drown the rest.
"""

from collections.abc import Callable

import numpy as np

from skrecon.simplices import NO_KEYS, carry_over
from skrecon.solvers.blocks import build_blocks
from skrecon.solvers.candidates import BLOCK_ENTRIES
from skrecon.solvers.centring import centre_by_player
from skrecon.solvers.descent import descend
from skrecon.solvers.problem import Problem

_EDGES_PER_PASS = 3
_RUNNERS_UP = 2
_LEAST_Z = 2.0
_LEAST_WEIGHT = 0.15
_SWEEPS = 30
#: No player counts as better explained than this share of one co-player's effect.
_NOISE_FLOOR = 0.15


def screen(
    problem: Problem,
    keys: np.ndarray = NO_KEYS,
    weights: np.ndarray | None = None,
    *,
    max_passes: int = 40,
    rough: bool = False,
    progress: Callable[[], object] = lambda: None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return free simplices and their weights, from 0 to 1. `keys` and `weights` start it.

    It ends once the fit is exact, or stops improving. A `rough` search gives up sooner.
    """
    index, operator = problem.index, problem.operator
    weights = np.ones(len(keys)) if weights is None else weights
    least_loss, stalled = np.inf, 0
    least_gain, patience = (0.1 * index.n_nodes, 1) if rough else (min(0.5, index.n_nodes / 100), 2)
    for _ in range(max_passes):
        progress()
        residual, scale = _whiten(problem, keys, weights)
        loss = -np.log(scale).sum()
        stalled = stalled + 1 if loss > least_loss - least_gain else 0
        least_loss = min(loss, least_loss)
        if stalled >= patience or scale.min() * _NOISE_FLOOR * problem.effect_size > 0.9:
            break
        grown = _widen(problem, keys, residual, scale, _EDGES_PER_PASS, _LEAST_Z)
        weights, keys = carry_over(weights, keys, grown), grown
        blocks = build_blocks(operator, index.members(keys), residual, scale)
        descend(blocks, weights, 0, (0, 1), 0, _SWEEPS)
        kept = np.isin(keys, index.closure(keys[weights > _LEAST_WEIGHT]))
        keys, weights = keys[kept], weights[kept]
    return keys, weights


def with_runners_up(problem: Problem, keys: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Add each player's most promising edges, and the simplices that all these close."""
    return _widen(problem, keys, *_whiten(problem, keys, weights), _RUNNERS_UP, 0)


def _whiten(
    problem: Problem, keys: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the centred residual in units of each player's noise, and that noise's inverse."""
    residual = centre_by_player(problem.remainder(keys, weights), problem.operator)
    variance = (residual**2).sum(axis=1) / np.maximum(problem.recorded.sum(axis=1) - 2, 1)
    scale = 1 / np.sqrt(variance + (_NOISE_FLOOR * problem.effect_size) ** 2)
    return residual * scale[:, None], scale


def _widen(
    problem: Problem,
    keys: np.ndarray,
    residual: np.ndarray,
    scale: np.ndarray,
    per_player: int,
    least_z: float,
) -> np.ndarray:
    edges = _promising_edges(problem, keys, residual, scale, per_player, least_z)
    return problem.with_closed(np.union1d(keys, edges))


def _promising_edges(
    problem: Problem,
    taken: np.ndarray,
    residual: np.ndarray,
    scale: np.ndarray,
    per_player: int,
    least_z: float,
) -> np.ndarray:
    """Return each player's new edges that correlate most with the residual, a block at a time."""
    index, operator = problem.index, problem.operator
    n_nodes = index.n_nodes
    slope = (operator.pays(1, 1) - operator.pays(1, 0)) * scale[:, None]
    strategy = operator.strategy
    # An edge's score is the sum of its two ends' shares: one product gives both.
    left = np.hstack([slope * residual, strategy], dtype=np.float32)
    right = np.roll(left, residual.shape[1], axis=1)
    reach = np.column_stack([(slope**2).sum(axis=1), strategy.var(axis=1)]).astype(np.float32)
    taken = np.concatenate([taken, problem.known, problem.forbidden])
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
