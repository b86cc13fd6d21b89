"""Block pivoting: the quickest finish for GLO once its support is nearly right.

Reference: Portugal, Júdice and Vicente, Math. Comp. 63, 625 (1994).
"""

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

#: From a good start it takes two or three steps. Many more mean that it cycles.
_MAX_STEPS = 8
#: A column is in the span of the others if less than this share of its square is left.
_DEPENDENT = 1e-9


def solve_by_pivoting(
    gram: np.ndarray, slope: np.ndarray, start: np.ndarray, tolerance: float
) -> np.ndarray | None:
    """Minimise the quadratic of ``gram[n, n]``, and gradient ``slope[n]`` at `start`, over x ≥ 0.

    Guesses the support, solves on it exactly, and swaps all that break a condition. That can
    cycle, or meet a singular support; then the result is None.
    """
    free = (start > 0) | (slope < -tolerance)
    for _ in range(_MAX_STEPS):
        support = np.flatnonzero(free)
        x = np.where(free, start, 0)
        if len(support):
            system = gram.take(support, axis=0).take(support, axis=1)
            try:
                factor = cho_factor(system.T, lower=True, overwrite_a=True, check_finite=False)
            except LinAlgError:
                return None
            if (factor[0].diagonal() ** 2 < _DEPENDENT * gram.diagonal()[support]).any():
                return None
            gradient = slope + gram @ (x - start)
            x[support] -= cho_solve(factor, gradient[support], check_finite=False)
        wrong = np.where(free, x < 0, slope + gram @ (x - start) < -tolerance)
        if not wrong.any():
            return x
        free ^= wrong
    return None
