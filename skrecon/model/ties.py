"""Ties with strength or direction: what each group counts for in each member's payoff.

Their weights are a table ``[group, member]``. A mutual tie has one value along its row, and a
directed pair has two, either of which may be 0. Weights of one dimension hold for all members.
"""

import numpy as np
from scipy import sparse

from skrecon.model.rule import Rule


def for_each_member(members: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return weights of either form as ``[group, member]``, with zeros for the padding."""
    return (weights if weights.ndim > 1 else weights[:, None]) * (members >= 0)


def paid_members(members: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the members, with -1 for those whom their group does not pay."""
    return np.where(for_each_member(members, weights) != 0, members, -1)


def weighted_sums(rule: Rule, members: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Do as `Rule.forward` does, for weights of either form."""
    if weights.ndim == 1:
        return rule.forward(members, weights)
    is_mutual = ((weights == weights[:, :1]) | (members < 0)).all(axis=1)
    sums = rule.forward(members, weights[:, 0] * is_mutual)
    group, place = np.nonzero(weights * ~is_mutual[:, None])
    players, shape = members[group, place], (len(sums), len(group))
    by_player = sparse.csr_array((weights[group, place], (players, np.arange(len(group)))), shape)
    return sums + by_player @ rule.columns(players, members[group])


class Ties:
    """Numbers the unknown weights: one for each group, or if `directed` for each end of a pair.

    An entry is a member whom a group pays: a place ``[group, member]`` that is `used`.
    """

    def __init__(self, members: np.ndarray, used: np.ndarray, directed: bool):
        is_arc = directed & ((members >= 0).sum(axis=1) == 2)
        #: Which places are entries. A mutual tie has all its members'.
        self.used = np.where(is_arc[:, None], used, used.any(axis=1, keepdims=True)) & (
            members >= 0
        )
        self.members = members
        self.group, self.place = np.nonzero(self.used)
        self.player = members[self.group, self.place]
        is_first = is_arc[self.group] | (self.place == 0)
        #: Each entry's tie, and each tie's first entry.
        self.tie, self.first = np.cumsum(is_first) - 1, np.flatnonzero(is_first)
        #: Whether each tie pays one member only.
        self.is_arc = is_arc[self.group[self.first]]

    def __len__(self) -> int:
        return len(self.first)

    def table(self, values: np.ndarray) -> np.ndarray:
        """Spread a value for each tie over ``[group, member]``."""
        table = np.zeros(self.members.shape, dtype=values.dtype)
        table[self.group, self.place] = values[self.tie]
        return table

    def values(self, table: np.ndarray) -> np.ndarray:
        """Invert `table`."""
        return table[self.group[self.first], self.place[self.first]]

    def total(self, of_entries: np.ndarray) -> np.ndarray:
        """Sum over each tie's entries."""
        return np.bincount(self.tie, of_entries, len(self)).astype(float)

    def unsettled(self, n_payoffs: np.ndarray) -> np.ndarray:
        """List the players who have too few payoffs for the ties that no one else's settle.

        Sparse weights are the only ones that fit if there are twice as many payoffs as weights.
        Reference: Donoho and Elad, Proc. Natl. Acad. Sci. 100, 2197 (2003).
        """
        is_open = np.ones(len(self), dtype=bool)
        while True:
            is_short = 2 * np.bincount(self.player, is_open[self.tie], len(n_payoffs)) > n_payoffs
            remaining = self.total(~is_short[self.player]) == 0
            # Each turn settles a tie, or is the last.
            if np.array_equal(remaining, is_open):
                return np.flatnonzero(is_short)
            is_open = remaining
