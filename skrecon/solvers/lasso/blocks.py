"""A least-squares problem on a few groups, stored player by player.

Two columns of Φ overlap only in the players that their groups share, so the Gram matrix is a sum
of one small dense block for each player.

Reference: Friedman, Hastie and Tibshirani, J. Stat. Softw. 33, 1 (2010), for covariance updates.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from skrecon._checks import check_memory
from skrecon.model.compiling import kernel
from skrecon.model.rule import CACHED_ENTRIES
from skrecon.model.simplices import group_rows, ranks_within
from skrecon.solvers.threads import for_each

#: Like `Rule.columns`: from one member of each group, and the groups, to ``[group, round]``.
Columns = Callable[[np.ndarray, np.ndarray], np.ndarray]

#: With more groups than this for each round, a player's columns are quicker than their Gram block.
_HUB_LOAD = 2
#: Rows are padded to a multiple of this, so that vector instructions leave no remainder.
_LANES = 8
#: The blocks of more groups outgrow the processor's caches, and a sweep waits on memory.
MANY_GROUPS = 5000


class Blocks(NamedTuple):
    """The blocks, and how far the steps so far have moved Φᵀ residual.

    A player keeps the Gram matrix of its columns, and the change in their products with its
    residual. A hub, for which that would be larger, keeps the columns and the change in the
    residual. Either way a step in one weight subtracts one row of the block from its `state`.

    Both are in single precision. Each solve starts from an exact `pull`, so its errors are small
    beside its own steps, and the next solve corrects them, as in iterative refinement.
    """

    rows: np.ndarray
    state: np.ndarray
    #: By group and member: offset in `rows`, offset in `state`, row length, and the group's
    #: place in a Gram block (-1 at a hub). The row length of padding is 0.
    layout: np.ndarray
    #: By group: the column's square, and Φᵀ residual before any step.
    diagonal: np.ndarray
    pull: np.ndarray
    #: By group and member: the player, and the column's length along that player's mean column.
    #: Both are 0 for padding.
    players: np.ndarray
    along_mean: np.ndarray


def build_blocks(columns: Columns, members: np.ndarray, residual: np.ndarray) -> Blocks:
    """Build the blocks of the groups ``members[n, width]``, for ``residual[player, round]``."""
    n_nodes, n_rounds = residual.shape
    start, group, place = group_rows(members, n_nodes)
    # Players of equal load come together, so that one stacked product gives all their blocks.
    players = np.argsort(np.diff(start), kind="stable")
    load = np.diff(start)[players]
    rank = ranks_within(load)
    entries, player = np.repeat(start[players], load) + rank, np.repeat(players, load)
    group, place, is_hub = group[entries], place[entries], load > _HUB_LOAD * n_rounds
    width = -(-np.where(is_hub, n_rounds, load) // _LANES) * _LANES
    n_entries, length = int(load @ width), np.repeat(width, load)
    check_memory(8 * n_entries, f"A fit with {len(members):,} simplices in play", "Raise alpha.")
    offset, first = np.cumsum(length) - length, np.append(0, np.cumsum(load))
    layout = np.zeros((*members.shape, 4), dtype=np.int64)
    held, gram_place = np.cumsum(width) - width, np.where(np.repeat(is_hub, load), -1, rank)
    layout[group, place] = np.column_stack([offset, np.repeat(held, load), length, gram_place])
    rows, products = np.zeros(n_entries, dtype=np.float32), np.empty((len(group), 3))

    def fill(batch: list[int]) -> None:
        own = slice(first[batch[0]], first[batch[-1]])
        paid = columns(player[own], members[group[own]])
        _products(paid, player[own], residual, products[own], np.empty(n_rounds))
        paid = paid.astype(np.float32)
        for a, b in pairwise(batch):
            stack = paid[first[a] - own.start : first[b] - own.start].reshape(b - a, -1, n_rounds)
            blocks = rows[offset[first[a]] :][: (b - a) * load[a] * width[a]]
            blocks = blocks.reshape(b - a, -1, width[a])
            if is_hub[a]:
                blocks[..., :n_rounds] = stack
            else:
                np.matmul(stack, stack.mT, out=blocks[..., : load[a]])

    for_each(fill, _batches(load, first, n_rounds))
    diagonal, pull = (np.bincount(group, each, len(members)) for each in products.T[:2])
    along_mean = np.zeros(members.shape)
    along_mean[group, place] = products[:, 2]
    if len(members) > MANY_GROUPS:
        rows = _by_group(rows, layout)
    state, members = np.zeros(width.sum(), dtype=np.float32), np.maximum(members, 0, order="C")
    return Blocks(rows, state, layout, diagonal, pull, members.astype(np.uint64), along_mean)


def _batches(load: np.ndarray, first: np.ndarray, n_rounds: int) -> Iterator[list[int]]:
    """Yield a few players at a time, as the bounds of their stretches of one load."""
    batch = first[:-1] // max(1, CACHED_ENTRIES // n_rounds)
    bounds = np.flatnonzero(np.diff(load + batch, prepend=0))
    cuts = np.flatnonzero(np.diff(batch[bounds], prepend=-1)).tolist()
    for a, b in pairwise([*cuts, len(bounds)]):
        yield [*bounds[a:b].tolist(), int(bounds[b]) if b < len(bounds) else len(load)]


def _by_group(rows: np.ndarray, layout: np.ndarray) -> np.ndarray:
    """Put each group's rows together, as a step reads them, and update their offsets."""
    old, n_lanes = layout[..., 0].ravel() // _LANES, layout[..., 2].ravel() // _LANES
    new = np.cumsum(n_lanes) - n_lanes
    layout[..., 0] = new.reshape(layout.shape[:2]) * _LANES
    source = np.repeat(old - new, n_lanes) + np.arange(n_lanes.sum())
    return rows.reshape(-1, _LANES).take(source, axis=0).ravel()


@kernel
def _products(
    paid: np.ndarray, players: np.ndarray, residual: np.ndarray, out: np.ndarray, total: np.ndarray
) -> None:
    """Write each column's products with itself, the residual and its player's unit mean column."""
    end, length = 0, 0.0
    for e in range(len(paid)):
        if e == end:
            length = 1e-300
            for t in range(len(total)):
                total[t] = 0
            while end < len(paid) and players[end] == players[e]:
                for t in range(len(total)):
                    total[t] += paid[end, t]
                end += 1
            for t in range(len(total)):
                length += total[t] * total[t]
        norm = pull = along = 0.0
        for t in range(len(total)):
            norm += paid[e, t] * paid[e, t]
            pull += paid[e, t] * residual[players[e], t]
            along += paid[e, t] * total[t]
        out[e, 0], out[e, 1], out[e, 2] = norm, pull, along / length**0.5


@kernel(inline="always")
def correlation(rows: np.ndarray, state: np.ndarray, layout: np.ndarray, s: int) -> Any:
    """Return how far one group's entry of Φᵀ residual has moved."""
    total = np.float32(0)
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
            state[held + np.uint64(t)] -= np.float32(step) * rows[row + np.uint64(t)]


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
