"""Coordinate descent for a lasso with bounds and with "group ≤ face" constraints.

The coordinates come in random order, because a player's columns share a large mean, which stalls
a fixed order. An augmented Lagrangian enforces the constraints between groups.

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
from skrecon.solvers.lasso.blocks import MANY_GROUPS, Blocks, correlation, shift_weight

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
#: Among many groups this many, a power of two, are visited together, to read memory in stretches.
_RUN = 16
#: GLOC's gap follows the mean error. Among many groups the worst counts up to this multiple of it.
_WORST_OVER_MEAN = 20
#: More momentum amplifies the noise of the random order, and sooner that of the multipliers.
_MOMENTUM, _MOMENTUM_WITH_FACES = 0.83, 0.75
#: The share of a full step that the multipliers take. With momentum, a full one overshoots.
_DUAL_STEP = 0.5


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
    #: The state of the random generator, and the sweeps since the momentum was last dropped.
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
    momentum = (_MOMENTUM_WITH_FACES if is_real.any() else _MOMENTUM) * accelerate
    run = _RUN if len(weights) > MANY_GROUPS else 1
    by_mean = len(weights) > MANY_GROUPS and faces.shape[1] > 0
    share = _WORST_OVER_MEAN / len(weights) if by_mean else 1.0
    order = np.arange(0, len(weights), run)
    last = _Memory(order, weights.copy(), blocks.state.copy(), np.zeros(2, dtype=np.int64))
    wait_for_helpers()
    for done in range(0, max_sweeps, batch):
        left = max_sweeps - done
        limits = _Limits(float(tolerance), min(batch, left), left <= batch, momentum, run, share)
        converged, n_sweeps = _sweeps(blocks, costs, lagrangian, weights, limits, last)
        multipliers[is_real] = lagrangian.multipliers
        if converged:
            return Descent(True, done + n_sweeps)
    return Descent(False, max_sweeps)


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
    descend(Blocks(empty, empty, layout, np.ones(1), np.zeros(1)), np.zeros(1), 1, (0, 1), 1, 1)


@kernel
def _sweeps(
    blocks: Blocks,
    penalty: _Penalty,
    lagrangian: _Lagrangian,
    weights: np.ndarray,
    limits: _Limits,
    last: _Memory,
) -> tuple[bool, int]:
    tolerance, n_sweeps, is_last_call, most_momentum, run, share_of_sum = limits
    rows, state, layout, diagonal, first_pull = blocks
    costs, lower, upper = penalty
    pairs, multipliers, start, entries, stiffness = lagrangian
    one = np.uint64(1)

    def with_constraints(s: int, at: float, slope: float, curvature: float) -> tuple[float, float]:
        """Add the Lagrangian's slope and curvature in weight `s`, were that weight `at`."""
        for e in range(start[s], start[s + one]):
            entry = entries[e]
            sign = 1.0 - 2.0 * (entry & one)
            push = multipliers[entry >> one] + sign * stiffness * (at - weights[pairs[entry ^ one]])
            slope, curvature = slope + sign * max(push, 0.0), curvature + stiffness * (push > 0)
        return slope, curvature

    def minimise(s: int) -> tuple[float, float]:
        """Return the best value of weight `s`, and by how much the old one missed optimality."""
        old = new = weights[s]
        pull, error = first_pull[s] + correlation(rows, state, layout, s), 0.0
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
            if len(pairs) == 0 or change <= _SETTLED * tolerance:
                new = trial
                break
            new = trial if low < trial < high else (low + high) / 2
        return new, error

    order, last_weights, last_state, counters = last
    for sweep in range(1, n_sweeps + 1):
        counters[0] = _shuffle(order, counters[0])
        worst = total = uphill = 0.0
        for turn in range(len(order)):
            for place in range(run):
                # A fixed order within the runs would make the momentum swing without end.
                s: Any = np.uint64(order[turn] + (place ^ (turn & (run - 1))))
                if s >= np.uint64(len(weights)):
                    continue
                new, error = minimise(s)
                worst, total = max(worst, error), total + error
                if new != weights[s]:
                    uphill += diagonal[s] * (weights[s] - new) * (new - last_weights[s])
                    shift_weight(rows, state, layout, s, new - weights[s])
                    weights[s] = new
        largest_step, all_steps = _update_multipliers(lagrangian, weights)
        if min(max(worst, largest_step), share_of_sum * (total + all_steps)) <= tolerance:
            return True, sweep
        if most_momentum and (sweep < n_sweeps or not is_last_call):
            # The next sweep puts every weight back within its bounds.
            age = counters[1] = 0 if uphill > 0 else counters[1] + 1
            momentum = min(age / (age + 3), most_momentum)
            _extrapolate(weights, last_weights, momentum)
            _extrapolate(state, last_state, momentum)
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
