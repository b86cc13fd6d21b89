"""From weights to a complex."""

import numpy as np

from skrecon.solvers.problem import Problem

_CUTS = (0.5, 0.4, 0.6, 0.3, 0.2, 0.1)
#: Stands for zero in the gap rule, which divides by the weights.
_GAP_FLOOR = 0.01
#: A true weight is 1. If none reaches this, the gap rule finds nothing.
_GAP_LEAST_TOP = 0.25


def gap_cut(weights: np.ndarray) -> float:
    """Return the paper's threshold: the lower side of the largest ratio-weighted gap."""
    values = np.append(np.sort(np.maximum(weights, _GAP_FLOOR))[::-1], _GAP_FLOOR)
    if values[0] < _GAP_LEAST_TOP:
        return np.inf
    above, below = values[:-1], values[1:]
    return float(below[np.argmax(above / below * (above - below))])


def above_threshold(
    problem: Problem, keys: np.ndarray, weights: np.ndarray, threshold: str | float
) -> np.ndarray:
    """Return the keys whose weight passes a number, "gap" or "auto", dimension by dimension."""
    dims = problem.index.dims(keys)
    if threshold == "auto":
        cuts = _best_fitting_cuts(problem, keys, weights)
    elif threshold == "gap":
        cuts = np.array([gap_cut(weights[dims == d]) for d in range(problem.index.max_dim + 1)])
    else:
        cuts = np.full(problem.index.max_dim + 1, threshold)
    return keys[weights > cuts[dims]]


def complete(problem: Problem, keys: np.ndarray) -> np.ndarray:
    """Add the known simplices, and drop those that lack a face."""
    return problem.index.drop_unsupported(np.union1d(keys, problem.known))


def _best_fitting_cuts(problem: Problem, keys: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the cuts whose complex best explains the payoffs. Noise shrinks true weights."""
    dims, n_rounds = problem.index.dims(keys), np.maximum(problem.recorded.sum(axis=1), 1)
    losses: dict[bytes, float] = {}

    def loss(cuts: np.ndarray) -> float:
        kept = weights > cuts[dims]
        if kept.tobytes() not in losses:
            squares = (problem.residual(complete(problem, keys[kept])) ** 2).sum(axis=1)
            # Logarithms, so that a hub's large residual counts for one player only.
            floor = (0.1 * problem.effect_size) ** 2
            losses[kept.tobytes()] = round(np.log(squares / n_rounds + floor).sum(), 9)
        return losses[kept.tobytes()]

    cuts = np.full(problem.index.max_dim + 1, _CUTS[0])
    for dim in 2 * list(range(1, len(cuts))):
        cuts = min((np.where(np.arange(len(cuts)) == dim, cut, cuts) for cut in _CUTS), key=loss)
    return cuts
