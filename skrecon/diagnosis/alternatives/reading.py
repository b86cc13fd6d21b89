"""What the alternatives share that read the file in another way."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from skrecon.diagnosis.compare import Alternative, Family, improves
from skrecon.diagnosis.findings import fault
from skrecon.diagnosis.setting import Setting
from skrecon.model.problem import Problem
from skrecon.model.regression import Regression
from skrecon.solvers import Budget, fit_groups, screened


class Reading(NamedTuple):
    """The record as it would be read otherwise, and what to say if that is right."""

    problem: Problem
    cause: str
    cure: str
    message: str


def family(*readers: Callable[[Problem, Setting], Iterable[Reading]]) -> Family:
    """Return the family that screens each reading, and fits the one that explains most."""

    def alternatives(model: Regression, setting: Setting, budget: Budget) -> Iterator[Alternative]:
        if model.is_precise and not model.has_pattern:
            return
        best, chosen = screened(model, budget), None
        for each in (each for reader in readers for each in reader(model.problem, setting)):
            # With most payoffs gone, any groups might fit the rest.
            if budget.left and each.problem.recorded.sum() >= model.seen.sum() / 2:
                other = screened(model.on(each.problem), budget)
                best, chosen = (other, each) if _share(other) > _share(best) else (best, chosen)
        if chosen and improves(best := fit_groups(best, budget=budget), model):
            found = fault(chosen.cause, chosen.message)
            yield Alternative(chosen.cause, chosen.cure, best, lambda _: found)

    return alternatives


def _share(model: Regression) -> float:
    """Return R² of the co-players' effect, which compares payoffs of different sizes."""
    error, total = (
        model.problem.centred(each.copy()) for each in (model.error, model.problem.payoff)
    )
    return float(1 - (error**2).sum() / ((total**2).sum() or 1)) * bool(len(model.keys))
