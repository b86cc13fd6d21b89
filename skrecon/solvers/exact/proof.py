"""The steps of a proof: rule groups out soundly, and survey the integer program that is left.

Reference: Kilby, Slaney, Thiébaux and Walsh, AAAI (2005), for the backbone that all solutions
share.
"""

import numpy as np

from skrecon._advice import compose
from skrecon.exceptions import TooLargeError
from skrecon.model.problem import Problem
from skrecon.model.readout import Unknowns
from skrecon.model.regression import Regression
from skrecon.model.rule import MAX_STORED_ENTRIES
from skrecon.solvers.budget import Deadline
from skrecon.solvers.exact.constraints import MOST_LISTED, Constraints, Proof
from skrecon.solvers.exact.elimination import eliminate
from skrecon.solvers.exact.overlap import Domains
from skrecon.solvers.exact.partition import prove_partition
from skrecon.solvers.exact.program import survey
from skrecon.solvers.regression import Loss, fit_groups

#: The integer program is not built with more entries than this. HiGHS would not finish it.
_MOST_ENTRIES = 5_000_000


def prove(problem: Problem, constraints: Constraints, deadline: Deadline) -> Proof:
    """Find a structure with the fewest groups that fits, and what all that fit have in common.

    Every group of a size that pays is a candidate until it is proved impossible. Nothing is proved
    if the solver contradicts itself, or the payoffs as worked out from the rule.
    """
    route = prove_partition if constraints.is_partition else _prove_overlapping
    proof = route(problem, constraints, deadline)
    is_met = constraints.is_met(problem, proof.keys)
    if proof.fits in (None, is_met) and not deadline.is_contradicted:
        return proof
    return Proof(proof.keys, is_met or None, None, problem.known, None, False, True)


def _prove_overlapping(problem: Problem, constraints: Constraints, deadline: Deadline) -> Proof:
    structure = problem.structure
    _check_size(problem)
    guess = likely_groups(problem, constraints)
    domains = Domains(
        problem, constraints, np.union1d(structure.free(structure.all_keys()), problem.known)
    )
    if not eliminate(domains, guess, deadline):
        return Proof(guess, False)
    is_met = constraints.is_met(problem, guess)
    n_entries = np.count_nonzero(domains.members[domains.open] >= 0) * problem.payoff.shape[1]
    if n_entries > _MOST_ENTRIES or (n_entries and not deadline.left):
        certain, possible = domains.keys[domains.on], domains.keys[domains.possible]
        return Proof(guess, is_met or None, None, certain, possible, False)
    start = 1.0 * np.isin(domains.keys[domains.open], guess) if is_met else None
    found = survey(domains.program(), deadline, start)
    if found.fits is False:
        return Proof(guess, False)
    return Proof(
        domains.standing(found.best) if found.fits else guess,
        found.fits,
        False if found.several else found.finished or None,
        domains.standing(found.certain),
        domains.standing(found.possible),
        found.finished,
    )


def _check_size(problem: Problem) -> None:
    count = problem.structure.count()
    if count > MOST_LISTED or problem.n_entries > MAX_STORED_ENTRIES * problem.index.n_nodes:
        raise TooLargeError(
            f"A proof would have to weigh {count:,} groups that may overlap, over "
            f"{problem.payoff.shape[1]:,} rounds, which is too many. "
            + compose(
                "If each player is in one group, set {groups_per_player=}. Otherwise use "
                "{GLOCReconstructor}.",
                groups_per_player=1,
            )
        )


def likely_groups(problem: Problem, constraints: Constraints) -> np.ndarray:
    """Return a likely structure, which nothing that is proved depends on."""
    empty = Regression(problem, Unknowns(constraints.averaged), constraints.step)
    # What a wrong guess at a missing action does to the co-players' payoffs is left to the loss.
    loss: Loss = "squared" if constraints.unseen is None else "cauchy"
    fitted = fit_groups(empty.having(problem.known), loss)
    return problem.structure.complete(fitted.keys)
