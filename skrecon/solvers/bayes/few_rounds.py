"""The search that takes over from the chains where rounds are few.

With hardly more payoffs than groups, GLOC's optimum is far from the truth and single moves do not
get there. Message passing does, or leaves a few players unexplained. Their groups are then sought
again while all others are held, which keeps what is right.

Reference: Minka, UAI (2001), for expectation propagation.
"""

from collections.abc import Callable

import numpy as np

from skrecon.model.problem import Problem
from skrecon.model.rule import MAX_STORED_ENTRIES
from skrecon.model.threads import single_thread
from skrecon.solvers.bayes.adequacy import NEVER_FEW, Adequacy
from skrecon.solvers.bayes.chain import Draws, pooled
from skrecon.solvers.bayes.last_players import is_nearly_settled, solved_locally
from skrecon.solvers.bayes.propagation import MAX_STEPS, Propagation, cost_of_a_step
from skrecon.solvers.bayes.tallies import read_tallies
from skrecon.solvers.bayes.warm_up import likeliest_actions
from skrecon.solvers.budget import Budget
from skrecon.solvers.candidates import Candidates
from skrecon.solvers.exact import twin_classes

#: With at most so many payoffs for each player, rounds are few. Up to `NEVER_FEW` they are few if
#: the chains find a group for every so many payoffs.
_ALWAYS_FEW, _PAYOFFS_PER_GROUP = 12, 3.5
#: With more payoffs than this for each group, errors all round are noise and not a failed search.
#: A group takes more to find if no faces point to it.
_AMPLE, _AMPLE_WITHOUT_FACES = 1.6, 4
#: A group is undecided if its probability is this far from both 0 and 1.
_UNDECIDED = 0.1
#: The work of the search at up to 50 players. Beyond, it grows as their square.
_WORK, _USUAL_PLAYERS = 2.2e10, 50
#: The search needs work for this many runs, and inverts a matrix of these rows.
_LEAST_RUNS, _MAX_ROWS = 2, 2500
#: It gives up after so many runs in a row without a better result, sooner if the errors look like
#: noise, or after so many in all.
_PATIENCE, _PATIENCE_IF_NOISY, _MAX_RUNS = 5, 2, 20
#: The pace of a run while many players are unexplained.
_SLOW = 0.5
#: The spread of the random log odds that make one run differ from another.
_JITTER = 0.5


def better_start(
    problem: Problem,
    record: np.ndarray,
    chains: list[Draws],
    rng: np.random.Generator,
    progress: Callable[[], object],
) -> np.ndarray | None:
    """Return free groups that explain few rounds where the chains did not, if any are found."""
    keys, by_chain = pooled(chains)
    keys, corrected = keys[by_chain.mean(axis=0) > 1 / 2], likeliest_actions(problem, chains)
    found = Adequacy(problem.having(strategy=corrected), keys)
    if found.is_settled or not _rounds_are_few(found):
        return None
    # Chains that have gone wrong invent mistakes in the record, so they only fill its gaps.
    recorded = np.where(record < 0, corrected, record).astype(corrected.dtype)
    with single_thread():
        best = pass_messages(Adequacy(problem.having(strategy=recorded), keys), rng, progress)
    return best.keys if best.is_mostly_explained and best.loss < found.loss else None


def unsettled_players(problem: Problem, keys: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """Where rounds are few, return the players who are unexplained or in an undecided group."""
    found = Adequacy(problem, keys[probability > 1 / 2])
    if not _rounds_are_few(found):
        return np.empty(0, np.int64)
    has_failed = not found.is_mostly_explained and not _is_noisy(found)
    # With fewer payoffs than groups, even an exact fit has now and then been the wrong one.
    if has_failed or found.payoffs_per_group < 1:
        return np.arange(problem.index.n_nodes)
    members = problem.index.members(keys[np.minimum(probability, 1 - probability) > _UNDECIDED])
    return np.union1d(
        np.flatnonzero(found.unexplained | _loose_twins(found)), members[members >= 0]
    )


def pass_messages(
    found: Adequacy, rng: np.random.Generator, progress: Callable[[], object] = lambda: None
) -> Adequacy:
    """Return the best groups that the budget allows: those `found`, if none are better."""
    problem = found.problem
    budget = Budget(_WORK * max(problem.index.n_nodes / _USUAL_PLAYERS, 1) ** 2)
    if not _is_within_reach(problem, budget, with_tallies=False):
        return solved_locally(found, None, budget)
    candidates = Candidates(problem)
    best = solved_locally(found, candidates, budget)
    if best.is_settled or not len(candidates):
        return best
    propagation = Propagation(candidates)
    may_tally = _is_within_reach(problem, budget, with_tallies=True)
    held, n_failed = np.zeros(len(candidates), dtype=bool), 0

    def is_exact(present: np.ndarray) -> bool:
        return problem.fits_exactly(candidates.keys[present], np.ones(np.count_nonzero(present)))

    for run in range(_MAX_RUNS):
        progress()
        present = np.isin(candidates.keys, best.keys)
        # Tallies make a step several times dearer, and most records need none.
        tallies = read_tallies(candidates, best.keys) if run and may_tally else None
        step = cost_of_a_step(problem, tallies is not None)
        if not budget.affords(MAX_STEPS * step):
            break
        is_slow = run and not is_nearly_settled(best) and budget.affords(MAX_STEPS / _SLOW * step)
        bias = _JITTER * rng.standard_normal(len(held)) * (run > 0)
        chance, n_steps = propagation.run(
            held, present, bias, is_exact, tallies, _SLOW if is_slow else 1
        )
        budget.spent += n_steps * step
        latest, n_failed = Adequacy(problem, candidates.keys[chance > 0.5]), n_failed + 1
        if latest.loss < best.loss:
            best, n_failed = solved_locally(latest, candidates, budget), 0
        if best.is_settled or n_failed >= (_PATIENCE_IF_NOISY if _is_noisy(best) else _PATIENCE):
            break
        held = _held(candidates, best, n_failed, rng)
    return best


def _is_within_reach(problem: Problem, budget: Budget, with_tallies: bool) -> bool:
    copies = 1 + with_tallies
    return (
        copies * problem.payoff.size <= _MAX_ROWS
        and copies * problem.n_entries <= MAX_STORED_ENTRIES
        and budget.affords(_LEAST_RUNS * MAX_STEPS * cost_of_a_step(problem, with_tallies))
    )


def _rounds_are_few(found: Adequacy) -> bool:
    problem = found.problem
    n_payoffs = np.count_nonzero(problem.recorded)
    if n_payoffs > min(NEVER_FEW * problem.index.n_nodes, problem.structure.count()):
        return False
    if n_payoffs <= _ALWAYS_FEW * problem.index.n_nodes:
        return True
    return found.payoffs_per_group <= _PAYOFFS_PER_GROUP and not _is_noisy(found)


def _is_noisy(found: Adequacy) -> bool:
    ample = _AMPLE if found.problem.structure.is_nested else _AMPLE_WITHOUT_FACES
    return not found.is_mostly_explained and found.payoffs_per_group > ample


def _held(
    candidates: Candidates, best: Adequacy, n_failed: int, rng: np.random.Generator
) -> np.ndarray:
    """Mark the groups that the next run leaves alone. Each failure frees more players' groups."""
    if best.is_mostly_explained:
        freed = _with_twins(best.problem, best.unexplained)
    else:
        # Nobody is surely right, so every other run starts afresh.
        freed = (best.errors >= np.median(best.errors)) | (n_failed % 2 == 1)
    freed = freed | (rng.random(len(freed)) < n_failed / _PATIENCE / 2)
    held = ~np.append(freed, False)[candidates.members].any(axis=1)
    kept = np.intersect1d(best.keys, candidates.keys[held])
    return held | np.isin(candidates.keys, candidates.problem.structure.with_faces(kept))


def _with_twins(problem: Problem, marked: np.ndarray) -> np.ndarray:
    kind = twin_classes(problem)
    return np.isin(kind, kind[marked])


def _loose_twins(found: Adequacy) -> np.ndarray:
    """Mark the twins who have so many groups to share out that noise could hide a trade."""
    problem, kind = found.problem, twin_classes(found.problem)
    members = problem.index.members(found.keys)
    n_groups = np.bincount(members[members >= 0], minlength=len(kind))
    crowded = _with_twins(problem, n_groups > problem.recorded.sum(axis=1))
    return crowded & (np.bincount(kind)[kind] > 1) & (not found.is_exact)
