"""The general rule: any number of actions, paid by a formula, a matrix or a table for each role."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from sklearn.cluster import KMeans

from skrecon.model.payer import Payer
from skrecon.model.rule import CACHED_ENTRIES, MAX_STORED_ENTRIES, PairTrace, Rule
from skrecon.model.simplices import SimplexIndex

#: Searches treat actions as at most this many kinds. Finer grades add little to a correlation.
_MAX_KINDS = 12
#: Random groups for an average over the whole record, which is then right to about 1%.
_SAMPLED_GROUPS = 8000
#: Random co-players for the mean payoff of each action: the most, the least, and their cost in all.
_MOST_DRAWS, _LEAST_DRAWS, _DRAWS_IN_ALL = 400, 16, 2_000_000
#: A pair's trace keeps the fewest features that hold this share of its square.
_TRACE_KEPT = 0.97
#: A direction, or a misfit, below this share of the largest is rounding error.
_NEGLIGIBLE = 1e-8


class NoFinitePayoff(ValueError):
    """The game gives a group no finite payoff in a round. Both are positions."""

    def __init__(self, group: np.ndarray, t: int):
        super().__init__(group, t)
        self.group, self.t = group, t


def _ranks(values: np.ndarray) -> np.ndarray:
    rank = np.unique(values, return_inverse=True)[1]
    return rank / max(rank.max(), 1)


@dataclass(frozen=True, eq=False)
class FormulaRule(Rule):
    """What each group would pay, worked out on arrays of groups. Payoffs are divided by `unit`.

    What the fast path has in closed form is here an average over groups drawn from the record,
    with a fixed seed.
    """

    strategy: np.ndarray
    role: np.ndarray
    payer: Payer
    dims: tuple[int, ...]
    unit: float = 1.0

    @property
    def n_actions(self) -> int:
        return len(self.payer.actions)

    def normalised(self) -> tuple["FormulaRule", float]:
        unit = max(float(np.abs(self.pay(*self.sample(dim))).max()) for dim in self.dims)
        return self.having(unit=self.unit * (unit or 1)), unit

    def pay(self, strategy: np.ndarray, role: np.ndarray) -> np.ndarray:
        # Imagined actions may fall outside the game, which is no fault of the record's.
        paid = self.payer(strategy, role) / self.unit
        return paid if np.isfinite(paid.sum()) else np.where(np.isfinite(paid), paid, 0)

    def pay_groups(self, groups: np.ndarray) -> np.ndarray:
        paid = self.payer(self.strategy[groups.T], self.role[groups.T])
        if not np.isfinite(paid.sum()) and not np.isfinite(paid).all():
            # The game need not pay a group that it rules out.
            paid[:, ~self.payer.meets_requirements(self.strategy[groups.T])] = 0
            for _, group, t in np.argwhere(~np.isfinite(paid))[:1]:
                raise NoFinitePayoff(groups[group], int(t))
        paid /= self.unit
        return paid

    def once(self) -> np.ndarray | float:
        return self.pay(self.strategy[None], self.role[None])[0] if self.payer.pays_once else 0.0

    def statistics(self, strategy: np.ndarray) -> list[np.ndarray] | None:
        return self.payer.statistics(strategy)

    def pricer(
        self, index: SimplexIndex, members: np.ndarray, exhaustive: bool
    ) -> Callable[[np.ndarray], np.ndarray]:
        if (members >= 0).sum() * self.strategy.shape[1] > MAX_STORED_ENTRIES:
            return super().pricer(index, members, exhaustive)
        stored = [
            (rows, groups.T, self.pay_groups(groups)) for rows, groups in self.batches(members)
        ]

        def price(residual: np.ndarray) -> np.ndarray:
            scores = np.empty(len(members))
            for rows, groups, paid in stored:
                scores[rows] = np.einsum("mgt,mgt->g", paid, residual[groups])
            return scores

        return price

    def sample(self, dim: int) -> tuple[np.ndarray, np.ndarray]:
        """Draw the actions and roles ``[member, group]`` of groups whose first member is paid."""
        rng, paid = np.random.default_rng(dim), np.flatnonzero(self.role >= 0)
        first, t = np.divmod(rng.choice(paid, _SAMPLED_GROUPS), self.strategy.shape[1])
        players = np.vstack([first, rng.integers(len(self.strategy), size=(dim, len(t)))])
        return self.strategy[players, t], self.role[players, t]

    def effect_size(self, dims: Sequence[int]) -> float:
        for dim in dims:
            strategy, role = self.sample(dim)
            changed = strategy.copy()
            changed[1] = np.roll(strategy[1], 1)
            steps = (self.pay(changed, role) - self.pay(strategy, role))[0]
            if steps.any():
                return float(np.sqrt(np.mean(steps[changed[1] != strategy[1]] ** 2)))
        return 0.0

    def additive_dims(self, dims: Sequence[int], exactly: bool) -> list[int]:
        found = []
        for place, dim in enumerate(dims[1:], start=1):
            strategy, role = self.sample(dim)
            paid = np.column_stack(
                [self._from_subgroups(strategy, role, d) for d in dims[: place + 1]]
            )
            largest = np.abs(paid).max()
            if not exactly:
                # Other co-players for the same first members cancel the term in own action.
                strategy[1:] = np.roll(strategy[1:], 1, axis=1)
                paid -= np.transpose(
                    [self._from_subgroups(strategy, role, d) for d in dims[: place + 1]]
                )
            rest = paid[:, -1] - paid[:, :-1] @ np.linalg.lstsq(paid[:, :-1], paid[:, -1])[0]
            if np.abs(rest).max() <= _NEGLIGIBLE * largest:
                found.append(dim)
        return found

    def _from_subgroups(self, strategy: np.ndarray, role: np.ndarray, dim: int) -> np.ndarray:
        """Sum what the first member gets from its subgroups of one dimension."""
        parts = ([0, *others] for others in combinations(range(1, len(strategy)), dim))
        return np.sum([self.pay(strategy[part], role[part])[0] for part in parts], axis=0)

    def kinds(self) -> tuple[np.ndarray, np.ndarray]:
        counts = np.bincount(self.strategy.ravel(), minlength=self.n_actions)
        is_labelled = isinstance(self.payer.actions[-1], str) and len(self.payer.shared) == 1
        if self.n_actions <= _MAX_KINDS or is_labelled:
            return super().kinds()
        if len(self.payer.shared) > 1:
            return self._clusters(counts)
        # Actions are in ascending order, so these are quantiles.
        middle = (np.cumsum(counts) - counts / 2) / counts.sum()
        _, kind = np.unique((middle * _MAX_KINDS).astype(int), return_inverse=True)
        ends = np.cumsum(np.bincount(kind, counts))
        medians = ends - np.bincount(kind, counts) / 2
        return kind, np.searchsorted(np.cumsum(counts), medians)

    def _clusters(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sort actions that stand for columns too into kinds, by k-means on the values' ranks."""
        ranks = np.column_stack([_ranks(each[:-1]) for each in self.payer.shared.values()])
        means = KMeans(_MAX_KINDS, n_init=1, random_state=0)
        distances = means.fit_transform(ranks, sample_weight=counts + 1)
        return distances.argmin(axis=1), distances.argmin(axis=0)

    def centre(self, rows: np.ndarray, players: np.ndarray) -> np.ndarray:
        """Project out a constant, a group's mean pay for own action and role, and each round's."""
        for direction in self._common_directions:
            along = direction[players]
            rows -= np.einsum("et,et->e", rows, along)[:, None] * along
        return rows

    def pair_trace(self, dim: int) -> PairTrace:
        if dim not in self._traces:
            kind, typical = self.kinds()
            played, situation = kind[self.strategy], self._situations[2]
            share = np.bincount(played.ravel(), minlength=len(typical)) / played.size
            effect = self._mean_pay(dim, typical)
            effect -= (effect @ share)[:, None]
            # Most rules have a trace of low rank: that of a linear rule is 1.
            often = np.bincount(situation.ravel(), minlength=len(effect))
            spread = effect * np.sqrt(share)
            squares, vectors = np.linalg.eigh((spread.T * often) @ spread)
            left_out = np.cumsum(squares) < (1 - _TRACE_KEPT) * squares.sum()
            vectors = vectors[:, ~left_out] if squares.any() else vectors[:, :1]
            marks = (vectors.T / np.sqrt(np.where(share > 0, share, 1)))[:, played]
            marks -= marks.mean(axis=2, keepdims=True)
            self._traces[dim] = PairTrace((spread @ vectors).T[:, situation], marks)
        return self._traces[dim]

    @cached_property
    def _traces(self) -> dict[int, PairTrace]:
        return {}

    @cached_property
    def _situations(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distinct pairs of own action and role, and which of them each entry is."""
        both = (self.role + 1) * self.n_actions + self.strategy
        distinct, situation = np.unique(both, return_inverse=True)
        role, own = np.divmod(distinct, self.n_actions)
        return own, role - 1, situation.reshape(both.shape)

    def _mean_pay(self, dim: int, partners: np.ndarray | None = None) -> np.ndarray:
        """Return ``[situation, partner]``: the mean pay with one co-player fixed, or none."""
        own, role, _ = self._situations
        width = 1 if partners is None else len(partners)
        n_draws = int(np.clip(_DRAWS_IN_ALL // (len(own) * width), _LEAST_DRAWS, _MOST_DRAWS))
        others = self.sample(dim)[0][1:, None, None, :n_draws]
        step, means = max(1, CACHED_ENTRIES // (width * n_draws)), []
        for first in range(0, len(own), step):
            part = own[first : first + step, None, None]
            strategy = np.empty((dim + 1, len(part), width, n_draws), dtype=own.dtype)
            strategy[0], strategy[1:] = part, others
            if partners is not None:
                strategy[1] = partners[:, None]
            roles = role[None, first : first + step, None, None]
            means.append(self.pay(strategy, roles)[0].mean(axis=2))
        return np.concatenate(means)

    @cached_property
    def _common_directions(self) -> list[np.ndarray]:
        """Orthonormal ``[player, round]`` arrays, which vanish on entries that are not paid."""
        situation, paid = self._situations[2], self.role >= 0
        effect, marks = self.pair_trace(self.dims[0])
        trend = np.einsum("fit,ft->it", effect, marks.mean(axis=1))
        own_terms = [self._mean_pay(dim)[situation, 0] for dim in self.dims]
        directions: list[np.ndarray] = []
        for term in [1.0, *own_terms, trend, *[self.once()] * self.payer.pays_once]:
            rest = term * paid
            length = np.linalg.norm(rest, axis=1, keepdims=True)
            for direction in directions:
                rest -= np.einsum("it,it->i", rest, direction)[:, None] * direction
            left = np.linalg.norm(rest, axis=1, keepdims=True)
            directions.append(rest / np.where(left > _NEGLIGIBLE * length, left, np.inf))
        return directions
