"""A dense interior-point method, for the working sets on which coordinate descent stalls.

Reference: Mehrotra, SIAM J. Optim. 2, 575 (1992).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cho_factor, cho_solve

#: It takes 10 to 30 steps, whatever the size.
_MAX_STEPS = 60
#: The barrier must end this many times below the accuracy, and below the penalty's shrinkage.
_BELOW_ACCURACY, _BELOW_SHRINKAGE = 10, 100
#: If rounding keeps the error up, it stops once the barrier is this far below its goal.
_OVERSHOOT = 1e-3
#: The first slacks, and the least first multiplier over the penalty: inside, but near the start.
_FIRST_SLACK, _LEAST_DUAL = (1e-3, 0.1), 0.1
#: A singular system gets a ridge of rounding error's size, which grows until it factorises.
_RIDGE, _RIDGE_GROWTH, _RIDGE_TRIES = 1e-14, 100, 10
#: A step goes this share of the way to the boundary, so that it stays inside.
_TO_BOUNDARY = 0.995
#: A penalty that follows the residual stays within this factor of its start. Newton's equation for
#: it has no slope where the residual is proportional to it, so that counts as at least the second.
_REACH, _LEAST_SLOPE = 1.1, 0.05


class Scaled(NamedTuple):
    """Makes the penalty follow ``alpha ‖residual‖₂``, unless alpha is 0."""

    alpha: float
    #: ‖residual‖₂² at the start.
    squares: float


def solve_quadratic(
    gram: np.ndarray,
    slope: np.ndarray,
    start: np.ndarray,
    faces: np.ndarray | None,
    penalty: float,
    accuracy: float,
    scaled: Scaled,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Minimise the quadratic of ``gram[n, n]``, and gradient ``slope[n]`` at `start`, over x ≥ 0.

    With ``faces[n, k]``, also x ≤ each face ≤ 1. Returns x, the multipliers of the faces, and the
    penalty. That is the part of `slope` which all entries share, and the unit of `accuracy`.
    """
    n = len(start)
    constraints, offset = _constraints(n, faces)
    transposed = constraints.T.tocsr()
    x = start.copy()
    # The penalty moves a weight by about this much. The barrier must end up moving it less.
    shrinkage = penalty / (gram.diagonal().mean() or 1.0)
    goal = penalty * min(accuracy / _BELOW_ACCURACY, shrinkage / _BELOW_SHRINKAGE)
    margin = float(np.clip(shrinkage, *_FIRST_SLACK))
    slack = np.maximum(constraints @ x + offset, margin)
    dual = penalty * np.maximum(margin / slack, _LEAST_DUAL)
    ridge = _RIDGE * gram.diagonal().max()
    first_pull, reach = penalty - slope, (penalty / _REACH, penalty * _REACH)
    system = np.empty_like(gram)
    for _ in range(_MAX_STEPS):
        pull = first_pull - gram @ (x - start)
        stationarity = penalty - pull - transposed @ dual
        norm = np.sqrt(max(scaled.squares - (first_pull + pull) @ (x - start), 1e-300))
        infeasibility = constraints @ x + offset - slack
        mean_gap = slack @ dual / len(dual)
        error = max(np.abs(stationarity).max(), penalty * np.abs(infeasibility).max())
        if mean_gap <= goal * (1 if error <= accuracy * penalty else _OVERSHOOT):
            break
        barrier = (transposed @ constraints.multiply((dual / slack)[:, None])).tocoo()
        factor, ridge = _factorise(gram, barrier, ridge, system)
        wanted, change = -slack * dual, 0.0
        if scaled.alpha:
            # How x moves with the penalty, and the aim of the penalty with x.
            response = cho_solve(factor, -np.ones(n), check_finite=False)
            aim_slope = -scaled.alpha / norm * pull
        for corrector in (False, True):
            right = transposed @ ((wanted - dual * infeasibility) / slack) - stationarity
            step = cho_solve(factor, right, check_finite=False)
            if scaled.alpha:
                change = scaled.alpha * norm + aim_slope @ step - penalty
                change /= max(1 - aim_slope @ response, _LEAST_SLOPE)
                change = float(np.clip(penalty + change, *reach)) - penalty
                step += change * response
            slack_step = constraints @ step + infeasibility
            dual_step = (wanted - dual * slack_step) / slack
            length = 1 / max(1.0, np.max(-slack_step / slack), np.max(-dual_step / dual))
            if not corrector:
                reached = (slack + length * slack_step) @ (dual + length * dual_step) / len(dual)
                wanted += (reached / mean_gap) ** 3 * mean_gap - length * slack_step * dual_step
        length *= _TO_BOUNDARY
        x += length * step
        slack += length * slack_step
        dual += length * dual_step
        penalty += length * change

    multipliers = np.zeros((n, 0) if faces is None else faces.shape)
    if faces is not None:
        multipliers[faces >= 0] = dual[n : n + np.count_nonzero(faces >= 0)]
    return np.clip(x, 0, np.inf if faces is None else 1), multipliers, penalty


def _factorise(
    gram: np.ndarray, barrier: sparse.coo_array, ridge: float, system: np.ndarray
) -> tuple[tuple[np.ndarray, bool], float]:
    """Return the Cholesky factor of the Newton system, in `system`, and the ridge that it took."""
    for _ in range(_RIDGE_TRIES):
        system[:] = gram
        system[barrier.row, barrier.col] += barrier.data
        system.flat[:: len(gram) + 1] += ridge + _RIDGE * system.diagonal()
        try:
            return cho_factor(system.T, lower=True, overwrite_a=True, check_finite=False), ridge
        except LinAlgError:
            ridge *= _RIDGE_GROWTH
    raise LinAlgError("The Newton system stays singular. Check the payoffs for huge values.")


def _constraints(n: int, faces: np.ndarray | None) -> tuple[sparse.csr_array, np.ndarray]:
    """Return A and b of ``A x + b ≥ 0``: first x ≥ 0, then the faces, then x ≤ 1."""
    identity = sparse.eye_array(n, format="csr")
    if faces is None:
        return identity, np.zeros(n)
    simplex, place = np.nonzero(faces >= 0)
    capped = np.flatnonzero((faces < 0).all(axis=1))
    parts = [identity, identity[faces[simplex, place]] - identity[simplex], -identity[capped]]
    return sparse.vstack(parts, format="csr"), np.repeat(
        [0.0, 1.0], [n + len(simplex), len(capped)]
    )
