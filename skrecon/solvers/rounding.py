"""From weights to groups: by a threshold, or by iterative rounding.

The gap rule is the paper's. Reference: Lau, Ravi and Singh, Iterative Methods in Combinatorial
Optimization (2011), for iterative rounding.
"""

import numpy as np

from skrecon.model.problem import Problem
from skrecon.model.simplices import carry_over, union
from skrecon.solvers.robust import cauchy_precision, weighted_refit

#: The cuts that "auto" tries. The first wins a tie.
_CUTS = (0.5, 0.4, 0.6, 0.3, 0.2, 0.1, 0.8, np.inf)
#: Stands for zero in the gap rule, which divides by the weights.
_GAP_FLOOR = 0.01
#: A true weight is 1. If none reaches this, the gap rule finds nothing.
_GAP_LEAST_TOP = 0.5
#: No player counts as better explained than this share of one co-player's effect.
_NOISE_FLOOR = 0.1
#: Losses are rounded, so that the order of a sum breaks no tie.
_DECIMALS = 9
#: Weights this close to 0 or 1 are fixed there, stage by stage.
_CLEAR = (0.0, 0.1, 0.2, 0.3, 0.4)
#: The share of each player's mean that those stages ignore. All of it would hide a whole group, and
#: none would stall the descent.
_MEAN_IGNORED = 0.5


def gap_cut(weights: np.ndarray) -> float:
    """Return the paper's threshold: the lower side of the largest ratio-weighted gap."""
    values = np.append(np.sort(np.maximum(weights, _GAP_FLOOR))[::-1], _GAP_FLOOR)
    if values[0] < _GAP_LEAST_TOP:
        return np.inf
    above, below = values[:-1], values[1:]
    return float(below[np.argmax(above / below * (above - below))])


def above_threshold(
    problem: Problem,
    keys: np.ndarray,
    weights: np.ndarray,
    threshold: str | float,
    owners: np.ndarray | None = None,
    is_checked: bool = True,
) -> np.ndarray:
    """Return the keys whose weight passes a number, "gap" or "auto", dimension by dimension.

    With `owners`, the gap rule takes each owner's weights apart from the others'. It finds a gap
    in pure noise too, so if it `is_checked`, a dimension must improve the fit to stay.
    """
    if not isinstance(threshold, str):
        return union(keys[weights > threshold])
    cuts: tuple[float, ...] = _CUTS
    if threshold == "gap":
        owners = np.zeros_like(keys) if owners is None else owners
        groups = owners * (problem.index.max_dim + 1) + problem.index.dims(keys)
        passed = np.zeros(len(keys), dtype=bool)
        for group in np.unique(groups):
            passed[groups == group] = weights[groups == group] > gap_cut(weights[groups == group])
        keys, weights, cuts = keys[passed], weights[passed], (0, np.inf) if is_checked else (0,)
    best = _best_fitting_cuts(problem, keys, weights, cuts)
    return union(keys[weights > best[problem.index.dims(keys)]])


def _best_fitting_cuts(
    problem: Problem, keys: np.ndarray, weights: np.ndarray, choices: tuple[float, ...]
) -> np.ndarray:
    """Return the cuts whose complex best explains the payoffs. Noise shrinks true weights."""
    dims, n_rounds = problem.index.dims(keys), np.maximum(problem.recorded.sum(axis=1), 1)
    losses: dict[bytes, float] = {}
    first = problem.structure.complete(keys[weights > choices[0]])
    residual = problem.residual(first)

    def loss(cuts: np.ndarray) -> float:
        kept = weights > cuts[dims]
        if kept.tobytes() not in losses:
            # Most cuts differ from the first in few groups.
            left = problem.change(first, problem.structure.complete(keys[kept]))
            left -= residual
            squares = np.einsum("it,it->i", left, left)
            # Logarithms, so that a hub's large residual counts for one player only.
            floor = (_NOISE_FLOOR * problem.effect_size) ** 2
            losses[kept.tobytes()] = round(np.log(squares / n_rounds + floor).sum(), _DECIMALS)
        return losses[kept.tobytes()]

    cuts = np.full(problem.index.max_dim + 1, choices[0], dtype=float)
    for dim in 2 * problem.structure.dims:
        cuts = min((np.where(np.arange(len(cuts)) == dim, cut, cuts) for cut in choices), key=loss)
    return cuts


def rounded_in_stages(problem: Problem, keys: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
    """Return a few sets of groups, known ones included, that these free weights may stand for.

    The clearest weights are rounded first, and the rest are fitted again under Cauchy's loss.
    """
    structure = problem.structure
    plain = structure.complete(keys[weights > 1 / 2])
    near = np.union1d(keys, structure.with_cliques(keys))
    weights, members = carry_over(weights, keys, near), problem.index.members(near)
    for clear in _CLEAR:
        loose = np.abs(weights - 1 / 2) <= 1 / 2 - clear
        if not loose.any():
            break
        weights[~loose] = weights[~loose].round()
        residual = problem.remainder(near, weights)
        precision = cauchy_precision(problem, residual)
        weights[loose] = weighted_refit(
            problem, members[loose], weights[loose], residual, precision, _MEAN_IGNORED
        )
    chosen = near[weights > 1 / 2]
    options = plain, structure.complete(chosen), structure.complete(structure.with_faces(chosen))
    return list({each.tobytes(): each for each in options}.values())
