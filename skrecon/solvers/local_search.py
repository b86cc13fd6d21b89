"""Stepwise regression: add or drop one whole group at a time.

Screening ignores each player's level, as unknown groups would bias it. But when all other groups
are right, that level is most of the evidence that one is missing or false.

Reference: Efroymson, in Mathematical Methods for Digital Computers (1960).
"""

from collections.abc import Callable
from itertools import combinations
from math import comb

import numpy as np

from skrecon.model.problem import Problem

#: The most groups that are added or dropped, and the moves that are worked out in full for each.
_MOST_MOVES, _TRIED = 20, 6
#: New groups are sought among so many of the worst explained players, or as many as form so many.
_SUSPECTS, _MOST_NEW = 14, 2000
#: The nats that a move must save.
_LEAST_SAVING = 5.0


def improved_locally(
    problem: Problem, keys: np.ndarray, spread: float, progress: Callable[[], object] = lambda: None
) -> np.ndarray:
    """Add or drop the group that lowers the squared residuals most, while that beats the noise."""
    structure, residual = problem.structure, problem.residual(keys)
    for _ in range(_MOST_MOVES):
        progress()
        candidates = np.union1d(structure.free(keys), _among_suspects(problem, residual))
        stands = np.isin(candidates, keys)
        best = np.argsort(-_savings(problem, candidates, stands, residual))[:_TRIED]
        options = [
            structure.complete(keys[keys != key])
            if is_on
            else structure.with_faces(np.append(keys, key))
            for key, is_on in zip(candidates[best], stands[best], strict=True)
        ]
        left = [problem.residual(each) for each in options]
        savings = [np.vdot(residual, residual) - np.vdot(each, each) for each in left]
        if max(savings, default=0) < 2 * _LEAST_SAVING * spread**2:
            break
        keys, residual = options[np.argmax(savings)], left[np.argmax(savings)]
    return keys


def _among_suspects(problem: Problem, residual: np.ndarray) -> np.ndarray:
    worst, found = np.argsort(-(residual**2).sum(axis=1), kind="stable"), []
    for size in (dim + 1 for dim in problem.structure.dims):
        count = max(n for n in range(_SUSPECTS + 1) if comb(n, size) <= _MOST_NEW)
        groups = np.array(list(combinations(np.sort(worst[:count]), size)), dtype=np.int64)
        found.append(problem.index.keys(groups.reshape(-1, size)))
    return problem.structure.free(np.concatenate(found))


def _savings(
    problem: Problem, keys: np.ndarray, stands: np.ndarray, residual: np.ndarray
) -> np.ndarray:
    """Return how far dropping or adding each group alone would lower the squared residuals."""
    savings, sign = np.empty(len(keys)), np.where(stands, -1, 1)
    for rows, groups in problem.rule.batches(problem.index.members(keys)):
        paid = problem.rule.pay_groups(groups) * sign[rows, None]
        savings[rows] = np.einsum("mgt,mgt->g", paid, 2 * residual[groups.T] - paid)
    return savings
