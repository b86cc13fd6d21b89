"""Tests of whether residuals are noise, their robust scale, and their description length.

The null hypothesis of every test is that the residuals are independent, Gaussian and of one
variance, apart from the rounding of the payoffs. Each has the level `LEVEL` over all that it looks
at, by Bonferroni's correction.

References: Barnett and Lewis, Outliers in Statistical Data (1994), for the test of the largest
residual; Moran, Biometrika 37, 17 (1950), for correlation among neighbours; Grünwald, The Minimum
Description Length Principle (2007), for code lengths.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri, ndtri, stdtrit

from skrecon.model.rule import CACHED_ENTRIES
from skrecon.model.simplices import pairs_in

#: The chance that one test rejects the null although it holds, over all that it looks at.
LEVEL = 1e-4
#: Noise counts as at least this share of one co-player's effect. Less could not move a weight.
_FLOOR = 0.01
#: The spread is first read off this quantile of the sizes, so most cells may be wrong.
_QUANTILE = 0.25
#: It is then the root mean square of the cells within so many spreads, for a few turns.
_TRIM, _TURNS = 3.5, 4
#: Predictions lie between the steps if this share of them miss by this share of a step.
_BETWEEN_STEPS = 0.05
#: A step above this share of one co-player's effect may be the game's own, and no rounding.
_COARSEST_ROUNDING = 0.5
#: A Gaussian's standard deviation, as a multiple of its median size.
SD_PER_MEDIAN = 1.4826
#: The steps to which payoffs are customarily rounded, the coarsest first.
_STEPS = (1, 0.5, 0.25, 0.1, 0.05, 0.01, *(10.0**-digits for digits in range(3, 10)))
#: A finer step is taken for the last printed digit, and no rounding of the experiment's.
_CENT = 0.01
#: The relative error of a payoff that was once a 32-bit float, as in Stata's files.
_SINGLE = 1.2e-7
#: The relative error of six significant digits, which many programs print.
_SIX_DIGITS = 5e-6
#: The error of sums in floating point, as a share of a typical payoff.
_OF_SUMS = 1e-9
#: So many payoffs rule out most steps.
_FIRST_FEW = 100


def read_rounding(payoffs: np.ndarray) -> tuple[float, float]:
    """Return the step to which these payoffs seem rounded, or 0, and how far off each may be."""
    values = np.abs(payoffs[~np.isnan(payoffs) & (payoffs != 0)])
    largest = float(values.max(initial=0))
    error = _SINGLE * values + _OF_SUMS * (np.median(values) if len(values) else 0)

    def divides(step: float, part: slice) -> bool:
        return bool(
            (np.abs(values[part] - step * np.round(values[part] / step)) <= error[part]).all()
        )

    for step in _STEPS:
        if divides(step, slice(_FIRST_FEW)) and divides(step, slice(None)):
            # Small payoffs with six digits have a finer step than large ones.
            relative = _SIX_DIGITS if step < _CENT else _SINGLE
            return step, step / 2 + relative * largest
    return 0.0, _SIX_DIGITS * largest


def row_medians(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Return the median of each row's seen entries as a column, or 0 where there is none."""
    ordered, count = np.sort(np.where(seen, values, np.inf), axis=1), seen.sum(axis=1)[:, None]
    return np.where(count > 0, np.take_along_axis(ordered, np.maximum(count - 1, 0) // 2, 1), 0)


def row_scales(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Return a robust standard deviation about 0 of each row's seen entries, as a column."""
    return SD_PER_MEDIAN * row_medians(np.abs(values), seen)


def critical_z(n_tests: int) -> float:
    """Return the size that none of so many standard normal values exceeds, at `LEVEL`."""
    return float(-ndtri(LEVEL / 2 / max(n_tests, 1)))


@dataclass(frozen=True, eq=False)
class Residuals:
    """The ``values[player, round]`` of the cells that are `seen`, split into a core and the rest.

    `effect` is what one co-player does to a payoff, and `step` that of the recorded payoffs.
    """

    values: np.ndarray
    seen: np.ndarray
    effect: float
    step: float

    @cached_property
    def slack(self) -> float:
        """How far rounding alone moves a payoff. It is 0 if the game pays whole steps."""
        if not self.step:
            return 0.0
        steps = self.values[self.seen] / self.step
        between = np.mean(np.abs(steps - steps.round()) > _BETWEEN_STEPS) > _BETWEEN_STEPS
        return self.step / 2 * bool(between)

    @property
    def floor(self) -> float:
        """The least spread that is assumed."""
        return max(_FLOOR * self.effect, self.slack / 3**0.5)

    @cached_property
    def spread(self) -> float:
        """The standard deviation of the core."""
        sizes = np.abs(self.values[self.seen])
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
        """Which cells are beyond what noise would reach in any cell: Grubbs's test."""
        return self.seen & (np.abs(self.values) > self.limit)

    @property
    def far_share(self) -> float:
        """Their share of all."""
        return float(self.far.sum() / self.seen.sum())

    @cached_property
    def core(self) -> np.ndarray:
        """The residuals, with zeros for the far cells."""
        return np.where(self.seen & ~self.far, self.values, 0)

    @cached_property
    def length(self) -> float:
        """The mean code length of a residual, in nats."""
        return float(self.length_of(self.values[self.seen]).mean())

    def length_of(self, values: np.ndarray) -> np.ndarray:
        """Return the code lengths of any residuals: Gaussian, or else Cauchy, as far ones are."""
        near, wide = self._mixture(values)
        return -np.log(near + wide + np.finfo(float).tiny)

    @cached_property
    def contaminated(self) -> np.ndarray:
        """Which cells are far, or likelier to belong with the far ones than with the core."""
        near, wide = self._mixture(self.values)
        return self.far | (self.seen & (wide > near) & (np.abs(self.values) > self._one_step))

    def _mixture(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        share = max(self.far_share, 1 / self.seen.sum() / 2)
        width = float(np.median(np.abs(self.values[self.far]))) if self.far.any() else self.limit
        near = np.exp(-((values / self.spread) ** 2) / 2) / (self.spread * (2 * np.pi) ** 0.5)
        return (1 - share) * near, share / (np.pi * width * (1 + (values / width) ** 2))

    def deviating(self, axis: int) -> np.ndarray:
        """List the players (axis 1) or rounds (axis 0) whose core has another mean or variance.

        These are a z-test and a chi-square test of each.
        """
        count = np.maximum((self.seen & ~self.far).sum(axis=axis), 1)
        shift = np.abs(self.core.sum(axis=axis)) / count - self.slack
        is_shifted = shift * np.sqrt(count) > critical_z(len(count)) * self.spread
        squares = (self.core**2).sum(axis=axis) / max(self.spread, self.slack) ** 2
        # Cells one step off are rare rather than Gaussian, so any player may have a few.
        squares -= critical_z(len(count)) * (self._one_step / self.spread) ** 2 * (not self.slack)
        distinct, which = np.unique(count, return_inverse=True)
        return np.flatnonzero(is_shifted | (squares > chdtri(distinct, LEVEL / len(count))[which]))

    @cached_property
    def failing(self) -> np.ndarray:
        """The players who deviate, or have a far cell."""
        return np.union1d(self.deviating(1), np.flatnonzero(self.far.any(axis=1)))

    def correlates_with(self, values: np.ndarray) -> bool:
        """Tell whether the core correlates with these values, by more than rounding could."""
        product = abs(np.vdot(self.core, values)) - self.slack * np.abs(values).sum()
        return bool(product > critical_z(1) * self.spread * np.linalg.norm(values))

    def slopes_on(self, values: np.ndarray) -> bool:
        """Tell whether the players' cores follow these values, each with a slope of its own.

        It is a chi-square test of all the slopes together.
        """
        used = self.seen & ~self.far
        varying = values * used
        varying = varying - varying.sum(axis=1, keepdims=True) / np.maximum(used.sum(1), 1)[:, None]
        varying *= used
        squares = np.einsum("it,it->i", varying, varying)
        varies = squares > _OF_SUMS * squares.max()
        product = np.abs(np.einsum("it,it->i", self.core, varying))
        if self.slack:
            product = np.maximum(product - self.slack * np.abs(varying).sum(axis=1), 0)
        chi_square = (product[varies] ** 2 / squares[varies]).sum() / self.spread**2
        return bool(varies.any() and chi_square > chdtri(varies.sum(), LEVEL))

    def correlates_within(self, members: np.ndarray) -> bool:
        """Tell whether the members of these groups have residuals that rise or grow together."""
        first, second = pairs_in(members)
        beyond = self.core - np.clip(self.core, -self.slack, self.slack)
        sizes = np.abs(beyond)
        if sizes.max() < _FLOOR * self.effect:
            return False
        # Products vary at least as those of the least noise would.
        least = len(first) * self.seen.shape[1] * (_FLOOR * self.effect) ** 4
        n_batches = 1 + len(first) * beyond.shape[1] // CACHED_ENTRIES
        for values in (beyond, (sizes - sizes[self.seen].mean()) * self.seen):
            total = squares = 0.0
            for pairs in np.array_split(np.array([first, second]), n_batches, axis=1):
                products = values[pairs[0]] * values[pairs[1]]
                total, squares = total + products.sum(), squares + np.vdot(products, products)
            if total > critical_z(1) * np.sqrt(max(squares, least)):
                return True
        return False
