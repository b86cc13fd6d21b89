"""The history of groups that reproduces every payoff with the fewest changes from round to round.

It is one integer program: a 0/1 variable for each group and round, the payoffs as constraints, and
the total variation of those variables as the objective.

Reference: Kolar, Song, Ahmed and Xing, Ann. Appl. Stat. 4, 94 (2010), for networks that vary in
time under that penalty.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skrecon._advice import compose
from skrecon.exceptions import TooLargeError
from skrecon.model.problem import Problem
from skrecon.model.residuals import read_rounding
from skrecon.solvers.budget import Deadline
from skrecon.solvers.exact.constraints import Constraints
from skrecon.solvers.exact.overlap import Domains
from skrecon.solvers.exact.program import Program, explore
from skrecon.solvers.exact.proof import likely_groups

#: The most groups times rounds. HiGHS would take hours over more.
_MOST_VARIABLES = 300_000
#: A trial stops at so many branches of a program. The seconds are a backstop.
_NODES_OF_A_TRIAL, _SECONDS_FOR_A_TRIAL = 20, 10.0


class History(NamedTuple):
    """The groups of each round, and what is known of the other histories."""

    keys: np.ndarray
    #: ``[round, group]``: what stands, and what was found otherwise with no more changes.
    stands: np.ndarray
    disputed: np.ndarray
    #: The rounds whose payoffs it misses, and those of them that no structure reproduces.
    missed: np.ndarray
    void: np.ndarray
    #: Whether no history has fewer changes, and whether `disputed` is complete.
    is_fewest: bool
    finished: bool

    def range_of(self, t: int) -> tuple[int, int]:
        """Return the first and the last round to which other histories may move a change at `t`."""
        is_open = self.disputed[:, self.stands[t] != self.stands[t - 1]]
        before, after = (
            each.cumprod(axis=0).sum(axis=0).max() for each in (is_open[t - 1 :: -1], is_open[t:])
        )
        return max(t - int(before), 1), min(t + int(after), len(is_open) - 1)


class Rounds:
    """The program of each round, in the same variables. Each is built when it is first needed."""

    def __init__(self, problem: Problem, constraints: Constraints):
        self.problem, self.constraints, structure = problem, constraints, problem.structure
        self.count = problem.payoff.shape[1]
        if structure.count() * self.count > _MOST_VARIABLES:
            raise TooLargeError(
                f"A drift of {structure.count():,} possible groups over {self.count:,} rounds is "
                "too large to follow. "
                + compose(
                    "Fit fewer rounds at once, seek pairs alone with {max_dim=}, or use {breaks=} "
                    "with {GLOCReconstructor}.",
                    max_dim=1,
                    breaks="auto",
                )
            )
        # What the game requires of a group need hold only while it stands.
        allowed = replace(structure, requirement=None).free(structure.all_keys())
        self.domains = Domains(problem, constraints, np.union1d(allowed, problem.known))
        self.free = self.domains.keys[self.domains.open]
        self.programs: dict[int, Program] = {}

    def _during(self, t: int) -> tuple[Problem, Constraints]:
        return self.problem.during(slice(t, t + 1)), self.constraints.during(slice(t, t + 1))

    def program(self, t: int) -> Program:
        """Return what the payoffs of one round demand."""
        if t not in self.programs:
            part, constraints = self._during(t)
            program = Domains(part, constraints, self.domains.keys).program()
            most = 1.0 * np.isin(self.free, part.structure.free(self.free))
            self.programs[t] = replace(program, most=most)
        return self.programs[t]

    def is_met(self, t: int, x: np.ndarray) -> bool:
        """Tell whether these groups reproduce the payoffs of one round, by the rule itself."""
        part, constraints = self._during(t)
        return constraints.is_met(part, self.domains.standing(x))

    def joined(self, rounds: np.ndarray) -> tuple[Program, np.ndarray]:
        """Return the program of these rounds' groups, rises and falls, and which are changes."""
        parts, n_free = [self.program(t) for t in rounds], len(self.free)
        n_steps = (len(parts) - 1) * n_free
        shape, each = (n_steps, n_steps + n_free), sparse.eye_array(n_steps)
        steps = sparse.eye_array(*shape, k=n_free) - sparse.eye_array(*shape)
        payoffs = sparse.block_diag([part.matrix for part in parts])
        program = Program(
            sparse.block_array([[payoffs, None, None], [steps, -each, each]], format="csr"),
            np.concatenate([*(part.lower for part in parts), np.zeros(n_steps)]),
            np.concatenate([*(part.upper for part in parts), np.zeros(n_steps)]),
            np.concatenate([*(part.most for part in parts), np.ones(2 * n_steps)]),
            is_staircase=True,
        )
        return program, np.arange(len(program.most)) >= shape[1]


def with_changes(x: np.ndarray) -> np.ndarray:
    """Return the variables of `Rounds.joined` for the groups ``[round, group]``."""
    steps = np.diff(x, axis=0).ravel()
    return np.concatenate([x.ravel(), steps.clip(min=0), (-steps).clip(min=0)])


def round_by_round(
    rounds: Rounds, guess: np.ndarray, deadline: Deadline
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each round the fitting groups that are nearest to the last round's.

    Return those, the rounds for which any were found, and the rounds that can have none.
    """
    last, found, void = 1.0 * np.isin(rounds.free, guess), [], []
    x = np.zeros((rounds.count, len(last)))
    for t in range(rounds.count):
        if deadline.left:
            program, cost = rounds.program(t), 1 - 2 * last
            answer = program.solve(cost, deadline, gap=np.inf)
            answer = program.confirmed(cost, answer, deadline) if answer.x is None else answer
            if answer.x is not None:
                last = answer.x
                found.append(t)
            elif answer.proved:
                void.append(t)
        x[t] = last
    return x, np.array(found, dtype=int), np.array(void, dtype=int)


def fewest_changes(problem: Problem, constraints: Constraints, deadline: Deadline) -> History:
    """Return a history with the fewest changes, and where others with no more differ from it.

    A round that no structure fits keeps the groups of the one before.
    """
    rounds = Rounds(problem, constraints)
    x, fitted, void = round_by_round(rounds, likely_groups(problem, constraints), deadline)
    disputed = np.zeros(x.shape, dtype=bool)
    is_fewest = finished = len(void) == rounds.count or not len(rounds.free)
    if len(fitted) and len(rounds.free) and deadline.left:
        program, is_change = rounds.joined(fitted)
        cost, start = 1.0 * is_change, with_changes(x[fitted])
        best, is_fewest = program.solve(cost, deadline, start=start)
        best = start if best is None else best
        # A history with fewer changes would be found here too, so this confirms the optimum.
        as_few = program.requiring(cost, 0, cost @ best)
        used, unused = (best > 0) | is_change, (best == 0) | is_change
        # Most other histories only date the changes otherwise, and are found far sooner alone.
        is_moving = np.tile(np.ptp(best[~is_change].reshape(len(fitted), -1), axis=0), len(fitted))
        is_open = np.append(is_moving > 0, is_change[is_change])
        used[is_open], unused[is_open], _ = explore(
            as_few.fixing(~is_open, best), used[is_open], unused[is_open], deadline
        )
        used, unused, finished = explore(as_few, used, unused, deadline)
        finished &= not deadline.is_contradicted
        source = (np.searchsorted(fitted, np.arange(rounds.count), side="right") - 1).clip(min=0)
        x, disputed = (
            each[~is_change].reshape(len(fitted), len(rounds.free))[source]
            for each in (best, used & unused)
        )
    keys, is_free = rounds.domains.keys, rounds.domains.open
    stands, in_doubt = (np.tile(on, (rounds.count, 1)) for on in (rounds.domains.on, is_free))
    stands[:, is_free], in_doubt[:, is_free] = x > 0, disputed
    missed = np.flatnonzero([not rounds.is_met(t, each) for t, each in enumerate(x)])
    return History(keys, stands, in_doubt, missed, void, is_fewest, finished)


def trial_history(problem: Problem, unit: float) -> list[np.ndarray] | None:
    """Return each round's keys in a history with few changes, if a short search finds one.

    Payoffs times `unit` are as recorded.
    """
    step, tolerance = read_rounding(problem.payoff[problem.recorded] * unit)
    rounds = Rounds(problem, Constraints(tolerance / unit, step / unit))
    deadline = Deadline(_SECONDS_FOR_A_TRIAL, max_nodes=_NODES_OF_A_TRIAL)
    every, no_cost = np.arange(rounds.count), np.zeros(len(rounds.free))
    # Noise, and most faults, leave some round with no structure at all.
    if any(rounds.program(t).solve(no_cost, deadline).x is None for t in every.tolist()):
        return None
    program, is_change = rounds.joined(every)
    if (x := program.solve(1.0 * is_change, deadline).x) is None:
        return None
    return [rounds.domains.standing(each) for each in np.split(x[~is_change], rounds.count)]
