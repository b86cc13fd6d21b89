"""The CUSUM test for one change point in many series at once.

References: Page, Biometrika 41, 100 (1954); Cho and Fryzlewicz, J. R. Stat. Soc. B 77, 475 (2015),
for summing only the statistics that pass a threshold.
"""

import numpy as np

from skrecon.model.residuals import Residuals

#: Fewer rounds could show no structure of their own.
SHORTEST_STRETCH = 5
#: A series counts toward a change point by how far its chi-square is above this.
_CHANCE_SQUARE = 6.0
#: Chance leaves 0.03 for each series. The first number, and the second for each, is worth a fit.
_PROMISING, _PER_SERIES = 10.0, 0.1


def excess_cusum(scores: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return ``[series, round]``: how far chance fails to explain a change after each round.

    With no change, the running sum of a series' scores, tied down at its end, is a Brownian bridge.
    """
    total, variance = np.cumsum(scores, axis=-1), np.cumsum(variances, axis=-1)
    past = variance / np.where(variance[..., -1:] > 0, variance[..., -1:], 1)
    bridge = variance * (1 - past)
    square = (total - past * total[..., -1:]) ** 2 / np.where(bridge > 0, bridge, np.inf)
    return np.maximum(square - _CHANCE_SQUARE, 0)


def likeliest_break(residuals: Residuals) -> int | None:
    """Return the round from which the players' residuals differ most in mean or size, if any."""
    seen, limit = residuals.seen, max(residuals.limit, residuals.effect)
    count = np.maximum(seen.sum(axis=1, keepdims=True), 1)
    clipped, evidence = np.clip(residuals.values, -limit, limit), np.zeros(seen.shape[1])
    for values in (clipped, np.abs(clipped)):
        centred = (values - values.sum(axis=1, keepdims=True) / count) * seen
        variance = (centred**2).sum(axis=1, keepdims=True) / count + residuals.floor**2
        evidence += excess_cusum(centred, variance * seen).sum(axis=0)
    n_paid = np.cumsum(seen.any(axis=0))
    evidence *= np.minimum(n_paid, n_paid[-1] - n_paid) >= SHORTEST_STRETCH
    return (
        int(evidence.argmax()) + 1
        if evidence.max() > _PROMISING + 2 * _PER_SERIES * len(seen)
        else None
    )
