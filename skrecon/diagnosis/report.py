"""From a finished fit to what is said of it.

1. If the result leaves noise, there is no fault.
2. Nor is there if other groups do, and the result is then only not the best.
3. Otherwise the alternatives are compared, and a chain that leaves noise is named.
4. If none does, the record is too short, or else the residuals are described as a misfit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from skrecon._advice import join
from skrecon._checks import check_memory
from skrecon.diagnosis import identifiability, misfit
from skrecon.diagnosis.alternatives import FAMILIES, other_game, wrong_strategies
from skrecon.diagnosis.alternatives.whole_rounds import about_unpaid
from skrecon.diagnosis.compare import Alternative, compare, rank
from skrecon.diagnosis.findings import Finding, Fit, fault
from skrecon.diagnosis.goodness import (
    is_rounding_of,
    is_scarce,
    is_underdetermined,
    passes_as_noise,
)
from skrecon.diagnosis.setting import Setting
from skrecon.model.regression import Regression, shortest
from skrecon.model.simplices import touched
from skrecon.solvers import PASS_OVERHEAD, Budget, fit_groups, relaxed

#: The causes that find no fault with the record, which only cannot settle the structure.
UNSETTLED = frozenset({"consensus", "twins", "few_rounds", "additive", "ambiguous"})
#: What any fault would bring about, and so goes unsaid beside one.
_SYMPTOMS = frozenset({"few_rounds", "ambiguous", "not_converged", "misfit"})
#: The budget, in passes over the record. Beyond so many payoffs they fall with the square root.
_PASSES, _MANY_PAYOFFS = 400, 50_000
#: A record with few payoffs for each group gets this share, as it seldom shows any cause.
_IF_SCARCE = 0.3
#: Where more rounds would help, a cure must save more nats on each payoff than a mere search does.
_DECISIVE = 0.5
#: The memory that the models of a comparison take together, beyond that of the fit.
_BYTES_PER_CELL = 300


class Trial(NamedTuple):
    """A row of ``alternatives_``."""

    cause: str
    cure: str
    nats_saved: float
    passes_as_noise: bool


@dataclass(frozen=True)
class Report:
    """What was found, and the alternatives that were tried, the best first."""

    #: What is wrong with the record or the model.
    faults: Sequence[Finding] = ()
    #: What is wrong with the result alone.
    shortfalls: Sequence[Finding] = ()
    trials: list[Trial] = field(default_factory=list)
    #: The payoffs ``[player, round]`` to leave out, and the words for that.
    outliers: tuple[np.ndarray, Finding] | None = None
    #: Whether the fit was made without them, and nothing else is wrong.
    is_cured: bool = False

    def with_checks(self, fit: Fit, of_method: Sequence[Finding]) -> list[Finding]:
        """Add the method's findings and those of identifiability, the likeliest cause first."""
        others = [*of_method, *identifiability.check(fit)]
        if identifiability.why_hopeless(fit.problem) or (self.faults and not self.is_cured):
            # Where no cause is known, that the solver stopped short may be a part of it.
            is_unknown = [each.cause for each in self.faults] == ["misfit"]
            symptoms = _SYMPTOMS - ({"not_converged"} if is_unknown else set())
            others = [each for each in others if each.cause not in symptoms]
            return [*self.faults, *sorted(others, key=lambda each: each.cause != "consensus")]
        found = [*self.faults, *identifiability.news(self.shortfalls, others), *others]
        return found or identifiability.weak_signal(fit)


def diagnose(fit: Fit, setting: Setting) -> Report:
    """Test a fit's residuals against noise, and look for the cause if they are more than that."""
    if identifiability.why_hopeless(fit.problem):
        return Report()
    result, weighted = _regressions(fit, setting)
    if wrong_strategies.are_credible(result, fit.record):
        if result.leaves_noise:
            return Report(shortfalls=identifiability.half_there(result, weighted))
        if setting.has_tables and is_rounding_of(result, weighted):
            return Report(shortfalls=identifiability.worse_than(result, weighted, setting))
        if found := identifiability.noisy_hubs(result, weighted):
            return Report(shortfalls=found)
    try:
        check_memory(_BYTES_PER_CELL * result.seen.size, "The search for a cause", "")
        return _search(fit, result, setting)
    except MemoryError:
        why = (
            "the residuals are more than noise, and there is too little memory to look for the "
            "cause. Fit some of the rounds, or look at residuals()."
        )
        return Report([fault("misfit", why)])


def revised(report: Report, fit: Fit, setting: Setting) -> Report:
    """Return the report for the fit that was made without its outliers."""
    if report.outliers is None:
        return report
    later = diagnose(fit, setting)
    faults = [each for each in later.faults if not later.outliers]
    trials = report.trials + later.trials
    return Report([report.outliers[1], *faults], later.shortfalls, trials, is_cured=not faults)


def _regressions(fit: Fit, setting: Setting) -> tuple[Regression, Regression]:
    """Return the result, and the method's weights before any threshold."""
    problem = fit.as_recorded
    is_guessed = touched(problem.index.members(fit.keys), fit.record < 0)
    if not setting.corrects_strategies and is_guessed.any() and problem.recorded[~is_guessed].any():
        problem = problem.without(is_guessed)
    empty = Regression.of(problem, setting.unknowns, setting.unit)
    weighted = replace(empty, groups=fit.weighted, readout=fit.readout)
    # With groups left out on purpose, only the weights show how well the game fits.
    return weighted if problem.additive_dims else replace(weighted, groups=fit.groups), weighted


def _search(fit: Fit, result: Regression, setting: Setting) -> Report:
    n_cells, actions = result.seen.size, result.problem.rule.strategy
    budget = Budget(_PASSES * min(_MANY_PAYOFFS / n_cells, 1) ** 0.5 * (n_cells + PASS_OVERHEAD))
    record = np.where(fit.record >= 0, fit.record, actions).astype(actions.dtype)
    setting = replace(setting, corrected=actions if (record != actions).any() else None)
    null = fit_groups(result.on(result.problem.having(strategy=record)), budget=budget)
    if passes_as_noise(null, budget):
        return _no_fault(result, null, setting, budget)
    budget = Budget(budget.left * (_IF_SCARCE if is_scarce(null) else 1))
    null, chain, tried = compare(null, FAMILIES, setting, budget)
    trials = [_trial(each, result) for each in sorted(tried, key=lambda each: rank(each[-1]))]
    is_short = cache(lambda: is_underdetermined(null, budget))
    if chain and chain[-1].passes and (_is_decisive(chain, null) or not is_short()):
        last = chain[-1]
        # One cure that fits is evidence by itself. Several together can mimic another rule.
        if len(chain) > 1 and (other := other_game.larger_groups(last.model, setting)):
            return Report([other], (), trials)
        # Payoffs are left out only once the other faults are cured, so those come first.
        chain.sort(key=lambda each: each.left_out is not None)
        faults = {each.cause: each.describe(last.model) for each in chain}
        if found := [each for each in faults.values() if each]:
            left_out = [each.left_out for each in chain if each.left_out]
            is_alone = len(found) == len(left_out) == 1
            return Report(found, (), trials, left_out[0] if is_alone else None)
        return _no_fault(result, last.model, setting, budget)
    if not chain and passes_as_noise(null, budget):
        return _no_fault(result, null, setting, budget)
    problem = null.problem
    if unpaid := about_unpaid(problem.payoff, problem.rule.strategy, null.seen, setting):
        return Report([fault("misfit", unpaid)], (), trials)
    if is_short():
        return Report((), identifiability.too_short(result, null, setting), trials)
    return Report([misfit.describe(null, chain, setting)], (), trials)


def _no_fault(result: Regression, best: Regression, setting: Setting, budget: Budget) -> Report:
    if not best.leaves_noise:
        loose = relaxed(best, budget)
        best = shortest(best, loose) if best.is_plain else loose
    return Report(shortfalls=identifiability.worse_than(result, best, setting))


def _is_decisive(chain: list[Alternative], null: Regression) -> bool:
    """Tell whether a cure shows even in a short record, which several together would always fit."""
    is_clear = chain[0].is_evident or null.length - chain[0].model.length > _DECISIVE
    return is_clear and len(chain) == 1


def _trial(chain: list[Alternative], result: Regression) -> Trial:
    """Count the saving against the result with Gaussian noise, which is what the fit assumed."""
    last, residuals = chain[-1], result.residuals
    variance = max(result.mean_square, residuals.floor**2)
    as_noise = (np.log(2 * np.pi * variance) + result.mean_square / variance) / 2
    length = result.length - residuals.length + as_noise
    return Trial(
        " + ".join(each.cause for each in chain),
        join(", ", (each.cure for each in chain if each.cure)),
        float((length - last.model.length) * last.model.seen.sum()),
        bool(last.passes),
    )
