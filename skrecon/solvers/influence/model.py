"""The vector autoregression of order one, with the terms that stand for habits and trends.

Reference: Basu, Li and Michailidis, IEEE Trans. Signal Process. 67, 1207 (2019), for a transition
matrix that is a sparse one, the ties, plus one of low rank, the common trends.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg, sparse
from scipy.special import expit

from skrecon.solvers.influence.regression import FLOOR

#: What a round still counts for in a moving average, a round later. These give the round before
#: last, a level that drifts, and the level of the run so far.
_MEMORIES = (0.0, 0.8, 1.0)
#: The terms for one series: its last value, and the moving averages of those before.
N_LAGS = 1 + len(_MEMORIES)
#: Enough for any course of a short run. What is quicker in a long one counts as a common trend.
_MOST_KNOTS = 10
#: A missing action is forecast from a round whose own gaps are forecast, and so on this far.
_FILLS = 2


@dataclass(frozen=True, eq=False)
class Panel:
    """The actions, and the steps from one round to the next."""

    #: Rounds by players, with NaN for a missing action. Two actions are 0 and 1.
    action: np.ndarray
    #: Each step's two rounds. A step is listed after the one that leads to it.
    earlier: np.ndarray
    later: np.ndarray
    #: The time since the start of each step's run.
    elapsed: np.ndarray

    @property
    def outcome(self) -> np.ndarray:
        """Steps by players: the later action, or NaN unless both of the player's are recorded."""
        return np.where(np.isnan(self.action[self.earlier]), np.nan, self.action[self.later])


@dataclass(frozen=True, eq=False)
class Design:
    """The regressors. The last axis of each runs over the steps."""

    #: ``[lag, player, step]``: each player's past, from the last action on.
    own: np.ndarray
    #: The course of a run, and then the past of each common trend.
    shared: np.ndarray

    @property
    def sources(self) -> np.ndarray:
        return self.own[0]

    def controls(self, player: int) -> np.ndarray:
        """Return the regressors that a player has whatever its ties."""
        return np.vstack([self.own[:, player], self.shared])

    def distinct(self, rows: np.ndarray) -> np.ndarray:
        """Return these rows less what the shared regressors explain, with norms of 1 or 0."""
        basis = linalg.orth(self.shared.T)
        rows = rows - rows @ basis @ basis.T
        norm = np.linalg.norm(rows, axis=1, keepdims=True)
        return rows / np.where(norm > FLOOR, norm, np.inf)


@dataclass(frozen=True, eq=False)
class Autoregression:
    """How each round's actions follow from the past, on a scale that `centre` and `scale` set."""

    is_logistic: bool
    centre: np.ndarray
    scale: np.ndarray
    #: The elapsed times between which the course of a run is linear.
    knots: np.ndarray
    #: Players by trends: the weights of the sums of actions that measure the common trends.
    trends: np.ndarray
    #: Players by controls, and targets by sources: the coefficients, once there are any.
    controls: np.ndarray | None = None
    ties: sparse.csr_array | None = None

    @classmethod
    def unfitted(cls, panel: Panel, is_logistic: bool) -> Self:
        """Set the scales and the knots."""
        action = np.ma.masked_invalid(panel.action)
        centre, spread = action.mean(axis=0).filled(0), action.std(axis=0).filled(0)
        varies = np.ptp(action.filled(centre), axis=0) > 1e-12 * np.abs(centre)
        scale = np.where(varies & (not is_logistic), spread, 1)
        # Knots grow with the root of the steps, so that they take an ever smaller share of them.
        n_knots = int(np.clip(np.sqrt(len(panel.later)) / 2, 1, _MOST_KNOTS))
        knots = np.unique(np.quantile(np.unique(panel.elapsed), np.linspace(0, 1, n_knots)))
        return cls(is_logistic, centre, scale, knots, np.empty((len(centre), 0)))

    def design(self, panel: Panel, action: np.ndarray) -> Design:
        """Return the regressors, from actions in which a gap stands for the player's mean."""
        values = np.nan_to_num((action - self.centre) / self.scale)
        lags, memory = np.zeros((len(values), N_LAGS, len(self.centre))), np.c_[list(_MEMORIES)]
        lags[:, 0], counts = values, np.zeros((len(values), *memory.shape))
        for last, this in zip(panel.earlier, panel.later, strict=True):
            counts[this] = memory * counts[last] + 1
            lags[this, 1:] = lags[last, 1:] + (values[last] - lags[last, 1:]) / counts[this]
        own = np.ascontiguousarray(lags[panel.earlier].transpose(1, 2, 0))
        course = [np.interp(panel.elapsed, self.knots, hat) for hat in np.eye(len(self.knots))]
        return Design(own, np.vstack([*course, *self.trends.T @ own]))

    def mean(self, design: Design, *, with_trends: bool = True) -> np.ndarray:
        """Return steps by players: the expected actions."""
        assert self.controls is not None
        assert self.ties is not None
        shared = design.shared if with_trends else design.shared[: len(self.knots)]
        linear = (
            self.ties @ design.sources
            + np.einsum("pl,lps->ps", self.controls[:, :N_LAGS], design.own)
            + self.controls[:, N_LAGS : N_LAGS + len(shared)] @ shared
        ).T
        return expit(linear) if self.is_logistic else self.centre + self.scale * linear

    def filled(self, panel: Panel) -> np.ndarray:
        """Return the actions with each gap's forecast, where it has a round before.

        What the forecast misses is independent of the other players' actions in that round, so none
        of them can stand in for it. This is regression calibration (Carroll and others, Measurement
        Error in Nonlinear Models, 2006, chapter 4).
        """
        action, recorded = panel.action.copy(), panel.action[panel.later]
        for _ in range(_FILLS * np.isnan(recorded).any()):
            forecast = self.mean(self.design(panel, action))
            action[panel.later] = np.where(np.isnan(recorded), forecast, recorded)
        return action

    def forecast(self, panel: Panel) -> np.ndarray:
        """Return steps by players: the expected actions, given the rounds before."""
        return self.mean(self.design(panel, self.filled(panel)))
