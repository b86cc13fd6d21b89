"""Groups that pay although some of their faces do not."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from skrecon._advice import argument, compose
from skrecon._checks import brief, label_order
from skrecon.diagnosis.compare import Alternative, improves
from skrecon.diagnosis.findings import Finding, fault
from skrecon.diagnosis.setting import Setting
from skrecon.model.regression import Regression
from skrecon.model.simplices import players_in
from skrecon.solvers import Budget, calibrated, fit_groups, relaxed


def alternatives(model: Regression, setting: Setting, budget: Budget) -> Iterator[Alternative]:
    """Fit again with no group needing another."""
    problem, structure = model.problem, model.problem.structure
    # A group that is left out shows in the payoffs of all its members, in most rounds.
    if not structure.is_nested or problem.additive_dims or len(model.unexplained) < 2:
        return
    if model.is_poor or not budget.left:
        return
    other = model.on(replace(problem, structure=replace(structure, closed=False)))
    # Least squares sees the players' levels, which tell a group from its faces.
    other = calibrated(replace(other, groups=relaxed(other, budget).standing))
    if not improves(other, model):
        return
    other = fit_groups(other, budget=budget)
    if _describe(setting, other):
        yield Alternative(
            "open_groups", argument("closed", False), other, partial(_describe, setting)
        )


def _describe(setting: Setting, model: Regression) -> Finding | None:
    closed = replace(model.problem.structure, closed=True)
    members = closed.index.members(np.setdiff1d(model.keys, closed.complete(model.keys)))
    if not len(members):
        return None
    groups = [
        tuple(sorted((setting.labels[v] for v in row[row >= 0]), key=label_order))
        for row in members
    ]
    why = (
        f"some groups pay although a part of them does not ({brief(groups, 3)}), and the result "
        "cannot hold such a group. " + compose("Use {closed=}.", closed=False)
    )
    return fault("open_groups", why, players_in(members))
