"""What a game requires of every real group, held against one record of play."""

from dataclasses import dataclass, replace

import numpy as np

from skrecon.model.payer import Payer
from skrecon.model.rule import CACHED_ENTRIES


@dataclass(frozen=True, eq=False)
class Requirement:
    """The payer's `requires`, and the actions ``[player, round]`` as recorded, or -1."""

    payer: Payer
    record: np.ndarray

    def part(self, *where: np.ndarray | slice) -> "Requirement":
        """Return the requirement on some players, and perhaps some rounds."""
        return replace(self, record=self.record[where])

    def is_met(self, members: np.ndarray) -> np.ndarray:
        """Tell which padded rows of members meet it in every round."""
        sizes, n_rounds = (members >= 0).sum(axis=1), self.record.shape[1]
        is_met = np.ones(len(members), dtype=bool)
        for size in np.unique(sizes):
            rows, first = np.flatnonzero(sizes == size), 0
            # Most groups fail in the first few rounds.
            while len(rows) and first < n_rounds:
                rounds = slice(first, first := first + max(1, CACHED_ENTRIES // size // len(rows)))
                actions = self.record[:, rounds][members[rows, :size].T]
                is_met[rows] = self.payer.meets_requirements(actions).all(axis=1)
                rows = rows[is_met[rows]]
        return is_met
