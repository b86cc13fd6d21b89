"""A fit that a minority of wrong payoffs cannot sway.

It minimises Cauchy's loss, with a scale for each player, over weights from 0 to 1: screening
proposes groups, and reweighted least squares fits them. Then the weights are rounded, the clearest
first, and the rest are fitted again.

Reference: Holland and Welsch, Commun. Stat. A 6, 813 (1977), for the reweighting and its constant.
"""

from collections.abc import Callable

import numpy as np

from skrecon.model.problem import Problem, Weighted
from skrecon.model.readout import Readout
from skrecon.model.simplices import NO_KEYS, carry_over
from skrecon.solvers.calibration import Unknowns, fit_readout
from skrecon.solvers.convex import approximate_gloc
from skrecon.solvers.lasso.blocks import build_blocks
from skrecon.solvers.lasso.descent import descend
from skrecon.solvers.screening import FreeGainFit, PlainFit, screen
from skrecon.solvers.screening.whitening import Whitened

#: Cauchy's loss is 95% efficient under Gaussian noise at this many standard deviations.
_CAUCHY = 2.385
#: A Gaussian's standard deviation, as a multiple of its median size.
SD_PER_MEDIAN = 1.4826
#: No player counts as better explained than this share of one co-player's effect.
_NOISE_FLOOR = 0.1
#: The passes of screening from nothing, and from an earlier fit.
_PASSES_FROM_NOTHING, _PASSES_FROM_START = 20, 10
#: The reweightings in a pass, and the sweeps of each.
_STEPS, _SWEEPS = 2, 14
#: Weights this close to 0 or 1 are fixed there, stage by stage.
_CLEAR = (0.0, 0.1, 0.2, 0.3, 0.4)
#: The share of each player's mean that rounding ignores. All of it would hide a whole group, and
#: none would stall the descent.
_MEAN_IGNORED = 0.5
#: A readout is fitted again so many times, without the cells beyond this multiple of the median.
_TRIMMINGS, _TRIM = 3, 4.5
#: A payoff is extreme beyond this multiple of its player's median distance from the median.
_EXTREME = 8.0


def row_medians(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Return the median of each row's seen entries as a column, or 0 where there is none."""
    ordered, count = np.sort(np.where(seen, values, np.inf), axis=1), seen.sum(axis=1)[:, None]
    return np.where(count > 0, np.take_along_axis(ordered, np.maximum(count - 1, 0) // 2, 1), 0)


def robust_weights(
    problem: Problem, start: Weighted | None = None, progress: Callable[[], object] = lambda: None
) -> Weighted:
    """Return free groups and their weights from 0 to 1. Each player's level is ignored."""
    keys, weights = (NO_KEYS, np.empty(0)) if start is None else _free(problem, *start)
    passes = _PASSES_FROM_START if len(keys) else _PASSES_FROM_NOTHING
    return screen(
        problem,
        keys,
        weights,
        max_passes=passes,
        is_hasty=True,
        fitting=_CauchyFit,
        progress=progress,
    )


def robust_groups(
    problem: Problem, start: Weighted | None, progress: Callable[[], object]
) -> np.ndarray:
    """Return the groups of a robust fit, known ones included."""
    return _rounded(problem, *robust_weights(problem, start, progress))


def relaxed_weights(problem: Problem, start: Weighted) -> Weighted:
    """Return GLOC's weights of the free groups, loosely, from groups that are nearly right."""
    return approximate_gloc(problem, _free(problem, *start))


def _free(problem: Problem, keys: np.ndarray, weights: np.ndarray) -> Weighted:
    order, free = np.argsort(keys), problem.structure.free(problem.structure.with_faces(keys))
    return free, np.clip(carry_over(weights[order], keys[order], free), 0, 1)


def _rounded(problem: Problem, keys: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the groups, known ones included, that these weights stand for."""
    structure = problem.structure
    plain = structure.complete(keys[weights > 1 / 2])
    if _is_at_floor(problem, plain):
        return plain
    near = np.union1d(keys, structure.with_cliques(keys))
    weights, members = carry_over(weights, keys, near), problem.index.members(near)
    for clear in _CLEAR:
        loose = np.abs(weights - 1 / 2) <= 1 / 2 - clear
        if not loose.any():
            break
        weights[~loose] = weights[~loose].round()
        residual = problem.remainder(near, weights)
        trust = _trust(problem, residual)
        weights[loose] = _refit(
            problem, members[loose], weights[loose], residual, trust, _MEAN_IGNORED
        )
    chosen = near[weights > 1 / 2]
    options = plain, structure.complete(chosen), structure.complete(structure.with_faces(chosen))
    return min(options, key=lambda keys: _loss(problem, keys))


def robust_readout(recorded: Problem, unknowns: Unknowns, keys: np.ndarray) -> Readout:
    """Do as `fit_readout` does, without the cells that are far from the rest."""
    members, seen = recorded.index.members(keys), recorded.recorded
    sums, kept = recorded.rule.forward(members, np.ones(len(keys))), without_extremes(recorded)
    for _ in range(_TRIMMINGS):
        readout = fit_readout(kept, unknowns, keys).readout
        residual = recorded.payoff - readout.record(sums, members)
        axis = 1 if unknowns.intercept == "player" else None
        level = row_medians(residual, seen) if axis else np.median(residual[seen])
        sizes = np.abs(residual - level)
        kept = recorded.without(sizes > _TRIM * np.median(sizes[seen]))
    return fit_readout(kept, unknowns, keys).readout


def groups_of_any_gain(problem: Problem) -> np.ndarray:
    """Screen with a unit for each player, and without each player's most extreme payoffs."""
    keys, weights = screen(
        without_extremes(problem), fitting=FreeGainFit, max_passes=_PASSES_FROM_NOTHING
    )
    return problem.structure.complete(keys[weights > 1 / 2])


def without_extremes(problem: Problem) -> Problem:
    """Leave out the payoffs that are far outside their player's usual range."""
    seen = problem.recorded
    sizes = np.abs(problem.payoff - row_medians(problem.payoff, seen))
    usual = row_medians(sizes, seen & (sizes > 0))
    extreme = seen & (sizes > _EXTREME * usual)
    return problem.without(extreme) if extreme.any() else problem


class _CauchyFit(PlainFit):
    """Screening on payoffs that are pulled in toward the fit, the further out the more."""

    def whiten(self, keys: np.ndarray, weights: np.ndarray) -> Whitened:
        problem = self.problem
        # The payoff less its residual would lose the prediction beside a value such as 1e37.
        every_key, every_weight = problem.with_known(keys, weights)
        predicted = problem.rule.forward(problem.index.members(every_key), every_weight)
        residual = problem.payoff - predicted
        levelled = residual - row_medians(residual, problem.recorded)
        limit = _CAUCHY * _scales(problem, levelled)
        pulled = predicted + np.clip(levelled, -limit, limit)
        return Whitened(problem.with_payoff(pulled), keys, weights)

    def refit(self, whitened: Whitened, keys: np.ndarray, weights: np.ndarray) -> np.ndarray:
        problem, members = self.problem, self.problem.index.members(keys)
        for _ in range(_STEPS):
            residual = problem.remainder(keys, weights)
            trust = _trust(problem, residual - row_medians(residual, problem.recorded))
            weights = _refit(problem, members, weights, residual, trust, 1)
        return weights


def _scales(problem: Problem, residual: np.ndarray) -> np.ndarray:
    typical = SD_PER_MEDIAN * row_medians(np.abs(residual), problem.recorded)
    return np.hypot(typical, _NOISE_FLOOR * problem.effect_size)


def _trust(problem: Problem, residual: np.ndarray) -> np.ndarray:
    """Return each cell's weight in least squares."""
    return problem.recorded / (_scales(problem, residual) ** 2 + (residual / _CAUCHY) ** 2)


def _refit(
    problem: Problem,
    members: np.ndarray,
    weights: np.ndarray,
    residual: np.ndarray,
    trust: np.ndarray,
    mean_ignored: float,
) -> np.ndarray:
    """Return the weighted least-squares weights, from those that left this residual."""
    total, root = trust.sum(axis=1, keepdims=True), np.sqrt(trust)
    share = mean_ignored * trust / np.where(total > 0, total, 1)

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


def _is_at_floor(problem: Problem, keys: np.ndarray) -> bool:
    typical = row_medians(np.abs(problem.residual(keys)), problem.recorded)
    return bool(typical.max() < _NOISE_FLOOR * problem.effect_size)


def _loss(problem: Problem, keys: np.ndarray) -> float:
    """Return Cauchy's loss with the players' scales, beyond a constant that all payoffs share."""
    residual, seen = problem.residual(keys), problem.recorded
    residual = residual - np.median(residual[seen])
    scales = _scales(problem, residual)
    return float((np.log(scales) + np.log1p((residual / scales / _CAUCHY) ** 2) * 3)[seen].sum())
