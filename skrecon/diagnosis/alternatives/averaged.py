"""Payoffs that are means over a player's groups, and not sums; or the other way round."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from skrecon._advice import argument, compose
from skrecon.diagnosis.alternatives import readout
from skrecon.diagnosis.compare import Alternative
from skrecon.diagnosis.findings import fault
from skrecon.diagnosis.setting import Setting
from skrecon.model.regression import Regression
from skrecon.solvers import Budget

#: With fewer groups for each player, a mean differs from a sum for too few of them to show.
_LEAST_GROUPS = 1.25


def alternatives(model: Regression, setting: Setting, budget: Budget) -> Iterator[Alternative]:
    """Fit means in place of sums, or sums where means were asked for."""
    is_mean = not model.unknowns.averaged
    if is_mean == setting.unknowns.averaged:
        return
    other = readout.fitted(model, replace(model.unknowns, averaged=is_mean), budget)
    if other and np.count_nonzero(other.members >= 0) > _LEAST_GROUPS * len(other.seen):
        cause, cure, what = "misfit", argument("aggregate", "sum"), "sums over each player's groups"
        if is_mean:
            cause, cure = "averaged", argument("aggregate", "mean")
            what = "divided by each player's number of groups"
        yield Alternative(
            cause, cure, other, lambda _: fault(cause, compose("they are {}. Use {}.", what, cure))
        )
