"""Common trends, as principal components of the residuals.

Given the past, players who share no trend act independently. A component counts if it is beyond the
largest that such noise gives (Johnstone, Ann. Stat. 29, 295, 2001). They are taken up to the widest
gap between two (Ahn and Horenstein, Econometrica 81, 1203, 2013).
"""

import warnings
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg
from sklearn.decomposition import FactorAnalysis
from sklearn.exceptions import ConvergenceWarning

from skrecon.solvers.influence.model import N_LAGS, Autoregression, Design
from skrecon.solvers.influence.regression import FLOOR

#: The most common trends, and the steps that each needs.
_MOST_TRENDS, _STEPS_PER_TREND = 10, 20
#: Residuals are cut off at this many times their spread, so that a few odd rounds make no trend.
_CLIP = 4.0
#: A component shows within the rounds if its variance there is so many standard errors too large.
_LEAST_Z = 2.5
#: A factor analysis that goes on for longer, or leaves a player less variance of its own, is making
#: that player the trend (a Heywood case).
_MOST_ITERATIONS, _LEAST_OWN_VARIANCE = 30, 0.05


class Components(NamedTuple):
    """The residuals of a fit, and the principal components that stand out of them."""

    #: Steps by players: the residuals over their `spread`, or 0; and those with the trends left in.
    noise: np.ndarray
    left: np.ndarray
    spread: np.ndarray
    #: Players by components: as many as the model has trends if they still stand, and the next.
    directions: np.ndarray

    @classmethod
    def of(
        cls,
        model: Autoregression,
        design: Design,
        outcome: np.ndarray,
        unlinked: Autoregression | None = None,
    ) -> Self:
        """Decompose what the ties and habits leave.

        False ties may have absorbed a trend. With an `unlinked` fit, the components are those of
        its residuals, unless the ties explain them entirely.
        """
        means = model.mean(design), (unlinked or model).mean(design, with_trends=False)
        noise, left = (np.nan_to_num(outcome - mean) / model.scale for mean in means)
        (n_steps, n), spread = noise.shape, _spread(noise)
        # An exact fit leaves only rounding errors, whose patterns mean nothing.
        spread[spread < FLOOR] = np.inf
        noise, limit = noise / spread, _CLIP * _spread(left)
        # Rounds of unequal noise count as fewer.
        power = np.mean(np.clip(noise, -_CLIP, _CLIP) ** 2, axis=1) + FLOOR
        n_effective = power.sum() ** 2 / (power @ power)
        inflation = n_steps / max(n_steps - N_LAGS - len(design.shared), 1)
        edge = np.sqrt(n_steps * inflation) * (1 + (np.sqrt(n) + 1) / np.sqrt(n_effective))
        left = np.clip(left, -limit, limit) / spread
        _, sizes, rows = linalg.svd(left, full_matrices=False)
        count = min((sizes > edge).sum(), _MOST_TRENDS, n // 2, n_steps // _STEPS_PER_TREND)
        if count > (n_held := model.trends.shape[1]):
            count = n_held + 1 + np.argmin(sizes[n_held + 1 : count + 1] / sizes[n_held:count])
        directions = rows[:count].T
        if unlinked:
            excess = _spread(noise @ directions) ** 2 - 1
            directions = directions[:, excess > _LEAST_Z * np.sqrt(2 / n_effective)]
        return cls(noise, left, spread, directions)

    def trends(self, design: Design) -> np.ndarray:
        """Return players by trends: weights for sums of actions, whose spread is then 1.

        A player counts by its loading over its own variance, as in Bartlett's factor scores.
        """
        if not self.directions.size:
            return self.directions
        analysis = FactorAnalysis(self.directions.shape[1], max_iter=_MOST_ITERATIONS)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            analysis.fit(self.left)
        own = np.maximum(analysis.noise_variance_, _LEAST_OWN_VARIANCE)
        trends = (analysis.components_ / own / self.spread).T
        return trends / (_spread(design.sources.T @ trends) + FLOOR)

    def remainder(self) -> np.ndarray:
        """Return the standardised residuals less the components."""
        return self.noise - self.noise @ self.directions @ self.directions.T


def _spread(columns: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(columns**2, axis=0))
