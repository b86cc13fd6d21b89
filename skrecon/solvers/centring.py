"""Removing the large mean that all of a player's columns share."""

import numpy as np

from skrecon.payoffs import PayoffOperator, kernel


def centre_by_player(values: np.ndarray, operator: PayoffOperator) -> np.ndarray:
    """Subtract each player's mean for each role and own strategy, in place."""
    for player, code in enumerate(operator.code):
        centre(values[player : player + 1], code, 1.0)
    return values


@kernel
def centre(rows: np.ndarray, group: np.ndarray, scale: float) -> np.ndarray:
    """Subtract from each row its mean within each group of rounds, then scale it, in place."""
    sizes = np.zeros(group.max() + 1)
    for g in group:
        sizes[g] += 1
    mean = np.empty(len(sizes))
    for row in rows:
        for g in range(len(sizes)):
            total = 0.0
            if sizes[g]:
                for t in range(len(row)):
                    total += row[t] * (group[t] == g)
                mean[g] = total / sizes[g]
        for t in range(len(row)):
            row[t] = (row[t] - mean[group[t]]) * scale
    return rows
