"""Groups up to an exchange of players whose records are the same.

In a single round of two actions there are at most a handful of such types, however many groups
there are. A pattern is a multiset of types, and is written as the group of their first players.

Reference: Margot, in 50 Years of Integer Programming (2010), for symmetry.
"""

from collections.abc import Iterator
from itertools import combinations
from math import comb, prod

import numpy as np
from scipy import sparse

from skrecon.model.problem import Problem
from skrecon.model.simplices import NO_KEYS, ranks_within
from skrecon.solvers.budget import Budget

#: The patterns that are held at once while they are listed.
_BATCH = 50_000


class Types:
    """The players who are in no known group, sorted into types that nothing tells apart."""

    def __init__(self, problem: Problem, unseen: np.ndarray | None):
        self.index, rule = problem.index, problem.rule
        everyone = np.arange(self.index.n_nodes)
        named = np.isin(everyone, self.index.members(problem.structure.forbidden))
        free = np.setdiff1d(everyone, self.index.members(problem.known))
        actions = rule.strategy if unseen is None else np.where(unseen, -1.0, rule.strategy)
        records = np.column_stack(
            [np.where(named, everyone, -1), actions, rule.role, problem.payoff]
        )
        first: dict[bytes, int] = {}
        kind = [first.setdefault(row.tobytes(), len(first)) for row in records[free]]
        #: Each player's type, or -1. The last entry is that of padding.
        self.of = np.full(len(everyone) + 1, -1)
        self.of[free] = kind
        self.players = [free[self.of[free] == each] for each in range(len(first))]
        self.sizes = np.array([len(each) for each in self.players], dtype=int)
        self._in_order = np.concatenate([NO_KEYS, *self.players])

    def count(self, size: int) -> int:
        """Count the patterns of this many players."""
        ways = [1] + [0] * size
        for n_players in self.sizes.tolist():
            ways = [sum(ways[max(0, k - n_players) : k + 1]) for k in range(size + 1)]
        return ways[size]

    def patterns(
        self, size: int, compatible: np.ndarray | None = None, budget: Budget | None = None
    ) -> Iterator[np.ndarray]:
        """Yield every pattern of this many players once, as rows of ascending members.

        With `compatible`, all its pairs are so. The listing ends early if it uses up the `budget`,
        in patterns and their beginnings.
        """
        budget = budget or Budget()
        # A pattern goes on with the next player of its last type, or the first of a later type.
        starts = np.cumsum(self.sizes) - self.sizes
        kind, n_players = self.of[self._in_order], len(self._in_order)
        waiting = [starts[:, None]] if n_players else []
        while waiting and budget.left:
            rows = waiting.pop()
            budget.spend(len(rows))
            if compatible is not None:
                players = self._in_order[rows]
                rows = rows[compatible[players[:, :-1], players[:, -1:]].all(axis=1)]
            rows = rows[rows[:, -1] + size - rows.shape[1] < n_players]
            if rows.shape[1] == size:
                yield np.sort(self._in_order[rows], axis=1)
            elif len(rows) > 1 and len(rows) * len(starts) > _BATCH * size:
                waiting += np.array_split(rows, 2)
            else:
                last = rows[:, -1]
                counts = len(starts) - kind[last] - (kind[last + 1] != kind[last])
                step = ranks_within(counts)
                after = np.repeat(last + 1, counts)
                following = np.where(step == 0, after, starts[kind[after] + step])
                waiting.append(np.column_stack([np.repeat(rows, counts, axis=0), following]))

    def matrix(self, keys: np.ndarray) -> sparse.csc_array:
        """Return ``[type, pattern]``: how many players of each type it takes."""
        kind = self.of[self.index.members(keys)]
        pattern, place = np.nonzero(kind >= 0)
        entries = np.ones(len(pattern)), (kind[pattern, place], pattern)
        return sparse.csc_array(entries, (len(self.sizes), len(keys)))

    def n_groups(self, keys: np.ndarray) -> list[int]:
        """Count the groups that each pattern stands for."""
        return [prod(comb(len(of), n) for of, n in parts) for parts in self._parts(keys)]

    def groups(self, keys: np.ndarray) -> np.ndarray:
        """Return the sorted keys of all groups that these patterns stand for."""
        found = [NO_KEYS]
        for parts in self._parts(keys):
            rows = np.empty((1, 0), dtype=np.int64)
            for players, n in parts:
                picks = np.array(list(combinations(players.tolist(), n)))
                rows = np.hstack([np.repeat(rows, len(picks), 0), np.tile(picks, (len(rows), 1))])
            found.append(self.index.keys(np.sort(rows, axis=1)))
        return np.sort(np.concatenate(found))

    def dealt(self, keys: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Return the sorted keys of disjoint groups, so many of each pattern."""
        left = [each.tolist() for each in self.players]
        members = self.index.members(np.repeat(keys, counts.astype(int)))
        for row in members:
            group = sorted(left[kind].pop() for kind in self.of[row[row >= 0]])
            row[: len(group)] = group
        return np.sort(self.index.keys(members))

    def _parts(self, keys: np.ndarray) -> Iterator[list[tuple[np.ndarray, int]]]:
        for kinds in self.of[self.index.members(keys)].tolist():
            yield [(self.players[k], kinds.count(k)) for k in sorted(set(kinds)) if k >= 0]
