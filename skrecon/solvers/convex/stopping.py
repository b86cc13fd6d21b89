"""The duality gap of the best feasible weights so far, for alpha above zero and at zero.

Reference: Boyd and Vandenberghe, Convex Optimization (2004), chapter 5.
"""

from typing import NamedTuple

import numpy as np

from skrecon.solvers.convex.certificate import Certificate
from skrecon.solvers.convex.objective import objective_value
from skrecon.solvers.convex.schedules import STRIDE
from skrecon.solvers.convex.working_set import WorkingSet

#: Weights below these are tried as zeros, in turn: what inner solves and rounding leave behind.
_NEGLIGIBLE = (1e-7, 1e-11)
#: The same at alpha = 0, where small weights may be needed to fit noise.
_NEGLIGIBLE_AT_ZERO = 1e-10
#: Tidying the weights does not close a gap of more than this multiple of the tolerance.
_WORTH_A_LOOK = 10


class Assessment(NamedTuple):
    """Feasible non-zero weights, and the most by which their objective can exceed the optimum."""

    keys: np.ndarray
    weights: np.ndarray
    objective: float
    gap: float
    needs_lower_penalty: bool


class PenalisedGap:
    """Judges alpha > 0. It prefers whole weights, and then sparse ones, if they close the gap."""

    def __init__(self, alpha: float, tol: float):
        self._alpha, self._tol = alpha, tol

    def may_be_closed(self, lasso: WorkingSet, certificate: Certificate) -> bool:
        """Tell whether to `assess`: the weights as they stand are near the bound, or will round."""
        size = np.abs(lasso.weights).sum()
        gap = self._alpha * size + certificate.residual_norm - certificate.lower_bound(self._alpha)
        objective = self._alpha * (size + len(lasso.problem.known)) + certificate.residual_norm
        return bool(gap <= _WORTH_A_LOOK * self._tol * objective) or lasso.is_nearly_whole

    def assess(self, lasso: WorkingSet, certificate: Certificate, at_floor: bool) -> Assessment:
        """Return the first version of the weights that is good enough, or else the best."""
        problem, alpha = lasso.problem, self._alpha
        bound = certificate.lower_bound(alpha) + alpha * len(problem.known)
        fewer, more = (np.abs(lasso.weights) > low for low in _NEGLIGIBLE)
        supports = [fewer] if np.array_equal(fewer, more) else [fewer, more]
        versions = [np.where(kept, lasso.weights, 0) for kept in supports]
        if lasso.is_nearly_whole:
            versions.insert(0, lasso.weights.round())
        elif at_floor and (unshrunk := lasso.unshrunk()) is not None:
            versions.insert(0, unshrunk)
        results = []
        for version in versions:
            keys, weights = lasso.feasible(version)
            objective = objective_value(problem, keys, weights, alpha)
            misfit = objective - alpha * (np.abs(weights).sum() + len(problem.known))
            allowed = self._tol * objective
            gap = max(objective - bound, 0)
            results.append(Assessment(keys, weights, objective, gap, misfit > allowed / 2))
            if gap <= allowed:
                return results[-1]
        return min(results, key=lambda result: result.objective)


class EqualityGap:
    """Judges alpha = 0, which is the lasso's limit as its penalty falls to zero.

    Near the limit, rounding spoils new dual points. So the best one so far is kept: it bounds ‖a‖₁
    for any predicted payoffs. To its gap is added how far ‖a‖₁ has yet to rise, at its last rate.
    """

    def __init__(self, tol: float):
        self._tol = tol
        self._dual: np.ndarray | float = 0.0
        self._offset = 0.0
        self._last_size = np.inf

    def may_be_closed(self, lasso: WorkingSet, certificate: Certificate) -> bool:
        """Every pass is assessed, as any may have the best dual point."""
        return True

    def assess(self, lasso: WorkingSet, certificate: Certificate, at_floor: bool) -> Assessment:
        """Return whole weights if they fit exactly and are optimal, or else the lasso's own."""
        problem, tol = lasso.problem, self._tol
        bound = self._best_bound(lasso.residual, certificate)
        keys, whole = lasso.feasible(lasso.weights.round())
        if problem.fits_exactly(keys, whole):
            gap = max(np.abs(whole).sum() - self._offset, 0)
            if gap <= tol * np.abs(whole).sum():
                return Assessment(keys, whole, objective_value(problem, keys, whole, 0), gap, False)
        kept = np.abs(lasso.weights) > _NEGLIGIBLE_AT_ZERO
        keys, weights = lasso.feasible(np.where(kept, lasso.weights, 0))
        size = float(np.abs(weights).sum())
        gap = max(size - bound, 0)
        solved = at_floor and gap <= tol * size / 2
        drift = min(abs(size - self._last_size) / (STRIDE - 1), size)
        if solved:
            self._last_size = size
        else:
            drift = max(drift, 2 * tol * max(size, 1))
        objective = objective_value(problem, keys, weights, 0)
        return Assessment(keys, weights, objective, gap + drift, solved)

    def _best_bound(self, residual: np.ndarray, certificate: Certificate) -> float:
        """Keep the better of the old dual point and the new, and return its bound on ‖a‖₁."""
        bound = self._offset - float(np.sum(self._dual * residual))
        if certificate.least_l1 >= bound:
            bound = certificate.least_l1
            self._dual = certificate.shrink / certificate.penalty * residual
            self._offset = bound + float(np.sum(self._dual * residual))
        return bound
