"""A dense interior-point method, for the working sets on which coordinate descent stalls."""

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cho_factor, cho_solve

_MAX_STEPS = 60


def solve_quadratic(
    gram: np.ndarray,
    slope: np.ndarray,
    start: np.ndarray,
    faces: np.ndarray | None,
    penalty: float,
    accuracy: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Minimise the quadratic with Hessian `gram`, and gradient `slope` at `start`, over x ≥ 0.

    With `faces`, also x ≤ each face ≤ 1. Returns x and the multipliers of the faces. `accuracy` is
    relative to `penalty`, the scale of the multipliers. This is Mehrotra's predictor-corrector.
    """
    n = len(start)
    constraints, offset = _constraints(n, faces)
    transposed = constraints.T.tocsr()
    x = start.copy()
    # The penalty moves a weight by about this much. The barrier must end up moving it less.
    shrinkage = penalty / (gram.diagonal().mean() or 1.0)
    goal = penalty * min(accuracy / 10, shrinkage / 100)
    margin = float(np.clip(shrinkage, 1e-3, 0.1))
    slack = np.maximum(constraints @ x + offset, margin)
    dual = penalty * np.maximum(margin / slack, 0.1)
    ridge = 1e-14 * gram.diagonal().max()
    for _ in range(_MAX_STEPS):
        stationarity = slope + gram @ (x - start) - transposed @ dual
        infeasibility = constraints @ x + offset - slack
        mean_gap = slack @ dual / len(dual)
        error = max(np.abs(stationarity).max(), penalty * np.abs(infeasibility).max())
        if mean_gap <= goal * (1 if error <= accuracy * penalty else 1e-3):
            break
        barrier = (transposed @ constraints.multiply((dual / slack)[:, None])).tocoo()
        while True:
            system = gram.copy()
            system[barrier.row, barrier.col] += barrier.data
            system.flat[:: n + 1] += ridge + 1e-14 * system.diagonal()
            try:
                factor = cho_factor(system.T, lower=True, overwrite_a=True, check_finite=False)
                break
            except LinAlgError:
                ridge *= 100

        wanted = -slack * dual
        for corrector in (False, True):
            right = transposed @ ((wanted - dual * infeasibility) / slack) - stationarity
            step = cho_solve(factor, right, check_finite=False)
            slack_step = constraints @ step + infeasibility
            dual_step = (wanted - dual * slack_step) / slack
            length = 1 / max(1.0, np.max(-slack_step / slack), np.max(-dual_step / dual))
            if not corrector:
                reached = (slack + length * slack_step) @ (dual + length * dual_step) / len(dual)
                wanted += (reached / mean_gap) ** 3 * mean_gap - length * slack_step * dual_step
        length *= 0.995
        x += length * step
        slack += length * slack_step
        dual += length * dual_step

    multipliers = np.zeros((n, 0) if faces is None else faces.shape)
    if faces is not None:
        multipliers[faces >= 0] = dual[n : n + np.count_nonzero(faces >= 0)]
    return np.clip(x, 0, np.inf if faces is None else 1), multipliers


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
