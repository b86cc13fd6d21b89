"""The readout: how does the sum over groups become the recorded number?"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Readout:
    """``recorded = intercept + scale * sum``, or the mean over the player's groups if `averaged`.

    `intercept` is one number, or one for each player.
    """

    averaged: bool = False
    scale: float = 1.0
    intercept: float | np.ndarray = 0.0

    def gain(self, members: np.ndarray, n_nodes: int) -> np.ndarray:
        """Return the factor on each player's sum, when these groups stand."""
        n_groups = np.bincount(members[members >= 0], minlength=n_nodes)
        return self.scale / np.maximum(n_groups * self.averaged, 1)

    def record(self, sums: np.ndarray, members: np.ndarray) -> np.ndarray:
        """Return the recorded payoffs, from the sums that these groups pay."""
        return np.reshape(self.intercept, (-1, 1)) + self.gain(members, len(sums))[:, None] * sums

    def sums(self, recorded: np.ndarray, members: np.ndarray) -> np.ndarray:
        """Invert `record`."""
        gain = self.gain(members, len(recorded))
        return (recorded - np.reshape(self.intercept, (-1, 1))) / gain[:, None]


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
