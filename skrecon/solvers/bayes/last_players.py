"""An integer program for the last few players whom message passing leaves unexplained.

They are mostly twins. Partners are paid the same by either, so only the twins' own payoffs tell
whose group is whose: a subset-sum problem, which neither messages nor single moves solve.

Reference: Shaw, CP (1998), for large neighbourhood search.
"""

from itertools import combinations

import numpy as np

from skrecon.solvers.bayes.adequacy import Adequacy
from skrecon.solvers.bayes.tallies import read_tallies
from skrecon.solvers.budget import Budget, Deadline
from skrecon.solvers.candidates import Candidates
from skrecon.solvers.exact import Constraints, fitting_groups, twin_classes

#: The most players that the program takes, and the most of its branchings.
_MOST_PLAYERS, _MAX_NODES = 15, 50
#: The most entries, and the measured work for each if no solution is found. With noise, hardly
#: any group is ruled out beforehand, and the program is far harder.
_WITHOUT_NOISE, _WITH_NOISE = (40_000, 3e4), (12_000, 5e5)
#: The work for each group that the program may change.
_PER_DOUBTFUL = 4e6
#: It may miss a payoff by this many standard deviations of the noise, and by the error of sums.
_TOLERATED, _EQUAL = 4, 1e-7


def is_nearly_settled(found: Adequacy) -> bool:
    """Tell whether so few players are unexplained that the program could take them."""
    return found.is_mostly_explained and int(found.unexplained.sum()) <= _MOST_PLAYERS


def solved_locally(found: Adequacy, candidates: Candidates | None, budget: Budget) -> Adequacy:
    """Return groups that explain these players too, or else those `found`.

    `candidates` are all groups, if they are few enough to read the payoffs' tallies from.
    """
    if not found.unexplained.any() or not is_nearly_settled(found):
        return found
    problem, doubtful = found.problem, _doubtful(found)
    if not budget.affords(_PER_DOUBTFUL * len(doubtful)):
        return found
    noise = _TOLERATED * found.noise_level**0.5 * problem.effect_size
    max_entries, per_entry = _WITH_NOISE if noise > _EQUAL else _WITHOUT_NOISE
    tallies = read_tallies(candidates, found.keys) if candidates and noise <= _EQUAL else None
    constraints = Constraints(
        noise + _EQUAL, tallies=tallies and (tallies.amount, tallies.likeliest)
    )
    deadline = Deadline(np.inf, max_nodes=_MAX_NODES, max_entries=max_entries)
    keys = fitting_groups(
        problem, constraints, problem.structure.complete(found.keys), doubtful, deadline
    )
    budget.spent += _PER_DOUBTFUL * len(doubtful) + per_entry * deadline.entries_unsolved
    if keys is not None and (better := Adequacy(problem, keys)).loss < found.loss:
        return better
    return found


def _doubtful(found: Adequacy) -> np.ndarray:
    """Return the groups of the unexplained players' twins, and all groups among those players."""
    index, kind = found.problem.index, twin_classes(found.problem)
    wrong = np.flatnonzero(found.unexplained)
    twins = np.flatnonzero(np.isin(kind, kind[wrong]) & (np.bincount(kind)[kind] > 1))
    of_twins = found.keys[np.isin(index.members(found.keys), twins).any(axis=1)]
    among = [
        index.keys(np.array(list(combinations(wrong, dim + 1)), np.int64).reshape(-1, dim + 1))
        for dim in found.problem.structure.dims
    ]
    return np.concatenate([of_twins, *among])
