"""Payoffs in another unit than the game's, such as money for points: one factor for all."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from skrecon._advice import argument, compose
from skrecon.diagnosis.alternatives import readout
from skrecon.diagnosis.compare import Alternative
from skrecon.diagnosis.findings import Finding, fault
from skrecon.diagnosis.setting import Setting
from skrecon.model.regression import Regression
from skrecon.solvers import Budget


def alternatives(model: Regression, setting: Setting, budget: Budget) -> Iterator[Alternative]:
    """Fit the factor."""
    if other := readout.fitted(model, replace(model.unknowns, scale=True), budget):
        yield Alternative("unit", argument("fit_scale", True), other, _describe)


def _describe(model: Regression) -> Finding | None:
    scale = model.readout.scale
    if abs(1 - 1 / scale) * np.abs(model.predicted).max() < model.residuals.spread / 2:
        return None
    why = compose(
        "they are {:.4g} times what the game pays. Use {fit_scale=}.", scale, fit_scale=True
    )
    return fault("unit", why)
