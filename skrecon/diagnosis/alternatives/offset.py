"""A constant in every payoff, such as an endowment: an intercept, for all or for each player."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from skrecon._advice import argument, compose
from skrecon.diagnosis.alternatives import readout
from skrecon.diagnosis.compare import Alternative
from skrecon.diagnosis.findings import Finding, fault
from skrecon.diagnosis.setting import Setting
from skrecon.model.regression import Regression
from skrecon.solvers import Budget


def for_all(model: Regression, setting: Setting, budget: Budget) -> Iterator[Alternative]:
    """Fit one constant."""
    unknowns = replace(model.unknowns, intercept=model.unknowns.intercept or True)
    if other := readout.fitted(model, unknowns, budget):
        yield Alternative(
            "offset", argument("fit_intercept", True), other, partial(_describe, setting)
        )


def for_each_player(model: Regression, setting: Setting, budget: Budget) -> Iterator[Alternative]:
    """Fit a constant for each player."""
    if other := readout.fitted(model, replace(model.unknowns, intercept="player"), budget):
        yield Alternative(
            "offset", argument("fit_intercept", "player"), other, partial(_describe, setting)
        )


def _describe(setting: Setting, model: Regression) -> Finding | None:
    if np.abs(model.readout.intercept).max() < model.residuals.spread / 2:
        return None
    low, high = map(setting.name_payoff, np.quantile(model.readout.intercept, [0, 1]))
    if model.unknowns.intercept == "player":
        why = f"each player's hold a constant, from {low} to {high}, which the game does not pay."
        return fault("offset", compose("{} Use {fit_intercept=}.", why, fit_intercept="player"))
    why = f"each holds a constant {low} that the game does not pay, such as an endowment."
    return fault("offset", compose("{} Use {fit_intercept=}.", why, fit_intercept=True))
