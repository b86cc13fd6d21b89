"""When to look for a fault: before solving, at a glance, and after it, in the residuals."""

from dataclasses import replace

import numpy as np

from skrecon._checks import check_memory
from skrecon.diagnosis import consensus, few_rounds, misfit, outliers, rereading, wrong_strategies
from skrecon.diagnosis.account import Account, shortest
from skrecon.diagnosis.allowance import Allowance
from skrecon.diagnosis.findings import Fit, fault
from skrecon.diagnosis.inquiry import READERS, Verdict, inquire
from skrecon.diagnosis.noise import payoff_step
from skrecon.diagnosis.setting import Setting
from skrecon.model.problem import Problem
from skrecon.solvers import calibrate, rough_groups

#: Another reading must score this much higher at a glance to be looked into before solving.
_STRIKING = 0.08
#: Rounding is all that is wrong if the weights leave noise, and at least this share of the error.
_MOSTLY_NOISE = 0.3
#: Timeouts and practice rounds seldom take a larger share of the payoffs.
_MANY_WITHIN = 0.15
#: Groups that were missed move the median residual by less than this many times its scatter.
_OFF_LEVEL = 2.0
#: If more players than the first are unexplained, this share of the far payoffs must be gross.
_GARBLED_PLAYERS, _GROSS_SHARE = 2, 0.15
#: The memory that the accounts of an inquiry take together, beyond that of the fit.
_BYTES_PER_CELL = 300
#: The share of the allowance before the fit, or once the outliers are out.
_IN_PASSING = 0.6
#: The share of that for few rounds, which seldom show any cause.
_IF_SHORT = 0.3


def examine_record(problem: Problem, setting: Setting) -> Verdict:
    """Look for the faults that need no fit to be suspected, and that would make one slow."""
    if consensus.why_hopeless(problem):
        return Verdict(is_hopeless=True)
    gross = outliers.gross_cells(problem) | outliers.gross_rounds(problem)
    is_suspect = gross.any() or rereading.promising(problem, setting, READERS, _STRIKING)
    if not (is_suspect or _would_stall_a_sampler(problem, setting)):
        return Verdict()
    try:
        _check_room(problem)
        return _inquire_before(problem, gross, setting)
    except MemoryError:
        return Verdict()


def _inquire_before(problem: Problem, gross: np.ndarray, setting: Setting) -> Verdict:
    account = _empty(problem, setting, _IN_PASSING)
    if setting.unknowns:
        found = calibrate(problem, setting.unknowns)
        account = replace(account, readout=found.readout).having(found.keys)
    if gross.any() and gross.sum() < problem.recorded.sum() / 2:
        # A whole session in another unit would sway even a robust fit.
        account = account.of(problem.without(gross)).refitted().of(problem)
    account = account.refitted()
    verdict = inquire(account, setting)
    # Where play seldom varies, sound payoffs look gross too, and this rough fit may miss them.
    is_beyond = np.abs(account.noise.residual) > np.ptp(account.predicted)
    gross = (gross & is_beyond) | outliers.gross_rounds(problem)
    if setting.corrects_strategies and _may_be_wrong_actions(problem, verdict):
        return Verdict()
    # Anything subtler is better judged with the method's own result in hand.
    is_gross = verdict.outliers is not None and _are_gross(verdict.outliers, gross, account)
    return verdict if verdict.is_futile or verdict.is_clear or is_gross else Verdict()


def _are_gross(far: np.ndarray, gross: np.ndarray, rough: Account) -> bool:
    """Tell gross payoffs from those of a community whose groups the rough fit has missed."""
    least = _GROSS_SHARE * far.sum() if len(rough.unexplained) > _GARBLED_PLAYERS else 0
    return bool((far & gross).sum() > least)


def deserves_a_look(fit: Fit, setting: Setting) -> bool:
    """Tell whether a fit explains so much that a fault found before it may have been a mistake.

    Where play is mostly at consensus, a rough fit misses groups, and a cure can stand in for them.
    """
    result = replace(_empty(fit.as_recorded, setting), readout=fit.readout).having(fit.keys)
    return result.is_quiet and result.is_mostly_right and not result.is_scarce


def examine_fit(fit: Fit, setting: Setting) -> Verdict:
    """Test a fit's residuals against noise, and look for the cause if they are more than that."""
    weighted = replace(_empty(fit.as_recorded, setting), groups=fit.weighted, readout=fit.readout)
    # With groups left out on purpose, only the weights show how well the game fits.
    result = weighted if fit.problem.additive_dims else weighted.having(fit.keys)
    corrected = fit.problem.rule.strategy
    record = np.where(fit.record >= 0, fit.record, corrected).astype(corrected.dtype)
    is_bent = wrong_strategies.suit_unpaid_rounds(result, record)
    if result.is_complete and not is_bent:
        findings = few_rounds.half_there(result, weighted)
        return Verdict(findings, best=weighted if findings else None)
    if not is_bent and _is_only_noisy(weighted, result, setting):
        return Verdict(few_rounds.worse_than(result, weighted, setting), best=weighted)
    try:
        _check_room(fit.as_recorded)
        return _inquire_after(result, weighted, record, setting)
    except MemoryError:
        why = (
            "the residuals are more than noise, and there is too little memory to look for the "
            "cause. Fit some of the rounds, or look at residuals()."
        )
        return Verdict([fault("misfit", why)])


def _check_room(problem: Problem) -> None:
    check_memory(_BYTES_PER_CELL * problem.payoff.size, "The search for a cause", "")


def _inquire_after(
    result: Account, weighted: Account, record: np.ndarray, setting: Setting
) -> Verdict:
    corrected = result.recorded.rule.strategy
    start, rivals, offered = result, [weighted], []
    if (record != corrected).any():
        start = result.of(result.recorded.having(strategy=record))
        own = wrong_strategies.with_actions(start, start, corrected)
        rivals, offered = [], [*wrong_strategies.explanations(own, record, setting)]
    best = start.refitted(afresh=start.is_poor)
    if not (best.is_quiet or best.is_complete or best.is_poor or offered):
        # In heavy noise no cheap search finds all groups, which is no fault of the record's.
        rivals.append(best.relaxed())
        if _is_only_noisy(rivals[-1], best, setting):
            return _sound(result, shortest(best, rivals[-1]), rivals[-1], setting)
    verdict = inquire(best if best.is_close else best.polished(), setting, rivals, offered)
    if findings := verdict.findings or misfit.as_recorded(start, corrected):
        return replace(verdict, findings=findings, best=None)
    if verdict.best is None:
        return verdict
    return _sound(result, shortest(verdict.best, *rivals), weighted, setting)


def _would_stall_a_sampler(problem: Problem, setting: Setting) -> bool:
    """Tell whether the payoffs lie at another level than the game's. No action would mend that."""
    if not (setting.corrects_strategies and setting.has_tables) or setting.unknowns:
        return False
    residual = problem.residual(rough_groups(problem))[problem.recorded]
    level = np.median(residual)
    return bool(
        abs(level) > max(_OFF_LEVEL * np.median(np.abs(residual - level)), problem.effect_size)
    )


def _may_be_wrong_actions(problem: Problem, verdict: Verdict) -> bool:
    """Tell whether many supposed outliers lie among the other payoffs, as wrong actions' would."""
    if verdict.outliers is None:
        return False
    far, rest = (
        problem.payoff[problem.recorded & c] for c in (verdict.outliers, ~verdict.outliers)
    )
    is_within = (far >= rest.min(initial=np.inf)) & (far <= rest.max(initial=-np.inf))
    return bool(is_within.sum() > _MANY_WITHIN * problem.recorded.sum())


def _sound(result: Account, best: Account, weighted: Account, setting: Setting) -> Verdict:
    """Find no fault with the record, but doubt a result that is not its best account."""
    findings = few_rounds.worse_than(result, best, setting)
    if not findings and weighted.leaves_noise:
        findings = few_rounds.worse_than(result, weighted, setting)
    return Verdict(findings or misfit.unsearched(result, setting), best=best)


def _empty(problem: Problem, setting: Setting, share: float = 1) -> Account:
    step = payoff_step(problem.payoff[problem.recorded] * setting.unit) / setting.unit
    account = Account(problem, setting.unknowns, step).having(problem.known)
    share = (_IN_PASSING if setting.is_cleaned else share) * (_IF_SHORT if account.is_short else 1)
    return replace(account, allowance=Allowance(share, problem.payoff.size))


def _is_only_noisy(weighted: Account, result: Account, setting: Setting) -> bool:
    # Under a rule, weights also make noise of a wrong formula or of groups that changed.
    if not setting.has_tables or (result.is_quiet and not weighted.is_quiet):
        return False
    left, error = (
        float(np.vdot(each.noise.residual, each.noise.residual)) for each in (weighted, result)
    )
    return left > _MOSTLY_NOISE * error and weighted.leaves_noise
