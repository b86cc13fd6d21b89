"""Coordinate descent for a lasso with bounds and with "group ≤ face" constraints.

The coordinates come in random order, because a player's columns share a large mean, which stalls
a fixed order. An augmented Lagrangian enforces the constraints between groups.

That mean is also by far the largest eigenvalue of a player's Gram block, and makes momentum swing.
So most of its curvature can be handed to a multiplier for each player, which leaves the optimum
where it is.

References: Friedman, Hastie and Tibshirani, J. Stat. Softw. 33(1) (2010), for descent on a Gram
matrix; Nocedal and Wright, Numerical Optimization (2006), chapter 17, for the multipliers;
O'Donoghue and Candès, Found. Comput. Math. 15, 715 (2015), for restarting the momentum.
"""

from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np

from skrecon.model.compiling import kernel
from skrecon.model.head_start import compiling_aside, wait_for_helpers
from skrecon.model.simplices import group_rows
from skrecon.solvers.lasso.blocks import Blocks, correlation, shift_weight

#: Kernels return to Python after about this many operations, so that Ctrl-C is heard.
_WORK_PER_CALL = 1e9
#: The operations that visiting a coordinate costs, apart from its block's row.
_WORK_PER_COORDINATE = 100
#: The Lagrangian's quadratic term, as a share of a typical curvature. More would slow the descent.
_STIFFNESS = 1.0
#: The slope in one coordinate has a kink for each constraint, and few of them are ever crossed.
_NEWTON_STEPS = 12
#: A coordinate is settled once its step is this share of the tolerance.
_SETTLED = 0.1
#: The blocks of more groups outgrow the processor's caches, and a sweep waits on memory.
_MANY_GROUPS = 5000
#: Among many groups this many, a power of two, are visited together, to read memory in stretches.
_RUN = 16
#: GLOC's gap follows the mean error. Among many groups the worst counts up to this multiple of it.
_WORST_OVER_MEAN = 20
#: More momentum amplifies the noise of the random order, and that of the multipliers.
_MOMENTUM = 0.83
#: The share of a full step that the multipliers take. With momentum, a full one overshoots.
_DUAL_STEP = 0.5
#: A player's mean keeps the curvature of so many groups, and at least this share of its own. With
#: less, its multiplier lags.
_MEAN_KEPT, _LEAST_KEPT = 6, 0.05
#: So many sweeps keep all of it, at the start and at least at the end. The first give the
#: multipliers their start, and the last put the players' means right.
_PLAIN_SWEEPS = 2


class Descent(NamedTuple):
    """How a descent ended."""

    converged: bool
    n_sweeps: int


class _Limits(NamedTuple):
    """When the kernel stops, and the most momentum that it may gather."""

    tolerance: float
    n_sweeps: int
    is_last_call: bool
    momentum: float
    #: The consecutive groups that stay together when the order is shuffled.
    run: int
    #: An error counts for no more than this share of the sum of all errors.
    share_of_sum: float


class _Memory(NamedTuple):
    """What one sweep leaves to the next, also from one call of the kernel to another."""

    #: The order of runs, and the weights and the state before the sweep.
    order: np.ndarray
    weights: np.ndarray
    state: np.ndarray
    means: np.ndarray
    #: The state of the random generator, the sweeps since the momentum was last dropped, the
    #: sweeps in all, and whether the means may still be relaxed.
    counters: np.ndarray


class _Penalty(NamedTuple):
    """What each weight costs, and its bounds."""

    costs: np.ndarray
    lower: float
    upper: float


class _Lagrangian(NamedTuple):
    """The constraints ``weights[group] ≤ weights[face]``, and their multipliers."""

    #: The group and then the face of each constraint, in one row.
    pairs: np.ndarray
    multipliers: np.ndarray
    #: Where each weight stands in `pairs`: at ``entries[start[s] : start[s + 1]]``.
    start: np.ndarray
    entries: np.ndarray
    stiffness: float


class _Means(NamedTuple):
    """By player: the fitted mean's move, its multiplier, and the share of its curvature kept."""

    moved: np.ndarray
    multipliers: np.ndarray
    kept: np.ndarray
    #: By group and member: how far a step moves it, times the root of the share not kept.
    effect: np.ndarray


def descend(
    blocks: Blocks,
    weights: np.ndarray,
    penalty: float | np.ndarray,
    bounds: tuple[float, float],
    tolerance: float,
    max_sweeps: int,
    faces: np.ndarray | None = None,
    multipliers: np.ndarray | None = None,
    accelerate: bool = False,
) -> Descent:
    """Minimise ``½‖residual‖² + penalty ‖weights‖₁`` in place.

    Converged means that no optimality condition is off by more than `tolerance`. ``faces[n, k]``
    holds positions in ``weights[n]``, or -1, and `multipliers` one entry for each of them. To
    `accelerate` is to extrapolate between sweeps, and start again whenever that leads uphill.
    """
    if not len(weights):
        return Descent(True, 0)
    if faces is None or multipliers is None:
        faces, multipliers = np.empty((len(weights), 0), np.int64), np.empty((len(weights), 0))
    stiffness = _STIFFNESS * float(blocks.diagonal.mean()) or 1.0
    is_real = faces >= 0
    lagrangian = _lagrangian(faces, is_real, multipliers, stiffness)
    costs = _Penalty(np.full(len(weights), penalty, dtype=float), *map(float, bounds))
    batch = max(1, int(_WORK_PER_CALL / (len(blocks.rows) + _WORK_PER_COORDINATE * len(weights))))
    momentum = _MOMENTUM * accelerate
    run = _RUN if len(weights) > _MANY_GROUPS else 1
    by_mean = len(weights) > _MANY_GROUPS and faces.shape[1] > 0
    share = _WORST_OVER_MEAN / len(weights) if by_mean else 1.0
    order = np.arange(0, len(weights), run)
    means = _means(blocks)
    counters = np.array([0, 0, 0, means.effect.any()], dtype=np.int64)
    last = _Memory(order, weights.copy(), blocks.state.copy(), means.moved.copy(), counters)
    wait_for_helpers()
    for done in range(0, max_sweeps, batch):
        left = max_sweeps - done
        limits = _Limits(float(tolerance), min(batch, left), left <= batch, momentum, run, share)
        converged, n_sweeps = _sweeps(blocks, costs, lagrangian, means, weights, limits, last)
        multipliers[is_real] = lagrangian.multipliers
        if converged:
            return Descent(True, done + n_sweeps)
    return Descent(False, max_sweeps)


def _means(blocks: Blocks) -> _Means:
    players = blocks.players.view(np.int64)
    load = np.bincount(players.ravel(), blocks.layout[..., 2].ravel() > 0)
    kept = np.clip(_MEAN_KEPT / np.maximum(load, 1), _LEAST_KEPT, 1)
    effect = blocks.along_mean * np.sqrt(1 - kept)[players]
    return _Means(np.zeros(len(kept)), np.zeros(len(kept)), kept, effect)


def _lagrangian(
    faces: np.ndarray, is_real: np.ndarray, multipliers: np.ndarray, stiffness: float
) -> _Lagrangian:
    pairs = np.column_stack([np.nonzero(is_real)[0], faces[is_real]]).reshape(-1, 1)
    # Unsigned positions spare the kernel its checks for negative ones.
    start, entries, _ = (each.view(np.uint64) for each in group_rows(pairs, len(faces)))
    return _Lagrangian(
        pairs.ravel().view(np.uint64), multipliers[is_real], start, entries, stiffness
    )


def compiling_descent() -> AbstractContextManager[None]:
    """Compile the sweeps aside, if need be. They are half of all that a first fit compiles."""
    return compiling_aside(_sweeps, _descend_on_nothing)


def _descend_on_nothing() -> None:
    empty, layout = np.zeros(0, np.float32), np.zeros((1, 2, 4), np.int64)
    members = np.zeros((1, 2), np.uint64), np.zeros((1, 2))
    blocks = Blocks(empty, empty, layout, np.ones(1), np.zeros(1), *members)
    descend(blocks, np.zeros(1), 1, (0, 1), 1, 1)


@kernel
def _sweeps(
    blocks: Blocks,
    penalty: _Penalty,
    lagrangian: _Lagrangian,
    means: _Means,
    weights: np.ndarray,
    limits: _Limits,
    last: _Memory,
) -> tuple[bool, int]:
    tolerance, n_sweeps, is_last_call, most_momentum, run, share_of_sum = limits
    rows, state, layout, diagonal, first_pull, players, _ = blocks
    costs, lower, upper = penalty
    pairs, multipliers, start, entries, stiffness = lagrangian
    moved, mean_multipliers, kept, effect = means
    order, last_weights, last_state, last_moved, counters = last
    one = np.uint64(1)

    def minimise(s: int, pull: float, square: float) -> tuple[float, float]:
        """Return the best value of weight `s`, and by how much the old one missed optimality."""
        old = new = weights[s]
        # Newton's method on the piecewise-linear slope, kept inside a shrinking bracket.
        low, high, error = -np.inf, np.inf, 0.0
        for attempt in range(_NEWTON_STEPS):
            slope, curvature, to_kink = square * (new - old) - pull, square + 1e-300, np.inf
            for e in range(start[s], start[s + one]):
                entry = entries[e]
                sign = 1.0 - 2.0 * (entry & one)
                excess = sign * (new - weights[pairs[entry ^ one]])
                push = multipliers[entry >> one] + stiffness * excess
                slope, curvature = slope + sign * max(push, 0.0), curvature + stiffness * (push > 0)
                to_kink = min(to_kink, abs(push))
            free = curvature * new - slope
            trial = (max(free - costs[s], 0.0) + min(free + costs[s], 0.0)) / curvature
            trial = min(max(trial, lower), upper)
            change = abs(trial - new) * curvature
            if attempt == 0:
                error = change
            if abs(trial - new) * stiffness <= max(to_kink, _SETTLED * tolerance):
                return trial, error
            low, high = (new, high) if trial > new else (low, new)
            new = trial if low < trial < high else (low + high) / 2
        return new, error

    for sweep in range(1, n_sweeps + 1):
        counters[0] = _shuffle(order, counters[0])
        counters[2] += 1
        counters[3] *= not is_last_call or sweep + _PLAIN_SWEEPS <= n_sweeps
        n_relaxed = players.shape[1] * counters[3] * (counters[2] > _PLAIN_SWEEPS)
        worst = total = uphill = 0.0
        for turn in range(len(order)):
            for place in range(run):
                # A fixed order within the runs would make the momentum swing without end.
                s: Any = np.uint64(order[turn] + (place ^ (turn & (run - 1))))
                if s >= np.uint64(len(weights)):
                    continue
                pull, square = first_pull[s] + correlation(rows, state, layout, s), diagonal[s]
                for m in range(n_relaxed):
                    pull += effect[s, m] * (moved[players[s, m]] - mean_multipliers[players[s, m]])
                    square -= effect[s, m] * effect[s, m]
                new, error = minimise(s, pull, square)
                worst, total = max(worst, error), total + error
                if new != weights[s]:
                    uphill += square * (weights[s] - new) * (new - last_weights[s])
                    shift_weight(rows, state, layout, s, new - weights[s])
                    for m in range(n_relaxed):
                        moved[players[s, m]] += effect[s, m] * (new - weights[s])
                    weights[s] = new
        largest_step, all_steps = _update_multipliers(lagrangian, weights)
        for player in range(len(moved)):
            behind = moved[player] - mean_multipliers[player]
            mean_multipliers[player] += _DUAL_STEP * kept[player] * behind
        if min(max(worst, largest_step), share_of_sum * (total + all_steps)) <= tolerance:
            if not n_relaxed:
                return True, sweep
            counters[3], uphill = 0, 1.0
        if most_momentum and (sweep < n_sweeps or not is_last_call):
            # The next sweep puts every weight back within its bounds.
            age = counters[1] = 0 if uphill > 0 else counters[1] + 1
            momentum = min(age / (age + 3), most_momentum)
            _extrapolate(weights, last_weights, momentum)
            _extrapolate(state, last_state, momentum)
            _extrapolate(moved, last_moved, momentum)
    return False, n_sweeps


@kernel(inline="always")
def _extrapolate(values: np.ndarray, last: np.ndarray, momentum: float) -> None:
    for e in range(len(values)):
        values[e], last[e] = values[e] + momentum * (values[e] - last[e]), values[e]


@kernel(inline="always")
def _shuffle(order: np.ndarray, seed: int) -> int:
    """Shuffle in place with the C standard's sample generator, and return its new state."""
    for last in range(len(order) - 1, 0, -1):
        seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF
        pick = (seed * (last + 1)) >> 31
        order[last], order[pick] = order[pick], order[last]
    return seed


@kernel(inline="always")
def _update_multipliers(lagrangian: _Lagrangian, weights: np.ndarray) -> tuple[float, float]:
    """Take one step of dual ascent, and return its largest entry and the sum of all."""
    pairs, multipliers = lagrangian.pairs, lagrangian.multipliers
    largest = total = 0.0
    for k in range(len(multipliers)):
        excess = lagrangian.stiffness * (weights[pairs[2 * k]] - weights[pairs[2 * k + 1]])
        step = max(excess, -multipliers[k])
        multipliers[k] += _DUAL_STEP * step
        largest, total = max(largest, abs(step)), total + abs(step)
    return largest, total
