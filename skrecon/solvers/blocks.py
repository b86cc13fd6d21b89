"""A least-squares problem on a few simplices, stored player by player.

Two columns of Φ overlap only in the players that their simplices share, so the Gram matrix is a
sum of one small dense block for each player.
"""

from typing import NamedTuple

import numpy as np

from skrecon._checks import check_memory
from skrecon.payoffs import PayoffOperator, kernel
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
    is_hub = load > 2 * n_rounds
    width = np.where(is_hub, n_rounds, load)
    row_start = np.append(0, np.cumsum(load * width))
    state_start = np.append(0, np.cumsum(width))
    if row_start[-1] > 10**7:
        check_memory(
            8 * row_start[-1], f"A fit with {len(members):,} simplices in play", "Raise alpha."
        )
    rows, state = np.empty(row_start[-1]), np.empty(state_start[-1])
    norms, grouped = np.empty(len(simplex)), members[simplex]
    for player in np.flatnonzero(load).tolist():
        own = slice(start[player], start[player + 1])
        columns = operator.columns(player, grouped[own])
        if scale is not None:
            centre(columns, operator.code[player], scale[player])
        block = rows[row_start[player] : row_start[player + 1]].reshape(len(columns), -1)
        held = state[state_start[player] : state_start[player + 1]]
        if is_hub[player]:
            block[:], held[:] = columns, residual[player]
            norms[own] = np.einsum("st,st->s", columns, columns)
        else:
            np.dot(columns, columns.T, out=block)
            np.dot(columns, residual[player], out=held)
            norms[own] = block.diagonal()
    owner = members[simplex, place]
    local = np.arange(len(simplex)) - start[owner]
    layout = np.zeros((*members.shape, 4), dtype=np.int64)
    layout[simplex, place] = np.column_stack(
        [
            row_start[owner] + local * width[owner],
            state_start[owner],
            width[owner],
            np.where(is_hub[owner], -1, local),
        ]
    )
    return Blocks(rows, state, layout, np.bincount(simplex, norms, len(members)).astype(float))


@kernel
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


@kernel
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
        gram[np.ix_(own, own)] += columns @ columns.T
    return gram
