"""Forward selection among alternatives to the model that was fitted. It names no cause.

Each step fits every alternative on top of the chain so far. It ends with the shortest that leaves
noise. If none does, the shortest of all joins the chain, and the next step goes on from there.

Reference: Hastie, Tibshirani and Friedman, The Elements of Statistical Learning (2009), 3.3.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from joblib import effective_n_jobs

from skrecon.diagnosis.findings import Finding
from skrecon.diagnosis.goodness import passes_as_noise
from skrecon.diagnosis.setting import Setting
from skrecon.model.regression import Regression, shortest
from skrecon.solvers import Budget, calibrated, fit_groups, run_tasks

#: The most alternatives in a chain: say a unit, an offset and some outliers.
_LONGEST_CHAIN = 3
#: The nats by which a description must be shorter to count: odds of three million to one.
_LEAST_SAVING = 15.0
#: An alternative that is longer than another by so many nats on each payoff passes only by chance.
_FAR_LONGER = 0.25
#: One family may use this share of what is left of the budget, so that the last has some too.
_SHARE_OF_ONE = 0.4


class Alternative(NamedTuple):
    """A fitted model that differs from another by one fault."""

    cause: str
    #: The argument, or the estimator, that cures it. It is empty if there is none.
    cure: str
    model: Regression
    #: Words the fault from the last model of a chain, or gives None if that has no need of it.
    describe: Callable[[Regression], Finding | None]
    #: Any payoffs ``[player, round]`` that are wrong, and what to say once a fit has left them out.
    left_out: tuple[np.ndarray, Finding] | None = None
    #: Whether it leaves noise. An alternative of several parts tests those itself.
    passes: bool | None = None
    #: Whether the data show the fault in some way that no error of the groups could mimic.
    is_evident: bool = False


#: Fits those alternatives of one kind to a model that are worth comparing.
Family = Callable[[Regression, Setting, Budget], Iterable[Alternative]]


class Comparison(NamedTuple):
    """The best model without any alternative, the best chain, and each chain that was tried."""

    null: Regression
    chain: list[Alternative]
    tried: list[list[Alternative]]


def compare(
    null: Regression, families: Sequence[Family], setting: Setting, budget: Budget
) -> Comparison:
    """Look for the shortest chain of alternatives that leaves noise."""
    model, chain, tried = null, list[Alternative](), []
    for _ in range(_LONGEST_CHAIN):
        step = _fit_each(model, families, setting, budget)
        tried += [[*chain, each] for each in step]
        least = min((each.model.length for each in step), default=np.inf)
        rivals = (each for each in step if each.model.length < least + _FAR_LONGER)
        best = min(rivals, key=rank, default=None)
        if best is None or not (best.passes or best.left_out or improves(best.model, model)):
            break
        # The search under an alternative may have found groups that have no need of it.
        plain = _with_groups_of(best.model, model, budget)
        if plain is not model and (plain.leaves_noise or not improves(best.model, plain)):
            model, null = plain, null if chain else plain
            if passes_as_noise(model, budget):
                chain[-1:] = [each._replace(model=model, passes=True) for each in chain[-1:]]
                break
            continue
        chain, model = [*chain, best], best.model
        if best.passes or not budget.left:
            break
    return Comparison(null, chain, tried)


def rank(alternative: Alternative) -> tuple[bool, float]:
    """Order those that leave noise first, and then by description length."""
    return not alternative.passes, alternative.model.length


def improves(model: Regression, other: Regression) -> bool:
    """Tell whether a model explains the payoffs, and clearly more briefly than the other."""
    return not model.is_poor and model.saving(other) > _LEAST_SAVING


def _fit_each(
    model: Regression, families: Sequence[Family], setting: Setting, budget: Budget
) -> list[Alternative]:
    """Fit the families in order, each within a share of what the earlier ones have left.

    Several workers try as many families at once, all with the share of the first. A later one that
    spent less than its own share has done just what it would have done in turn. Others run again.
    """
    fitted, waiting = list[Alternative](), list(families)
    while waiting:
        allowed, batch = _SHARE_OF_ONE * budget.left, waiting[: effective_n_jobs(setting.n_jobs)]
        tasks = [partial(_fit_family, family, model, setting, allowed) for family in batch]
        # Threads share the model, which may be large, and what has been worked out of it.
        for found, spent in run_tasks(tasks, setting.n_jobs, prefer="threads"):
            if (share := _SHARE_OF_ONE * budget.left) < allowed and spent >= share:
                break
            fitted += found
            if found and _is_final(found[-1]):
                return fitted
            budget.spend(spent)
            waiting.pop(0)
    return fitted


def _fit_family(
    family: Family, model: Regression, setting: Setting, allowed: float
) -> tuple[list[Alternative], float]:
    """Return the family's alternatives, tested against noise, and the work that they took."""
    fitted, budget = [], Budget(allowed)
    for each in family(model, setting, budget):
        passes = passes_as_noise(each.model, budget) if each.passes is None else each.passes
        fitted.append(each._replace(passes=passes))
        if _is_final(fitted[-1]):
            break
    return fitted, budget.spent


def _is_final(alternative: Alternative) -> bool:
    """Tell whether later alternatives, which are more flexible, could explain no more."""
    return bool(alternative.passes) and (alternative.model.is_precise or alternative.is_evident)


def _with_groups_of(found: Regression, model: Regression, budget: Budget) -> Regression:
    """Return the model with these other groups, refitted, if they suit it better than its own."""
    structure = model.problem.structure
    options = (
        calibrated(model.having(structure.complete(structure.free(keys))))
        for keys in (found.keys, structure.with_faces(found.keys))
    )
    other = shortest(*options)
    return fit_groups(other, budget=budget) if improves(other, model) else model
