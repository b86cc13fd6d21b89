"""One group for each player, under an unknown rule: regression and exchanges, in turn.

Reference: Späth, Computing 22, 367 (1979), for clusterwise regression.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage

from skrecon.groups import MAX_GROUP_SIZE
from skrecon.model.rule import CACHED_ENTRIES
from skrecon.model.simplices import in_order
from skrecon.solvers.blind.records import Records, Term, fixed_seating
from skrecon.solvers.blind.selection import independent, robust
from skrecon.solvers.blind.terms import library
from skrecon.solvers.budget import Budget
from skrecon.solvers.swaps import Exchanges, grown, packed

#: The most turns from one start, and the steps of each robust regression.
_TURNS, _ROBUST_STEPS = 8, 3
#: Errors below this share of the payoffs' spread count as none.
_FLOOR = 1e-3
#: The starts that are followed to the end at first, and the later ones near the best so far.
_FIRST_STARTS, _LATER_STARTS = 4, 8
#: What a player without a group costs for each payoff: that of an error of twice the scale.
_ALONE = np.log(5)


class Clustering(NamedTuple):
    """Padded rows of members, and the regression on them."""

    members: np.ndarray
    terms: list[Term]
    coefficients: np.ndarray
    scale: float
    #: ``[player, round]``, with NaN for gaps, and the mean nats of a payoff.
    error: np.ndarray
    loss: float


class Clusterwise:
    """The search on one record. With `has_levels`, each player has a constant of its own."""

    def __init__(
        self, records: Records, sizes: Sequence[int] | None, has_levels: bool, budget: Budget
    ):
        self.records, self.has_levels, self.budget = records, has_levels, budget
        self.n_nodes = len(records.payoff)
        self.sizes = [n for n in sizes or range(2, MAX_GROUP_SIZE + 1) if n <= self.n_nodes]
        self.floor = _FLOOR * records.spread
        #: Terms to regress on besides the usual ones.
        self.further: list[Term] = []

    def fit(self, members: np.ndarray) -> Clustering:
        """Regress the payoffs on the usual terms of these groups."""
        records, sizes = self.records, (members >= 0).sum(axis=1)
        own, usual, _, matrix = library(records, set(sizes[sizes > 1].tolist()) or {2})
        terms = list(dict.fromkeys([*map(Term, [*own, *usual, *matrix]), *self.further]))
        X = records.design(terms, fixed_seating(records, members))
        both = np.column_stack([X, records.payoff.ravel()]).reshape(*records.payoff.shape, -1)
        both[members[sizes == 1, 0]] = np.nan
        both[~np.isfinite(both).all(axis=2)] = np.nan
        both = self._levelled(both.swapaxes(1, 2)).swapaxes(1, 2).reshape(len(X), -1)
        rows, error = np.isfinite(both[:, -1]), np.full(len(X), np.nan)
        if not rows.any():
            return Clustering(members, [], np.empty(0), 1, error.reshape(self.n_nodes, -1), np.inf)
        kept = independent(both[rows, :-1].round(9))
        coefficients, scale = robust(both[rows][:, kept], both[rows, -1], self.floor, _ROBUST_STEPS)
        error[rows] = both[rows, -1] - both[rows][:, kept] @ coefficients
        alone = np.isfinite(records.payoff[members[sizes == 1, 0]]).sum()
        nats = np.log1p((error[rows] / scale) ** 2).sum() + alone * np.log(
            self.floor / _FLOOR / scale + 2
        )
        loss = np.log(scale) + (nats + len(kept)) / (rows.sum() + alone)
        used = [terms[place] for place in kept]
        return Clustering(members, used, coefficients, scale, error.reshape(self.n_nodes, -1), loss)

    def _levelled(self, values: np.ndarray) -> np.ndarray:
        if not self.has_levels:
            return values
        count = np.maximum(np.isfinite(values).sum(axis=-1, keepdims=True), 1)
        return values - np.nansum(values, axis=-1, keepdims=True) / count

    def exchanges(self, fit: Clustering, may_move: bool = False) -> Exchanges:
        """Weigh all exchanges under this regression. A vacancy in each group lets players move."""
        records, members, n_nodes = self.records, fit.members, self.n_nodes
        usual = float(np.nanmean(np.log1p((fit.error / fit.scale) ** 2)))
        texts, is_paid = [term.text for term in fit.terms], np.isfinite(records.payoff)
        sizes_now = set((members >= 0).sum(axis=1).tolist())
        allowed = set(self.sizes) if may_move else sizes_now - {1}

        def of_size(groups: np.ndarray) -> np.ndarray:
            if groups.shape[1] not in allowed:
                return _ALONE * is_paid[groups].sum(axis=(1, 2))
            error = records.payoff[groups.T]
            values = records.evaluate(texts, records.cells(groups.T))
            for coefficient, value in zip(fit.coefficients, values, strict=True):
                error -= coefficient * value
            self.budget.spend(error.size * len(texts) + CACHED_ENTRIES / 4)
            nats = np.log1p((self._levelled(error) / fit.scale) ** 2)
            return (np.nan_to_num(nats, nan=usual) * is_paid[groups.T]).sum(axis=(0, 2))

        def cost(groups: np.ndarray) -> np.ndarray:
            groups, costs = np.sort(groups, axis=1), np.empty(len(groups))
            sizes = (groups < n_nodes).sum(axis=1)
            for size in np.unique(sizes):
                costs[sizes == size] = of_size(groups[sizes == size, :size])
            return costs

        if may_move:
            members = np.column_stack([n_nodes + np.arange(len(members)), members])
        return Exchanges(members, cost)

    def descend(self, fit: Clustering, may_move: bool = False) -> Clustering:
        """Exchange players and refit, until that brings nothing."""
        for _ in range(_TURNS):
            if not self.budget.left or len(fit.members) < 2 or not np.isfinite(fit.loss):
                break
            if may_move and any("other" in term.text for term in fit.terms):
                break
            members = self.exchanges(fit, may_move).descend(self.budget).members
            members = in_order(np.where(members < self.n_nodes, members, -1))
            members = members[members[:, 0] >= 0][:, : max((members >= 0).sum(axis=1).max(), 2)]
            if (other := self.fit(members)).loss >= fit.loss - 1e-9:
                break
            fit = other
        return fit

    def search(self, rng: np.random.Generator, given: np.ndarray | None) -> Iterator[Clustering]:
        """Yield the best so far after each start, from a `given` affinity or from the payoffs."""
        affinities = self._affinities() if given is None else [_signed(given, 1)]
        equal = [n for n in self.sizes if not self.n_nodes % n] or self.sizes[:1] * (
            len(self.sizes) == 1
        )
        starts = [self.fit(_packed(each, size, rng)) for each in affinities for size in equal]
        starts = sorted({fit.loss: fit for fit in starts}.values(), key=lambda fit: fit.loss)
        plan = [(fit, False) for fit in starts[:_FIRST_STARTS]]
        if len(self.sizes) > 1:
            cuts = [self.fit(each) for affinity in affinities for each in self._cuts(affinity)]
            plan[1:1] = [(fit, True) for fit in sorted(cuts, key=lambda fit: fit.loss)[:1]]
            plan += [(fit, True) for fit in sorted(cuts, key=lambda fit: fit.loss)[1:3]]
        best = None
        for start, may_move in plan:
            fit = self.descend(start, may_move)
            yield (best := fit if best is None or fit.loss < best.loss else best)
        for turn in range(_LATER_STARTS if best and given is None else 0):
            assert best is not None
            # Half the players trade seats at random, or by turns all of them in another size.
            seated: np.ndarray = np.arange(self.n_nodes)
            some = rng.permutation(self.n_nodes)[: self.n_nodes // (2 - turn % 2)]
            seated[some] = rng.permutation(some)
            like = starts[turn // 2 % len(starts)] if turn % 2 and starts else best
            fit = self.descend(self.fit(np.append(seated, -1)[like.members]))
            fit = self.descend(fit, len(self.sizes) > 1) if fit.loss <= best.loss else fit
            yield (best := fit if fit.loss < best.loss else best)

    def _affinities(self) -> list[np.ndarray]:
        """Correlate what own terms leave of a player's payoffs with others', and with actions."""
        records = self.records
        X = records.design([Term(text, True) for text in library(records, {2}).own], [])
        y = records.payoff.ravel()
        rest: np.ndarray = np.full(len(y), np.nan)
        if (rows := np.isfinite(y + X.sum(axis=1))).any():
            coefficients, scale = robust(X[rows], y[rows], self.floor, _ROBUST_STEPS)
            rest[rows] = np.clip(y[rows] - X[rows] @ coefficients, -2 * scale, 2 * scale)
        rest = rest.reshape(records.payoff.shape)
        own, action = _standardised(rest), _standardised(X[:, 1].reshape(rest.shape))
        alike, moved = (_signed(each + each.T) for each in (own @ own.T, own @ action.T))
        filled = np.nan_to_num(rest)
        squares = (filled**2).sum(axis=1)
        near = _signed(
            np.sqrt((squares + squares[:, None] - 2 * filled @ filled.T).clip(min=0)), -1
        )
        return [alike, alike + moved, near]

    def _cuts(self, affinity: np.ndarray) -> Iterator[np.ndarray]:
        """Yield partitions into groups of any allowed sizes, by average linkage."""
        if self.n_nodes < 4:
            return
        tree = linkage((affinity.max() - affinity)[np.triu_indices(self.n_nodes, 1)], "average")
        # The clearest cuts are those before the largest steps in height.
        counts = self.n_nodes - 1 - np.argsort(-np.diff(tree[:, 2]))
        for labels in cut_tree(tree, counts[counts <= self.n_nodes // 2][:3]).T:
            sizes = np.bincount(labels)
            if sizes.max() <= self.sizes[-1]:
                members = np.full((len(sizes), max(sizes.max(), 2)), -1)
                members[np.arange(members.shape[1]) < sizes[:, None]] = np.argsort(labels)
                yield members


def _packed(affinity: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    def cost(groups: np.ndarray) -> np.ndarray:
        return -affinity[groups[:, :, None], groups[:, None]].sum(axis=(1, 2))

    members = packed([grown(affinity, size)], np.arange(len(affinity)), [size], cost, rng)
    return Exchanges(members, cost).descend(Budget()).members


def _standardised(values: np.ndarray) -> np.ndarray:
    """Remove each player's and each round's mean, and give every player the length 1."""
    seen = np.isfinite(values)
    values = np.nan_to_num(values)
    for axis in (1, 0):
        count = np.maximum(seen.sum(axis=axis, keepdims=True), 1)
        values = (values - values.sum(axis=axis, keepdims=True) / count) * seen
    return values / np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1e-12)


def _signed(matrix: np.ndarray, sign: float = 0) -> np.ndarray:
    """Standardise a symmetric matrix. Partners are few, and so are in its longer tail."""
    off = ~np.eye(len(matrix), dtype=bool)
    matrix = (matrix - matrix[off].mean()) / (matrix[off].std() or 1) * off
    return matrix * (sign or np.sign((matrix**3).sum()) or 1)
