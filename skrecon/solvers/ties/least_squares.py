"""The least-squares weights of given ties, their standard errors, and backward elimination.

Reference: Miller, Subset Selection in Regression (2002).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri, ndtri

from skrecon.model.problem import Problem, Weighted
from skrecon.model.residuals import LEVEL
from skrecon.model.simplices import among, carry_over, ranks_within
from skrecon.model.ties import Ties, weighted_sums
from skrecon.solvers.ties.normal_equations import solve_blocks

#: The ties that are kept although they are not there, on average in a fit.
FALSE_TIES = 0.01
#: Noise counts as at least this share of the payoffs' size: six digits, which many programs print.
_LEAST_NOISE = 1e-6
#: The noise is first read off this quantile of the players' variances, as many may be unexplained.
_QUIET, _POOLINGS = 0.25, 4
#: Each step of elimination drops this share of a player's failing ties, so few fits take ten steps.
_DROPPED, _MOST_STEPS = 0.75, 40
#: The players' variances have settled once they move by less than this share.
_SETTLED = 0.02


@dataclass(frozen=True, eq=False)
class Estimate:
    """Ties by ascending key, with their weights and standard errors ``[group, member]``.

    If `is_centred`, each player's payoffs hold a free constant.
    """

    problem: Problem
    keys: np.ndarray
    weights: np.ndarray
    errors: np.ndarray
    is_centred: bool = False

    @property
    def groups(self) -> Weighted:
        """The keys and the weights."""
        return self.keys, self.weights

    def on(self, keys: np.ndarray) -> "Estimate":
        """Return the same weights on other groups, which are 0 for the new ones."""
        weights, errors = (carry_over(x, self.keys, keys) for x in (self.weights, self.errors))
        return replace(self, keys=keys, weights=weights, errors=errors)

    @cached_property
    def ties(self) -> Ties:
        """The ties whose weight is not 0."""
        members = self.problem.index.members(self.keys)
        return Ties(members, self.weights != 0, self.problem.structure.directed)

    @cached_property
    def residual(self) -> np.ndarray:
        """What the ties leave of the payoffs."""
        problem = self.problem
        left = problem.from_groups - weighted_sums(problem.rule, self.ties.members, self.weights)
        return self.centre(left, np.arange(len(left)))

    def centre(self, rows: np.ndarray, players: np.ndarray) -> np.ndarray:
        """Subtract each row's mean over its player's recorded rounds in place, if `is_centred`."""
        if self.is_centred:
            seen = self.problem.recorded[players]
            rows -= seen * (rows.sum(axis=1) / np.maximum(seen.sum(axis=1), 1))[:, None]
        return rows

    @cached_property
    def squares(self) -> np.ndarray:
        """Each player's sum of squared residuals."""
        return np.einsum("it,it->i", self.residual, self.residual)

    @cached_property
    def freedom(self) -> np.ndarray:
        """Each player's degrees of freedom. The members of a mutual tie share its cost."""
        ties, seen = self.ties, self.problem.recorded
        shares = 1 / np.bincount(ties.tie)[ties.tie]
        used = np.bincount(ties.player, shares, len(seen)) + self.is_centred
        return np.maximum(seen.sum(axis=1) - used, 1)

    @cached_property
    def noise(self) -> float:
        """The variance of the noise, pooled over the players who are explained."""
        is_paid, own = self.problem.recorded.any(axis=1), self.squares / self.freedom
        floor = _LEAST_NOISE**2 * (float(np.mean(self.problem.payoff**2)) or 1)
        noise = max(float(np.quantile(own[is_paid], _QUIET)), floor)
        for _ in range(_POOLINGS):
            pooled = is_paid & (own <= noise * self._chance_ratio)
            noise = max(self.squares[pooled].sum() / self.freedom[pooled].sum(), floor)
        return noise

    @cached_property
    def variance(self) -> np.ndarray:
        """Each player's variance: that of the noise, unless a chi-square test finds its larger."""
        own = self.squares / self.freedom
        return np.where(own > self.noise * self._chance_ratio, own, self.noise)

    @cached_property
    def _chance_ratio(self) -> np.ndarray:
        distinct, which = np.unique(self.freedom, return_inverse=True)
        return (chdtri(distinct, LEVEL / len(which)) / distinct)[which]


def critical_ratio(problem: Problem, false_ties: float = FALSE_TIES) -> float:
    """Return the standard errors that a weight must top, by Bonferroni's correction."""
    structure = problem.structure
    n_tests = structure.count(1 if structure.is_simplicial else None)
    n_tests *= (1 + structure.directed) * (1 + structure.signed)
    return float(-ndtri(min(false_ties / n_tests, 1 / 2)))


def eliminate(
    start: Estimate,
    critical: float,
    further: np.ndarray | bool = False,
) -> Estimate:
    """Refit the ties and any `further` ones, and drop the weakest until all top `critical`.

    Known groups stay whatever their weight, and so do the faces of the groups that stay.
    """
    structure, used = start.problem.structure, (start.weights != 0) | further
    keys = structure.with_faces(np.append(start.keys[used.any(axis=1)], structure.known))
    estimate, used = start.on(keys), carry_over(used, start.keys, keys)
    members, faces = estimate.ties.members, structure.faces(keys)
    used |= ~used.any(axis=1, keepdims=True)
    for _ in range(_MOST_STEPS):
        ties = Ties(members, used, structure.directed)
        last, estimate = estimate, _refitted(estimate, ties)
        ratio = ties.values(estimate.weights) / ties.values(estimate.errors)
        ratio, group = np.abs(ratio) if structure.signed else ratio, ties.group[ties.first]
        is_needed = np.isin(keys, np.append(structure.known, faces[group]))[group]
        # Of a pair that is needed, the stronger direction stays.
        strongest = np.where(ties.used, ties.table(ratio), -np.inf).argmax(axis=1)
        is_needed &= ties.place[ties.first] == strongest[group]
        dropped = _weakest(ties, ratio, (ratio < critical) & ~is_needed)
        # The standard errors rest on the variances that the last weights left.
        if not dropped.any() and np.allclose(estimate.variance, last.variance, _SETTLED, 0):
            break
        used = ties.table(~dropped)
    return estimate.on(keys[estimate.weights.any(axis=1) | among(keys, structure.known)])


def _weakest(ties: Ties, ratio: np.ndarray, fails: np.ndarray) -> np.ndarray:
    """Tell which ties are among the weaker of every member's failing ones.

    Two ties that stand in for each other both fail, although one is needed.
    """
    entries = np.flatnonzero(fails[ties.tie])
    tie, player = ties.tie[entries], ties.player[entries]
    order, count = np.lexsort([-tie, ratio[tie], player]), np.bincount(player)
    is_stronger = ranks_within(count) >= np.repeat(np.maximum(_DROPPED * count // 1, 1), count)
    return fails & (np.bincount(tie[order], is_stronger, len(ties)) == 0)


def _refitted(last: Estimate, ties: Ties) -> Estimate:
    """Solve for these ties' weights, with each player counting by its inverse `last.variance`."""
    start = replace(last, weights=last.weights * ties.used)
    if not len(ties):
        return start
    rule, scale = last.problem.rule, last.variance[:, None] ** -0.5
    columns = last.centre(rule.columns(ties.player, ties.members[ties.group]), ties.player)
    columns *= scale[ties.player]
    step, errors = solve_blocks(columns, start.residual * scale, ties.player, ties.tie)
    return replace(last, weights=start.weights + ties.table(step), errors=ties.table(errors))
