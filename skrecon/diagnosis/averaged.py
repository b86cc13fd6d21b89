"""Payoffs that are means over a player's groups, and not sums."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from skrecon.diagnosis import unit
from skrecon.diagnosis.account import Account, Explanation
from skrecon.diagnosis.findings import fault
from skrecon.diagnosis.recalibration import recalibrated
from skrecon.diagnosis.setting import Setting


def cures(account: Account, setting: Setting) -> Iterator[Explanation]:
    """Fit means in place of sums, or sums where means were asked for."""
    unknowns = replace(account.unknowns, averaged=not account.unknowns.averaged)
    other = recalibrated(account, unknowns, *unit.choices(unknowns))
    if not other:
        return
    n_groups = np.bincount(other.members[other.members >= 0], minlength=1)
    # Where all have as many groups, a mean in another unit is no more than another unit.
    if other.unknowns.scale and len(np.unique(n_groups[n_groups > 0])) < 2:
        return
    found = fault(
        "averaged", 'they are divided by each player\'s number of groups. Use aggregate="mean".'
    )
    if not unknowns.averaged:
        found = fault("misfit", 'they are sums over each player\'s groups. Use aggregate="sum".')
    yield Explanation([found, *unit.findings(account, other, setting)], other)
