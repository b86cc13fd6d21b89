"""Rounds that the game did not pay as it stands: all get one amount, or a balance on top.

No groups would mimic either, so these rounds may be most of the record, as other outliers may not.
"""

from collections.abc import Iterator

import numpy as np

from skrecon._advice import capitalised, compose
from skrecon.diagnosis.alternatives import outliers
from skrecon.diagnosis.compare import Alternative
from skrecon.diagnosis.setting import Setting
from skrecon.model.regression import NUMBER_NATS, Regression
from skrecon.solvers import Budget, fit_groups


def alternatives(model: Regression, setting: Setting, budget: Budget) -> Iterator[Alternative]:
    """Fit without the rounds that pay all alike, or without the first round of each run."""
    problem, seen = model.problem, model.seen
    unpaid = _unpaid(problem.payoff, problem.rule.strategy, seen)
    for rounds in (unpaid, _shifted_starts(model, setting)):
        if not (budget.left and seen[:, rounds].any() and seen[:, ~rounds].any()):
            continue
        rest = fit_groups(model.on(problem.without(rounds)), budget=budget)
        if not rest.leaves_noise:
            continue
        whole, limit = rest.on(problem), rest.residuals.limit
        rounds = rounds & (np.abs(whole.error) > limit).any(axis=0)
        if cure := remark(problem.payoff, whole.error, seen & rounds, limit, setting):
            other = whole.on(problem.without(rounds), NUMBER_NATS)
            found = outliers.of_rounds(whole, setting, rounds, cure)
            yield outliers.leaving_out(other, seen & rounds, found, True)._replace(passes=True)


def flat_rounds(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Tell in which rounds all players have the same payoff, or the same action."""
    return np.where(seen, values, np.inf).min(axis=0) == np.where(seen, values, -np.inf).max(axis=0)


def remark(
    payoff: np.ndarray, error: np.ndarray, cells: np.ndarray, limit: float, setting: Setting
) -> str:
    """Say what these wrong payoffs share, if one amount or one error to within `limit`."""
    if not cells.any():
        return ""
    if np.ptp(payoff[cells]) == 0:
        return capitalised(_if_unpaid(payoff[cells][0], "there", setting))
    amount = np.median(error[cells])
    if cells[:, setting.earlier(1) >= 0].any() or np.abs(error[cells] - amount).max() > limit:
        return ""
    balance = float(f"{round(amount * setting.unit, 6):.6g}")
    return compose(
        "Each is off by {:g}. If they were read from running totals, those start from a balance: "
        "add {balance=}.",
        balance,
        balance=balance,
    )


def about_unpaid(
    payoff: np.ndarray, actions: np.ndarray, seen: np.ndarray, setting: Setting
) -> str:
    """Name the rounds that pay all one amount, if they are half of the record.

    The other rounds may be too few for the fit that would confirm them.
    """
    rounds = _unpaid(payoff, actions, seen)
    paid = payoff[seen & rounds]
    if len(paid) < seen.sum() / 2 or np.ptp(paid):
        return ""
    return _if_unpaid(paid[0], f"in {setting.name_rounds(np.flatnonzero(rounds))}", setting)


def _if_unpaid(payoff: float, where: str, setting: Setting) -> str:
    code = setting.as_recorded(payoff)
    return compose(
        "everybody is paid {} {}. If those rounds were not paid, read the file with {missing=}.",
        code,
        where,
        missing={"payoff": code},
    )


def _unpaid(payoff: np.ndarray, actions: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Mark the flat rounds, unless consensus accounts for most of them."""
    is_flat = flat_rounds(payoff, seen)
    return is_flat & ((is_flat & ~flat_rounds(actions, seen)).sum() > is_flat.sum() / 2)


def _shifted_starts(model: Regression, setting: Setting) -> np.ndarray:
    """Mark the first round of each run, if their mean error exceeds the others' typical one."""
    is_first = setting.earlier(1) < 0
    first, others = model.error[model.seen & is_first], model.error[model.seen & ~is_first]
    return is_first & bool(len(first) and len(others) and abs(first.mean()) > others.std())
