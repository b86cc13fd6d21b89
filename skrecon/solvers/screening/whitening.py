"""What is left to explain, in units of each player's noise.

Columns are centred, which removes the large part that all of a player's groups share. And players
count by their inverse residual variance, so that unexplained hubs do not drown the rest.
"""

import numpy as np

from skrecon.model.problem import Problem

#: No player counts as better explained than this share of one co-player's effect.
_NOISE_FLOOR = 0.15
#: A player is as good as explained once its noise is this close to that floor.
_AT_FLOOR = 0.9


class Whitened:
    """The centred ``residual[player, round]`` of some weights, times ``scale[player]``."""

    def __init__(self, problem: Problem, keys: np.ndarray, weights: np.ndarray):
        self.problem = problem
        residual = problem.centred(problem.remainder(keys, weights))
        variance = (residual**2).sum(axis=1) / np.maximum(problem.recorded.sum(axis=1) - 2, 1)
        self.scale = 1 / np.sqrt(variance + (_NOISE_FLOOR * problem.effect_size) ** 2)
        self.residual = residual * self.scale[:, None]

    @property
    def loss(self) -> float:
        """The sum of the players' log noise."""
        return float(-np.log(self.scale).sum())

    @property
    def unexplained(self) -> np.ndarray:
        """The players whose noise is above the floor."""
        return np.flatnonzero(self.scale * _NOISE_FLOOR * self.problem.effect_size <= _AT_FLOOR)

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
