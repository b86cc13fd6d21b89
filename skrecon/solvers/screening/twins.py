"""The edges that screening cannot see: those between players who all but always act alike.

Such an edge pays a function of the player's own action, which is just what centring removes.

Reference: Fan and Lv, J. R. Stat. Soc. B 70, 849 (2008), for screening by correlation.
"""

from itertools import combinations

import numpy as np

from skrecon.model.simplices import union
from skrecon.solvers.screening.whitening import Whitened

#: A player may lack such an edge if its payoffs are off by this share of one co-player's effect.
_LEAST_ERROR = 0.01
#: The share of rounds in which near twins differ.
_MOST_APART = 0.1
#: The most players, and the largest circle of each. All their cliques become candidates too.
_MOST_PLAYERS, _LARGEST_CIRCLE = 60, 14


def edges_among_twins(whitened: Whitened) -> np.ndarray:
    """Return the keys of all edges among the near twins of each of the worst explained players."""
    problem, pairs = whitened.problem, set[tuple[int, int]]()
    strategy, error = problem.rule.strategy, whitened.uncentred_error / problem.effect_size
    worst = np.argsort(-error, kind="stable")[:_MOST_PLAYERS]
    for player in worst[error[worst] > _LEAST_ERROR]:
        apart = np.count_nonzero(strategy != strategy[player], axis=1) / strategy.shape[1]
        near = np.flatnonzero(apart <= _MOST_APART)
        circle = near[np.lexsort([-error[near], apart[near]])][:_LARGEST_CIRCLE]
        pairs.update(combinations(union(circle, player).tolist(), 2))
    return problem.index.keys(np.array(list(pairs), dtype=np.int64).reshape(-1, 2))
