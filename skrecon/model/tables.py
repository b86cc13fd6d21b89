"""The fast path of the rule: two strategies, paid by a table of own strategy and cooperators."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import NamedTuple

import numpy as np

from skrecon.model.compiling import kernel
from skrecon.model.rule import BLOCK_ENTRIES, PairTrace, Rule
from skrecon.model.simplices import SimplexIndex

#: A table is a sum over faces if it is that close to one, relative to the largest entry.
_ADDITIVE = 1e-6


class CompiledPlay(NamedTuple):
    """A `TableRule` as kernels take it. Other files only pass it on to the kernels here."""

    strategy: np.ndarray
    code: np.ndarray
    lookup: np.ndarray


@dataclass(frozen=True, eq=False)
class TableRule(Rule):
    """What each simplex would pay each of its members in each round, by table.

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
        return np.ascontiguousarray(self._code(self.strategy, self.role), dtype=np.uint32)

    @property
    def compiled(self) -> CompiledPlay:
        """The rule as kernels take it."""
        return CompiledPlay(self.strategy, self.code, self.lookup)

    def _code(self, strategy: np.ndarray, role: np.ndarray) -> np.ndarray:
        return (2 * (role + 1) + strategy) * self.tables.shape[-1] - strategy

    def with_tables(self, tables: np.ndarray) -> "TableRule":
        """Return the rule of the same play under other tables of the same shape."""
        other = TableRule(self.strategy, self.role, tables)
        other.__dict__["code"] = self.code
        return other

    def pay(self, strategy: np.ndarray, role: np.ndarray) -> np.ndarray:
        cooperators = strategy.sum(axis=0, dtype=np.int64)
        return self.lookup[len(strategy) - 1].take(self._code(strategy, role) + cooperators)

    def forward(self, members: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return _forward(*self.compiled, members, weights)

    def adjoint(self, members: np.ndarray, residual: np.ndarray) -> np.ndarray:
        return _adjoint(*self.compiled, members, residual)

    def columns(self, player: int | np.ndarray, members: np.ndarray) -> np.ndarray:
        return _columns(*self.compiled, np.full(len(members), player, dtype=np.int64), members)

    def centre(self, rows: np.ndarray, players: np.ndarray) -> np.ndarray:
        """Subtract each row's mean for each role and own strategy of its player, in place."""
        _centre(rows, players, self.code, self.lookup.shape[1])
        return rows

    def pays(self, dim: int, k: int) -> np.ndarray:
        """Return everyone's payoffs from a simplex of `dim` with k cooperating co-players."""
        return self.lookup[dim, k:].take(self.code + self.strategy)

    def effect_size(self, dims: Sequence[int]) -> float:
        for dim in dims:
            steps = np.diff([self.pays(dim, k) for k in range(dim + 1)], axis=0)
            if steps.any():
                return float(np.sqrt(np.mean(steps[:, self.role >= 0] ** 2)))
        return 1.0

    def additive_dims(self) -> list[int]:
        rows = self.tables.reshape(len(self.tables), -1, self.tables.shape[-1])
        found = []
        for dim in range(2, len(rows)):
            sums = []
            for lower in range(1, dim):
                # With k cooperating co-players, so many faces that hold the player have j of them.
                faces = [
                    [comb(k, j) * comb(dim - k, lower - j) for k in range(dim + 1)]
                    for j in range(lower + 1)
                ]
                sums.append(np.diff(rows[lower, :, : lower + 1] @ faces).ravel())
            steps = np.diff(rows[dim, :, : dim + 1]).ravel()
            design = np.column_stack(sums)
            rest = steps - design @ np.linalg.lstsq(design, steps)[0]
            if np.abs(rest).max() <= _ADDITIVE * np.abs(rows).max():
                found.append(dim)
        return found

    def pair_trace(self, dim: int) -> PairTrace:
        # The other co-players cooperate at the rate of the whole record.
        rate = float(self.strategy.mean())
        slope = sum(
            comb(dim - 1, k)
            * rate**k
            * (1 - rate) ** (dim - 1 - k)
            * (self.pays(dim, k + 1) - self.pays(dim, k))
            for k in range(dim)
        )
        return PairTrace(np.asarray(slope)[None], self.strategy[None])

    def pricer(
        self, index: SimplexIndex, members: np.ndarray, exhaustive: bool
    ) -> Callable[[np.ndarray], np.ndarray]:
        if not exhaustive:
            return super().pricer(index, members, exhaustive)
        dims = (members >= 0).sum(axis=1) - 1
        plans = [_shares(index, members[dims == dim], dim) for dim in np.unique(dims)]
        step = max(1, BLOCK_ENTRIES // self.strategy.shape[1])

        def price(residual: np.ndarray) -> np.ndarray:
            scores = [np.empty(0)]
            for faces, entries in plans:
                blocks = (faces[first : first + step] for first in range(0, len(faces), step))
                shares = np.hstack([self.adjoint_by_face(block, residual) for block in blocks])
                scores.append(shares.take(entries).sum(axis=0))
            return np.concatenate(scores)

        return price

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


def _shares(index: SimplexIndex, members: np.ndarray, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Return all faces of this dimension, and where the members' shares lie in [player, face]."""
    members = members[:, : dim + 1]
    if dim == 1:
        faces, opposite = np.arange(index.n_nodes)[:, None], members[:, ::-1]
    else:
        faces = index.members(np.arange(*index.start[dim - 1 : dim + 1]))[:, :dim]
        keys = [index.keys(np.delete(members, place, axis=1)) for place in range(dim + 1)]
        opposite = np.column_stack(keys) - index.start[dim - 1]
    return faces, np.ascontiguousarray((members * len(faces) + opposite).T)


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
def _columns(
    strategy: np.ndarray,
    code: np.ndarray,
    lookup: np.ndarray,
    players: np.ndarray,
    members: np.ndarray,
) -> np.ndarray:
    columns = np.empty((len(members), strategy.shape[1]))
    count = np.empty(strategy.shape[1], dtype=np.uint8)
    for s, player in enumerate(players):
        dim = count_cooperators(strategy, members[s], count)
        for t in range(len(count)):
            columns[s, t] = lookup[dim, code[player, t] + count[t]]
    return columns


@kernel
def _centre(rows: np.ndarray, players: np.ndarray, code: np.ndarray, n_codes: int) -> None:
    """Subtract from each row its mean over the rounds in which its player has the same code."""
    sizes, mean = np.zeros(n_codes), np.empty(n_codes)
    for r, player in enumerate(players):
        row, kind = rows[r], code[player]
        if r == 0 or player != players[r - 1]:
            sizes[:] = 0
            for each in kind:
                sizes[each] += 1
        for each in range(n_codes):
            if sizes[each]:
                total = 0.0
                for t in range(len(row)):
                    total += row[t] * (kind[t] == each)
                mean[each] = total / sizes[each]
        for t in range(len(row)):
            row[t] -= mean[kind[t]]


@kernel(inline="always")
def write_payoffs(
    play: CompiledPlay, group: np.ndarray, count: np.ndarray, paid: np.ndarray
) -> None:
    """Write what a padded group pays into ``paid[member, round]``. `count` is scratch space."""
    strategy, code, lookup = play
    dim = count_cooperators(strategy, group, count)
    for place in range(dim + 1):
        player = group[place]
        for t in range(len(count)):
            paid[place, t] = lookup[dim, code[player, t] + count[t]]


@kernel(inline="always")
def add_effect_of_switching(
    play: CompiledPlay,
    group: np.ndarray,
    weight: float,
    player: int,
    turn: np.ndarray,
    count: np.ndarray,
    change: np.ndarray,
) -> None:
    """Add to `change` how a group's payoffs move if `player`'s strategy moves by `turn` (±1)."""
    strategy, code, lookup = play
    dim = count_cooperators(strategy, group, count)
    for other in group[: dim + 1]:
        stride = len(lookup) if other == player else 1
        for t in range(len(count)):
            now = code[other, t] + count[t]
            then = np.uint64(np.int64(now) + stride * turn[t])
            change[other, t] += weight * (lookup[dim, then] - lookup[dim, now])


@kernel(inline="always")
def switch(play: CompiledPlay, player: int, t: int) -> None:
    """Change one strategy to the other, in place."""
    strategy, code, lookup = play
    code[player, t] += (len(lookup) - 1) * (1 - 2 * np.int64(strategy[player, t]))
    strategy[player, t] = 1 - strategy[player, t]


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
