"""Groups where the factor from sums to payoffs is unknown: a unit, or a mean over groups.

With a free gain, a player's triangle passes for heavier edges, so screening misses many. A readout
that is fitted without them is then too large, and a fit under it would miss them again.

Reference: Nocedal and Wright, Numerical Optimization (2006), for the Gauss-Newton method.
"""

from collections.abc import Callable

import numpy as np

from skrecon.model.problem import Problem
from skrecon.model.readout import Readout
from skrecon.model.simplices import among, carry_over, union
from skrecon.solvers.convex import approximate_gloc
from skrecon.solvers.lasso.blocks import build_blocks
from skrecon.solvers.lasso.descent import descend
from skrecon.solvers.robust import extreme_payoffs
from skrecon.solvers.screening import FreeGainFit, screen

#: The room that weights have above 1, in case the unit in hand is too small.
_HEADROOM = 1.2
#: The reweightings of the players, and the sweeps of each.
_STEPS, _SWEEPS = 4, 40
#: The players who count as hubs.
_HUBS = 15
#: No player counts as better explained than this share of one co-player's effect.
_NOISE_FLOOR = 0.05


def groups_of_any_gain(problem: Problem, progress: Callable[[], object]) -> np.ndarray:
    """Screen with a factor for each player, and without each player's most extreme payoffs."""
    usual = problem.without(extreme_payoffs(problem))
    keys, weights = screen(usual, fitting=FreeGainFit, is_hasty=True, progress=progress)
    # An edge between hubs is hidden by its own triangles, which imply it.
    return problem.structure.complete(problem.structure.with_faces(keys[weights > 1 / 2]))


def regrouped(
    recorded: Problem, readout: Readout, keys: np.ndarray, progress: Callable[[], object]
) -> np.ndarray:
    """Return groups, known ones included, from these and the readout that was fitted to them."""
    if not recorded.structure.is_nested or recorded.additive_dims:
        return keys
    free = recorded.structure.free(np.sort(keys))
    if not (recorded.index.dims(free) == recorded.structure.dims[0]).any():
        return keys
    if readout.averaged:
        return _for_means(recorded, readout, free)
    return _for_a_unit(recorded, readout, free, progress)


def _for_a_unit(
    recorded: Problem, readout: Readout, keys: np.ndarray, progress: Callable[[], object]
) -> np.ndarray:
    """Solve GLOC, whose constraints hold in any unit, and cut at half of the typical weight."""
    structure, members = recorded.structure, recorded.index.members(keys)
    sums = recorded.with_sums(recorded.undoing(readout, members).from_groups / _HEADROOM)
    found, weights = approximate_gloc(sums, (keys, np.ones(len(keys)) / _HEADROOM), progress)
    smallest = keys[recorded.index.dims(keys) == structure.dims[0]]
    typical = np.median(carry_over(weights, found, smallest))
    return structure.complete(found[weights > typical / 2])


def _for_means(recorded: Problem, readout: Readout, keys: np.ndarray) -> np.ndarray:
    """Keep the smallest groups, and fit the larger ones that they close.

    The steps are Gauss-Newton's: a group moves a mean by its payoff less that mean, over the count.
    """
    structure, rule = recorded.structure, recorded.rule
    means = recorded.undoing(readout, recorded.index.members(keys[:0])).from_groups
    near = structure.with_cliques(union(keys, _among_hubs(recorded, keys)))
    every_key, weights = recorded.with_known(near, among(near, keys).astype(float))
    members, is_known = recorded.index.members(every_key), np.arange(len(weights)) >= len(near)
    moving = ((recorded.index.dims(every_key) > structure.dims[0]) | (weights == 0)) & ~is_known
    group, place = np.nonzero(members >= 0)
    n_payoffs, scale = np.maximum(recorded.recorded.sum(axis=1), 1), np.empty((len(means), 1))
    predicted = np.empty_like(means)

    def columns(players: np.ndarray, groups: np.ndarray) -> np.ndarray:
        return (rule.columns(players, groups) - predicted[players]) * scale[players]

    for _ in range(_STEPS):
        n_groups = np.bincount(members[group, place], weights[group], len(means))
        sums = rule.forward(members, weights)
        residual = n_groups[:, None] * means - sums
        predicted[:] = sums / np.maximum(n_groups, 1)[:, None]
        error = np.sqrt(np.einsum("it,it->i", residual, residual) / n_payoffs)
        scale[:, 0] = 1 / np.hypot(
            error, _NOISE_FLOOR * recorded.effect_size * np.sqrt(n_groups + 1)
        )
        blocks, own = build_blocks(columns, members[moving], residual * scale), weights[moving]
        descend(blocks, own, 0, (0, 1), 0, _SWEEPS, accelerate=True)
        weights[moving] = own
    return structure.complete(structure.with_faces(every_key[weights > 1 / 2]))


def _among_hubs(recorded: Problem, keys: np.ndarray) -> np.ndarray:
    """Return the free edges among the players who have most groups, where a mean hides one."""
    members = recorded.index.members(keys)
    hubs = np.sort(np.argsort(-np.bincount(members[members >= 0]), kind="stable")[:_HUBS])
    pairs = hubs[np.column_stack(np.triu_indices(len(hubs), 1))]
    return recorded.structure.free(recorded.index.keys(pairs))
