"""What is left to explain, in units of each player's noise.

Columns are centred, which removes the large part that all of a player's groups share. And players
count by their inverse residual variance, so that unexplained hubs do not outweigh the rest.

Reference: Carroll and Ruppert, Transformation and Weighting in Regression (1988).
"""

from functools import cached_property

import numpy as np

from skrecon.model.problem import Problem

#: No player counts as better explained than this share of one co-player's effect.
_NOISE_FLOOR = 0.15
#: A player is as good as explained once its noise is this close to that floor.
_AT_FLOOR = 0.9
#: The quantile of variance that counts as quiet, and the standard errors above it by chance.
_QUIET_SHARE, _CHANCE = 0.1, 5


def quiet_level(variance: np.ndarray) -> float:
    """Return the variance of the players who are best explained."""
    return float(np.quantile(variance, _QUIET_SHARE))


def chance_excess(variance: float, freedom: np.ndarray) -> np.ndarray:
    """Return how far above this variance chance may put an estimate from so many payoffs."""
    return variance * _CHANCE * np.sqrt(2 / freedom)


class Whitened:
    """The centred ``residual[player, round]`` of some weights, times ``scale[player]``."""

    def __init__(self, problem: Problem, keys: np.ndarray, weights: np.ndarray):
        self.problem = problem
        self.residual = problem.remainder(keys, weights)
        squares = np.einsum("it,it->i", self.residual, self.residual)
        #: Each player's root mean square residual before centring.
        self.uncentred_error = np.sqrt(squares / self.residual.shape[1])
        self.residual = problem.centred(self.residual)
        self._freedom = np.maximum(problem.recorded.sum(axis=1) - 2, 1)
        self._variance = np.einsum("it,it->i", self.residual, self.residual) / self._freedom
        self.scale = 1 / np.sqrt(self._variance + (_NOISE_FLOOR * problem.effect_size) ** 2)
        self.residual *= self.scale[:, None]

    @classmethod
    def of(
        cls, problem: Problem, residual: np.ndarray, variance: np.ndarray, is_open: np.ndarray
    ) -> "Whitened":
        """Return it for a caller that has its own variances, and knows who is unexplained."""
        whitened = cls.__new__(cls)
        whitened.problem, whitened.scale = problem, variance**-0.5
        whitened.residual = problem.centred(residual * whitened.scale[:, None])
        whitened.unexplained = np.flatnonzero(is_open)
        return whitened

    @property
    def loss(self) -> float:
        """The sum of the players' log noise."""
        return float(-np.log(self.scale).sum())

    @cached_property
    def unexplained(self) -> np.ndarray:
        """The players whose noise is above the floor."""
        return np.flatnonzero(self.scale * _NOISE_FLOOR * self.problem.effect_size <= _AT_FLOOR)

    def loss_at(self, variance: float) -> float:
        """Return what a player with this variance adds to the `loss`."""
        return float(np.log(variance + (_NOISE_FLOOR * self.problem.effect_size) ** 2) / 2)

    def suspects(self, quiet: float | None = None) -> np.ndarray:
        """Tell who is above the floor, and noisier than chance would make the `quiet` players."""
        quiet = quiet_level(self._variance) if quiet is None else quiet
        is_noisy = self._variance > quiet + chance_excess(quiet, self._freedom)
        return is_noisy & np.isin(np.arange(len(is_noisy)), self.unexplained)

    def columns(self, players: np.ndarray, members: np.ndarray) -> np.ndarray:
        """Return `Rule.columns`, centred and scaled like the residual."""
        rule = self.problem.rule
        columns = rule.centre(rule.columns(players, members), players)
        columns *= self.scale[players, None]
        return columns

    def z_scores(self, members: np.ndarray) -> np.ndarray:
        """Return each group's correlation with the residual, in standard errors."""
        rule, scores = self.problem.rule, np.empty(len(members))
        for rows, groups in rule.batches(members):
            players, shape = groups.T.ravel(), (*groups.T.shape, -1)
            paid = rule.centre(rule.pay_groups(groups).reshape(len(players), -1), players)
            paid = (paid * self.scale[players, None]).reshape(shape)
            length = np.sqrt(np.einsum("mgt,mgt->g", paid, paid))
            scores[rows] = np.einsum("mgt,mgt->g", paid, self.residual[groups.T])
            scores[rows] /= np.where(length > 0, length, 1)
        return scores
