"""What the causes share whose cure is to read the file in another way."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from skrecon.diagnosis.account import Account, Explanation
from skrecon.diagnosis.findings import Finding, fault
from skrecon.diagnosis.glance import Glance
from skrecon.diagnosis.setting import Setting
from skrecon.model.problem import Problem
from skrecon.solvers import calibrate

#: A reading must keep this share of the payoffs, or it is judged on too few.
_LEAST_KEPT = 0.5


class Reading(NamedTuple):
    """The record as it would be read otherwise, and what to say if that is right."""

    problem: Problem
    cause: str
    message: str


Reader = Callable[[Problem, Setting], Iterable[Reading]]


def promising(
    problem: Problem, setting: Setting, readers: Iterable[Reader], margin: float
) -> list[Reading]:
    """List the readings that score more than `margin` above the record at a glance, best first."""
    glance, scored = Glance(problem), []
    # A reading is a copy of the record, so only a promising one is made of all players.
    few = problem.among(glance.players)
    as_read = glance.score(few)
    for reader in readers:
        for place, (sample, _, _) in enumerate(reader(few, setting)):
            if sample.recorded.sum() < _LEAST_KEPT * few.recorded.sum():
                continue
            whole = islice(reader(problem, setting), place, None)
            if sample.rule.strategy is few.rule.strategy:
                score, reading = glance.score(sample), None
            else:
                reading = next(whole)
                score = Glance(reading.problem).score(sample)
            if score > as_read + margin:
                scored.append((score, reading or next(whole)))
    scored.sort(key=lambda pair: -pair[0])
    return [reading for _, reading in scored]


def explain(account: Account, readings: Iterable[Reading]) -> Iterator[Explanation]:
    """Fit each reading from nothing."""
    for problem, cause, message in readings:
        other = account.of(problem).having(problem.known)
        if account.unknowns:
            found = calibrate(problem, account.unknowns)
            other = replace(other, readout=found.readout).having(found.keys)
        other = other.refitted()
        findings: list[Finding] = [fault(cause, message)]
        yield Explanation(findings, other, is_certain=not other.is_poor)
