"""The search for breaks on an estimator's terms: its game, its constraints and its readout."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from skrecon.diagnosis import Doubt, Finding, ambiguous, convergence
from skrecon.estimators.base import BaseReconstructor
from skrecon.estimators.blind import BlindReconstructor
from skrecon.estimators.calendar import run_starts
from skrecon.estimators.convex import GLOCReconstructor
from skrecon.estimators.doubts import Raised
from skrecon.estimators.encoding import Encoded, encode
from skrecon.estimators.exact import ExactReconstructor
from skrecon.estimators.numbering import naming_unpaid_groups
from skrecon.estimators.sessions import find_sessions
from skrecon.estimators.stretches import name_of, narrowed
from skrecon.exceptions import TooLargeError, held_warnings
from skrecon.groups import Simplex
from skrecon.model.regression import Regression
from skrecon.model.simplices import NO_KEYS
from skrecon.model.threads import single_thread
from skrecon.observations import Observations
from skrecon.solvers.budget import Budget, Deadline
from skrecon.solvers.changepoint import Breaks, beyond_chance, find_breaks, partition_breaks
from skrecon.solvers.regression import fit_groups
from skrecon.solvers.tasks import run_tasks

#: The seconds for trying one group for each player, where the estimator does not demand it.
_FOR_A_TRIAL = 10.0


class Segmentation(NamedTuple):
    """The breaks, their ranges and doubts, and any groups that were found for each stretch."""

    breaks: list[int]
    ranges: list[tuple[int, int]]
    doubts: list[Raised]
    groups: list[list[Simplex]]


class Found(NamedTuple):
    """The same for one session, in its own positions."""

    breaks: Breaks
    findings: list[Finding]
    groups: list[list[Simplex]]


def session_rounds(observations: Observations) -> list[np.ndarray]:
    """Cut the rounds wherever a session begins that shares no player with the last."""
    session = np.full(observations.shape[0], np.nan)
    for number, each in enumerate(find_sessions(observations)):
        session[each.rounds] = number
    starts = np.flatnonzero(np.diff(pd.Series(session).ffill().bfill())) + 1
    return np.split(np.arange(len(session)), starts)


def search_sessions(
    estimator: BaseReconstructor, observations: Observations, n_jobs: int | None
) -> Segmentation:
    """Search each session by itself."""
    breaks, ranges, doubts, groups = [], [], [], []
    sessions = session_rounds(observations)
    tasks = [partial(_search, *narrowed(estimator, observations, rounds)) for rounds in sessions]
    for rounds, found in zip(sessions, run_tasks(tasks, n_jobs), strict=True):
        start = int(rounds[0])
        breaks += [start, *rounds[found.breaks.positions].tolist()]
        ranges += [(start, start), *map(tuple, rounds[found.breaks.ranges].tolist())]
        groups += found.groups
        for finding in found.findings:
            own = rounds[finding.rounds] if len(finding.rounds) else rounds
            why = f"In {name_of(observations, own)}: " + finding.why
            doubts.append((Doubt(finding.cause, why, (), tuple(own.tolist())), finding.category))
    return Segmentation(breaks[1:], ranges[1:], doubts, groups)


def _search(estimator: Any, observations: Observations) -> Found:
    """Find the breaks: by proof where payoffs are those of partitions, and otherwise by code."""
    if isinstance(estimator, BlindReconstructor):
        if not estimator.guesses:
            return Found(Breaks(NO_KEYS, np.empty((0, 2), dtype=int)), [], [[]])
        estimator = GLOCReconstructor(estimator.guesses[0])
    # The fits of the stretches will say all that there is to say of the records.
    with held_warnings():
        source: Any = clone(estimator).fit(observations) if estimator._infers_game else None
        games = source.game_ if source else estimator._games(observations)
        encoded = encode(observations, games, estimator._search(games, observations))
    starts, findings = run_starts(observations), list[Finding]()
    with single_thread(), naming_unpaid_groups(observations, games, encoded.labels):
        if found := _of_partitions(estimator, encoded, starts, findings):
            return found
        breaks, keys = find_breaks(_as_one_stretch(estimator, encoded), starts, Budget())
    return Found(breaks, findings, [encoded.simplices(each) for each in keys])


def _of_partitions(
    estimator: BaseReconstructor, encoded: Encoded, starts: np.ndarray, findings: list[Finding]
) -> Found | None:
    problem = encoded.problem
    is_demanded = isinstance(estimator, ExactReconstructor) and estimator._bounds()[1] == 1
    if estimator.fit_intercept or estimator.fit_scale:
        return None
    if not is_demanded and (problem.structure.is_nested or not problem.is_small):
        return None
    trial = ExactReconstructor(groups_per_player=1, time_limit=_FOR_A_TRIAL)
    exact: Any = estimator if is_demanded else trial
    constraints = exact._constraints(problem, encoded.record, encoded.unit)
    try:
        breaks = partition_breaks(problem, constraints, Deadline(exact.time_limit), starts)
    except TimeoutError:
        findings += [convergence.breaks_unproved(exact.time_limit)] * is_demanded
        return None
    except TooLargeError:
        if is_demanded:
            raise
        return None
    if breaks is None:
        return None
    lengths = np.diff([0, *breaks.positions, problem.payoff.shape[1]])
    is_sure = beyond_chance(problem, constraints, breaks.positions)
    if not is_demanded and lengths[is_sure].sum() < lengths.sum() / 2:
        return None
    by_chance = np.repeat(~is_sure & (lengths > 1), lengths)
    findings += ambiguous.breaks_by_chance(np.flatnonzero(by_chance))
    return Found(breaks, findings, [[]] * len(lengths))


def _as_one_stretch(estimator: BaseReconstructor, encoded: Encoded) -> Regression:
    # A missing action has been guessed. The robust fit copes with what that does to co-players.
    # Rounds that pay nobody, such as those for practice, are outliers and no structure.
    is_unpaid = ~encoded.problem.payoff.any(axis=0) & encoded.problem.payoff.any()
    problem = encoded.problem.without((encoded.record < 0) | is_unpaid)
    if not problem.recorded.any():
        raise ValueError("No payoff is recorded with its strategy, so no break can be found.")
    return fit_groups(Regression.of(problem, estimator._unknowns, encoded.unit))
