"""A partition of low cost, by exchanges of two players between groups.

Reference: Kernighan and Lin, Bell Syst. Tech. J. 49, 291 (1970).
"""

from collections.abc import Callable, Iterable

import numpy as np

from skrecon.model.simplices import padded_members
from skrecon.solvers.budget import Budget

#: From rows of members, all of one size, to each group's cost. A player alone is a group of one.
Cost = Callable[[np.ndarray], np.ndarray]

#: The most sweeps. Each makes up to one exchange for every two groups.
_SWEEPS = 60
#: A smaller share of the cost is rounding error.
_NO_GAIN = 1e-9


def costs_of(members: np.ndarray, cost: Cost) -> np.ndarray:
    """Return the cost of each padded row."""
    sizes, costs = (members >= 0).sum(axis=1), np.empty(len(members))
    for size in np.unique(sizes):
        costs[sizes == size] = cost(members[sizes == size, :size])
    return costs


class Exchanges:
    """A partition as padded rows, and what each exchange of two players would add to its cost."""

    def __init__(self, members: np.ndarray, cost: Cost):
        self.members, self._cost = members.copy(), cost
        #: The seats: a group and a place in it.
        self.group, self._place = np.nonzero(members >= 0)
        self.costs = np.empty(len(members))
        #: ``[player, seat]``: the cost of the seat's group with that player in the seat.
        self._seated = np.empty((members.max() + 1, len(self.group)))
        self._update(np.arange(len(members)))

    @property
    def players(self) -> np.ndarray:
        """Who is in each seat."""
        return self.members[self.group, self._place]

    def changes(self) -> np.ndarray:
        """Return ``[seat, seat]``, which is infinite within a group."""
        added = self._seated[self.players] - self.costs[self.group]
        return np.where(self.group[:, None] == self.group, np.inf, added + added.T)

    def descend(self, budget: Budget) -> "Exchanges":
        """Make the best exchanges that share no group, until none lowers the cost."""
        for _ in range(_SWEEPS):
            changes, is_changed = self.changes(), np.zeros(len(self.members), dtype=bool)
            partner, best = changes.argmin(axis=1), changes.min(axis=1)
            for seat in np.argsort(best)[: np.count_nonzero(best < -_NO_GAIN * self.costs.sum())]:
                seats = [seat, partner[seat]]
                if not is_changed[groups := self.group[seats]].any():
                    is_changed[groups] = True
                    self.members[groups, self._place[seats]] = self.players[seats[::-1]]
            self._update(np.flatnonzero(is_changed))
            if not is_changed.any() or not budget.left:
                break
        return self

    def _update(self, groups: np.ndarray) -> None:
        self.costs[groups], players = costs_of(self.members[groups], self._cost), self.players
        for group in groups:
            seats, row = np.flatnonzero(self.group == group), self.members[group]
            outsiders, size = players[self.group != group], len(seats)
            trials = np.where(np.eye(size, dtype=bool), outsiders[:, None, None], row[:size])
            costs = self._cost(trials.reshape(-1, size)).reshape(-1, size)
            self._seated[np.ix_(players, seats)] = 0
            self._seated[np.ix_(outsiders, seats)] = costs


def packed(
    candidates: Iterable[np.ndarray],
    players: np.ndarray,
    allowed: list[int],
    cost: Cost,
    rng: np.random.Generator,
) -> np.ndarray:
    """Take disjoint groups greedily, the cheapest for each member first.

    Those who are left over form random groups of an `allowed` size, for exchanges to work on.
    """
    members = padded_members([*candidates, players[:, None]])
    sizes, is_free = (members >= 0).sum(axis=1), np.ones(members.max() + 2, dtype=bool)
    order, kept = np.lexsort([costs_of(members, cost) / sizes, sizes == 1]), []
    while len(order):
        kept.append(order[0])
        is_free[members[order[0], : sizes[order[0]]]] = False
        order = order[is_free[members[order]].all(axis=1)]
    members, sizes = members[kept], sizes[kept]
    alone = rng.permutation(members[sizes == 1, 0])
    size = max((size for size in allowed if not len(alone) % size), default=allowed[0])
    grouped, alone = np.split(alone, [len(alone) // size * size])
    return padded_members([members[sizes > 1], grouped.reshape(-1, size), alone[:, None]])


def grown(affinity: np.ndarray, size: int) -> np.ndarray:
    """Grow a group from each player, by adding whoever has most affinity to all its members."""
    members, rows = np.arange(len(affinity))[:, None], np.arange(len(affinity))
    pull = affinity.copy()
    for _ in range(size - 1):
        pull[rows, members[:, -1]] = -np.inf
        members = np.column_stack([members, pull.argmax(axis=1)])
        pull += affinity[members[:, -1]]
    return np.unique(np.sort(members, axis=1), axis=0)
