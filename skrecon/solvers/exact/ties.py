"""Ties, which twins bring about: players who act alike in every round.

Both routines solve the integer program near a given result. They search, and prove nothing about
the groups that they leave out.

Reference: Berthold, Math. Program. Comput. 6, 33 (2014), for the best rounding of a relaxation.
"""

from collections import defaultdict
from itertools import combinations, product
from math import comb, prod

import numpy as np

from skrecon.model.problem import Problem
from skrecon.model.residuals import read_rounding
from skrecon.model.simplices import NO_KEYS, players_in
from skrecon.solvers.budget import Deadline
from skrecon.solvers.exact.constraints import Constraints
from skrecon.solvers.exact.elimination import eliminate
from skrecon.solvers.exact.overlap import Domains
from skrecon.solvers.exact.program import smallest, survey

#: A weight this close to 0 or 1 is no tie.
_WHOLE = 0.01
#: Only ties remain if the weights leave less than this share of the error of their rounding.
_TIED = 0.05
#: Payoffs this close, in the problem's unit, are equal.
_EQUAL = 1e-7
#: The most groups that are opened to question. Beyond it the rounds are too few, and not just tied.
_MOST_OPEN = 3000
#: With more weights than this for each payoff, any payoffs would be reproduced.
_MOST_PER_PAYOFF = 0.9
#: A backstop, in seconds. Programs of that size take a small part of it.
_PATIENCE = 3.0


def twin_classes(problem: Problem) -> np.ndarray:
    """Number the players so that those who always act alike have the same number."""
    strategy = np.ascontiguousarray(problem.rule.strategy)
    return np.unique(strategy.view(f"V{strategy[0].nbytes}").ravel(), return_inverse=True)[1]


def untied(
    problem: Problem, keys: np.ndarray, weights: np.ndarray, chosen: np.ndarray, unit: float = 1
) -> np.ndarray | None:
    """Return groups that reproduce the payoffs, if these weights do and `chosen` does not.

    Otherwise, or if none are found, return None. Payoffs times `unit` are as recorded.
    """
    structure, index = problem.structure, problem.index
    rounded = structure.complete(chosen)
    missed = np.abs(problem.residual(rounded)).max()
    if missed <= _EQUAL or problem.additive_dims:
        return None
    is_free = ~np.isin(keys, problem.known)
    keys, weights = keys[is_free], weights[is_free]
    if np.abs(problem.remainder(keys, weights)).max() > _TIED * missed:
        return None
    step, tolerance = read_rounding(problem.payoff[problem.recorded] * unit)
    constraints, deadline = Constraints(tolerance / unit, step / unit), Deadline(_PATIENCE)
    support = keys[np.abs(weights) > _WHOLE]
    if len(support) > _MOST_PER_PAYOFF * np.count_nonzero(problem.recorded):
        return None
    tied = np.setdiff1d(support, np.intersect1d(keys[np.abs(weights - 1) <= _WHOLE], rounded))
    nearby = support[np.isin(index.members(support), players_in(index.members(tied))).any(axis=1)]
    for doubtful in (tied, nearby):
        if (found := fitting_groups(problem, constraints, rounded, doubtful, deadline)) is not None:
            return found
    return None


def fitting_groups(
    problem: Problem,
    constraints: Constraints,
    standing: np.ndarray,
    doubtful: np.ndarray,
    deadline: Deadline,
) -> np.ndarray | None:
    """Return groups that fit, if any are found by changing the doubtful ones and their copies."""
    domains = _opened(problem, constraints, standing, doubtful)
    if domains is None or not eliminate(domains, standing, deadline):
        return None
    x = smallest(domains.program(), deadline, confirm=False).x
    return None if x is None else domains.standing(x)


def interchangeable_groups(problem: Problem, keys: np.ndarray) -> np.ndarray | None:
    """Return the groups that can come or go, as twins trade places, with no payoff changed.

    `keys` holds the known groups. None means that there were too many to settle.
    """
    members, kind = problem.index.members(keys), twin_classes(problem)
    twins = np.flatnonzero(np.bincount(kind)[kind] > 1)
    as_fitted = problem.with_sums(problem.rule.forward(members, np.ones(len(keys))))
    doubtful = np.append(keys[np.isin(members, twins).any(axis=1)], _unpaid(problem, kind))
    domains = _opened(as_fitted, Constraints(_EQUAL), keys, doubtful)
    deadline = Deadline(_PATIENCE)
    if domains is None or not eliminate(domains, keys, deadline):
        return None
    if not domains.open.any():
        return NO_KEYS
    start = 1.0 * np.isin(domains.keys[domains.open], keys)
    found = survey(domains.program(), deadline, start, fewest=False)
    return domains.keys[domains.open][found.possible & ~found.certain]


def _unpaid(problem: Problem, kind: np.ndarray) -> np.ndarray:
    """Return a group of each size from each set of twins whom it pays nothing, as defectors."""
    index, keys = problem.index, NO_KEYS
    for size in np.add(problem.structure.dims, 1):
        rows = [np.flatnonzero(kind == k)[:size] for k in np.flatnonzero(np.bincount(kind) >= size)]
        keys = np.append(keys, index.keys(np.array(rows, dtype=np.int64).reshape(-1, size)))
    return keys[
        [not problem.rule.forward(index.members(key), np.ones(1)).any() for key in keys[:, None]]
    ]


def _opened(
    problem: Problem, constraints: Constraints, standing: np.ndarray, doubtful: np.ndarray
) -> Domains | None:
    """Keep the standing groups, but for the doubtful ones and their copies among twins."""
    structure, kind = problem.structure, twin_classes(problem)
    players = defaultdict(list)
    for player, each in enumerate(kind.tolist()):
        players[each].append(player)
    patterns = {
        tuple(sorted(kind[row[row >= 0]].tolist())) for row in problem.index.members(doubtful)
    }
    parts = [[(players[k], pattern.count(k)) for k in set(pattern)] for pattern in patterns]
    if sum(prod(comb(len(of), n) for of, n in each) for each in parts) > _MOST_OPEN:
        return None
    copies = [
        sorted(sum(picks, ()))
        for each in parts
        for picks in product(*(combinations(of, n) for of, n in each))
    ]
    width = problem.index.max_dim + 1
    rows = np.array([row + [-1] * (width - len(row)) for row in copies], dtype=np.int64)
    opened = structure.free(np.unique(problem.index.keys(rows.reshape(-1, width))))
    faces = np.setdiff1d(structure.with_faces(opened), standing)
    opened = np.union1d(opened, structure.free(faces))
    domains = Domains(problem, constraints, np.union1d(standing, opened))
    domains.on |= ~np.isin(domains.keys, opened)
    domains.close()
    return domains
