"""One player's regression: which sources enter it, and their coefficients and standard errors."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from sklearn.linear_model import LogisticRegression, orthogonal_mp_gram

#: Less than this share of an action's spread is a rounding error.
FLOOR = 1e-5
#: The prior variance of log-odds. It keeps them finite where a player always copies another.
_PRIOR_VARIANCE = 16.0
#: Each round of selection looks at this many new sources, and takes at most so many of them.
_SHORTLIST, _MOST_NEW = 60, 15
#: Enough rounds for a player with a hundred ties.
_MOST_ROUNDS = 8


class Estimates(NamedTuple):
    """The coefficients of the regressors, and then of each further one if it alone were added."""

    coefficient: np.ndarray
    standard_error: np.ndarray
    #: The residual degrees of freedom.
    freedom: int
    #: Each step's log-likelihood, had the step been left out of the fit.
    held_out: np.ndarray


def select_sources(
    outcome: np.ndarray,
    controls: np.ndarray,
    sources: np.ndarray,
    allowed: np.ndarray,
    level: float,
) -> np.ndarray:
    """Return the allowed rows of `sources` that a linear regression needs at this level.

    Steps whose outcome is NaN are left out. Sources are shortlisted by their correlation with the
    residuals (Fan and Lv, J. R. Stat. Soc. B 70, 849, 2008), added by orthogonal matching pursuit,
    and removed by backward elimination, until the choice stands. `sources` have equal norms.
    """
    seen, chosen = ~np.isnan(outcome), np.empty(0, dtype=np.int64)
    basis = linalg.orth(controls[:, seen].T)
    target = outcome[seen] - basis @ (outcome[seen] @ basis)
    freedom, floor = len(target) - basis.shape[1], len(outcome) * FLOOR**2
    residual, least = np.zeros(len(outcome)), np.log(target @ target + floor)
    residual[seen] = target
    # A source costs the fall in the log of the squared error at which its t test is significant.
    left = freedom - np.arange(1, min(freedom // 2, allowed.sum()) + 1)
    cost = np.cumsum([0, *np.log1p(special.stdtrit(left, level / 2) ** 2 / left)])
    for _ in range(_MOST_ROUNDS * (len(left) > 0 and target @ target > floor)):
        ranked = np.argsort(-np.abs(sources @ residual), kind="stable")
        listed = np.union1d(chosen, ranked[allowed[ranked]][:_SHORTLIST])
        rows = sources[listed][:, seen]
        rows -= rows @ basis @ basis.T
        norm = np.linalg.norm(rows, axis=1)
        if not (varies := norm > FLOOR).any():
            break
        listed, rows = listed[varies], rows[varies] / norm[varies, None]
        gram, products = rows @ rows.T, rows @ target
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # An exact fit.
            n_taken = min(len(chosen) + _MOST_NEW, len(left), len(listed))
            taken = np.flatnonzero(orthogonal_mp_gram(gram, products, n_nonzero_coefs=n_taken))
        value, kept, weights = _eliminate(gram, products, target @ target + floor, taken, cost)
        if value >= least or np.array_equal(listed[kept], chosen):
            break
        least, chosen, residual[seen] = value, listed[kept], target - weights @ rows[kept]
    return chosen


def _eliminate(
    gram: np.ndarray, products: np.ndarray, total: float, kept: np.ndarray, cost: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Drop the weakest regressor in turn. Return the best criterion, its regressors and weights."""
    path = []
    for size in range(len(kept), -1, -1):
        inverse = np.linalg.inv(gram[np.ix_(kept, kept)] + FLOOR**2 * np.eye(size))
        weights = inverse @ products[kept]
        error = max(total - weights @ products[kept], total * FLOOR**2)
        path.append((np.log(error) + cost[size], kept, weights))
        if size:
            kept = np.delete(kept, np.argmin(weights**2 / inverse.diagonal()))
    return min(path, key=lambda each: each[0])


def regress(
    outcome: np.ndarray, regressors: np.ndarray, further: np.ndarray, is_logistic: bool
) -> Estimates:
    """Fit a linear or logistic regression, with regressors by steps.

    A standard error is the larger of the model's own and HC3, which holds where the noise varies
    (MacKinnon and White, J. Econometrics 29, 305, 1985). A `further` regressor gets one Newton
    step, and so does leaving a step out.
    """
    ridge = 1 / _PRIOR_VARIANCE if is_logistic else FLOOR**2 * max(len(outcome), 1)
    prior = ridge * np.eye(len(regressors))
    if is_logistic:
        coefficient = _logistic(outcome, regressors)
        mean = special.expit(coefficient @ regressors)
        variance = mean * (1 - mean)
    else:
        coefficient = np.linalg.solve(regressors @ regressors.T + prior, regressors @ outcome)
        mean, variance = coefficient @ regressors, np.ones(len(outcome))
    inverse = np.linalg.inv(regressors * variance @ regressors.T + prior)
    # What each step's residual adds to each coefficient.
    effect, residual = inverse @ regressors, outcome - mean
    spread = np.einsum("ks,ks->s", effect, regressors)
    unseen = residual / np.maximum(1 - spread * variance, FLOOR)
    freedom = max(len(outcome) - round(spread @ variance), 1)
    further = further - further * variance @ effect.T @ regressors
    information = further**2 @ variance + ridge
    added = further / information[:, None]
    noise = 1.0 if is_logistic else residual @ residual / freedom + FLOOR**2
    by_model = noise * np.r_[inverse.diagonal(), 1 / information]
    error = np.sqrt(np.maximum(by_model, np.vstack([effect, added]) ** 2 @ unseen**2))
    if is_logistic:
        held_out = special.log_expit(
            (2 * outcome - 1) * (coefficient @ regressors - spread * unseen)
        )
    else:
        held_out = -0.5 * (np.log(2 * np.pi * noise) + unseen**2 / noise)
    return Estimates(np.r_[coefficient, added @ residual], error, freedom, held_out)


def _logistic(outcome: np.ndarray, regressors: np.ndarray) -> np.ndarray:
    # Two steps without regressors change no coefficient, and let a player keep to one action.
    padded = np.vstack([regressors.T, np.zeros((2, len(regressors)))])
    solver = LogisticRegression(
        C=_PRIOR_VARIANCE, fit_intercept=False, solver="newton-cholesky", tol=1e-6
    )
    return solver.fit(padded, np.r_[outcome, 0, 1]).coef_[0]
