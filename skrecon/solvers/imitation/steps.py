"""The records as steps from one round to the next, and what is known of a step beforehand."""

from dataclasses import dataclass
from typing import Self

import numpy as np

#: Guesses at missing choices are multiples of 1 / this, so that their sums are exact.
_GUESS_GRID = 64
#: Enough for a trend that stands out. Where none does, any direction serves.
_POWER_ITERATIONS = 30


@dataclass(frozen=True)
class Steps:
    """Pairs of consecutive rounds. Every array is players by steps."""

    #: The earlier choice, 0 or 1. A missing one is its round's rate of cooperation.
    before: np.ndarray
    #: The later choice: +1, -1, or 0 unless both of the player's choices were recorded.
    outcome: np.ndarray
    #: The mean, from -1 to 1, of the player's unbroken run of choices before the earlier one.
    habit: np.ndarray
    #: The role in the later round, numbered from the commonest; -1 for none.
    role: np.ndarray
    #: The game's table that paid the earlier round; -1 for none.
    table: np.ndarray

    @classmethod
    def between(
        cls,
        choice: np.ndarray,
        role: np.ndarray,
        table: np.ndarray,
        earlier: np.ndarray,
        later: np.ndarray,
    ) -> Self:
        """Take the steps from the rounds `earlier` to the rounds `later`.

        The arrays are players by rounds, with NaN for a missing choice. A step is listed after
        the one that leads to it.
        """
        seen = ~np.isnan(choice)
        sign = np.nan_to_num(2 * choice - 1).astype(np.float32)
        rate = 0.5 + 0.5 * sign.sum(axis=0) / (seen.sum(axis=0) + 1)
        guess = np.round(rate * _GUESS_GRID) / _GUESS_GRID
        total, count = np.zeros((2, *choice.T.shape), dtype=np.float32)
        for last, this in zip(earlier, later, strict=True):
            total[this], count[this] = total[last] + sign[:, last], count[last] + seen[:, last]
        return cls(
            np.ascontiguousarray(np.where(seen, choice, guess)[:, earlier], dtype=np.float32),
            np.ascontiguousarray(sign[:, later] * seen[:, earlier]),
            np.ascontiguousarray((total[earlier] / (count[earlier] + 1)).T),
            role[:, later],
            table[:, earlier],
        )

    @property
    def n_nodes(self) -> int:
        return len(self.before)

    def crowd(self) -> np.ndarray:
        """Return the share of the other players who cooperated."""
        return (self.before.sum(axis=0) - self.before) / np.float32(self.n_nodes - 1)

    def peers(self) -> np.ndarray:
        """Return the share who cooperated of the others in a player's role, or of all others."""
        n_steps = self.before.shape[1]
        cell = ((self.role + 1) * n_steps + np.arange(n_steps)).ravel()
        total = np.bincount(cell, self.before.ravel())[cell].reshape(self.role.shape) - self.before
        count = np.bincount(cell)[cell].reshape(self.role.shape) - 1
        return np.where(count > 0, total / np.maximum(count, 1), self.crowd()).astype(np.float32)

    def loadings(self) -> np.ndarray:
        """Return how far each player moves with the main trend: the first principal component."""
        centred = self.before - self.before.mean(axis=1, keepdims=True)
        loadings = centred @ centred[np.argmax(centred.var(axis=1))]
        for _ in range(_POWER_ITERATIONS):
            loadings = centred @ (loadings @ centred)
            loadings /= np.sqrt(np.mean(loadings**2)) or 1
        return loadings
