"""The search for breaks on an estimator's terms: its game, its constraints and its readout."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skrecon.diagnosis import Doubt, Finding
from skrecon.diagnosis.account import Account
from skrecon.diagnosis.breaks import find_breaks
from skrecon.diagnosis.noise import payoff_step
from skrecon.estimators.base import BaseReconstructor
from skrecon.estimators.encoding import Encoded, encode, naming_unpaid_groups
from skrecon.estimators.exact import ExactReconstructor
from skrecon.estimators.placing import run_starts
from skrecon.estimators.sessions import find_sessions
from skrecon.estimators.stretches import Raised, name_of, narrowed
from skrecon.exceptions import TooLargeError
from skrecon.groups import Simplex
from skrecon.observations import Observations
from skrecon.solvers.calibration import calibrate
from skrecon.solvers.exact import Breaks, Clock, beyond_chance, partition_breaks
from skrecon.solvers.threads import single_thread

#: The seconds for trying one group for each player, where the estimator does not demand it.
_FOR_A_TRIAL = 10.0


class Timetable(NamedTuple):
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


def search_sessions(estimator: BaseReconstructor, observations: Observations) -> Timetable:
    """Search each session by itself."""
    session = np.full(observations.shape[0], np.nan)
    for number, each in enumerate(find_sessions(observations)):
        session[each.rounds] = number
    starts = np.flatnonzero(np.diff(pd.Series(session).ffill().bfill())) + 1
    breaks, ranges, doubts, groups = [], [], [], []
    for rounds in np.split(np.arange(len(session)), starts):
        found, start = _search(*narrowed(estimator, observations, rounds)), int(rounds[0])
        breaks += [start, *rounds[found.breaks.positions].tolist()]
        ranges += [(start, start), *map(tuple, rounds[found.breaks.ranges].tolist())]
        groups += found.groups
        for finding in found.findings:
            own = rounds[finding.rounds] if len(finding.rounds) else rounds
            why = f"In {name_of(observations, own)}: {finding.why}"
            doubts.append((Doubt(finding.cause, why, (), tuple(own.tolist())), finding.category))
    return Timetable(breaks[1:], ranges[1:], doubts, groups)


def _search(estimator: BaseReconstructor, observations: Observations) -> Found:
    """Find the breaks: by proof where payoffs are those of partitions, and otherwise by code."""
    # The fits of the stretches will say all that there is to say of the records.
    with warnings.catch_warnings(action="ignore"):
        source: Any = clone(estimator).fit(observations) if estimator._infers_game else None
        games = source.game_ if source else estimator._games(observations)
        encoded = encode(observations, games, estimator._search(games, observations))
    starts, findings = run_starts(observations), list[Finding]()
    with single_thread(), naming_unpaid_groups(observations, encoded.labels):
        if found := _of_partitions(estimator, encoded, starts, findings):
            return found
        breaks, keys = find_breaks(_without_groups(estimator, encoded), starts)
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
    demand = exact._demand(encoded)
    try:
        breaks = partition_breaks(problem, demand, Clock(exact.time_limit), starts)
    except TimeoutError:
        why = (
            f"The breaks could not be proved within time_limit={exact.time_limit:g} seconds, and "
            "were estimated as in noisy records. Raise time_limit, or give breaks=."
        )
        findings += [Finding("not_converged", why, category=ConvergenceWarning)] * is_demanded
        return None
    except TooLargeError:
        if is_demanded:
            raise
        return None
    if breaks is None:
        return None
    lengths = np.diff([0, *breaks.positions, problem.payoff.shape[1]])
    is_sure = beyond_chance(problem, demand, breaks.positions)
    if not is_demanded and lengths[is_sure].sum() < lengths.sum() / 2:
        return None
    if len(rounds := np.flatnonzero(np.repeat(~is_sure & (lengths > 1), lengths))):
        why = (
            "These rounds say so little that the same groups could fit them by chance, so there "
            "may be more breaks than were found. If groups were drawn anew in every round, use "
            'breaks="round". If you know when they were, give the positions.'
        )
        findings.append(Finding("ambiguous", why, rounds=rounds))
    return Found(breaks, findings, [[]] * len(lengths))


def _without_groups(estimator: BaseReconstructor, encoded: Encoded) -> Account:
    # A missing action has been guessed. The robust fit copes with what that does to co-players.
    # Rounds that pay nobody, such as those for practice, are outliers and no structure.
    is_unpaid = ~encoded.problem.payoff.any(axis=0) & encoded.problem.payoff.any()
    problem = encoded.problem.without((encoded.record < 0) | is_unpaid)
    unknowns = estimator._unknowns
    if not problem.recorded.any():
        raise ValueError("No payoff is recorded with its strategy, so no break can be found.")
    step = payoff_step(problem.payoff[problem.recorded] * encoded.unit) / encoded.unit
    account = Account(problem, unknowns, step).having(problem.known)
    if not unknowns:
        return account
    found = calibrate(problem, unknowns)
    return replace(account, readout=found.readout).having(found.keys)
