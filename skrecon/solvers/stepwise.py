"""Forward stepwise regression, compiled, with a QR factorisation that is updated at each step.

A step reads each offered column once. References: Golub and Van Loan, Matrix Computations (2013),
6.5, for the updates; Lawson and Hanson, Solving Least Squares Problems (1974), 23, for keeping
weights non-negative; Chen and Chen, Biometrika 95, 759 (2008), for the extended BIC.
"""

from math import hypot, log, sqrt
from typing import NamedTuple

import numpy as np

from skrecon.model.compiling import kernel, kernel_step

#: Weights, shares of a column's square, and correlations below these are rounding error.
NO_WEIGHT, _DEPENDENT, NO_CORRELATION = 1e-9, 1e-9, 1e-6
#: How many steps may pass without a better fit before the search ends.
_PATIENCE = 8
#: A squared residual below this share of the target's is rounding error.
_EXACT = 1e-14
#: Columns may leave again, so the steps for each row exceed one. The columns in use stay below the
#: second share of the rows, past which any would fit.
_STEPS_PER_ROW, _MOST_USED = 3, 0.75
#: A column waits for its faces, is then offered, and counts as taken even once it has left again.
_WAITING, _OFFERED, _TAKEN = 0, 1, 2


class _Fit(NamedTuple):
    """Least squares on the first few of `used`, whose columns are ``triangle.T @ basis``."""

    columns: np.ndarray
    state: np.ndarray
    used: np.ndarray
    basis: np.ndarray
    triangle: np.ndarray
    #: The target's coordinates in the basis, and the rest of it.
    inside: np.ndarray
    residual: np.ndarray
    #: Of each offered column: its square, that of its part outside the basis, and its product with
    #: the residual.
    square: np.ndarray
    outside: np.ndarray
    product: np.ndarray
    #: The weights in force, and the least-squares weights of `used`, which may be negative.
    weights: np.ndarray
    solution: np.ndarray


def stepwise(
    columns: np.ndarray,
    target: np.ndarray,
    cost: np.ndarray,
    faces: np.ndarray,
    n_rows: int,
    positive: bool,
) -> np.ndarray:
    """Return a weight for each of ``columns[column, row]``, most of them 0.

    Each step takes the column that most lowers ``n_rows * log(residual²)`` less its `cost`, and
    refits all weights. The result is the step with the best such criterion. A column is offered
    once its `faces` are taken, which are positions padded with -1. Only `n_rows` rows are not 0.
    """
    n, most = len(columns), min(len(columns), n_rows) + 1
    fit = _Fit(
        columns,
        state=np.full(n, _WAITING),
        used=np.empty(most, dtype=np.int64),
        basis=np.empty((most, len(target))),
        triangle=np.empty((most, most)),
        inside=np.empty(most),
        residual=target.copy(),
        square=np.zeros(n),
        outside=np.zeros(n),
        product=np.zeros(n),
        weights=np.zeros(n),
        solution=np.empty(most),
    )
    best = np.zeros(n)
    _search(fit, cost, faces, n_rows, bool(positive), best)
    return best


# These index and never slice or allocate, which keeps the compilation short.


@kernel
def _search(
    fit: _Fit, cost: np.ndarray, faces: np.ndarray, n_rows: int, positive: bool, best: np.ndarray
) -> None:
    size, misses, least, exact = np.int64(0), 0, np.inf, 0.0
    for step in range(_STEPS_PER_ROW * n_rows):
        loss = 0.0
        for t in range(len(fit.residual)):
            loss += fit.residual[t] ** 2
        exact = exact if step else _EXACT * loss
        score = n_rows * log(max(loss, exact) / (n_rows - size))
        for k in range(size):
            score += cost[fit.used[k]]
        misses += 1
        if score < least:
            least, misses = score, 0
            for j in range(len(best)):
                best[j] = fit.weights[j]
        if loss <= exact or misses > _PATIENCE or size >= max(_MOST_USED * n_rows - 1, 1.0):
            return
        _offer(fit, faces, size)
        pick = _best_column(fit, cost, n_rows, loss, positive)
        if pick < 0:
            return
        fit.state[pick] = _TAKEN
        size = _refit(fit, _insert(fit, size, pick), positive)


@kernel_step
def _offer(fit: _Fit, faces: np.ndarray, size: int) -> None:
    """Offer the columns whose last missing face has been taken."""
    columns, state, basis, residual = fit.columns, fit.state, fit.basis, fit.residual
    for j in range(len(state)):
        is_ready = state[j] == _WAITING
        for place in range(faces.shape[1]):
            is_ready = is_ready and (faces[j, place] < 0 or state[faces[j, place]] == _TAKEN)
        if is_ready:
            square = product = 0.0
            for t in range(len(residual)):
                square += columns[j, t] ** 2
                product += columns[j, t] * residual[t]
            state[j], fit.square[j], fit.product[j] = _OFFERED, square, product
            for k in range(size):
                along = 0.0
                for t in range(len(residual)):
                    along += columns[j, t] * basis[k, t]
                square -= along**2
            fit.outside[j] = square


@kernel_step
def _best_column(fit: _Fit, cost: np.ndarray, n_rows: int, loss: float, positive: bool) -> int:
    """Return the first column that most improves the criterion, or -1 if none lowers the loss."""
    square, outside, product = fit.square, fit.outside, fit.product
    pick, most, share_to_beat, its_cost = -1, -np.inf, 0.0, np.inf
    for j in range(len(cost)):
        if outside[j] > _DEPENDENT * square[j] and (product[j] > 0 or not positive):
            share = product[j] ** 2 / (outside[j] * loss)
            # The second test only spares most of the logarithms.
            if share > NO_CORRELATION**2 and (share > share_to_beat or cost[j] < its_cost):
                merit = -n_rows * log(max(1 - share, _EXACT)) - cost[j]
                if merit > most:
                    pick, most, share_to_beat, its_cost = j, merit, share, cost[j]
    return pick


@kernel_step
def _refit(fit: _Fit, size: int, positive: bool) -> int:
    """Move the weights to the least-squares ones, drop those that reach 0, and return the size."""
    used, triangle, weights, solution = fit.used, fit.triangle, fit.weights, fit.solution
    while True:  # Each turn but the last drops a column.
        leaving, reach = -1, np.inf
        for k in range(size - 1, -1, -1):
            total = fit.inside[k]
            for later in range(k + 1, size):
                total -= triangle[k, later] * solution[later]
            solution[k] = total / triangle[k, k]
            if (solution[k] if positive else abs(solution[k])) <= NO_WEIGHT:
                now = weights[used[k]]
                own = now / (now - solution[k]) if positive and solution[k] < 0 else 1.0
                if own < reach:
                    leaving, reach = k, own
        for k in range(size):
            weights[used[k]] += min(reach, 1.0) * (solution[k] - weights[used[k]])
        if leaving < 0:
            return size
        weights[used[leaving]] = 0
        size = _remove(fit, size, leaving)


@kernel_step
def _insert(fit: _Fit, size: int, pick: int) -> int:
    """Append a column by Gram-Schmidt, done twice to keep the basis orthogonal."""
    basis, triangle, n = fit.basis, fit.triangle, len(fit.residual)
    for t in range(n):
        basis[size, t] = fit.columns[pick, t]
    for again in range(2):
        for k in range(size):
            along = 0.0
            for t in range(n):
                along += basis[k, t] * basis[size, t]
            for t in range(n):
                basis[size, t] -= along * basis[k, t]
            triangle[k, size] = along + (triangle[k, size] if again else 0.0)
    square = product = 0.0
    for t in range(n):
        square += basis[size, t] ** 2
        product += basis[size, t] * fit.residual[t]
    length = sqrt(square)
    for t in range(n):
        basis[size, t] /= length
    fit.used[size], triangle[size, size], fit.inside[size] = pick, length, product / length
    _account_for(fit, size, -1.0)
    return size + 1


@kernel_step
def _remove(fit: _Fit, size: int, place: int) -> int:
    """Delete a column. Givens rotations restore the triangle, and free the last of the basis."""
    basis, triangle, inside = fit.basis, fit.triangle, fit.inside
    for k in range(place, size - 1):
        fit.used[k] = fit.used[k + 1]
        for row in range(k + 2):
            triangle[row, k] = triangle[row, k + 1]
    for k in range(place, size - 1):
        length = hypot(triangle[k, k], triangle[k + 1, k])
        c, s = triangle[k, k] / length, triangle[k + 1, k] / length
        for t in range(k, size - 1):
            a, b = triangle[k, t], triangle[k + 1, t]
            triangle[k, t], triangle[k + 1, t] = c * a + s * b, c * b - s * a
        for t in range(basis.shape[1]):
            a, b = basis[k, t], basis[k + 1, t]
            basis[k, t], basis[k + 1, t] = c * a + s * b, c * b - s * a
        a, b = inside[k], inside[k + 1]
        inside[k], inside[k + 1] = c * a + s * b, c * b - s * a
    _account_for(fit, size - 1, 1.0)
    return size - 1


@kernel_step
def _account_for(fit: _Fit, k: int, sign: float) -> None:
    """Update the residual and the offered columns for a direction that came (-1) or went (1)."""
    columns, state, basis, residual = fit.columns, fit.state, fit.basis, fit.residual
    change = sign * fit.inside[k]
    for t in range(len(residual)):
        residual[t] += change * basis[k, t]
    for j in range(len(state)):
        if state[j] != _WAITING:
            along = product = 0.0
            for t in range(len(residual)):
                along += columns[j, t] * basis[k, t]
                product += columns[j, t] * residual[t]
            fit.outside[j] += sign * along**2
            fit.product[j] = product
