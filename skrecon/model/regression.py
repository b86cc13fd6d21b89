"""A regression of the payoffs on some groups, and its description length.

The length is that of a two-part code: the groups and whatever else the model states, and then the
residuals. So a model does not win merely by having more to fit with.

Reference: Grünwald, The Minimum Description Length Principle (2007).
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import log

import numpy as np

from skrecon.model.problem import Problem, Weighted
from skrecon.model.readout import Readout, Unknowns
from skrecon.model.residuals import Residuals, read_rounding, row_scales
from skrecon.model.simplices import NO_KEYS, among
from skrecon.model.ties import Ties, for_each_member, paid_members, weighted_sums

#: The nats that it takes to state a fitted number, and a weight between 0 and 1.
NUMBER_NATS, _WEIGHT_NATS = 8.0, 3.0
#: Groups chosen to suit unrelated payoffs explain less than this of the co-players' effect.
_CHANCE_R2 = 0.4
#: Groups chosen to suit a wrong model leave more than this share of one co-player's effect.
_SMALL_SCALE = 0.2
#: The best explained players are this quantile. Others are unexplained if so many of those players'
#: standard deviations off, in this share of the rounds.
_BEST_EXPLAINED, _OFF, _OFTEN = 0.15, 4.0, 0.12


@dataclass(frozen=True, eq=False)
class Regression:
    """Payoffs as recorded, and the groups and readout that are to explain them."""

    problem: Problem
    unknowns: Unknowns = field(default_factory=Unknowns)
    #: The step to which the payoffs were rounded, or 0.
    step: float = 0.0
    #: The groups, known ones included, and their weights.
    groups: Weighted = (NO_KEYS, np.empty(0))
    readout: Readout = field(default_factory=Readout)
    #: The nats of all that the model states besides its groups.
    penalty: float = 0.0

    @classmethod
    def of(cls, problem: Problem, unknowns: Unknowns, unit: float) -> "Regression":
        """Return the regression on the known groups. Payoffs times `unit` are as recorded."""
        step = read_rounding(problem.payoff[problem.recorded] * unit)[0] / unit
        return cls(problem, unknowns, step).having(problem.known)

    def having(self, keys: np.ndarray) -> "Regression":
        """Return the regression on other groups, each of weight 1."""
        return replace(self, groups=(keys, np.ones(len(keys))))

    def on(self, problem: Problem, penalty: float = 0) -> "Regression":
        """Return the same groups and readout for other records, at a further `penalty`."""
        return replace(self, problem=problem, penalty=self.penalty + penalty)

    def leaving(self, error: np.ndarray, penalty: float) -> "Regression":
        """Return the regression once a further term of the model has left only this error."""
        return self.on(self.problem.with_payoff(self.predicted + error), penalty)

    @cached_property
    def keys(self) -> np.ndarray:
        """The groups that stand: in a plain structure, those whose weight is nearer to 1 than 0."""
        keys, weights = self.groups
        return np.sort(keys[weights > 1 / 2 if self.is_plain else self.table.any(axis=1)])

    @property
    def is_plain(self) -> bool:
        """Whether the groups have neither strength nor direction."""
        return self.problem.structure.is_plain

    @property
    def is_whole(self) -> bool:
        """Whether the weights are what the structure asks for, and no relaxation of that."""
        return not self.is_plain or bool((self.groups[1] == 1).all())

    @cached_property
    def table(self) -> np.ndarray:
        """The weights as ``[group, member]``."""
        return for_each_member(self.problem.index.members(self.groups[0]), self.groups[1])

    @cached_property
    def ties(self) -> Ties:
        """The ties that have a weight."""
        members = self.problem.index.members(self.groups[0])
        return Ties(members, self.table != 0, self.problem.structure.directed)

    @property
    def mutual(self) -> Weighted:
        """The groups with one weight each, for methods that know no direction."""
        if self.groups[1].ndim == 1:
            return self.groups
        return self.groups[0], self.table.sum(axis=1) / (self.ties.members >= 0).sum(axis=1)

    @property
    def standing(self) -> Weighted:
        """The groups that stand, with the weights that the structure allows them."""
        return (self.keys, np.ones(len(self.keys))) if self.is_plain else self.groups

    @cached_property
    def paid(self) -> np.ndarray:
        """The members whom the standing groups pay."""
        return self.members if self.is_plain else paid_members(self.ties.members, self.table)

    @cached_property
    def members(self) -> np.ndarray:
        """The members of those groups."""
        return self.problem.index.members(self.keys)

    @property
    def seen(self) -> np.ndarray:
        """Which payoffs count."""
        return self.problem.recorded

    @cached_property
    def gain(self) -> np.ndarray:
        """The factor from each player's sum to its payoff, as a column."""
        return self.readout.gain(self.paid, len(self.seen))[:, None]

    @cached_property
    def predicted(self) -> np.ndarray:
        """The fitted payoffs, or 0 where none was recorded."""
        keys, weights = self.groups
        sums = weighted_sums(self.problem.rule, self.problem.index.members(keys), weights)
        return self.readout.record(sums, self.paid, self.problem.rule.once()) * self.seen

    @cached_property
    def error(self) -> np.ndarray:
        """The recorded payoffs less the fitted ones."""
        return self.problem.payoff - self.predicted

    @cached_property
    def mean_square(self) -> float:
        """The mean squared error."""
        return float(np.vdot(self.error, self.error) / self.seen.sum())

    @cached_property
    def sums(self) -> Problem:
        """The problem with the readout undone."""
        return self.problem.undoing(self.readout, self.paid)

    @cached_property
    def plain_residuals(self) -> Residuals:
        """The errors as they stand."""
        effect = self.problem.effect_size * float(np.median(self.gain))
        return Residuals(self.error, self.seen, effect, self.step)

    @cached_property
    def _coded(self) -> tuple[float, Residuals]:
        """The residuals and their mean length. Noise may have been averaged with the payoffs."""
        plain = self.plain_residuals
        if not self.readout.averaged:
            return plain.length, plain
        scale = self.gain / np.median(self.gain)
        scaled = replace(plain, values=self.error / scale, step=0)
        stretch = float((np.log(scale) * self.seen).sum() / self.seen.sum())
        return min((plain.length, plain), (scaled.length + stretch, scaled), key=lambda c: c[0])

    @property
    def residuals(self) -> Residuals:
        """The errors, on the scale on which noise would have one variance."""
        return self._coded[1] if self.readout.averaged else self.plain_residuals

    @cached_property
    def length(self) -> float:
        """The description length, in nats for each payoff."""
        keys, weights = self.groups
        stated = self.penalty + length_of_groups(self.problem, keys)
        if self.is_plain:
            stated += _WEIGHT_NATS * np.count_nonzero(weights != 1)
        else:
            # A pair pays its first member, its second or both.
            stated += log(3) * len(np.unique(self.ties.group[self.ties.first[self.ties.is_arc]]))
            stated += _WEIGHT_NATS * len(self.ties) * self.problem.structure.weighted
        return self._coded[0] + stated / self.seen.sum()

    def saving(self, other: "Regression") -> float:
        """Return the nats in all by which this description is shorter than the other."""
        return float((other.length - self.length) * self.seen.sum())

    @cached_property
    def r2(self) -> float:
        """The share explained of the variance that own actions leave open, far cells aside."""
        error = self.error * ~self.residuals.far
        error, total = (
            self.problem.centred(each) for each in (error.copy(), self.predicted + error)
        )
        squares = float(np.vdot(total, total))
        return 1 - float(np.vdot(error, error)) / squares if squares else 0.0

    @property
    def is_poor(self) -> bool:
        """Whether the groups explain little more than any others would."""
        return self.r2 < _CHANCE_R2

    @property
    def is_precise(self) -> bool:
        """Whether most residuals are too small for anything but the true groups."""
        residuals = self.residuals
        return residuals.spread < _SMALL_SCALE * residuals.effect and residuals.far_share < 1 / 2

    @cached_property
    def has_pattern(self) -> bool:
        """Whether any test of the residuals rejects noise, far cells aside."""
        residuals = self.residuals
        if len(residuals.deviating(1)) or len(residuals.deviating(0)):
            return True
        if residuals.correlates_within(self.members):
            return True
        # The penalty that gave fractional weights leaves a trend of its own.
        if not self.is_whole:
            return False
        if any(map(residuals.slopes_on, (self.predicted, self.problem.rule.strategy))):
            return True
        trends = self.seen * 1.0, self.predicted, self.problem.centred(self.predicted.copy())
        return any(map(residuals.correlates_with, trends))

    @property
    def leaves_noise(self) -> bool:
        """Whether the groups explain the payoffs, and the residuals pass every test for noise."""
        return not (self.residuals.far.any() or self.has_pattern or self.is_poor)

    @cached_property
    def unexplained(self) -> np.ndarray:
        """The players who are often further off than the best explained ones ever are."""
        residuals, paid = self.residuals, self.seen.any(axis=1)
        least = np.quantile(row_scales(residuals.values, self.seen)[paid], _BEST_EXPLAINED)
        limit = _OFF * np.clip(least, residuals.floor, residuals.spread) + residuals.slack
        is_off = self.seen & (np.abs(residuals.values) > limit)
        return np.flatnonzero(is_off.sum(axis=1) > _OFTEN * self.seen.sum(axis=1))

    @cached_property
    def suspects(self) -> np.ndarray:
        """Those players, and all others who fail a test of the residuals."""
        players = np.union1d(self.unexplained, self.residuals.failing)
        return players if len(players) or self.leaves_noise else np.arange(len(self.seen))


def shortest(*models: Regression) -> Regression:
    """Return the model with the shortest description, and the first of several."""
    return min(models, key=lambda model: model.length)


def length_of_groups(problem: Problem, keys: np.ndarray) -> float:
    """Return the nats that it takes to list these groups. One whose faces stand takes just one."""
    structure, dims = replace(problem.structure, closed=True), problem.index.dims(keys)
    is_implied = dims > structure.dims[0]
    faces = structure.faces(keys[is_implied])
    is_implied[is_implied] = ((faces < 0) | among(faces, np.sort(keys))).all(axis=1)
    counts = enumerate(np.bincount(dims[~is_implied]).tolist())
    return len(keys) + sum(n * log(structure.count(dim) / n) for dim, n in counts if n)
