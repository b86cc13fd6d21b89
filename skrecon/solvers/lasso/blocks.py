"""A least-squares problem on a few groups, stored player by player.

Two columns of Φ overlap only in the players that their groups share, so the Gram matrix is a sum
of one small dense block for each player.

Reference: Friedman, Hastie and Tibshirani, J. Stat. Softw. 33, 1 (2010), for covariance updates.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from skrecon._checks import check_memory
from skrecon.model.compiling import kernel
from skrecon.model.rule import CACHED_ENTRIES
from skrecon.model.simplices import group_rows, ranks_within, union
from skrecon.model.threads import for_each

#: Like `Rule.columns`: from one member of each group, and the groups, to ``[group, round]``.
Columns = Callable[[np.ndarray, np.ndarray], np.ndarray]

#: With more groups than this for each round, a player's columns are quicker than their Gram block.
_HUB_LOAD = 2
#: Rows are padded to a multiple of this, so that vector instructions leave no remainder.
_LANES = 8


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
    #: Both are 0 for padding, and the second where no mean was given.
    players: np.ndarray
    along_mean: np.ndarray


def build_blocks(
    columns: Columns, members: np.ndarray, residual: np.ndarray, fitted: np.ndarray | None = None
) -> Blocks:
    """Build the blocks of the groups ``members[n, width]``, for ``residual[player, round]``.

    Where the columns are not centred, the `fitted` payoffs give the direction of their mean.
    """
    n_nodes, n_rounds = residual.shape
    start, group, place = group_rows(members, n_nodes)
    load, entry = np.diff(start), group * members.shape[1] + place
    player, is_hub = np.repeat(np.arange(n_nodes), load), load > _HUB_LOAD * n_rounds
    width = -(-np.where(is_hub, n_rounds, load) // _LANES) * _LANES
    n_entries, rank = int(load @ width), np.where(is_hub[player], -1, ranks_within(load))
    check_memory(4 * n_entries, f"A fit with {len(members):,} simplices in play", "Raise alpha.")
    # A step reads all the rows of one group, so those lie together.
    layout = np.zeros((members.size, 4), dtype=np.int64)
    layout[entry, 1:] = np.column_stack([(np.cumsum(width) - width)[player], width[player], rank])
    layout[:, 0] = np.cumsum(layout[:, 2]) - layout[:, 2]
    rows, products = np.zeros(n_entries, dtype=np.float32), np.empty((len(group), 3))
    vectors = residual, residual if fitted is None else fitted

    def fill(own: slice) -> None:
        paid = columns(player[own], members[group[own]])
        single = np.zeros((len(paid), -(-n_rounds // _LANES) * _LANES), dtype=np.float32)
        _products(paid, player[own], *vectors, products[own], single)
        _write_rows(single, layout[entry[own], 0], rank[own], rows)

    # A Gram block needs all its player's columns at once, but a hub's may be cut anywhere.
    cuts = np.arange(0, len(group), max(1, CACHED_ENTRIES // n_rounds))
    cuts = union(cuts - np.maximum(rank[cuts], 0), np.array([len(group)]))
    for_each(fill, (slice(*ends) for ends in pairwise(cuts.tolist())))
    diagonal, pull = (np.bincount(group, each, len(members)) for each in products.T[:2])
    along_mean = np.zeros(members.shape)
    if fitted is not None:
        lengths = np.sqrt(np.einsum("it,it->i", fitted, fitted))
        along_mean.flat[entry] = products[:, 2] / np.where(lengths > 0, lengths, 1)[player]
    state, layout = np.zeros(width.sum(), dtype=np.float32), layout.reshape(*members.shape, 4)
    players = np.maximum(members, 0).astype(np.uint64, order="C")
    return Blocks(rows, state, layout, diagonal, pull, players, along_mean)


@kernel
def _products(
    paid: np.ndarray,
    players: np.ndarray,
    residual: np.ndarray,
    fitted: np.ndarray,
    products: np.ndarray,
    single: np.ndarray,
) -> None:
    """Write each column's products with itself and the two others, and its 32-bit copy."""
    for e in range(len(paid)):
        player, norm, pull, along = players[e], 0.0, 0.0, 0.0
        for t in range(paid.shape[1]):
            norm += paid[e, t] * paid[e, t]
            pull += paid[e, t] * residual[player, t]
            along += paid[e, t] * fitted[player, t]
            single[e, t] = paid[e, t]
        products[e, 0], products[e, 1], products[e, 2] = norm, pull, along


@kernel
def _write_rows(paid: np.ndarray, offset: np.ndarray, rank: np.ndarray, rows: np.ndarray) -> None:
    """Write a hub's columns as they are, and any other's products with its player's earlier ones.

    The blocks are too small for BLAS, whose calls would cost more than the arithmetic.
    """
    for e in range(len(paid)):
        if rank[e] < 0:
            for t in range(paid.shape[1]):
                rows[np.uint64(offset[e] + t)] = paid[e, t]
            continue
        first = e - rank[e]
        # Four at a time, which share the loads of this column.
        for a in range(first, e + 1, 4):
            b, c, d = min(a + 1, e), min(a + 2, e), min(a + 3, e)
            with_a = with_b = with_c = with_d = np.float32(0)
            for t in range(paid.shape[1]):
                with_a += paid[e, t] * paid[a, t]
                with_b += paid[e, t] * paid[b, t]
                with_c += paid[e, t] * paid[c, t]
                with_d += paid[e, t] * paid[d, t]
            for other, product in ((a, with_a), (b, with_b), (c, with_c), (d, with_d)):
                rows[np.uint64(offset[e] + other - first)] = product
                rows[np.uint64(offset[other] + rank[e])] = product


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
