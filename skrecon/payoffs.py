"""The payoff operator Φ, from weights on simplices to payoffs, and its adjoint.

Φ is never stored. Arrays here are players by rounds, and simplices are rows of members padded
with -1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numba import njit

#: Compiles a hot loop: cached, without the GIL, and with sums in any order but NaN intact.
kernel: Callable[..., Any] = partial(
    njit, cache=True, nogil=True, fastmath={"reassoc", "contract", "nsz"}, error_model="numpy"
)


@dataclass(frozen=True, eq=False)
class PayoffOperator:
    """What each simplex would pay each of its members in each round.

    Parameters
    ----------
    strategy : uint8 array of shape (n_nodes, n_rounds)
    role : integer array of shape (n_nodes, n_rounds)
        The table that pays each entry, or -1 for an entry that is not paid (it was not recorded).
    tables : array ``[dim, role, own, k]``
    """

    strategy: np.ndarray
    role: np.ndarray
    tables: np.ndarray

    @cached_property
    def lookup(self) -> np.ndarray:
        """``lookup[dim, code[i, t] + cooperators in the simplex]`` is the payoff of i at t."""
        unpaid = np.zeros_like(self.tables[:, :1])
        return np.concatenate([unpaid, self.tables], axis=1).reshape(len(self.tables), -1)

    @cached_property
    def code(self) -> np.ndarray:
        """See `lookup`."""
        row = 2 * (self.role + 1) + self.strategy
        return np.ascontiguousarray(row * self.tables.shape[-1] - self.strategy, dtype=np.uint32)

    def with_tables(self, tables: np.ndarray) -> "PayoffOperator":
        """Return the operator of the same play under other tables of the same shape."""
        other = PayoffOperator(self.strategy, self.role, tables)
        other.__dict__["code"] = self.code
        return other

    def forward(self, members: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return Φ times the weights: everyone's payoffs."""
        return _forward(self.strategy, self.code, self.lookup, members, weights)

    def adjoint(self, members: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """Return Φᵀ times the residual, for the listed simplices."""
        return _adjoint(self.strategy, self.code, self.lookup, members, residual)

    def columns(self, player: int, members: np.ndarray) -> np.ndarray:
        """Return what each simplex pays one of its members, as simplices by rounds."""
        return player_columns(self.strategy, self.code, self.lookup, player, members)

    def pays(self, dim: int, k: int) -> np.ndarray:
        """Return everyone's payoffs from a simplex of `dim` with k cooperating co-players."""
        return self.lookup[dim, k:].take(self.code + self.strategy)

    def adjoint_by_face(self, faces: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """Return ``[i, f]``: player i's share of Φᵀ residual for the simplex of i and face f.

        The faces have one size and no padding. Matrix products make this far quicker than
        `adjoint` where every simplex of a dimension is wanted.
        """
        dim = faces.shape[1]
        cooperators = self.strategy[faces.T].sum(axis=0, dtype=np.uint8)
        base = self.pays(dim, 0)
        shares = np.einsum("it,it->i", base, residual)[:, None]
        for k in range(1, dim + 1):
            gain = (self.pays(dim, k) - base) * residual
            shares = shares + gain @ (cooperators == k).astype(float).T
        return shares


@kernel
def count_cooperators(strategy: np.ndarray, group: np.ndarray, out: np.ndarray) -> int:
    """Write the cooperators of a padded group in each round, and return its dimension."""
    dim = -1
    for t in range(len(out)):
        out[t] = 0
    for player in group:
        if player >= 0:
            dim += 1
            for t in range(len(out)):
                out[t] += strategy[player, t]
    return dim


@kernel
def _forward(
    strategy: np.ndarray,
    code: np.ndarray,
    lookup: np.ndarray,
    members: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    payoff = np.zeros(strategy.shape)
    count = np.empty(strategy.shape[1], dtype=np.uint8)
    for s in range(len(members)):
        weight = weights[s]
        if weight != 0:
            dim = count_cooperators(strategy, members[s], count)
            for player in members[s, : dim + 1]:
                for t in range(len(count)):
                    payoff[player, t] += weight * lookup[dim, code[player, t] + count[t]]
    return payoff


@kernel
def _adjoint(
    strategy: np.ndarray,
    code: np.ndarray,
    lookup: np.ndarray,
    members: np.ndarray,
    residual: np.ndarray,
) -> np.ndarray:
    scores = np.empty(len(members))
    count = np.empty(strategy.shape[1], dtype=np.uint8)
    for s in range(len(members)):
        dim = count_cooperators(strategy, members[s], count)
        total = 0.0
        for player in members[s, : dim + 1]:
            for t in range(len(count)):
                total += residual[player, t] * lookup[dim, code[player, t] + count[t]]
        scores[s] = total
    return scores


@kernel
def player_columns(
    strategy: np.ndarray, code: np.ndarray, lookup: np.ndarray, player: int, members: np.ndarray
) -> np.ndarray:
    """The kernel of `PayoffOperator.columns`."""
    columns = np.empty((len(members), strategy.shape[1]))
    count = np.empty(strategy.shape[1], dtype=np.uint8)
    for s in range(len(members)):
        dim = count_cooperators(strategy, members[s], count)
        for t in range(len(count)):
            columns[s, t] = lookup[dim, code[player, t] + count[t]]
    return columns


def expected_payoffs(
    members: np.ndarray, cooperation: np.ndarray, role: np.ndarray, tables: np.ndarray
) -> np.ndarray:
    """Return the mean payoffs when players cooperate independently with given probabilities.

    A probability of NaN spreads to every payoff that depends on it, and a role of -1 gives NaN.
    """
    payoff = _expected_payoffs(members, np.ascontiguousarray(cooperation), role, tables)
    payoff[role < 0] = np.nan
    return payoff


@kernel
def _expected_payoffs(
    members: np.ndarray, cooperation: np.ndarray, role: np.ndarray, tables: np.ndarray
) -> np.ndarray:
    payoff = np.zeros(cooperation.shape)
    table = np.empty(members.shape[1])
    for group in members:
        dim = (group >= 0).sum() - 1
        for player in group[: dim + 1]:
            for t in range(cooperation.shape[1]):
                own, rows = cooperation[player, t], tables[dim, role[player, t]]
                for k in range(dim + 1):
                    table[k] = (1 - own) * rows[0, k] + own * rows[1, k]
                # Averaging over one co-player leaves the table of a group one smaller.
                size = dim
                for other in group[: dim + 1]:
                    if other != player:
                        p = cooperation[other, t]
                        for k in range(size):
                            table[k] = (1 - p) * table[k] + p * table[k + 1]
                        size -= 1
                payoff[player, t] += table[0]
    return payoff
