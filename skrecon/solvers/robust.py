"""A fit that a minority of wrong payoffs cannot sway.

It minimises Cauchy's loss, with a scale for each player, over weights from 0 to 1: screening
proposes groups, and reweighted least squares fits them.

Reference: Holland and Welsch, Commun. Stat. A 6, 813 (1977), for the reweighting and its constant.
"""

from collections.abc import Callable

import numpy as np

from skrecon.model.problem import Problem, Weighted
from skrecon.model.residuals import row_medians, row_scales
from skrecon.model.simplices import NO_KEYS
from skrecon.solvers.lasso.blocks import build_blocks
from skrecon.solvers.lasso.descent import descend
from skrecon.solvers.screening import PlainFit, screen
from skrecon.solvers.screening.whitening import Whitened

#: Cauchy's loss is 95% efficient under Gaussian noise at this many standard deviations.
_CAUCHY = 2.385
#: No player counts as better explained than this share of one co-player's effect.
_NOISE_FLOOR = 0.1
#: The most passes of screening. A fit that needs more has the wrong model.
_PASSES = 20
#: The reweightings in a pass, and the sweeps of each.
_STEPS, _SWEEPS = 2, 14
#: A payoff is extreme beyond this multiple of its player's median distance from the median.
_EXTREME = 8.0


def cauchy_weights(
    problem: Problem, start: Weighted | None, progress: Callable[[], object]
) -> Weighted:
    """Return free groups and their weights from 0 to 1. Each player's level is ignored."""
    keys, weights = (NO_KEYS, np.empty(0)) if start is None else problem.free_part(*start)
    return screen(
        problem,
        keys,
        weights,
        max_passes=_PASSES,
        is_hasty=True,
        fitting=_CauchyFit,
        progress=progress,
    )


def extreme_payoffs(problem: Problem) -> np.ndarray:
    """Tell, without any fit, which payoffs are far outside their player's usual range."""
    seen = problem.recorded
    sizes = np.abs(problem.payoff - row_medians(problem.payoff, seen))
    return seen & (sizes > _EXTREME * row_medians(sizes, seen & (sizes > 0)))


class _CauchyFit(PlainFit):
    """Screening on payoffs that are pulled in toward the fit, the further out the more."""

    def whiten(self, keys: np.ndarray, weights: np.ndarray) -> Whitened:
        problem = self.problem
        # The payoff less its residual would lose the prediction beside a value such as 1e37.
        every_key, every_weight = problem.with_known(keys, weights)
        predicted = problem.rule.forward(problem.index.members(every_key), every_weight)
        residual = problem.from_groups - predicted
        levelled = residual - row_medians(residual, problem.recorded)
        limit = _CAUCHY * _scales(problem, levelled)
        pulled = predicted + np.clip(levelled, -limit, limit)
        return Whitened(problem.with_sums(pulled), keys, weights)

    def refit(self, whitened: Whitened, keys: np.ndarray, weights: np.ndarray) -> np.ndarray:
        problem, members = self.problem, self.problem.index.members(keys)
        for _ in range(_STEPS):
            residual = problem.remainder(keys, weights)
            precision = cauchy_precision(
                problem, residual - row_medians(residual, problem.recorded)
            )
            weights = weighted_refit(problem, members, weights, residual, precision, 1)
        return weights


def _scales(problem: Problem, residual: np.ndarray) -> np.ndarray:
    return np.hypot(row_scales(residual, problem.recorded), _NOISE_FLOOR * problem.effect_size)


def cauchy_precision(problem: Problem, residual: np.ndarray) -> np.ndarray:
    """Return each cell's weight in least squares."""
    return problem.recorded / (_scales(problem, residual) ** 2 + (residual / _CAUCHY) ** 2)


def weighted_refit(
    problem: Problem,
    members: np.ndarray,
    weights: np.ndarray,
    residual: np.ndarray,
    precision: np.ndarray,
    mean_ignored: float,
) -> np.ndarray:
    """Return the weighted least-squares weights, from those that left this residual."""
    total, root = precision.sum(axis=1, keepdims=True), np.sqrt(precision)
    share = mean_ignored * precision / np.where(total > 0, total, 1)

    def weighted(rows: np.ndarray, players: np.ndarray) -> np.ndarray:
        rows -= np.einsum("et,et->e", rows, share[players])[:, None]
        rows *= root[players]
        return rows

    blocks = build_blocks(
        lambda players, groups: weighted(problem.rule.columns(players, groups), players),
        members,
        weighted(residual.copy(), np.arange(len(residual))),
    )
    descend(blocks, weights, 0, (0, 1), 0, _SWEEPS, accelerate=True)
    return weights
