"""One way to account for the payoffs, and the length of a code that it gives them.

Accounts compete by that length, in nats: the residuals' and the groups', and what else it takes
to state the account. A cure that only fits more closely does not shorten it.

Reference: Grünwald, The Minimum Description Length Principle (2007), for two-part codes.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import log
from typing import NamedTuple

import numpy as np

from skrecon.diagnosis.allowance import Allowance
from skrecon.diagnosis.findings import Finding
from skrecon.diagnosis.noise import Noise
from skrecon.model.problem import Problem, Weighted
from skrecon.model.readout import Readout
from skrecon.model.simplices import NO_KEYS
from skrecon.solvers import (
    SD_PER_MEDIAN,
    Unknowns,
    groups_of_any_gain,
    quick_fit,
    refitted_among,
    regrouped,
    relaxed_weights,
    robust_groups,
    robust_readout,
    robust_weights,
    row_medians,
    without_extremes,
)

#: The nats that a fitted number takes to state, and those of a weight between 0 and 1.
NUMBER_NATS, _WEIGHT_NATS = 8.0, 3.0
#: What each cell is charged for a constant that all share and no cause has named yet. An account
#: can then win although an offset remains, and naming that offset still pays.
_UNNAMED_LEVEL = 0.6
#: A sound fit explains far more of how the payoffs vary: over rounds, and beyond own actions.
_LEAST_EXPLAINED, _LEAST_DUE_TO_OTHERS = 0.5, 0.25
#: An account is close if it explains this share of the co-players' effect, with few far cells.
_CLOSE, _FEW_FAR = 0.8, 0.25
#: Its core is plain noise too, or below this share of an effect: bent groups leave more.
_QUIET_CORE = 0.2
#: With fewer payoffs than this for each group, the methods themselves begin to fail.
CELLS_PER_GROUP = 3.5
#: So they do with fewer than this for each player, and may then find hardly any groups.
_SHORT = 12
#: The best explained players are this quantile. Others are off if beyond so many of their standard
#: deviations, and often so if in this share of the rounds.
_QUIET, _OFF, _OFTEN = 0.15, 4.0, 0.12
#: Up to this share of the players are fitted by themselves, and at most so many times.
_CORE, _MENDINGS = 0.5, 3
#: Groups that were bent to suit a wrong model explain less of the co-players' effect than this.
_NEARLY_ALL = 0.99
#: With less explained than this, the players who are no suspects are not settled either.
_MOSTLY = 0.97
#: A quick search may leave this share of the players unsettled: the hubs.
_HARDLY_ANY = 0.04


@dataclass(frozen=True, eq=False)
class Account:
    """Payoffs, perhaps as a cure has changed them, and the groups and readout that explain them."""

    recorded: Problem
    unknowns: Unknowns
    #: The step of the recorded payoffs, or 0.
    step: float
    #: The groups, known ones included. Their weights are 1 unless rounding would spoil the fit.
    groups: Weighted = (NO_KEYS, np.empty(0))
    readout: Readout = field(default_factory=Readout)
    #: The nats of all that the cures have added.
    cost: float = 0.0
    #: All accounts that derive from one share it.
    allowance: Allowance = field(default_factory=Allowance)

    @cached_property
    def members(self) -> np.ndarray:
        """The members of the groups."""
        return self.recorded.index.members(self.groups[0])

    @cached_property
    def gain(self) -> np.ndarray:
        """The factor from each player's sum to its payoff, as a column."""
        return self.readout.gain(self._standing, len(self.recorded.payoff))[:, None]

    @property
    def _standing(self) -> np.ndarray:
        return self.members[self.groups[1] > 1 / 2]

    @cached_property
    def predicted(self) -> np.ndarray:
        """The payoffs by this account, or 0 where none was recorded."""
        sums = self.recorded.rule.forward(self.members, self.groups[1])
        return self.readout.record(sums, self._standing) * self.recorded.recorded

    @cached_property
    def sums(self) -> Problem:
        """The problem with the readout undone."""
        return self.recorded.with_payoff(self.readout.sums(self.recorded.payoff, self._standing))

    @cached_property
    def noise(self) -> Noise:
        """The residuals."""
        recorded, effect = self.recorded, self.recorded.effect_size * float(np.median(self.gain))
        return Noise(recorded.payoff - self.predicted, recorded.recorded, effect, self.step)

    @cached_property
    def cleaned(self) -> Problem:
        """The sums, with the prediction in place of each far one."""
        payoff = np.where(self.noise.far, self.predicted, self.recorded.payoff)
        return self.recorded.with_payoff(self.readout.sums(payoff, self._standing))

    @cached_property
    def nats(self) -> float:
        """The length of the code for each recorded cell."""
        noise, (keys, weights) = self.noise, self.groups
        nats, level = noise.nats, np.median(noise.residual[noise.seen])
        if abs(level) > noise.spread / 2:
            nats = min(nats, replace(noise, residual=noise.residual - level).nats + _UNNAMED_LEVEL)
        stated = self.cost + group_nats(self.recorded, keys)
        return nats + (stated + _WEIGHT_NATS * np.count_nonzero(weights < 1)) / noise.seen.sum()

    @cached_property
    def explained(self) -> float:
        """The share of how the payoffs vary over rounds that is explained, far cells aside."""
        seen = self.noise.seen
        count = np.maximum(seen.sum(axis=1, keepdims=True), 1)
        error, total = (
            (values - values.sum(axis=1, keepdims=True) / count) * seen
            for values in (self.noise.core, self.predicted + self.noise.core)
        )
        return _share_explained(error, total)

    @cached_property
    def due_to_others(self) -> float:
        """The same share, of what a player's own action leaves open."""
        error, total = self.noise.core.copy(), self.predicted + self.noise.core
        return _share_explained(self.recorded.centred(error), self.recorded.centred(total))

    @property
    def is_poor(self) -> bool:
        """Whether the groups explain little more than any others would."""
        return self.explained < _LEAST_EXPLAINED or self.due_to_others < _LEAST_DUE_TO_OTHERS

    @property
    def is_close(self) -> bool:
        """Whether the groups must be nearly right."""
        is_settled = self.is_quiet or not (self.has_pattern or self.is_scarce)
        return self.due_to_others > _CLOSE and self.noise.far_share < _FEW_FAR and is_settled

    @property
    def is_quiet(self) -> bool:
        """Whether the core is too small for groups that were bent to suit a wrong model."""
        return self.noise.spread < _QUIET_CORE * self.noise.effect

    @property
    def is_scarce(self) -> bool:
        """Whether the groups are so many for the payoffs that wrong ones could fit them."""
        return bool(self.noise.seen.sum() < CELLS_PER_GROUP * len(self.members))

    @property
    def is_short(self) -> bool:
        """Whether the players have so few payoffs that a search may fail on a sound record."""
        return bool(self.noise.seen.sum() < _SHORT * len(self.noise.seen))

    @cached_property
    def is_uneven(self) -> bool:
        """Whether the core differs between players or rounds, or goes together within groups."""
        noise = self.noise
        return bool(
            len(noise.strays(1)) or len(noise.strays(0)) or noise.is_shared_within(self.members)
        )

    @cached_property
    def has_pattern(self) -> bool:
        """Whether the core is uneven, or follows the prediction: it is no independent noise."""
        trends = self.noise.seen * 1.0, self.predicted, self.recorded.centred(self.predicted.copy())
        return self.is_uneven or any(map(self.noise.is_related_to, trends))

    @property
    def leaves_noise(self) -> bool:
        """Whether only noise is left, but for the trend that a penalty on the weights causes."""
        return not (self.noise.far.any() or self.is_uneven or self.is_poor)

    @cached_property
    def unexplained(self) -> np.ndarray:
        """The players who are often further off than the best explained ones ever are."""
        noise = self.noise
        sizes, paid = np.abs(noise.residual), noise.seen.any(axis=1)
        quiet = SD_PER_MEDIAN * np.quantile(row_medians(sizes, noise.seen)[paid], _QUIET)
        spread = np.clip(quiet, noise.floor, noise.spread)
        usual = noise.seen & ~noise.lone_rounds
        n_off = (usual & (sizes > _OFF * spread + noise.slack)).sum(axis=1)
        return np.flatnonzero(n_off > _OFTEN * usual.sum(axis=1))

    @property
    def is_complete(self) -> bool:
        """Whether nothing but noise is left."""
        return self.leaves_noise and not self.has_pattern

    @cached_property
    def groups_of_any_gain(self) -> np.ndarray:
        """The groups that screening finds if each player's payoffs may have a unit of their own."""
        return groups_of_any_gain(self.recorded)

    def having(self, keys: np.ndarray) -> "Account":
        """Return the same account with other groups."""
        return replace(self, groups=(keys, np.ones(len(keys))))

    def leaving(self, residual: np.ndarray, cost: float) -> "Account":
        """Return the account of payoffs from which a cure has taken all but this residual."""
        recorded = self.recorded.with_payoff(self.predicted + residual)
        return replace(self, recorded=recorded, cost=self.cost + cost)

    def of(self, recorded: Problem, cost: float = 0) -> "Account":
        """Return the same groups and readout as an account of another record."""
        return replace(self, recorded=recorded, cost=self.cost + cost)

    def calibrated(self) -> "Account":
        """Fit the readout to the groups."""
        if not self.unknowns:
            return self
        keys = self.groups[0][self.groups[1] > 1 / 2]
        return replace(self, readout=robust_readout(self.recorded, self.unknowns, keys))

    def refitted(self, afresh: bool = False) -> "Account":
        """Fit the groups robustly, from those in hand unless `afresh`, and then the readout."""
        start, count = None if afresh else self.groups, self.allowance.counter(self.recorded)
        if self.allowance.is_spent:
            return self
        if self.recorded.additive_dims:
            groups = self.sums.with_known(*robust_weights(self.sums, start, count))
            rough = replace(self, groups=groups)
            return replace(self, groups=quick_fit(rough.cleaned, count)).calibrated()
        if self._is_local and not afresh:
            return self._mended()
        found = self.having(robust_groups(self.sums, start, count)).calibrated()
        return shortest(found, self)._mended()

    def regrouped(self) -> "Account":
        """Find the groups that a free unit or a mean hides, and then fit the readout."""
        if self.allowance.is_spent or not (self.unknowns.scale or self.unknowns.averaged):
            return self
        recorded, count = without_extremes(self.recorded), self.allowance.counter(self.recorded)
        return self.having(regrouped(recorded, self.readout, self.groups[0], count)).calibrated()

    def relaxed(self) -> "Account":
        """Let the weights lie between 0 and 1, which takes up what is wrong with the groups."""
        return replace(self, groups=self.sums.with_known(*relaxed_weights(self.sums, self.groups)))

    def polished(self) -> "Account":
        """Try GLOC too, which copes better with heavy noise and with few rounds."""
        if (self.is_complete and not self.is_scarce) or self.due_to_others < _CLOSE:
            return self
        if self._is_local or self.allowance.is_spent:
            return self
        problem = self.cleaned if self.noise.far_share < _FEW_FAR else self.sums
        groups = quick_fit(problem, self.allowance.counter(problem))
        return shortest(self, replace(self, groups=groups).calibrated()._mended())

    @cached_property
    def suspects(self) -> np.ndarray:
        """The players who may be in a wrong group, or lack one."""
        return np.union1d(self.unexplained, self.noise.strays(1))

    @property
    def explains_everyone(self) -> bool:
        """Whether at most a few groups can be wrong, which the noise then hides."""
        return self.is_mostly_right and len(self.unexplained) <= _HARDLY_ANY * len(self.gain)

    @property
    def is_mostly_right(self) -> bool:
        """Whether the groups explain nearly all of the co-players' effect, far cells aside."""
        return self.due_to_others > _NEARLY_ALL

    @property
    def _has_core(self) -> bool:
        """Whether whole groups explain most players, and enough are left to form one."""
        if self.due_to_others < _MOSTLY or self.is_scarce or (self.groups[1] != 1).any():
            return False
        return bool(self.recorded.index.max_dim < len(self.suspects) <= _CORE * len(self.gain))

    @property
    def _is_local(self) -> bool:
        """Whether any wrong group must lie among the suspects."""
        return self.is_quiet and self._has_core

    def _mended(self) -> "Account":
        """Fit the suspects by themselves, who then cannot hide a group in their others' weights."""
        best = self
        for _ in range(_MENDINGS):
            if not best._has_core or self.allowance.is_spent:
                break
            limit = best.noise.limit / best.gain
            found = refitted_among(
                best.sums, best.groups[0], best.suspects, limit, self.allowance.counter
            )
            last, best = best, shortest(best, *(best.having(keys).calibrated() for keys in found))
            if best is last:
                break
        return best


class Explanation(NamedTuple):
    """What a cure has to say, and the account that it leaves."""

    findings: list[Finding]
    account: Account
    #: Whether the data show the cause even if much else remains unexplained.
    is_certain: bool = False
    #: What is left to say once later cures have led to another account, if that can differ.
    restate: Callable[["Account"], list[Finding]] | None = None
    #: Whether a test of its own has shown the cause, and the account is not the cured one.
    is_proved: bool = False


def shortest(*accounts: Account) -> Account:
    """Return the account with the shortest code, and the first of several."""
    return min(accounts, key=lambda account: account.nats)


def group_nats(problem: Problem, keys: np.ndarray) -> float:
    """Return the nats that it takes to list these groups. One whose faces stand takes just one."""
    structure, dims = replace(problem.structure, closed=True), problem.index.dims(keys)
    faces = structure.faces(keys)
    is_implied = (dims > structure.dims[0]) & ((faces < 0) | np.isin(faces, keys)).all(axis=1)
    counts = enumerate(np.bincount(dims[~is_implied]).tolist())
    return len(keys) + sum(n * log(structure.count(dim) / n) for dim, n in counts if n)


def _share_explained(error: np.ndarray, total: np.ndarray) -> float:
    squares = float(np.vdot(total, total))
    return 1 - float(np.vdot(error, error)) / squares if squares else 0.0
