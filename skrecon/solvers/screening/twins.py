"""The edges that screening cannot see: those between players who all but always act alike.

Such an edge pays a function of the player's own action, which is just what centring removes.
"""

import numpy as np

from skrecon.solvers.screening.whitening import Whitened

#: A player lacks such an edge if centring removes this share of one co-player's effect.
_LEAST_LEVEL = 0.2
#: The share of rounds in which near twins differ.
_MOST_APART = 0.1
#: The most players, and partners of each. All their cliques become candidates too.
_MOST_PLAYERS, _MOST_PARTNERS = 60, 12


def edges_among_twins(whitened: Whitened) -> np.ndarray:
    """Return the keys of edges from the players whose mean payoff is off to their near twins."""
    problem, rows = whitened.problem, [np.empty((0, 2), dtype=np.int64)]
    strategy, level = problem.rule.strategy, whitened.removed / problem.effect_size
    worst = np.argsort(-level, kind="stable")[:_MOST_PLAYERS]
    for player in worst[level[worst] > _LEAST_LEVEL]:
        apart = np.count_nonzero(strategy != strategy[player], axis=1) / strategy.shape[1]
        near = np.setdiff1d(np.flatnonzero(apart <= _MOST_APART), player)
        # An edge is missed at both its ends, so those who are off too come first.
        near = near[np.lexsort([apart[near], level[near] <= _LEAST_LEVEL])][:_MOST_PARTNERS]
        rows.append(np.column_stack([np.full(len(near), player), near]))
    return problem.index.keys(np.sort(np.concatenate(rows), axis=1))
