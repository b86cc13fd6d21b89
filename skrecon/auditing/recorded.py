"""The groups that a dataset records, and what a game would have paid them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from skrecon.estimators.numbering import number_cells
from skrecon.games import Games, paid_sizes
from skrecon.observations import Observations, over_all_cells
from skrecon.solvers.blind import Seating


@dataclass(frozen=True, eq=False)
class Recorded:
    """One session. Players are in one group if they have the same label in the same round."""

    observations: Observations

    @cached_property
    def label(self) -> np.ndarray:
        """``[player, round]``: a number for each label of a group, or -1."""
        values = over_all_cells(self.observations, "group").values.T
        return pd.factorize(values.ravel())[0].reshape(values.shape)

    @cached_property
    def seating(self) -> Seating:
        """All groups of all rounds, a player alone included."""
        cells = np.flatnonzero(self.label >= 0)
        key = self.label.take(cells) * self.label.shape[1] + cells % self.label.shape[1]
        _, group, counts = np.unique(key, return_inverse=True, return_counts=True)
        cells, size = cells[np.argsort(group, kind="stable")], counts.repeat(counts)
        return [cells[size == n].reshape(-1, n).T for n in np.unique(counts)]

    def expected(self, games: Games) -> tuple[np.ndarray, np.ndarray]:
        """Return the game's payoffs, or NaN, and the cells whose group the game does not allow."""
        payer, record, role, _ = number_cells(self.observations, games)
        paid, is_wrong = np.full(record.shape, np.nan), np.zeros(record.shape, dtype=bool)
        for cells in self.seating:
            strategy, roles = record.take(cells), role.take(cells)
            if len(cells) not in paid_sizes(games):
                is_wrong.flat[cells] = True
                continue
            is_wrong.flat[cells[:, ~payer.meets_requirements(strategy)]] = True
            sums = payer(strategy, roles) + payer(strategy[None], roles[None])[0]
            paid.flat[cells] = np.where((strategy >= 0).all(axis=0) & (roles >= 0), sums, np.nan)
        return np.where(np.isfinite(paid) & ~is_wrong, paid, np.nan), is_wrong

    def stretches(self) -> Iterator[np.ndarray]:
        """Yield the runs of rounds in which the labels stay the same."""
        changes = (self.label[:, 1:] != self.label[:, :-1]).any(axis=0)
        yield from np.split(np.arange(self.label.shape[1]), np.flatnonzero(changes) + 1)
