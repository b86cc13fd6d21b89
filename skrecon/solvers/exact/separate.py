"""Separate groups, as in a laboratory: a start for the methods that allow any structure.

Screening can miss a group of five or six in a few rounds, and weights split between groups that
fit equally well. But a group that shares no player reproduces its members' payoffs by itself,
which is quick to try for millions of groups. Among more, or with noise, a search takes over.

Reference: Balas and Padberg, SIAM Rev. 18, 710 (1976), for set partitioning.
"""

from typing import NamedTuple

import numpy as np

from skrecon.exceptions import TooLargeError
from skrecon.model.problem import Problem
from skrecon.model.residuals import read_rounding
from skrecon.model.simplices import NO_KEYS, ranks_within
from skrecon.solvers.budget import Deadline
from skrecon.solvers.exact.constraints import Constraints
from skrecon.solvers.exact.partition import cover, fitting_patterns
from skrecon.solvers.exact.patterns import Types
from skrecon.solvers.exact.program import survey
from skrecon.solvers.partitioning import search_partition

#: Among more players, even their pairs take over a second to try.
_MOST_PLAYERS = 3500
#: With more patterns left than this, their players are doubted without a proof for each.
_MOST_SURVEYED = 300
#: A cover is then sought among this many patterns of each type of player.
_OFFERED = 100
#: A backstop, in seconds. Programs of that size take a small part of it.
_PATIENCE = 15.0


class Separation(NamedTuple):
    """Free groups that each reproduce their members' payoffs."""

    keys: np.ndarray = NO_KEYS
    #: Whether they share no player and, with the known groups, reproduce every payoff.
    fits: bool = False
    #: The players whom another partition that fits as well may group differently.
    undecided: np.ndarray = NO_KEYS


def separate_groups(problem: Problem, record: np.ndarray, unit: float) -> Separation:
    """Look for a partition that fits, or else for the groups that are some player's only one.

    `record` is negative where an action is missing. Payoffs times `unit` are as recorded.
    """
    structure = problem.structure
    is_network = structure.closed and structure.dims[0] == 1
    if is_network or problem.additive_dims or len(record) > _MOST_PLAYERS:
        return Separation()
    step, tolerance = read_rounding(problem.payoff[problem.recorded] * unit)
    unseen = record < 0 if (record < 0).any() else None
    constraints = Constraints(tolerance / unit, step / unit, most=1, unseen=unseen)
    try:
        proved = _by_exact_cover(problem, constraints)
    except TooLargeError:
        proved = Separation()
    # Screening finds pairs and triples sooner than the search would.
    if proved.fits or problem.is_small or structure.dims[-1] <= 2:
        return proved
    found = search_partition(problem, unseen)
    if constraints.is_met(problem, np.union1d(found.keys, problem.known)):
        return Separation(found.keys, True, found.tied)
    return Separation(np.union1d(proved.keys, found.fitting), False, found.tied)


def _by_exact_cover(problem: Problem, constraints: Constraints) -> Separation:
    types = Types(problem, constraints.unseen)
    keys = fitting_patterns(problem, constraints, types, Deadline(_PATIENCE))
    keys, is_sole = _narrowed(problem, constraints, types, keys)
    sole, deadline = keys[is_sole], Deadline(_PATIENCE)
    if len(keys) - len(sole) > _MOST_SURVEYED:
        doubtful, keys = keys[~is_sole], _thinned(types, keys)
        counts = cover(problem, constraints, types, keys).solve(np.zeros(len(keys)), deadline).x
    else:
        found = survey(cover(problem, constraints, types, keys), deadline)
        is_open = ~found.certain | (np.array(types.n_groups(keys)) > 1)
        doubtful, counts = keys[found.possible & is_open], found.best if found.fits else None
    if counts is not None:
        chosen = types.dealt(keys, counts)
        if constraints.is_met(problem, np.union1d(chosen, problem.known)):
            kinds = types.of[problem.index.members(doubtful)]
            return Separation(chosen, True, np.flatnonzero(np.isin(types.of, kinds[kinds >= 0])))
    return Separation(sole)


def _narrowed(
    problem: Problem, constraints: Constraints, types: Types, keys: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Drop the patterns that clash with some player's only one, and tell which are the latter."""
    program = cover(problem, constraints, types, keys)
    takes, is_needed = program.matrix, program.lower > 0
    is_left, is_sole = np.ones(len(keys), dtype=bool), np.zeros(len(keys), dtype=bool)
    for _ in range(len(types.sizes)):
        has_one = is_needed & ((takes > 0) @ is_left.astype(int) == 1)
        is_new = is_left & ~is_sole & (has_one @ takes > 0)
        if not is_new.any():
            break
        is_sole |= is_new
        is_used_up = takes @ is_sole >= types.sizes
        is_left &= is_sole | (is_used_up @ takes == 0)
    return keys[is_left], is_sole[is_left]


def _thinned(types: Types, keys: np.ndarray) -> np.ndarray:
    """Keep a fixed random few of each type's patterns. Where so many fit, some cover is left."""
    shuffled = np.random.default_rng(0).permutation(keys)
    by_type = types.matrix(shuffled).tocsr().sorted_indices()
    return np.unique(shuffled[by_type.indices[ranks_within(np.diff(by_type.indptr)) < _OFFERED]])
