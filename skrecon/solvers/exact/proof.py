"""The steps of a proof: rule groups out soundly, and survey the integer program that is left."""

import numpy as np

from skrecon.exceptions import TooLargeError
from skrecon.model.problem import Problem
from skrecon.model.rule import MAX_STORED_ENTRIES
from skrecon.solvers.calibration import Unknowns, calibrate
from skrecon.solvers.exact.demand import MOST_LISTED, Demand, Proof
from skrecon.solvers.exact.elimination import eliminate
from skrecon.solvers.exact.overlap import Ledger
from skrecon.solvers.exact.partition import prove_partition
from skrecon.solvers.exact.program import Clock, survey
from skrecon.solvers.quick import quick_fit

#: The integer program is not built with more entries than this. HiGHS would not finish it.
_MOST_ENTRIES = 5_000_000


def prove(problem: Problem, demand: Demand, clock: Clock) -> Proof:
    """Find a structure with the fewest groups that fits, and what all that fit have in common.

    Every group of a size that pays is a candidate until it is proved impossible.
    """
    if demand.is_partition:
        return prove_partition(problem, demand, clock)
    structure = problem.structure
    _check_size(problem)
    guess = _guess(problem, demand)
    ledger = Ledger(
        problem, demand, np.union1d(structure.free(structure.all_keys()), problem.known)
    )
    if not eliminate(ledger, guess, clock):
        return Proof(guess, False)
    is_met = demand.is_met(problem, guess)
    n_entries = np.count_nonzero(ledger.members[ledger.open] >= 0) * problem.payoff.shape[1]
    if n_entries > _MOST_ENTRIES or (n_entries and not clock.left):
        certain, possible = ledger.keys[ledger.on], ledger.keys[ledger.possible]
        return Proof(guess, is_met or None, None, certain, possible, False)
    start = 1.0 * np.isin(ledger.keys[ledger.open], guess) if is_met else None
    found = survey(ledger.program(), clock, start)
    if found.fits is False:
        return Proof(guess, False)
    return Proof(
        ledger.standing(found.best) if found.fits else guess,
        found.fits,
        False if found.several else found.finished or None,
        ledger.standing(found.certain),
        ledger.standing(found.possible),
        found.finished,
    )


def _check_size(problem: Problem) -> None:
    count = problem.structure.count()
    if count > MOST_LISTED or problem.n_entries > MAX_STORED_ENTRIES * problem.index.n_nodes:
        raise TooLargeError(
            f"A proof would have to weigh {count:,} groups that may overlap, over "
            f"{problem.payoff.shape[1]:,} rounds, which is too many. If each player is in one "
            "group, set groups_per_player=1. Otherwise use GLOCReconstructor."
        )


def _guess(problem: Problem, demand: Demand) -> np.ndarray:
    """Return a likely structure, which nothing that is proved depends on."""
    if demand.averaged:
        return calibrate(problem, Unknowns(averaged=True)).keys
    keys, weights = quick_fit(problem)
    return problem.structure.complete(keys[weights > 1 / 2])
