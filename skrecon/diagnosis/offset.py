"""A constant in every payoff, such as an endowment."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from skrecon.diagnosis.account import Account, Explanation
from skrecon.diagnosis.findings import Finding, fault
from skrecon.diagnosis.recalibration import recalibrated
from skrecon.diagnosis.setting import Setting

#: With a smaller share of the players away from the common level, it is they who are outliers.
_LEAST_SHARE_APART = 0.15


def cures(account: Account, setting: Setting) -> Iterator[Explanation]:
    """Fit one constant for all players, and then one for each."""
    for intercept in (True, "player"):
        if account.unknowns.intercept in (intercept, "player"):
            continue
        other = recalibrated(account, replace(account.unknowns, intercept=intercept))
        if other and (intercept is True or _differ(other)):
            yield Explanation([finding(other, setting)], other, restate=partial(restated, setting))


def restated(setting: Setting, account: Account) -> list[Finding]:
    """Report the account's intercept, unless it is lost in the noise."""
    is_seen = np.abs(account.readout.intercept).max() > account.noise.spread / 2
    return [finding(account, setting)] if is_seen else []


def finding(account: Account, setting: Setting) -> Finding:
    """Report the account's intercept."""
    low, high = map(setting.name_payoff, np.quantile(account.readout.intercept, [0, 1]))
    if account.unknowns.intercept == "player":
        why = f"each player's hold a constant, from {low} to {high}, which the game does not pay."
        return fault("offset", f'{why} Use fit_intercept="player".')
    why = f"each holds a constant {low} that the game does not pay, such as an endowment."
    return fault("offset", f"{why} Use fit_intercept=True.")


def _differ(account: Account) -> bool:
    levels = np.asarray(account.readout.intercept)
    return bool(
        np.mean(np.abs(levels - np.median(levels)) > account.noise.spread) > _LEAST_SHARE_APART
    )
