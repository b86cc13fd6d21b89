"""Coordinate descent for a lasso with bounds and with "simplex ≤ face" constraints.

The coordinates come in random order, because a player's columns share a large mean, which stalls
a fixed order. An augmented Lagrangian enforces the constraints between simplices.
"""

import numpy as np

from skrecon.payoffs import kernel
from skrecon.simplices import group_rows
from skrecon.solvers.blocks import Blocks, correlation, shift_weight

# Kernels return to Python after about this many operations, so that Ctrl-C is heard.
_WORK_PER_CALL = 2e8
_STIFFNESS = 0.25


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

    Converged means that no optimality condition is off by more than `tolerance`. `faces` holds
    positions in `weights`, or -1, and `multipliers` one entry for each of them.
    """
    if not len(weights):
        return True
    if faces is None or multipliers is None:
        faces, multipliers = np.empty((len(weights), 0), np.int64), np.empty((len(weights), 0))
    cofaces = group_rows(faces, len(weights))
    stiffness = _STIFFNESS * float(np.median(blocks.diagonal)) or 1.0
    batch = max(1, int(_WORK_PER_CALL / (len(blocks.rows) + 100 * len(weights))))
    for done in range(0, max_sweeps, batch):
        error = _sweeps(
            *blocks,
            weights,
            np.full(len(weights), penalty, dtype=float),
            *map(float, bounds),
            faces,
            multipliers,
            *cofaces,
            stiffness,
            float(tolerance),
            min(batch, max_sweeps - done),
            done,
        )
        if error <= tolerance:
            return True
    return False


@kernel
def _sweeps(
    rows: np.ndarray,
    state: np.ndarray,
    layout: np.ndarray,
    diagonal: np.ndarray,
    weights: np.ndarray,
    penalty: np.ndarray,
    lower: float,
    upper: float,
    faces: np.ndarray,
    multipliers: np.ndarray,
    coface_start: np.ndarray,
    coface: np.ndarray,
    coface_place: np.ndarray,
    stiffness: float,
    tolerance: float,
    n_sweeps: int,
    seed: int,
) -> float:
    order = np.arange(len(weights))
    error = np.inf
    for _ in range(n_sweeps):
        for last in range(len(order) - 1, 0, -1):
            seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF
            pick = (seed * (last + 1)) >> 31
            order[last], order[pick] = order[pick], order[last]
        error = 0.0
        for turn in range(len(order)):
            s = int(order[turn])
            old = new = weights[s]
            pull = correlation(rows, state, layout, s)
            # Newton's method on the piecewise-linear slope, kept inside a shrinking bracket.
            low, high = -np.inf, np.inf
            for attempt in range(12):
                slope, curvature = diagonal[s] * (new - old) - pull, diagonal[s] + 1e-300
                for place in range(faces.shape[1]):
                    if faces[s, place] >= 0:
                        push = multipliers[s, place] + stiffness * (new - weights[faces[s, place]])
                        if push > 0:
                            slope, curvature = slope + push, curvature + stiffness
                for e in range(coface_start[s], coface_start[s + 1]):
                    top = coface[e]
                    push = multipliers[top, coface_place[e]] + stiffness * (weights[top] - new)
                    if push > 0:
                        slope, curvature = slope - push, curvature + stiffness
                free = curvature * new - slope
                trial = (max(free - penalty[s], 0.0) + min(free + penalty[s], 0.0)) / curvature
                trial = min(max(trial, lower), upper)
                change = abs(trial - new) * curvature
                if attempt == 0:
                    error = max(error, change)
                if trial > new:
                    low = new
                elif trial < new:
                    high = new
                if faces.shape[1] == 0 or change <= 0.1 * tolerance:
                    new = trial
                    break
                new = trial if low < trial < high else (low + high) / 2
            if new != old:
                weights[s] = new
                shift_weight(rows, state, layout, s, new - old)
        for s in range(len(weights)):
            for place in range(faces.shape[1]):
                if faces[s, place] >= 0:
                    excess = stiffness * (weights[s] - weights[faces[s, place]])
                    step = max(excess, -multipliers[s, place])
                    multipliers[s, place] += step
                    error = max(error, abs(step))
        if error <= tolerance:
            break
    return error
