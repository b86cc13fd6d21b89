"""Coordinate descent for a lasso with bounds and with "group ≤ face" constraints.

The coordinates come in random order, because a player's columns share a large mean, which stalls
a fixed order. An augmented Lagrangian enforces the constraints between groups.

References: Friedman, Hastie and Tibshirani, J. Stat. Softw. 33(1) (2010), for descent on a Gram
matrix; Nocedal and Wright, Numerical Optimization (2006), chapter 17, for the multipliers.
"""

from typing import NamedTuple

import numpy as np

from skrecon.model.compiling import kernel
from skrecon.model.simplices import group_rows
from skrecon.solvers.lasso.blocks import Blocks, correlation, shift_weight

#: Kernels return to Python after about this many operations, so that Ctrl-C is heard.
_WORK_PER_CALL = 2e8
#: The operations that visiting a coordinate costs, apart from its block's row.
_WORK_PER_COORDINATE = 100
#: The Lagrangian's quadratic term, as a share of a typical curvature. More would slow the descent.
_STIFFNESS = 0.25
#: The slope in one coordinate has a kink for each constraint, and few of them are ever crossed.
_NEWTON_STEPS = 12
#: A coordinate is settled once its step is this share of the tolerance.
_SETTLED = 0.1


class _Penalty(NamedTuple):
    """What each weight costs, and its bounds."""

    costs: np.ndarray
    lower: float
    upper: float


class _Lagrangian(NamedTuple):
    """The constraints ``weights[s] ≤ weights[faces[s, place]]``, listed from both sides."""

    faces: np.ndarray
    multipliers: np.ndarray
    coface_start: np.ndarray
    coface: np.ndarray
    coface_place: np.ndarray
    stiffness: float


def descend(
    blocks: Blocks,
    weights: np.ndarray,
    penalty: float | np.ndarray,
    bounds: tuple[float, float],
    tolerance: float,
    max_sweeps: int,
    faces: np.ndarray | None = None,
    multipliers: np.ndarray | None = None,
) -> bool:
    """Minimise ``½‖residual‖² + penalty ‖weights‖₁`` in place, and tell whether it converged.

    Converged means that no optimality condition is off by more than `tolerance`. ``faces[n, k]``
    holds positions in ``weights[n]``, or -1, and `multipliers` one entry for each of them.
    """
    if not len(weights):
        return True
    if faces is None or multipliers is None:
        faces, multipliers = np.empty((len(weights), 0), np.int64), np.empty((len(weights), 0))
    stiffness = _STIFFNESS * float(np.median(blocks.diagonal)) or 1.0
    lagrangian = _Lagrangian(faces, multipliers, *group_rows(faces, len(weights)), stiffness)
    costs = _Penalty(np.full(len(weights), penalty, dtype=float), *map(float, bounds))
    batch = max(1, int(_WORK_PER_CALL / (len(blocks.rows) + _WORK_PER_COORDINATE * len(weights))))
    for done in range(0, max_sweeps, batch):
        n_sweeps = min(batch, max_sweeps - done)
        if _sweeps(blocks, costs, lagrangian, weights, float(tolerance), n_sweeps, done):
            return True
    return False


@kernel
def _sweeps(
    blocks: Blocks,
    penalty: _Penalty,
    lagrangian: _Lagrangian,
    weights: np.ndarray,
    tolerance: float,
    n_sweeps: int,
    seed: int,
) -> bool:
    rows, state, layout, diagonal = blocks
    costs, lower, upper = penalty
    faces, multipliers, coface_start, coface, coface_place, stiffness = lagrangian

    def with_constraints(s: int, at: float, slope: float, curvature: float) -> tuple[float, float]:
        """Add the Lagrangian's slope and curvature in weight `s`, were that weight `at`."""
        for place in range(faces.shape[1]):
            if faces[s, place] >= 0:
                push = multipliers[s, place] + stiffness * (at - weights[faces[s, place]])
                if push > 0:
                    slope, curvature = slope + push, curvature + stiffness
        for e in range(coface_start[s], coface_start[s + 1]):
            push = multipliers[coface[e], coface_place[e]] + stiffness * (weights[coface[e]] - at)
            if push > 0:
                slope, curvature = slope - push, curvature + stiffness
        return slope, curvature

    def minimise(s: int) -> tuple[float, float]:
        """Return the best value of weight `s`, and by how much the old one missed optimality."""
        old = new = weights[s]
        pull, error = correlation(rows, state, layout, s), 0.0
        # Newton's method on the piecewise-linear slope, kept inside a shrinking bracket.
        low, high = -np.inf, np.inf
        for attempt in range(_NEWTON_STEPS):
            slope, curvature = with_constraints(
                s, new, diagonal[s] * (new - old) - pull, diagonal[s] + 1e-300
            )
            free = curvature * new - slope
            trial = (max(free - costs[s], 0.0) + min(free + costs[s], 0.0)) / curvature
            trial = min(max(trial, lower), upper)
            change = abs(trial - new) * curvature
            if attempt == 0:
                error = change
            if trial > new:
                low = new
            elif trial < new:
                high = new
            if faces.shape[1] == 0 or change <= _SETTLED * tolerance:
                new = trial
                break
            new = trial if low < trial < high else (low + high) / 2
        return new, error

    order = np.arange(len(weights))
    for _ in range(n_sweeps):
        seed = _shuffle(order, seed)
        worst = 0.0
        for turn in range(len(order)):
            s = int(order[turn])
            new, error = minimise(s)
            worst = max(worst, error)
            if new != weights[s]:
                shift_weight(rows, state, layout, s, new - weights[s])
                weights[s] = new
        if max(worst, _update_multipliers(lagrangian, weights)) <= tolerance:
            return True
    return False


@kernel(inline="always")
def _shuffle(order: np.ndarray, seed: int) -> int:
    """Shuffle in place with the C standard's sample generator, and return its new state."""
    for last in range(len(order) - 1, 0, -1):
        seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF
        pick = (seed * (last + 1)) >> 31
        order[last], order[pick] = order[pick], order[last]
    return seed


@kernel(inline="always")
def _update_multipliers(lagrangian: _Lagrangian, weights: np.ndarray) -> float:
    """Take one step of dual ascent, and return its largest entry."""
    faces, multipliers, largest = lagrangian.faces, lagrangian.multipliers, 0.0
    for s in range(len(weights)):
        for place in range(faces.shape[1]):
            if faces[s, place] >= 0:
                excess = lagrangian.stiffness * (weights[s] - weights[faces[s, place]])
                step = max(excess, -multipliers[s, place])
                multipliers[s, place] += step
                largest = max(largest, abs(step))
    return largest
