"""Rank all pairs at once by matrix products: for a chain's start, and for large populations.

Reference: Fan and Lv, J. R. Stat. Soc. B 70, 849 (2008), for screening by correlation.
"""

from collections.abc import Callable

import numpy as np

from skrecon.solvers.imitation.designs import Terms
from skrecon.solvers.imitation.likelihood import Rows, all_chances, pointwise

#: Players scored in one product, which bounds the memory.
_BLOCK = 256


def best_partners(
    score: Callable[[slice], np.ndarray], free: np.ndarray, per_player: int
) -> np.ndarray:
    """Return each player's best free pairs, as distinct ascending rows.

    ``score(block)`` gives the scores of a slice of the players with everyone.
    """
    n_nodes = len(free)
    per_player = min(per_player, n_nodes - 1)
    partners = np.empty((n_nodes, per_player), dtype=np.int64)
    for first in range(0, n_nodes, _BLOCK):
        block = slice(first, first + _BLOCK)
        loss = np.where(free[block], -score(block), np.inf)
        partners[block] = np.argpartition(loss, per_player - 1)[:, :per_player]
    pairs = np.column_stack([np.repeat(np.arange(n_nodes), per_player), partners.ravel()])
    return np.unique(np.sort(pairs[free[pairs[:, 0], pairs[:, 1]]], axis=1), axis=0)


def correlated_pairs(
    terms: Terms, chances: np.ndarray, free: np.ndarray, per_player: int
) -> np.ndarray:
    """Return the pairs whose choices best foretell, either way, what `chances` miss."""

    def standardised(rows: np.ndarray) -> np.ndarray:
        rows = rows - rows.mean(axis=1, keepdims=True)
        length = np.linalg.norm(rows, axis=1, keepdims=True)
        return rows / np.where(length > 0, length, 1)

    surprise = standardised(np.abs(terms.outcome) * ((terms.outcome > 0) - chances))
    news = standardised(terms.before - terms.before.mean(axis=0))
    return best_partners(
        lambda block: np.abs(surprise[block] @ news.T) + np.abs(news[block] @ surprise.T),
        free,
        per_player,
    )


def promising_pairs(
    terms: Terms,
    rows: Rows,
    count: np.ndarray,
    degree: np.ndarray,
    sociability: np.ndarray,
    free: np.ndarray,
    per_player: int,
) -> np.ndarray:
    """Return the pairs whose addition would most raise the posterior.

    A new neighbour either cooperated or did not, so the gain is linear in their choices.
    """
    now, if_defects, if_cooperates = (
        pointwise(all_chances(terms, rows, count + joins, degree + more), terms.outcome)
        for joins, more in ((0, 0), (0, 1), (1, 1))
    )
    base = (if_defects - now).sum(axis=1) + sociability
    slope = if_cooperates - if_defects
    return best_partners(
        lambda block: slope[block] @ terms.before.T + terms.before[block] @ slope.T + base,
        free,
        per_player,
    )
