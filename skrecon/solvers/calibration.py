"""Estimating the readout, so that every method can be given payoffs that are plain sums."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skrecon.model.problem import Problem
from skrecon.model.readout import Readout
from skrecon.solvers.quick import quick_fit
from skrecon.solvers.screening import FreeGainFit, PlainFit, screen

#: Turns of fitting the readout and the groups. They agree after one or two, or never.
_MAX_TURNS = 4
#: Screening's weights above this count as groups.
_CUT = 0.5
#: Residuals below this share of the payoffs' spread count as equal, so that no player dominates.
_NOISE_FLOOR = 1e-3


@dataclass(frozen=True)
class Unknowns:
    """What is not known about the readout. `intercept` is False, True or "player"."""

    averaged: bool = False
    scale: bool = False
    intercept: bool | str = False

    def __bool__(self) -> bool:
        return self.averaged or self.scale or bool(self.intercept)


class Calibration(NamedTuple):
    """A readout, the groups that it was fitted to, and the problem of the sums that it implies."""

    readout: Readout
    keys: np.ndarray
    sums: Problem
    #: The players' mean log squared error, in recorded payoffs.
    loss: float


def fit_readout(recorded: Problem, unknowns: Unknowns, keys: np.ndarray) -> Calibration:
    """Regress the payoffs of `recorded` on what these groups pay, by least squares."""
    members, seen = recorded.index.members(keys), recorded.recorded
    readout = Readout(averaged=unknowns.averaged)
    paid = readout.record(recorded.rule.forward(members, np.ones(len(keys))), members) * seen
    axis = 1 if unknowns.intercept == "player" else None

    def level(values: np.ndarray) -> np.ndarray:
        means = values.sum(axis=axis, keepdims=True) / np.maximum(seen.sum(axis, keepdims=True), 1)
        return means * bool(unknowns.intercept)

    scale = 1.0
    if unknowns.scale:
        varying = (paid - level(paid)) * seen
        product = float(np.vdot(varying, recorded.payoff))
        # A unit is positive. Payoffs that fall as the game's rise are for the checks to name.
        scale = product / float(np.vdot(varying, varying)) if product > 0 else 1.0
    rest = recorded.payoff - scale * paid
    intercept = level(rest)
    readout = replace(readout, scale=scale, intercept=intercept[:, 0] if axis else intercept.item())
    error = (((rest - intercept) * seen) ** 2).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
    floor = (_NOISE_FLOOR * (recorded.payoff[seen].std() or 1)) ** 2
    sums = recorded.with_payoff(readout.sums(recorded.payoff, members))
    return Calibration(readout, keys, sums, float(np.log(error + floor).mean()))


def calibrate(
    recorded: Problem, unknowns: Unknowns, progress: Callable[[], object] = lambda: None
) -> Calibration:
    """Find the readout with the groups unknown too.

    Screening, which is blind to offsets and can be made so to gains, gives the first groups. Then
    the readout and the groups are fitted in turn, for as long as that helps.
    """
    fitting = FreeGainFit if unknowns.averaged or unknowns.scale else PlainFit
    keys, weights = screen(recorded, fitting=fitting, progress=progress)
    best = fit_readout(recorded, unknowns, recorded.structure.complete(keys[weights > _CUT]))
    for _ in range(_MAX_TURNS):
        progress()
        keys, weights = quick_fit(best.sums)
        refitted = fit_readout(recorded, unknowns, keys[weights > _CUT])
        if refitted.loss >= best.loss:
            break
        best = refitted
    return best
