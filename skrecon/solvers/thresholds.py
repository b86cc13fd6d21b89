"""From weights to a complex."""

import numpy as np

from skrecon.model.problem import Problem
from skrecon.model.simplices import union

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
) -> np.ndarray:
    """Return the keys whose weight passes a number, "gap" or "auto", dimension by dimension.

    With `owners`, the gap rule takes each owner's weights apart from the others'.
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
        # The rule finds a gap in pure noise too, so a dimension must improve the fit to stay.
        keys, weights, cuts = keys[passed], weights[passed], (0, np.inf)
    best = _best_fitting_cuts(problem, keys, weights, cuts)
    return union(keys[weights > best[problem.index.dims(keys)]])


def _best_fitting_cuts(
    problem: Problem, keys: np.ndarray, weights: np.ndarray, choices: tuple[float, ...]
) -> np.ndarray:
    """Return the cuts whose complex best explains the payoffs. Noise shrinks true weights."""
    dims, n_rounds = problem.index.dims(keys), np.maximum(problem.recorded.sum(axis=1), 1)
    losses: dict[bytes, float] = {}

    def loss(cuts: np.ndarray) -> float:
        kept = weights > cuts[dims]
        if kept.tobytes() not in losses:
            squares = (problem.residual(problem.structure.complete(keys[kept])) ** 2).sum(axis=1)
            # Logarithms, so that a hub's large residual counts for one player only.
            floor = (_NOISE_FLOOR * problem.effect_size) ** 2
            losses[kept.tobytes()] = round(np.log(squares / n_rounds + floor).sum(), _DECIMALS)
        return losses[kept.tobytes()]

    cuts = np.full(problem.index.max_dim + 1, choices[0], dtype=float)
    for dim in 2 * problem.structure.dims:
        cuts = min((np.where(np.arange(len(cuts)) == dim, cut, cuts) for cut in choices), key=loss)
    return cuts
