"""Normal equations that are a sum of one small block for each player, and their inverse's diagonal.

Few unknowns are solved densely. Many are solved by conjugate gradients, and their precisions then
come from Gaussian belief propagation among the players. That is exact where no unknown is shared.
Members of larger groups take no messages, which errs on the safe side.

References: Toselli and Widlund, Domain Decomposition Methods (2005), for the additive Schwarz
preconditioner; Weiss and Freeman, Neural Comput. 13, 2173 (2001), for the propagation.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, solve_triangular
from scipy.sparse.linalg import LinearOperator, cg

from skrecon._advice import compose
from skrecon._checks import check_memory
from skrecon.model.simplices import ranks_within

#: Up to so many unknowns, the dense inverse takes well under a second.
_MOST_DENSE = 1500
#: This share of each column's square is added to it, so that ties among twins have a solution.
_RIDGE = 1e-10
#: Conjugate gradients seldom take a tenth of these steps. A caller's next solve refines the last.
_CG_STEPS, _CG_TOLERANCE = 300, 1e-4
#: The turns of belief propagation. Hubs hear first from their partners, then from each other.
_TURNS = 3
#: The bytes for each entry of the blocks: themselves, their inverses, and the positions of both.
_BYTES_PER_ENTRY = 40


def solve_blocks(
    columns: np.ndarray, target: np.ndarray, player: np.ndarray, unknown: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least-squares solution, and its standard errors if the noise has variance 1.

    Row e of `columns` is what ``unknown[e]`` adds to ``target[player[e]]``.
    """
    squares = np.bincount(unknown, np.einsum("et,et->e", columns, columns))
    # In this unit every unknown's column has length 1.
    unit, n = 1 / np.sqrt(np.where(squares > 0, squares, 1)), len(squares)
    # Players of equal load come together, so that one stacked product gives all their blocks.
    load = np.bincount(player)[player]
    order = np.lexsort([player, load])
    unknown, load = unknown[order], load[order]
    check_memory(
        _BYTES_PER_ENTRY * int(load.sum()), f"A fit of {n:,} ties", compose("Lower {max_dim}.")
    )
    cuts, blocks, pulls = np.flatnonzero(np.diff(load)) + 1, [], []
    for own in np.split(np.arange(len(order)), cuts):
        rows, size = order[own], load[own[0]]
        stack = (columns[rows] * unit[unknown[own], None]).reshape(-1, size, columns.shape[1])
        blocks.append(stack @ stack.mT)
        pulls.append((stack @ target[player[rows[::size]], :, None]).ravel())
    pull, gram = np.bincount(unknown, np.concatenate(pulls)), _summed(blocks, unknown, load)
    if n <= _MOST_DENSE and len(unknown) > n:
        dense = np.bincount(np.repeat(unknown, load) * n + gram.indices, gram.data, n * n)
        factor = cholesky(dense.reshape(n, n) + _RIDGE * np.eye(n), lower=True)
        root = solve_triangular(factor, np.eye(n), lower=True, overwrite_b=True)
        return unit * (root.T @ (root @ pull)), unit * np.linalg.norm(root, axis=0)

    def of_others(own: np.ndarray) -> np.ndarray:
        return np.bincount(unknown, own)[unknown] - own

    def operator(rows: sparse.csr_array) -> LinearOperator:
        return LinearOperator((n, n), lambda x: np.bincount(unknown, rows @ x) + _RIDGE * x)

    inverse = _summed(_inverses(blocks, of_others(_diagonals(blocks))), unknown, load)
    solution = cg(operator(gram), pull, rtol=_CG_TOLERANCE, maxiter=_CG_STEPS, M=operator(inverse))[
        0
    ]
    # Messages count a larger group's evidence twice, but a hub's own payoffs are too few without.
    in_larger = np.bincount(player[order], np.bincount(unknown)[unknown] > 2)[player[order]] > 0
    listens, precision = ~in_larger | (2 * load > columns.shape[1]), np.zeros(len(unknown))
    for _ in range(_TURNS if len(unknown) > n else 1):
        heard = of_others(precision) * listens
        precision = np.maximum(1 / _diagonals(_inverses(blocks, heard)) - heard, _RIDGE)
    return unit * solution, unit / np.sqrt(np.bincount(unknown, precision))


def _inverses(blocks: list[np.ndarray], added: np.ndarray) -> list[np.ndarray]:
    """Invert the blocks, with these values added to their diagonals."""
    ends = np.cumsum([len(block) * block.shape[1] for block in blocks])
    return [
        np.linalg.inv(block + own.reshape(len(block), -1, 1) * np.eye(block.shape[1]))
        for block, own in zip(blocks, np.split(added + _RIDGE, ends[:-1]), strict=True)
    ]


def _diagonals(blocks: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.einsum("pkk->pk", block).ravel() for block in blocks])


def _summed(blocks: list[np.ndarray], unknown: np.ndarray, load: np.ndarray) -> sparse.csr_array:
    """Return the blocks' rows ``[entry, unknown]``. Those of one unknown sum to its equation."""
    sizes = np.concatenate([np.full(len(block), block.shape[1]) for block in blocks])
    first = np.arange(len(unknown)) - ranks_within(sizes)
    places = unknown[np.repeat(first, load) + ranks_within(load)]
    values = np.concatenate([block.ravel() for block in blocks])
    return sparse.csr_array((values, places, np.append(0, np.cumsum(load))))
