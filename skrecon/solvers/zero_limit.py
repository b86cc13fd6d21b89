"""The stopping rule of the equality form, alpha = 0."""

import numpy as np

from skrecon.solvers.certificate import Certificate
from skrecon.solvers.working_set import WorkingSet


class ZeroLimit:
    """Judges alpha = 0, which is the lasso's limit as its penalty falls to zero.

    Near the limit, rounding spoils new dual points. So the best one so far is kept: it bounds ‖a‖₁
    for any predicted payoffs. To its gap is added how far ‖a‖₁ has yet to rise, at its last rate.
    """

    def __init__(self, stride: float):
        self._stride = stride
        self._dual: np.ndarray | float = 0.0
        self._offset = 0.0
        self._last_size = np.inf

    def assess(
        self, lasso: WorkingSet, certificate: Certificate, at_floor: bool, tol: float
    ) -> tuple[np.ndarray, np.ndarray, float, bool]:
        """Return the keys, the weights, the gap, and whether to lower the penalty."""
        problem, keys = lasso.candidates.problem, lasso.candidates.keys[lasso.active]
        bound = self._offset - float(np.sum(self._dual * lasso.residual))
        if certificate.least_l1 >= bound:
            bound = certificate.least_l1
            self._dual = certificate.shrink / certificate.penalty * lasso.residual
            self._offset = bound + float(np.sum(self._dual * lasso.residual))
        whole = lasso.feasible(lasso.weights.round())
        rest = problem.remainder(keys, whole)
        if np.linalg.norm(rest) <= 1e-12 * np.linalg.norm(problem.payoff):
            gap = max(np.abs(whole).sum() - self._offset, 0)
            if gap <= tol * np.abs(whole).sum():
                return keys[whole != 0], whole[whole != 0], gap, False
        weights = lasso.feasible(np.where(np.abs(lasso.weights) > 1e-10, lasso.weights, 0))
        size = float(np.abs(weights).sum())
        gap = max(size - bound, 0)
        solved = at_floor and gap <= tol * size / 2
        drift = min(abs(size - self._last_size) / (self._stride - 1), size)
        if solved:
            self._last_size = size
        else:
            drift = max(drift, 2 * tol * max(size, 1))
        return keys[weights != 0], weights[weights != 0], gap + drift, solved
