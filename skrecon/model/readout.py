"""The readout: how does the sum over groups become the recorded number?"""

from dataclasses import dataclass

import numpy as np

from skrecon.model.rule import Rule
from skrecon.model.ties import paid_members, weighted_sums


@dataclass(frozen=True, eq=False)
class Readout:
    """``recorded = intercept + scale * (once + sum)``, with the mean over groups if `averaged`.

    `intercept` is one number, or one for each player. `once` is paid whatever the groups.
    """

    averaged: bool = False
    scale: float = 1.0
    intercept: float | np.ndarray = 0.0

    def gain(self, members: np.ndarray, n_nodes: int) -> np.ndarray:
        """Return the factor on each player's sum, when these groups stand."""
        n_groups = np.bincount(members[members >= 0], minlength=n_nodes)
        return self.scale / np.maximum(n_groups * self.averaged, 1)

    def record(self, sums: np.ndarray, members: np.ndarray, once: np.ndarray | float) -> np.ndarray:
        """Return the recorded payoffs, from the sums that these groups pay."""
        return self._level(once) + self.gain(members, len(sums))[:, None] * sums

    def sums(
        self, recorded: np.ndarray, members: np.ndarray, once: np.ndarray | float
    ) -> np.ndarray:
        """Invert `record`."""
        return (recorded - self._level(once)) / self.gain(members, len(recorded))[:, None]

    def predict(
        self, rule: Rule, members: np.ndarray, weights: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the payoffs that these groups give. Their weights default to 1."""
        weights = np.ones(len(members)) if weights is None else weights
        sums = weighted_sums(rule, members, weights)
        return self.record(sums, paid_members(members, weights), rule.once())

    def _level(self, once: np.ndarray | float) -> np.ndarray:
        return np.reshape(self.intercept, (-1, 1)) + self.scale * once


@dataclass(frozen=True)
class Unknowns:
    """What is not known about the readout. `intercept` is False, True or "player"."""

    averaged: bool = False
    scale: bool = False
    intercept: bool | str = False

    def __bool__(self) -> bool:
        return self.has_gain or bool(self.intercept)

    @property
    def has_gain(self) -> bool:
        """Whether the factor from a player's sum to its payoff is to be found."""
        return self.averaged or self.scale
