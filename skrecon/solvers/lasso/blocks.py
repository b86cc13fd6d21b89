"""A least-squares problem on a few groups, stored player by player.

Two columns of Φ overlap only in the players that their groups share, so the Gram matrix is a sum
of one small dense block for each player.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skrecon._checks import check_memory
from skrecon.model.compiling import kernel
from skrecon.model.rule import CACHED_ENTRIES
from skrecon.model.simplices import group_rows
from skrecon.solvers.threads import for_each

#: Like `Rule.columns`: from one member of each group, and the groups, to ``[group, round]``.
Columns = Callable[[np.ndarray, np.ndarray], np.ndarray]

#: With more groups than this for each round, a player's columns are quicker than their Gram block.
_HUB_LOAD = 2
#: The blocks of more groups outgrow the processor's caches, and a sweep waits on memory. Their
#: rows are kept in single precision: a solve starts from an exact state, so errors do not add up.
MANY_GROUPS = 5000


class Blocks(NamedTuple):
    """The blocks, and the part of Φᵀ residual that each one holds.

    A player keeps the Gram matrix of its columns, and their products with its residual. A hub,
    for which that would be larger, keeps the columns and the residual themselves. Either way a
    step in one weight subtracts one row of the block from the player's `state`.
    """

    rows: np.ndarray
    state: np.ndarray
    #: By group and member: offset in `rows`, offset in `state`, row length, and the group's
    #: place in a Gram block (-1 at a hub). The row length of padding is 0.
    layout: np.ndarray
    diagonal: np.ndarray


def build_blocks(columns: Columns, members: np.ndarray, residual: np.ndarray) -> Blocks:
    """Build the blocks of the groups ``members[n, width]``, for ``residual[player, round]``."""
    n_nodes, n_rounds = residual.shape
    start, group, place = group_rows(members, n_nodes)
    load = np.diff(start)
    width = np.where(load > _HUB_LOAD * n_rounds, n_rounds, load)
    n_entries = int(load @ width)
    is_large = len(members) > MANY_GROUPS
    kind = np.dtype(np.float32 if is_large else float)
    check_memory(
        kind.itemsize * n_entries, f"A fit with {len(members):,} simplices in play", "Raise alpha."
    )
    player = np.repeat(np.arange(n_nodes), load)
    layout = np.zeros((*members.shape, 4), dtype=np.int64)
    layout[group, place, 1:] = np.column_stack(
        [
            (np.cumsum(width) - width)[player],
            width[player],
            np.where((width < load)[player], -1, np.arange(len(group)) - start[player]),
        ]
    )
    # A group's rows lie together, as a step reads them.
    layout[..., 0] = np.cumsum(layout[..., 2]).reshape(members.shape) - layout[..., 2]
    rows, state, norms = np.empty(n_entries, kind), np.empty(width.sum()), np.zeros(members.shape)

    def fill(batch: tuple[slice, slice]) -> None:
        players, own = batch
        paid = columns(player[own], members[group[own]])
        _fill(
            rows,
            state,
            layout,
            norms,
            paid,
            residual[players],
            load[players],
            group[own],
            place[own],
        )

    for_each(fill, _batches(start, n_rounds))
    return Blocks(rows, state, layout, norms.sum(axis=1))


def _batches(start: np.ndarray, n_rounds: int) -> Iterator[tuple[slice, slice]]:
    """Yield a few whole players at a time, and their entries in `group_rows`."""
    batch = start[:-1] // max(1, CACHED_ENTRIES // n_rounds)
    firsts = np.flatnonzero(np.diff(batch, prepend=-1)).tolist()
    for first, last in pairwise([*firsts, len(batch)]):
        yield slice(first, last), slice(start[first], start[last])


@kernel
def _fill(
    rows: np.ndarray,
    state: np.ndarray,
    layout: np.ndarray,
    norms: np.ndarray,
    batch: np.ndarray,
    residual: np.ndarray,
    load: np.ndarray,
    group: np.ndarray,
    place: np.ndarray,
) -> None:
    end = 0
    for player in range(len(load)):
        first, end = end, end + load[player]
        if first == end:
            continue
        columns = batch[first:end]
        _, held, width, gram_place = layout[group[first], place[first]]
        is_hub = gram_place < 0
        block = columns if is_hub else np.dot(columns, columns.T)
        for local in range(len(columns)):
            s, m = group[first + local], place[first + local]
            row = np.uint64(layout[s, m, 0])
            for t in range(np.uint64(width)):
                rows[row + np.uint64(t)] = block[local, t]
            norm = product = 0.0
            for t in range(columns.shape[1]):
                norm += columns[local, t] ** 2
                product += columns[local, t] * residual[player, t]
            norms[s, m] = norm
            if not is_hub:
                state[held + local] = product
        for t in range(width if is_hub else 0):
            state[held + t] = residual[player, t]


@kernel(inline="always")
def correlation(rows: np.ndarray, state: np.ndarray, layout: np.ndarray, s: int) -> float:
    """Return the entry of Φᵀ residual for one simplex."""
    total = 0.0
    for m in range(layout.shape[1]):
        row, held = np.uint64(layout[s, m, 0]), np.uint64(layout[s, m, 1])
        width, place = np.uint64(layout[s, m, 2]), layout[s, m, 3]
        if place < 0:
            for t in range(width):
                total += rows[row + np.uint64(t)] * state[held + np.uint64(t)]
        elif width:
            total += state[held + np.uint64(place)]
    return total


@kernel(inline="always")
def shift_weight(
    rows: np.ndarray, state: np.ndarray, layout: np.ndarray, s: int, step: float
) -> None:
    """Update the state for a step in the weight of one simplex."""
    # Unsigned offsets spare the check for negative indices, which stops vectorisation.
    for m in range(layout.shape[1]):
        row, held = np.uint64(layout[s, m, 0]), np.uint64(layout[s, m, 1])
        for t in range(np.uint64(layout[s, m, 2])):
            state[held + np.uint64(t)] -= step * rows[row + np.uint64(t)]


def dense_gram(columns: Columns, members: np.ndarray, n_nodes: int) -> np.ndarray:
    """Return ΦᵀΦ for the listed groups."""
    start, group, _ = group_rows(members, n_nodes)
    gram = np.zeros((len(members), len(members)))
    for player in np.flatnonzero(np.diff(start)).tolist():
        own = group[start[player] : start[player + 1]]
        block = columns(np.full(len(own), player), members[own])
        _add_block(gram, own, block @ block.T)
    return gram


@kernel
def _add_block(gram: np.ndarray, places: np.ndarray, block: np.ndarray) -> None:
    for row in range(len(places)):
        for column in range(len(places)):
            gram[places[row], places[column]] += block[row, column]
