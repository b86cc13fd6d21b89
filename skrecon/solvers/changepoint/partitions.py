"""The fewest stretches of rounds in each of which one partition reproduces every payoff.

Fewer rounds are never harder to fit. So making each stretch as long as it can be gives the fewest
stretches, and the latest place of each break. The same from the last round back gives the earliest.

Reference: Truong, Oudre and Vayatis, Signal Process. 167, 107299 (2020), for change point
detection.
"""

from bisect import bisect_left
from itertools import pairwise
from math import lgamma
from typing import NamedTuple

import numpy as np

from skrecon.exceptions import TooLargeError
from skrecon.model.problem import Problem
from skrecon.model.residuals import read_rounding
from skrecon.solvers.budget import Deadline
from skrecon.solvers.exact.constraints import Constraints
from skrecon.solvers.exact.partition import can_be_partitioned, misses

#: If a larger share of the rounds fits no partition even alone, the payoffs are not exact.
_MOST_VOID = 0.2
#: A round is a slip, and no break, if the old groups outlast any new ones by so many rounds and
#: by as many as those lasted.
_OUTLASTING = 3
#: The random groups that show how much a round rules out.
_DRAWS = 1000
#: Rounds do not share a partition by chance once they rule out this multiple of what it takes to
#: single one out. It is above 1 because the estimate takes the groups to be independent.
_BEYOND_CHANCE = 1.5
#: The rounds that show whether groups were drawn anew, and a backstop for their proofs.
_SAMPLED_ROUNDS, _SECONDS_FOR_A_SAMPLE = 12, 3.0


class Breaks(NamedTuple):
    """The rounds with which new structures begin, and the first and last that each could be."""

    positions: np.ndarray
    ranges: np.ndarray


def partition_breaks(
    problem: Problem, constraints: Constraints, deadline: Deadline, run_starts: np.ndarray
) -> Breaks | None:
    """Return the breaks, or None if the payoffs are not those of partitions.

    Raise TimeoutError if the deadline runs out.
    """
    search, n_rounds = _Search(problem, constraints, deadline), problem.payoff.shape[1]
    rounds = search.sound_rounds()
    if rounds is None:
        return None
    latest = search.greedy_breaks(rounds)
    earliest = len(rounds) - search.greedy_breaks(rounds[::-1])[::-1] if len(latest) else latest
    # A break may also lie before rounds that were skipped.
    ranges = np.column_stack([rounds[earliest - 1] + 1, rounds[latest]])
    evenly = np.linspace(0, n_rounds, len(ranges) + 2)[1:-1]
    is_regular = ((evenly % 1 == 0) & (ranges[:, 0] <= evenly) & (evenly <= ranges[:, 1])).all()
    positions, start = [], 0
    for (first, last), even in zip(ranges.tolist(), evenly, strict=True):
        if first < last:
            last = min(last, rounds[start + search.reach(rounds[start:])])
        options = np.arange(max(first, rounds[start] + 1), last + 1)
        # Payoffs favour no place within the range, but experimenters do.
        usual = np.intersect1d(options, run_starts)
        options = usual if len(usual) else options
        aim = even if is_regular else np.median(options)
        positions.append(options[np.abs(options - aim).argmin()])
        start = int(np.searchsorted(rounds, positions[-1]))
    return Breaks(np.array(positions, dtype=int), ranges)


def are_partitions(problem: Problem, unit: float) -> bool:
    """Tell whether some partition reproduces each of a few rounds.

    Payoffs times `unit` are as recorded.
    """
    step, tolerance = read_rounding(problem.payoff[problem.recorded] * unit)
    constraints = Constraints(tolerance / unit, step / unit, most=1)
    paid, deadline = np.flatnonzero(problem.recorded.any(axis=0)), Deadline(_SECONDS_FOR_A_SAMPLE)
    try:
        return all(
            can_be_partitioned(problem.during(np.array([t])), constraints, deadline)
            for t in paid[:: -(-len(paid) // _SAMPLED_ROUNDS)]
        )
    except (TimeoutError, TooLargeError):
        return False


def beyond_chance(problem: Problem, constraints: Constraints, positions: np.ndarray) -> np.ndarray:
    """Tell for each stretch whether groups drawn anew in each round would hardly leave it whole."""
    n_nodes, n_rounds = problem.payoff.shape
    orders = np.random.default_rng(0).random((_DRAWS, n_nodes)).argsort(axis=1)
    shares = []
    for size in (dim + 1 for dim in problem.structure.dims):
        groups, count = orders[:, :size], n_nodes / size
        passing = [
            (misses(problem, constraints, groups, np.array([t])) <= 0).all(axis=0).mean()
            for t in range(n_rounds)
        ]
        partitions = lgamma(n_nodes + 1) - count * lgamma(size + 1) - lgamma(count + 1)
        ruled_out = -count * np.log(np.maximum(passing, 1 / _DRAWS))
        shares.append(np.minimum(ruled_out / max(partitions, 1), 1))
    share = np.min(shares, axis=0)
    ends = pairwise([0, *positions, n_rounds])
    return np.array([share[start:end].sum() >= _BEYOND_CHANCE for start, end in ends])


class _Search:
    def __init__(self, problem: Problem, constraints: Constraints, deadline: Deadline):
        self._problem, self._constraints, self._deadline = problem, constraints, deadline
        self._answers: dict[bytes, bool] = {}

    def fits(self, rounds: np.ndarray) -> bool:
        """Tell whether one partition fits all these rounds."""
        rounds = np.sort(rounds)
        if rounds.tobytes() not in self._answers:
            part, constraints = self._problem.during(rounds), self._constraints.during(rounds)
            answer = (
                can_be_partitioned(part, constraints, self._deadline)
                if self._deadline.left
                else None
            )
            if answer is None:
                raise TimeoutError
            self._answers[rounds.tobytes()] = answer
        return self._answers[rounds.tobytes()]

    def reach(self, rounds: np.ndarray, known: int = 0) -> int:
        """Count the rounds, from the first on, that one partition fits: `known` at least."""
        low, step = known, 1
        while low < len(rounds) and self.fits(rounds[: low + step]):
            low, step = min(low + step, len(rounds)), 2 * step
        counts = range(low + 1, min(low + step, len(rounds) + 1))
        return low + bisect_left(counts, True, key=lambda count: not self.fits(rounds[:count]))

    def greedy_breaks(self, rounds: np.ndarray) -> np.ndarray:
        """Return the places among these rounds at which stretches begin that last all they can."""
        ends = [self.reach(rounds)]
        while ends[-1] < len(rounds):
            ends.append(ends[-1] + self.reach(rounds[ends[-1] :], known=1))
        return np.array(ends[:-1], dtype=int)

    def sound_rounds(self) -> np.ndarray | None:
        """Return the rounds without the slips, or None if those are too many."""
        n_rounds = self._problem.payoff.shape[1]
        rounds, start, length = np.arange(n_rounds), 0, 0
        while start + (length := self.reach(rounds[start:], length)) < len(rounds):
            end = start + length
            fresh, without = self.reach(rounds[end:]), np.delete(rounds, end)
            outlasted = end + 2 * fresh + _OUTLASTING
            is_slip = length > _OUTLASTING and outlasted <= len(without)
            if not fresh or (is_slip and self.fits(without[start:outlasted])):
                rounds = without
                if len(rounds) < (1 - _MOST_VOID) * n_rounds:
                    return None
            else:
                start, length = end, fresh
        return rounds
