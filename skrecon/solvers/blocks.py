"""A least-squares problem on a few simplices, stored player by player.

Two columns of Φ overlap only in the players that their simplices share, so the Gram matrix is a
sum of one small dense block for each player.
"""

from typing import NamedTuple

import numpy as np

from skrecon._checks import check_memory
from skrecon.payoffs import PayoffOperator, kernel, player_columns
from skrecon.simplices import group_rows
from skrecon.solvers.centring import centre


class Blocks(NamedTuple):
    """The blocks, and the part of Φᵀ residual that each one holds.

    A player keeps the Gram matrix of its columns, and their products with its residual. A hub,
    for which that would be larger, keeps the columns and the residual themselves. Either way a
    step in one weight subtracts one row of the block from the player's `state`.
    """

    rows: np.ndarray
    state: np.ndarray
    #: By simplex and member: offset in `rows`, offset in `state`, row length, and the simplex's
    #: place in a Gram block (-1 at a hub). The row length of padding is 0.
    layout: np.ndarray
    diagonal: np.ndarray


def build_blocks(
    operator: PayoffOperator,
    members: np.ndarray,
    residual: np.ndarray,
    scale: np.ndarray | None = None,
) -> Blocks:
    """Build the blocks. With `scale`, each player's columns are centred and multiplied by it."""
    n_nodes, n_rounds = residual.shape
    start, simplex, place = group_rows(members, n_nodes)
    load = np.diff(start)
    width = np.where(load > 2 * n_rounds, n_rounds, load)
    n_entries = int(load @ width)
    if n_entries > 10**7:
        check_memory(
            8 * n_entries, f"A fit with {len(members):,} simplices in play", "Raise alpha."
        )
    blocks = Blocks(
        np.empty(n_entries),
        np.empty(width.sum()),
        np.zeros((*members.shape, 4), dtype=np.int64),
        np.zeros(len(members)),
    )
    play = operator.strategy, operator.code, operator.lookup
    scale = np.empty(0) if scale is None else scale
    _fill(*play, members, residual, scale, start, simplex, place, width, *blocks)
    return blocks


@kernel
def _fill(
    strategy: np.ndarray,
    code: np.ndarray,
    lookup: np.ndarray,
    members: np.ndarray,
    residual: np.ndarray,
    scale: np.ndarray,
    start: np.ndarray,
    simplex: np.ndarray,
    place: np.ndarray,
    width: np.ndarray,
    rows: np.ndarray,
    state: np.ndarray,
    layout: np.ndarray,
    diagonal: np.ndarray,
) -> None:
    row = held = 0
    for player in range(len(width)):
        own = simplex[start[player] : start[player + 1]]
        if not len(own):
            continue
        columns = player_columns(strategy, code, lookup, player, members[own])
        if len(scale):
            centre(columns, code[player], scale[player])
        is_hub = width[player] < len(own)
        block = columns if is_hub else np.dot(columns, columns.T)
        for local, s in enumerate(own):
            entry = layout[s, place[start[player] + local]]
            entry[0], entry[1], entry[2] = row, held, width[player]
            entry[3] = -1 if is_hub else local
            for t in range(width[player]):
                rows[row + t] = block[local, t]
            row += width[player]
            norm = product = 0.0
            for t in range(columns.shape[1]):
                norm += columns[local, t] ** 2
                product += columns[local, t] * residual[player, t]
            diagonal[s] += norm
            if not is_hub:
                state[held + local] = product
        for t in range(width[player] if is_hub else 0):
            state[held + t] = residual[player, t]
        held += width[player]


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


def dense_gram(operator: PayoffOperator, members: np.ndarray) -> np.ndarray:
    """Return ΦᵀΦ for the listed simplices."""
    start, simplex, _ = group_rows(members, len(operator.strategy))
    gram = np.zeros((len(members), len(members)))
    for player in np.flatnonzero(np.diff(start)).tolist():
        own = simplex[start[player] : start[player + 1]]
        columns = operator.columns(player, members[own])
        _add_block(gram, own, columns @ columns.T)
    return gram


@kernel
def _add_block(gram: np.ndarray, places: np.ndarray, block: np.ndarray) -> None:
    for row in range(len(places)):
        for column in range(len(places)):
            gram[places[row], places[column]] += block[row, column]
