"""The readout of given groups, by feasible weighted least squares.

Reference: Carroll and Ruppert, Transformation and Weighting in Regression (1988).
"""

from dataclasses import replace

import numpy as np

from skrecon.model.problem import Problem, Weighted
from skrecon.model.readout import Readout, Unknowns
from skrecon.model.residuals import row_medians
from skrecon.solvers.robust import extreme_payoffs

#: Refits of the readout with new weights for the players. Each sharpens them many times over.
_REWEIGHTINGS = 6
#: Residuals below this share of the payoffs' spread are rounding error, and count as equal.
_NOISE_FLOOR = 1e-6
#: A trimmed fit is made again so many times, without the cells beyond this multiple of the median.
_TRIMMINGS, _TRIM = 3, 4.5


def fit_readout(
    recorded: Problem, unknowns: Unknowns, groups: Weighted, trimmed: bool = False
) -> Readout:
    """Regress the payoffs on what these groups pay, without the far ones if `trimmed`.

    Players count by their inverse squared error, so that those with wrong groups bias nothing.
    """
    members, seen, payoff = recorded.index.members(groups[0]), recorded.recorded, recorded.payoff
    plain = Readout(averaged=unknowns.averaged)
    if not (unknowns.scale or unknowns.intercept):
        return plain
    paid = plain.predict(recorded.rule, members, groups[1])
    kept = seen & ~extreme_payoffs(recorded) if trimmed else seen
    for _ in range(_TRIMMINGS * trimmed):
        scale, intercept = _reweighted(payoff * kept, paid * kept, kept, unknowns)
        rest = payoff - scale * paid - np.reshape(intercept, (-1, 1))
        level = row_medians(rest, seen) if unknowns.intercept == "player" else np.median(rest[seen])
        sizes = np.abs(rest - level)
        kept = seen & (sizes <= _TRIM * np.median(sizes[seen]))
    scale, intercept = _reweighted(payoff * kept, paid * kept, kept, unknowns)
    return replace(plain, scale=scale, intercept=intercept)


def _reweighted(
    payoff: np.ndarray, paid: np.ndarray, seen: np.ndarray, unknowns: Unknowns
) -> tuple[float, float | np.ndarray]:
    floor = (_NOISE_FLOOR * (payoff[seen].std() or 1)) ** 2
    n_payoffs = np.maximum(seen.sum(axis=1), 1)
    # At first only the players who have groups count.
    error = np.where(paid.any(axis=1), 1.0, 1 / _NOISE_FLOOR**2)
    for _ in range(_REWEIGHTINGS):
        scale, intercept = _regress(payoff, paid, seen / error[:, None], unknowns)
        rest = (payoff - scale * paid - np.reshape(intercept, (-1, 1))) * seen
        error = (rest**2).sum(axis=1) / n_payoffs + floor
    return scale, intercept


def _regress(
    payoff: np.ndarray, paid: np.ndarray, weight: np.ndarray, unknowns: Unknowns
) -> tuple[float, float | np.ndarray]:
    """Return the scale and the intercept, by weighted least squares."""
    axis = 1 if unknowns.intercept == "player" else None

    def level(values: np.ndarray) -> np.ndarray:
        total = weight.sum(axis=axis, keepdims=True) if unknowns.intercept else np.inf
        return (weight * values).sum(axis=axis, keepdims=True) / np.where(total, total, 1)

    scale = 1.0
    if unknowns.scale:
        varying = paid - level(paid)
        product, square = (float(np.vdot(weight * varying, each)) for each in (payoff, varying))
        # A unit is positive. Payoffs that fall as the game's rise are for the checks to name.
        if product > 0 and square > _NOISE_FLOOR**4 * np.vdot(weight * paid, paid):
            scale = product / square
    intercept = level(payoff - scale * paid)
    return scale, intercept[:, 0] if axis else intercept.item()
