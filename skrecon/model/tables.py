"""The fast path of the rule: two strategies, paid by a table of own strategy and cooperators."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import comb

import numpy as np

from skrecon.model.rule import BLOCK_ENTRIES, CompiledPlay, PairTrace, Rule
from skrecon.model.simplices import SimplexIndex
from skrecon.model.table_kernels import (
    Play,
    add_payoffs,
    centre,
    mean_payoffs,
    write_columns,
    write_scores,
)
from skrecon.model.threads import for_each_slice
from skrecon.model.ties import for_each_member, weighted_sums

#: A table is a sum over faces if it is that close to one, relative to the largest entry.
_ADDITIVE = 1e-6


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
    def _first_entry(self) -> np.ndarray:
        """Where in `lookup` each entry's row begins: its payoff with no cooperating co-player."""
        return self.code + self.strategy

    @property
    def n_actions(self) -> int:
        return 2

    def _play(self, n_rounds: int) -> Play:
        return self.strategy, self.code, self.lookup, np.empty(n_rounds, np.uint8)

    @cached_property
    def _codes_in_use(self) -> np.ndarray:
        return np.flatnonzero(np.bincount(self.code.ravel())).astype(self.code.dtype)

    def compile(self, members: np.ndarray) -> CompiledPlay:
        return CompiledPlay(self.strategy, self.code, self.lookup, np.empty((0, 0, 0)))

    def _code(self, strategy: np.ndarray, role: np.ndarray) -> np.ndarray:
        return (2 * (role + 1) + strategy) * self.tables.shape[-1] - strategy

    def with_tables(self, tables: np.ndarray) -> "TableRule":
        """Return the rule of the same play under other tables of the same shape."""
        other = TableRule(self.strategy, self.role, tables)
        other.__dict__["code"] = self.code
        return other

    def normalised(self) -> tuple["TableRule", float]:
        unit = float(np.abs(self.tables).max())
        return self.having(tables=self.tables / (unit or 1)), unit

    def pay(self, strategy: np.ndarray, role: np.ndarray) -> np.ndarray:
        cooperators = strategy.sum(axis=0, dtype=np.int64)
        return self.lookup[len(strategy) - 1].take(self._code(strategy, role) + cooperators)

    def statistics(self, strategy: np.ndarray) -> list[np.ndarray]:
        return [strategy.sum(axis=0, dtype=float)]

    def forward(self, members: np.ndarray, weights: np.ndarray) -> np.ndarray:
        payoff = np.zeros(self.strategy.shape)

        def add(rounds: slice) -> None:
            play = self._play(rounds.stop - rounds.start)
            add_payoffs(play, members, weights, payoff, rounds.start)

        for_each_slice(add, self.strategy.shape[1], len(members))
        return payoff

    def adjoint(self, members: np.ndarray, residual: np.ndarray) -> np.ndarray:
        scores = np.empty(len(members))

        def write(own: slice) -> None:
            write_scores(self._play(residual.shape[1]), members[own], residual, scores[own])

        for_each_slice(write, len(members), residual.shape[1])
        return scores

    def columns(self, player: int | np.ndarray, members: np.ndarray) -> np.ndarray:
        columns = np.empty((len(members), self.strategy.shape[1]))
        players = np.full(len(members), player, dtype=np.int64)
        write_columns(self._play(columns.shape[1]), players, members, columns)
        return columns

    def centre(self, rows: np.ndarray, players: np.ndarray) -> np.ndarray:
        """Subtract each row's mean for each role and own strategy of its player, in place."""
        centre(rows, players, self.code, self._codes_in_use, np.empty(self.lookup.shape[1]))
        return rows

    def pays(self, dim: int, k: int) -> np.ndarray:
        """Return everyone's payoffs from a simplex of `dim` with k cooperating co-players."""
        return self.lookup[dim, k:].take(self._first_entry)

    def effect_size(self, dims: Sequence[int]) -> float:
        often = np.bincount(self._first_entry.ravel(), minlength=self.lookup.shape[1])
        # The first two rows of `lookup` are those of unpaid entries.
        often = often[:: len(self.tables)][2:]
        for dim in dims:
            steps = np.diff(self.tables[dim, ..., : dim + 1]).reshape(len(often), dim)
            if squares := often @ (steps**2).mean(axis=1):
                return float(np.sqrt(squares / often.sum()))
        return 0.0

    def additive_dims(self, dims: Sequence[int], exactly: bool) -> list[int]:
        return additive_dims(self.tables, dims, exactly)

    def pair_trace(self, dim: int) -> PairTrace:
        # The other co-players cooperate at the rate of the whole record.
        rate = float(self.strategy.mean())
        steps = np.diff(self.lookup[dim].reshape(-1, len(self.tables))[:, : dim + 1])
        chance = [comb(dim - 1, k) * rate**k * (1 - rate) ** (dim - 1 - k) for k in range(dim)]
        slope = np.repeat(steps @ chance, len(self.tables)).astype(np.float32)
        return PairTrace(slope[self._first_entry][None], self.strategy[None])

    def pricer(
        self, index: SimplexIndex, members: np.ndarray, exhaustive: bool
    ) -> Callable[[np.ndarray], np.ndarray]:
        if not exhaustive:
            return super().pricer(index, members, exhaustive)
        # The groups come by size, so each size begins at the first that fills another place.
        firsts = [*(int(np.count_nonzero(empty)) for empty in members.T[1:] < 0), len(members)]
        stretches = enumerate(pairwise(firsts), start=1)
        plans = [_shares(index, members[at:end], dim) for dim, (at, end) in stretches if at < end]
        step = max(1, BLOCK_ENTRIES // self.strategy.shape[1])

        def blocks(faces: np.ndarray) -> Iterator[Callable[[np.ndarray], np.ndarray]]:
            return (self._by_face(faces[at : at + step]) for at in range(0, len(faces), step))

        kept = [list(blocks(faces)) if len(faces) <= step else None for faces, _ in plans]

        def price(residual: np.ndarray) -> np.ndarray:
            scores = [np.empty(0)]
            for (faces, entries), ready in zip(plans, kept, strict=True):
                parts = [block(residual) for block in ready or blocks(faces)]
                shares = parts[0] if len(parts) == 1 else np.vstack(parts)
                scores.append(shares.take(entries).sum(axis=0))
            return np.concatenate(scores)

        return price

    def adjoint_by_face(self, faces: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """Return ``[i, f]``: player i's share of Φᵀ residual for the simplex of i and face f.

        The faces have one size and no padding. Matrix products make this far quicker than
        `adjoint` where every simplex of a dimension is wanted.
        """
        return self._by_face(faces)(residual).T

    def _by_face(self, faces: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Do all of `adjoint_by_face` that does not depend on the residual, transposed."""
        if faces.shape[1] == 2:
            return self._by_pair(faces)
        counts = np.arange(1, faces.shape[1] + 1, dtype=np.uint8)
        cooperators = self.strategy[faces.T].sum(axis=0, dtype=np.uint8)
        has_count = (cooperators[:, None] == counts[:, None]).reshape(len(faces), -1).astype(float)
        base = self.pays(len(counts), 0)
        gains = np.stack([self.pays(len(counts), k) - base for k in counts], axis=1)

        def shares(residual: np.ndarray) -> np.ndarray:
            products = has_count @ (gains * residual[:, None]).reshape(len(base), -1).T
            products += np.einsum("it,it->i", base, residual)
            return products

        return shares

    def _by_pair(self, pairs: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Halve the product for triangles: only the synergy of two cooperators needs the pair."""
        first, second = pairs.T.copy()
        both = (self.strategy[first] & self.strategy[second]).astype(float)
        acted = self.strategy.astype(float)
        base, of_one, of_two = (self.pays(2, k) for k in range(3))
        gain, synergy = of_one - base, of_two - 2 * of_one + base

        def shares(residual: np.ndarray) -> np.ndarray:
            alone = acted @ (gain * residual).T + np.einsum("it,it->i", base, residual) / 2
            products = both @ (synergy * residual).T
            products += alone[first]
            products += alone[second]
            return products

        return shares


def additive_dims(tables: np.ndarray, dims: Sequence[int], exactly: bool) -> list[int]:
    """Do as `Rule.additive_dims` does, for tables ``[dim, role, own, k]``."""
    rows = tables.reshape(len(tables), -1, tables.shape[-1])
    compared = np.asarray if exactly else np.diff
    found = []
    for place, dim in enumerate(dims[1:], start=1):
        sums = []
        for lower in dims[:place]:
            # With k cooperating co-players, so many faces that hold the player have j of them.
            faces = [
                [comb(k, j) * comb(dim - k, lower - j) for k in range(dim + 1)]
                for j in range(lower + 1)
            ]
            sums.append(compared(rows[lower, :, : lower + 1] @ faces).ravel())
        steps = compared(rows[dim, :, : dim + 1]).ravel()
        design = np.column_stack(sums)
        rest = steps - design @ np.linalg.lstsq(design, steps)[0]
        if np.abs(rest).max() <= _ADDITIVE * np.abs(rows).max():
            found.append(dim)
    return found


def _shares(index: SimplexIndex, members: np.ndarray, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Return all faces of this dimension, and where the members' shares lie in [face, player]."""
    if dim == 1:
        faces, opposite = np.arange(index.n_nodes)[:, None], members[:, 1::-1]
    else:
        faces = index.members(np.arange(*index.start[dim - 1 : dim + 1]))[:, :dim]
        opposite = index.faces(index.keys(members))[:, : dim + 1] - index.start[dim - 1]
    return faces, np.ascontiguousarray((opposite * index.n_nodes + members[:, : dim + 1]).T)


def expected_payoffs(
    members: np.ndarray,
    cooperation: np.ndarray,
    role: np.ndarray,
    tables: np.ndarray,
    weights: np.ndarray | None = None,
) -> np.ndarray:
    """Return the mean payoffs when players cooperate independently with given probabilities.

    A probability of NaN spreads to every payoff that depends on it, and a role of -1 gives NaN.
    """
    weights = np.ones(len(members)) if weights is None else weights
    if ((cooperation == 0) | (cooperation == 1)).all():
        rule = TableRule(np.ascontiguousarray(cooperation, dtype=np.uint8), role, tables)
        payoff = weighted_sums(rule, members, weights)
    else:
        table = for_each_member(members, weights)
        payoff = mean_payoffs(members, table, np.ascontiguousarray(cooperation), role, tables)
    payoff[role < 0] = np.nan
    return payoff
