"""Estimating the readout, so that every method can be given payoffs that are plain sums."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from skrecon.model.problem import Problem
from skrecon.model.readout import Readout
from skrecon.solvers.quick import quick_fit
from skrecon.solvers.regrouping import regrouped
from skrecon.solvers.screening import FreeGainFit, PlainFit, screen

#: Turns of fitting the readout and the groups. They agree after one or two, or never.
_MAX_TURNS = 4
#: Refits of the readout with new weights for the players. Each sharpens them many times over.
_REWEIGHTINGS = 6
#: Screening's weights above this count as groups.
_CUT = 0.5
#: Residuals below this share of the payoffs' spread are rounding error, and count as equal.
_NOISE_FLOOR = 1e-6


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
    """Regress the payoffs of `recorded` on what these groups pay.

    Players count by their inverse squared error, so that those with wrong groups bias nothing.
    """
    members, seen = recorded.index.members(keys), recorded.recorded
    plain = Readout(averaged=unknowns.averaged)
    paid = plain.record(recorded.rule.forward(members, np.ones(len(keys))), members) * seen
    floor = (_NOISE_FLOOR * (recorded.payoff[seen].std() or 1)) ** 2
    n_payoffs = np.maximum(seen.sum(axis=1), 1)
    # At first only the players who have groups count.
    error = np.where(paid.any(axis=1), 1.0, 1 / _NOISE_FLOOR**2)
    for _ in range(_REWEIGHTINGS):
        scale, intercept = _regress(recorded.payoff, paid, seen / error[:, None], unknowns)
        rest = (recorded.payoff - scale * paid - np.reshape(intercept, (-1, 1))) * seen
        error = (rest**2).sum(axis=1) / n_payoffs + floor
    readout = replace(plain, scale=scale, intercept=intercept)
    sums = recorded.with_payoff(readout.sums(recorded.payoff, members))
    return Calibration(readout, keys, sums, float(np.log(error).mean()))


def _regress(
    payoff: np.ndarray, paid: np.ndarray, weight: np.ndarray, unknowns: Unknowns
) -> tuple[float, float | np.ndarray]:
    """Return the scale and the intercept, by weighted least squares."""
    axis = 1 if unknowns.intercept == "player" else None

    def level(values: np.ndarray) -> np.ndarray:
        total = weight.sum(axis=axis, keepdims=True) if unknowns.intercept else np.inf
        return (weight * values).sum(axis=axis, keepdims=True) / np.where(total, total, 1)

    scale = 1.0
    if unknowns.scale:
        varying = paid - level(paid)
        product, square = (float(np.vdot(weight * varying, each)) for each in (payoff, varying))
        # A unit is positive. Payoffs that fall as the game's rise are for the checks to name.
        if product > 0 and square > _NOISE_FLOOR**4 * np.vdot(weight * paid, paid):
            scale = product / square
    intercept = level(payoff - scale * paid)
    return scale, intercept[:, 0] if axis else intercept.item()


def calibrate(
    recorded: Problem, unknowns: Unknowns, progress: Callable[[], object] = lambda: None
) -> Calibration:
    """Find the readout with the groups unknown too.

    Screening, which is blind to offsets and can be made so to gains, gives the first groups. Then
    the readout and the groups are fitted in turn, for as long as that helps.
    """
    fitting = FreeGainFit if unknowns.averaged or unknowns.scale else PlainFit
    keys, weights = screen(recorded, fitting=fitting, progress=progress)
    # An edge between hubs is drowned by its own triangles, which vouch for it.
    keys = recorded.structure.with_faces(np.append(keys[weights > _CUT], recorded.known))
    best = fit_readout(recorded, unknowns, keys)
    for _ in range(_MAX_TURNS):
        progress()
        last = best
        if fitting is FreeGainFit:
            keys = regrouped(recorded, best.readout, best.keys, progress)
            best = min(best, fit_readout(recorded, unknowns, keys), key=attrgetter("loss"))
        keys, weights = quick_fit(best.sums)
        refitted = fit_readout(recorded, unknowns, keys[weights > _CUT])
        best = min(best, refitted, key=attrgetter("loss"))
        if np.array_equal(best.keys, last.keys):
            break
    return best
