"""What the noise in a table of residuals is, and what is not noise.

The null hypothesis of every test here is that the residuals are independent, Gaussian and of one
variance, apart from the rounding of the payoffs.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.special import chdtri, ndtri, stdtrit

from skrecon.model.rule import CACHED_ENTRIES

#: The chance that one test rejects the null although it holds, over all that it looks at.
LEVEL = 1e-4
#: A round, or a player, is far as a whole if more than this share of it is.
WHOLE = 0.5
#: Fewer rounds could show no structure of their own.
SHORTEST_STRETCH = 5
#: Noise counts as at least this share of one co-player's effect. Less could not move a weight.
_FLOOR = 0.01
#: The spread is first read off this quantile of the sizes, so most cells may be wrong.
_QUANTILE = 0.25
#: It is then the root mean square of the cells within so many spreads, for a few turns.
_TRIM, _TURNS = 3.5, 4
#: Payoffs are looked at to this many digits for a common step.
_DIGITS = 7
#: Predictions lie between the steps if this share of them miss by this share of a step.
_BETWEEN_STEPS = 0.05
#: A step above this share of one co-player's effect may be the game's own, and no rounding.
_COARSEST_ROUNDING = 0.5


def payoff_step(payoffs: np.ndarray) -> float:
    """Return the largest decimal step of which all these payoffs are multiples, or 0."""
    sizes = np.abs(payoffs[payoffs != 0])
    if not len(sizes):
        return 0.0
    digit = 10.0 ** (np.ceil(np.log10(np.median(sizes))) - _DIGITS)
    counts = sizes[sizes < digit * 10.0 ** (_DIGITS + 3)] / digit
    if np.abs(counts - counts.round()).max() > 1e-3:
        return 0.0
    return float(np.gcd.reduce(counts.round().astype(np.int64)) * digit)


def critical_z(n_tests: int) -> float:
    """Return the size that none of so many standard normal values exceeds, at `LEVEL`."""
    return float(-ndtri(LEVEL / 2 / max(n_tests, 1)))


@dataclass(frozen=True, eq=False)
class Noise:
    """The ``residual[player, round]`` of the cells that are `seen`, split into a core and the rest.

    `effect` is what one co-player does to a payoff, and `step` that of the recorded payoffs.
    """

    residual: np.ndarray
    seen: np.ndarray
    effect: float
    step: float

    @cached_property
    def slack(self) -> float:
        """How far rounding alone moves a payoff. It is 0 if the game pays whole steps."""
        if not self.step:
            return 0.0
        steps = self.residual[self.seen] / self.step
        between = np.mean(np.abs(steps - steps.round()) > _BETWEEN_STEPS) > _BETWEEN_STEPS
        return self.step / 2 * bool(between)

    @property
    def floor(self) -> float:
        """The least spread that is assumed."""
        return max(_FLOOR * self.effect, self.slack / 3**0.5)

    @cached_property
    def spread(self) -> float:
        """The standard deviation of the core."""
        sizes = np.abs(self.residual[self.seen])
        floor, low = self.floor, int(_QUANTILE * len(sizes))
        if sizes.max() <= floor:
            return floor
        spread = max(np.partition(sizes, low)[low] / ndtri((1 + _QUANTILE) / 2), floor)
        for _ in range(_TURNS):
            core = sizes[sizes <= max(_TRIM * spread, self._one_step)]
            spread = max(float(np.sqrt(core @ core / len(core))), floor)
        return spread

    @property
    def _one_step(self) -> float:
        """The least noise can carry a rounded payoff to the next step."""
        is_rounding = self.slack or self.step <= _COARSEST_ROUNDING * self.effect
        return 1.5 * self.step * bool(is_rounding)

    @cached_property
    def limit(self) -> float:
        """The size beyond which a residual is no part of the core."""
        n_cells = int(self.seen.sum())
        critical = critical_z(n_cells)
        if self.spread > self.floor:
            # Few cells may lie close together by chance, so their spread is itself in doubt.
            critical = -stdtrit(max(_QUANTILE * n_cells, 1), LEVEL / 2 / n_cells)
        return max(float(critical) * self.spread, self._one_step)

    @cached_property
    def far(self) -> np.ndarray:
        """Which cells are no part of the core."""
        return self.seen & (np.abs(self.residual) > self.limit)

    @property
    def far_share(self) -> float:
        """Their share of all."""
        return float(self.far.sum() / self.seen.sum())

    @cached_property
    def lone_rounds(self) -> np.ndarray:
        """Which rounds are far as a whole, but too few in a row for any groups to be the cause."""
        is_far = self.far.sum(axis=0) > WHOLE * self.seen.sum(axis=0)
        streak = np.cumsum(~is_far)
        return is_far & (np.bincount(streak, is_far)[streak] < SHORTEST_STRETCH)

    @cached_property
    def core(self) -> np.ndarray:
        """The residuals, with zeros for the far cells."""
        return np.where(self.seen & ~self.far, self.residual, 0)

    @cached_property
    def nats(self) -> float:
        """The mean code length of a residual."""
        return float(self.nats_of(self.residual[self.seen]).mean())

    def nats_of(self, values: np.ndarray) -> np.ndarray:
        """Return the code lengths of any residuals: Gaussian, or else Cauchy, as far ones are."""
        share = max(self.far_share, 1 / self.seen.sum() / 2)
        width = float(np.median(np.abs(self.residual[self.far]))) if self.far.any() else self.limit
        near = np.exp(-((values / self.spread) ** 2) / 2) / (self.spread * (2 * np.pi) ** 0.5)
        wide = 1 / (np.pi * width * (1 + (values / width) ** 2))
        return -np.log((1 - share) * near + share * wide + np.finfo(float).tiny)

    def strays(self, axis: int) -> np.ndarray:
        """List the players (axis 1) or rounds (axis 0) whose core has another mean or variance."""
        count = np.maximum((self.seen & ~self.far).sum(axis=axis), 1)
        shift = np.abs(self.core.sum(axis=axis)) / count - self.slack
        is_shifted = shift * np.sqrt(count) > critical_z(len(count)) * self.spread
        squares = (self.core**2).sum(axis=axis) / max(self.spread, self.slack) ** 2
        # Cells one step off are rare rather than Gaussian, so any player may have a few.
        squares -= critical_z(len(count)) * (self._one_step / self.spread) ** 2 * (not self.slack)
        distinct, which = np.unique(count, return_inverse=True)
        return np.flatnonzero(is_shifted | (squares > chdtri(distinct, LEVEL / len(count))[which]))

    def is_related_to(self, values: np.ndarray) -> bool:
        """Tell whether the core correlates with these values, by more than rounding could."""
        product = abs(np.vdot(self.core, values)) - self.slack * np.abs(values).sum()
        return bool(product > critical_z(1) * self.spread * np.linalg.norm(values))

    def is_shared_within(self, members: np.ndarray) -> bool:
        """Tell whether the members of these groups have residuals that rise or grow together."""
        places = combinations(range(members.shape[1]), 2)
        pairs = np.concatenate([members[members[:, b] >= 0][:, [a, b]] for a, b in places])
        first, second = np.divmod(np.unique(pairs @ [len(self.core), 1]), len(self.core))
        beyond = self.core - np.clip(self.core, -self.slack, self.slack)
        sizes = np.abs(beyond)
        if sizes.max() < _FLOOR * self.effect:
            return False
        n_batches = 1 + len(first) * beyond.shape[1] // CACHED_ENTRIES
        for values in (beyond, (sizes - sizes[self.seen].mean()) * self.seen):
            total = squares = 0.0
            for pairs in np.array_split([first, second], n_batches, axis=1):
                products = values[pairs[0]] * values[pairs[1]]
                total, squares = total + products.sum(), squares + np.vdot(products, products)
            if total > critical_z(1) * np.sqrt(squares):
                return True
        return False
