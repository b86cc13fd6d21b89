"""The rule: what does this group pay its members in each round?

Payoffs are linear in the groups' weights, ``payoff = Φ weights``. A rule is that operator for one
record of play. Φ is never stored.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from skrecon.model.simplices import SimplexIndex

#: The most entries in a temporary array.
BLOCK_ENTRIES = 4_000_000
#: The entries of an array that is worked over several times, and so should stay in the cache.
CACHED_ENTRIES = 100_000

#: The most entries of Φ that are worth storing: 240 MB, or all groups of 4 among 44 players over
#: 50 rounds.
MAX_STORED_ENTRIES = 30_000_000


class PairTrace(NamedTuple):
    """What a partner adds to a payoff: ``sum(effect[:, i, t] * marks[:, j, t])`` for i and j.

    Both arrays are ``[feature, player, round]``, so that a matrix product scores all pairs.
    """

    effect: np.ndarray
    marks: np.ndarray


class CompiledPlay(NamedTuple):
    """A rule as kernels take it: the arrays of a `TableRule`, or else payoffs stored in full."""

    strategy: np.ndarray
    code: np.ndarray
    lookup: np.ndarray
    #: ``[group, member, round]``
    stored: np.ndarray


class Rule(ABC):
    """What each group would pay each of its members in each round.

    A subclass is a frozen dataclass that defines `pay` and the abstract methods below it. The
    products with Φ follow from `pay`, and a subclass may replace them with quicker ones.
    """

    #: Each player's action in each round, numbered from 0.
    strategy: np.ndarray
    #: Each player's role in each round, numbered from 0, or -1 for an entry that is not paid.
    role: np.ndarray

    @property
    @abstractmethod
    def n_actions(self) -> int:
        """The number of distinct actions."""

    @abstractmethod
    def pay(self, strategy: np.ndarray, role: np.ndarray) -> np.ndarray:
        """Return the payoffs of groups of one size. All three are ``[member, group, round]``."""

    @abstractmethod
    def effect_size(self, dims: Sequence[int]) -> float:
        """Return how far a co-player's change of action moves a payoff (root mean square).

        It is that of the first of `dims` in which there is any effect, or else 0.
        """

    @abstractmethod
    def centre(self, rows: np.ndarray, players: np.ndarray) -> np.ndarray:
        """Remove from each row, in place, what any group at all would pay that row's player."""

    @abstractmethod
    def pair_trace(self, dim: int) -> PairTrace:
        """Return the mean effect of one co-player in a group of this dimension."""

    @abstractmethod
    def additive_dims(self, dims: Sequence[int], exactly: bool) -> list[int]:
        """Return those of `dims` that pay a sum over their subgroups of the smaller `dims`.

        Unless `exactly`, the two may differ by a term in the player's own action.
        """

    @abstractmethod
    def normalised(self) -> tuple[Self, float]:
        """Return the rule in a unit in which no group pays much more than 1, and that unit.

        The unit is 0, and the rule the same, if nothing is ever paid.
        """

    def once(self) -> np.ndarray | float:
        """Return ``[player, round]``, or 0: what is paid whatever the groups. It is not in Φ."""
        return 0.0

    def statistics(self, strategy: np.ndarray) -> list[np.ndarray] | None:
        """Reduce actions ``[member, ...]`` to all that a payoff needs besides the player's own.

        They are sums and extremes, which are the same for all members. None if there are no such.
        """
        return None

    def kinds(self) -> tuple[np.ndarray, np.ndarray]:
        """Sort the actions into a few kinds. Return each action's, and a typical action of each."""
        return np.arange(self.n_actions), np.arange(self.n_actions)

    def having(self, **parts: Any) -> Self:
        """Return the same rule with another `strategy`, `role` or other field."""
        return replace(self, **parts)  # type: ignore[type-var]

    def pay_groups(self, groups: np.ndarray) -> np.ndarray:
        """Return ``[member, group, round]`` for groups of one size, as they really played."""
        return self.pay(self.strategy[groups.T], self.role[groups.T])

    def forward(self, members: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return Φ times the weights: everyone's payoffs."""
        payoff, used = np.zeros(self.strategy.shape), np.flatnonzero(weights)
        for rows, groups in self.batches(members[used]):
            np.add.at(payoff, groups.T, self.pay_groups(groups) * weights[used[rows], None])
        return payoff

    def adjoint(self, members: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """Return Φᵀ times the residual, for the listed groups."""
        scores = np.empty(len(members))
        for rows, groups in self.batches(members):
            scores[rows] = np.einsum("mgt,mgt->g", self.pay_groups(groups), residual[groups.T])
        return scores

    def columns(self, player: int | np.ndarray, members: np.ndarray) -> np.ndarray:
        """Return ``[group, round]``: what each group pays one member, or one member each."""
        columns = np.empty((len(members), self.strategy.shape[1]))
        place = (members == np.reshape(player, (-1, 1))).argmax(axis=1)
        for rows, groups in self.batches(members):
            columns[rows] = self.pay_groups(groups)[place[rows], np.arange(len(rows))]
        return columns

    def pricer(
        self, index: SimplexIndex, members: np.ndarray, exhaustive: bool
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Return `adjoint` for groups that will be priced often, and are perhaps nearly all."""
        return partial(self.adjoint, members)

    def compile(self, members: np.ndarray) -> CompiledPlay:
        """Return the rule for kernels that will ask what these groups pay."""
        stored = np.zeros((*members.shape, self.strategy.shape[1]))
        for rows, groups in self.batches(members):
            stored[rows, : groups.shape[1]] = self.pay_groups(groups).swapaxes(0, 1)
        strategy, code, lookup = (np.empty((0, 0), kind) for kind in (np.uint8, np.uint32, float))
        return CompiledPlay(strategy, code, lookup, stored)

    def batches(self, members: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield positions in `members`, and those rows without padding, a few of a size at once."""
        sizes = (members >= 0).sum(axis=1)
        for size in np.flatnonzero(np.bincount(sizes)).tolist():
            rows = np.flatnonzero(sizes == size)
            step = max(1, CACHED_ENTRIES // (size * max(self.strategy.shape[1], 1)))
            for first in range(0, len(rows), step):
                yield rows[first : first + step], members[rows[first : first + step], :size]
