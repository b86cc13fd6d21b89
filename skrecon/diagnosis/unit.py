"""Payoffs in another unit than the game's, such as money for points."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from skrecon.diagnosis import offset
from skrecon.diagnosis.account import Account, Explanation
from skrecon.diagnosis.findings import Finding, fault
from skrecon.diagnosis.recalibration import recalibrated
from skrecon.diagnosis.setting import Setting
from skrecon.solvers import Unknowns


def cures(account: Account, setting: Setting) -> Iterator[Explanation]:
    """Fit the unit."""
    if not account.unknowns.scale and (other := recalibrated(account, *choices(account.unknowns))):
        restate = partial(findings, account, setting=setting)
        if found := restate(other):
            yield Explanation(found, other, restate=restate)


def choices(unknowns: Unknowns) -> list[Unknowns]:
    """Add the unit to these unknowns: alone, and with an offset, which would bias it."""
    scaled = replace(unknowns, scale=True)
    return [scaled] if unknowns.intercept else [scaled, replace(scaled, intercept=True)]


def findings(before: Account, after: Account, setting: Setting) -> list[Finding]:
    """Report the unit and the offset, where they are new and not lost in the noise."""
    why = f"they are {after.readout.scale:.4g} times what the game pays. Use fit_scale=True."
    moved = abs(1 - 1 / after.readout.scale) * np.abs(after.predicted).max()
    is_new = after.unknowns.scale != before.unknowns.scale and moved > after.noise.spread / 2
    found = [fault("unit", why)] if is_new else []
    if after.unknowns.intercept != before.unknowns.intercept:
        found += offset.restated(setting, after)
    return found
