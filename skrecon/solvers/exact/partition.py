"""One group for each player: an exact cover.

A group can stand only if it alone reproduces its members' payoffs in every round. That filter
loses nothing, and leaves few. What remains is to choose ``z[p]`` groups of each pattern ``p`` so
that every player is in one.

Reference: Balas and Padberg, SIAM Rev. 18, 710 (1976), for set partitioning.
"""

from collections.abc import Iterator
from itertools import chain
from math import comb

import numpy as np
import scipy

from skrecon._advice import compose
from skrecon.exceptions import TooLargeError
from skrecon.model.problem import Problem
from skrecon.model.rule import CACHED_ENTRIES, MAX_STORED_ENTRIES
from skrecon.model.simplices import NO_KEYS, ranks_within
from skrecon.solvers.budget import Budget, Deadline
from skrecon.solvers.exact.compatibility import compatible_pairs
from skrecon.solvers.exact.constraints import MOST_LISTED, SLACK, Constraints, Proof
from skrecon.solvers.exact.patterns import Types
from skrecon.solvers.exact.program import Program, smallest, survey
from skrecon.solvers.partitioning import search_partition

#: The filter is not interrupted. It is given this many patterns a second, a fraction of its speed.
_PATTERNS_A_SECOND = 500_000
#: Ruling out pairs first pays with more patterns than this for each pair.
_WORTH_PRUNING = 200
#: Where nothing fits, each type offers this many of its best patterns for the nearest structure.
_NEAR_MISSES = 20
#: The seconds that finding the nearest structure may take, if fewer are left.
_FOR_THE_NEAREST = 1.0
#: The sweeps that estimate how often each pattern occurs. They only break ties.
_SCALINGS = 50
#: The relative gaps for the most typical cover and for the nearest. No proof rests on either.
_TYPICAL_GAP, _NEAREST_GAP = 0.01, 0.001


def prove_partition(problem: Problem, constraints: Constraints, deadline: Deadline) -> Proof:
    """Prove what the partitions that fit have in common."""
    types, known = Types(problem, constraints.unseen), problem.known
    try:
        keys = fitting_patterns(problem, constraints, types, deadline)
    except TooLargeError:
        return _unproved(problem, constraints, types, deadline)
    program = cover(problem, constraints, types, keys)
    found = survey(program, deadline)
    if found.fits is False or not _known_fit(problem, constraints):
        return Proof(_nearest(problem, constraints, types, deadline), False)
    n_groups = np.zeros(len(keys))
    n_groups[found.possible] = types.n_groups(keys[found.possible])
    if n_groups.sum() > MOST_LISTED:
        raise TooLargeError(
            f"These records leave {n_groups.sum():,.0f} groups possible, too many to list: they "
            "cannot settle the structure. Fit more rounds at once, or give known groups."
        )
    possible = np.union1d(types.groups(keys[found.possible]), known)
    if not found.fits:
        return Proof(
            _nearest(problem, constraints, types, deadline), None, None, known, possible, False
        )
    # An exchange of two players of one type turns a group into another that overlaps it.
    certain = np.union1d(keys[found.certain & (n_groups == 1)], known)
    several = found.several or (n_groups[found.best > 0] > 1).any()
    best = (
        _most_typical(program, types, found.best, found.possible, deadline)
        if several
        else found.best
    )
    unique = False if several else found.finished or None
    chosen = np.union1d(types.dealt(keys, best), known)
    return Proof(chosen, True, unique, certain, possible, found.finished)


def _unproved(
    problem: Problem, constraints: Constraints, types: Types, deadline: Deadline
) -> Proof:
    """Look for a partition that fits, where the groups are too many to rule the others out."""
    found = search_partition(problem, constraints.unseen)
    keys = np.union1d(found.keys, problem.known)
    few = [size for size in _sizes(problem) if types.count(size) < _most_tried(deadline) / 2]
    if few and not constraints.is_met(problem, keys):
        patterns = fitting_patterns(problem, constraints, types, deadline, few)
        program = cover(problem, constraints, types, patterns)
        if (x := smallest(program, deadline, confirm=False).x) is not None:
            keys = np.union1d(types.dealt(patterns, x), problem.known)
    fits = constraints.is_met(problem, keys) or None
    return Proof(keys, fits, None, problem.known, None, finished=False)


def can_be_partitioned(
    problem: Problem, constraints: Constraints, deadline: Deadline
) -> bool | None:
    """Tell whether any partition fits, or return None if time ran out."""
    if not _known_fit(problem, constraints):
        return False
    types = Types(problem, constraints.unseen)
    program = cover(
        problem, constraints, types, fitting_patterns(problem, constraints, types, deadline)
    )
    answer = smallest(program, deadline, confirm=False)
    if answer.x is None:
        answer = program.confirmed(np.ones(len(program.most)), answer, deadline)
    return True if answer.x is not None else False if answer.proved else None


def _known_fit(problem: Problem, constraints: Constraints) -> bool:
    members = problem.index.members(problem.known)
    players = members[members >= 0]
    if len(np.unique(players)) < len(players):
        return False
    return not len(players) or not constraints.errors(problem, problem.known)[players].any()


def _sizes(problem: Problem) -> list[int]:
    # A group that needs its faces would share players with them.
    structure = problem.structure
    return [dim + 1 for dim in (structure.dims[:1] if structure.closed else structure.dims)]


def _most_tried(deadline: Deadline) -> float:
    return max(MOST_LISTED, _PATTERNS_A_SECOND * deadline.seconds)


def _patterns(
    problem: Problem, constraints: Constraints, types: Types, size: int, budget: Budget
) -> Iterator[np.ndarray]:
    """Yield the patterns that may fit, or raise TooLargeError if they are too many."""
    count, n_nodes, compatible = types.count(size), problem.index.n_nodes, None
    if count > _WORTH_PRUNING * n_nodes**2:
        compatible = compatible_pairs(problem, constraints, size)
        # Groups number about this many if the pairs are compatible at random.
        count *= compatible.mean() ** comb(size, 2)
    if is_affordable := count <= budget.left:
        yield from types.patterns(size, compatible, budget)
    if not is_affordable or not budget.left:
        raise TooLargeError(
            compose(
                "A proof would have to try up to {:,} groups of {}, too many for its "
                "{time_limit}. Fit fewer players at once, or use {GLOCReconstructor}.",
                types.count(size),
                size,
            )
        )


def misses(
    problem: Problem, constraints: Constraints, groups: np.ndarray, rounds: np.ndarray
) -> np.ndarray:
    """Return ``[member, group, round]``: by how much each group alone misses each payoff."""
    rule = problem.rule
    strategy, role, payoff = (
        table[:, rounds][groups.T] for table in (rule.strategy, rule.role, problem.from_groups)
    )
    excess = np.abs(rule.pay(strategy, role) - payoff) - constraints.tolerance - SLACK
    if constraints.unseen is not None:
        excess *= ~constraints.unseen[:, rounds][groups.T].any(axis=0)
    return excess


def fitting_patterns(
    problem: Problem,
    constraints: Constraints,
    types: Types,
    deadline: Deadline,
    sizes: list[int] | None = None,
) -> np.ndarray:
    """Return the keys of the patterns that reproduce all their members' payoffs."""
    budget = Budget(_most_tried(deadline))
    listings = (_patterns(problem, constraints, types, n, budget) for n in sizes or _sizes(problem))
    # Rounds in which the payoffs differ most rule out most.
    variety = np.count_nonzero(np.diff(np.sort(problem.payoff, axis=0), axis=0), axis=0)
    kept = [NO_KEYS]
    for groups in chain.from_iterable(listings):
        deadline.progress()
        rounds = np.argsort(-variety, kind="stable")
        while len(groups) and len(rounds):
            now, rounds = np.split(rounds, [max(1, CACHED_ENTRIES // 10 // groups.size)])
            groups = groups[(misses(problem, constraints, groups, now) <= 0).all(axis=(0, 2))]
        kept.append(problem.index.keys(groups))
    return problem.structure.free(np.sort(np.concatenate(kept)))


def _alone(problem: Problem, constraints: Constraints, types: Types) -> np.ndarray:
    """Return how many payoffs a player of each type misses without a group."""
    first = np.array([players[0] for players in types.players], dtype=int)
    return np.count_nonzero(constraints.errors(problem, NO_KEYS)[first], axis=1)


def cover(problem: Problem, constraints: Constraints, types: Types, keys: np.ndarray) -> Program:
    """Return the program that puts each player who needs a group in one of these patterns."""
    matrix = types.matrix(keys)
    room = types.sizes[matrix.indices] // matrix.data
    most = np.minimum.reduceat(room, matrix.indptr[:-1]) if len(keys) else room
    needs_group = (_alone(problem, constraints, types) > 0) | (constraints.least > 0)
    return Program(matrix.tocsr(), types.sizes * needs_group, types.sizes, most)


def _most_typical(
    program: Program, types: Types, best: np.ndarray, possible: np.ndarray, deadline: Deadline
) -> np.ndarray:
    """Of the covers with as few groups as `best`, choose one whose pairs are likeliest.

    Were all partitions that fit equally likely, a pattern that takes ``m[k]`` players of type k
    would occur about ``∏ μ[k]**m[k] / m[k]!`` times, where μ makes the players add up.
    """
    takes = program.matrix[:, np.flatnonzero(possible)].toarray()
    often, size = np.exp(-scipy.special.gammaln(takes + 1).sum(axis=0)), takes.sum(axis=0).max()
    for _ in range(_SCALINGS):
        often *= np.exp(np.log(types.sizes / np.maximum(takes @ often, SLACK)) @ takes / size)
    together = (takes * often) @ takes.T - np.diag(takes @ often)
    chance = together / np.maximum(np.outer(types.sizes, types.sizes) - np.diag(types.sizes), 1)
    right_pairs = np.zeros(len(best))
    right_pairs[possible] = (takes * (chance @ takes - np.diag(chance)[:, None])).sum(axis=0)
    as_few = program.requiring(np.ones(len(best)), 0, best.sum())
    x = as_few.solve(-right_pairs, deadline, gap=_TYPICAL_GAP).x
    return best if x is None else x


def _nearest(
    problem: Problem, constraints: Constraints, types: Types, deadline: Deadline
) -> np.ndarray:
    """Return a partition that misses few payoffs, and those by little."""
    n_rounds, index = problem.payoff.shape[1], problem.index
    if sum(map(types.count, _sizes(problem))) > _most_tried(deadline):
        return np.union1d(search_partition(problem, constraints.unseen).keys, problem.known)
    entries = sum((dim + 1) * types.count(dim + 1) for dim in problem.structure.dims)
    rounds = np.arange(0, n_rounds, 1 + entries * n_rounds // MAX_STORED_ENTRIES)
    keys, costs = NO_KEYS, np.empty(0)
    for batch in chain.from_iterable(map(types.patterns, _sizes(problem))):
        batch = batch[np.isin(index.keys(batch), problem.structure.free(index.keys(batch)))]
        cost = np.zeros(len(batch))
        for t in np.array_split(
            rounds, min(len(rounds), 1 + batch.size * len(rounds) // CACHED_ENTRIES)
        ):
            excess = misses(problem, constraints, batch, t) / problem.effect_size
            cost += ((excess > 0) + excess.clip(0, 1)).sum(axis=(0, 2)) / 2
        keys, costs = np.append(keys, index.keys(batch)), np.append(costs, cost)
        order = np.argsort(costs, kind="stable")
        by_type = types.matrix(keys[order]).tocsr().sorted_indices()
        offered = by_type.indices[ranks_within(np.diff(by_type.indptr)) < _NEAR_MISSES]
        keys, costs = keys[order[np.unique(offered)]], costs[order[np.unique(offered)]]
    whole = cover(problem, constraints, types, keys)
    alone = np.maximum(_alone(problem, constraints, types) / n_rounds, 2 * constraints.least) * len(
        rounds
    )
    packing = Program(whole.matrix, 0 * whole.lower, whole.upper, whole.most)
    patience = Deadline(max(deadline.left, _FOR_THE_NEAREST))
    x = packing.solve(costs - alone @ whole.matrix, patience, gap=_NEAREST_GAP).x
    return np.union1d(NO_KEYS if x is None else types.dealt(keys, x), problem.known)
