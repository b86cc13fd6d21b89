"""Leaving out the players whose groups are settled, so that later passes work on the rest alone.

If whole groups explain a player's payoffs down to the noise, those are all its groups. So every
group that is still in doubt lies among the other players, the core.

Reference: Luby, Mitzenmacher, Shokrollahi and Spielman, IEEE Trans. Inf. Theory 47, 569 (2001), for
peeling.
"""

from typing import NamedTuple

import numpy as np

from skrecon.model.problem import Problem, Weighted
from skrecon.model.simplices import NO_KEYS, union
from skrecon.solvers.screening.whitening import chance_excess, quiet_level

#: Chance must add less than this share of a squared effect to a variance, or a group could hide.
_MOST_HIDDEN = 0.15
#: A variance below this share of a squared effect is as good as none.
_NEGLIGIBLE = 0.005
#: Fewer payoffs could fit wrong groups.
_LEAST_PAYOFFS = 20
#: A core with a larger share of the players saves less than it costs to set up.
_LARGEST_CORE = 0.9
#: Settled players fill a core up to this size. Centring removes what the mean group would pay,
#: which among very few is the true one.
_SMALLEST_CORE = 16


class Core(NamedTuple):
    """The problem of some `players` and its groups. The `settled` ones have the whole's keys."""

    problem: Problem
    players: np.ndarray
    groups: Weighted
    settled: np.ndarray = NO_KEYS
    #: The variance of the other players' residuals, if there are any.
    noise: float | None = None

    @classmethod
    def of_everyone(cls, problem: Problem, keys: np.ndarray, weights: np.ndarray) -> "Core":
        """Return the core from which nobody is left out."""
        return cls(problem, np.arange(problem.index.n_nodes), (keys, weights))

    @classmethod
    def among(
        cls, problem: Problem, players: np.ndarray, groups: Weighted, residual: np.ndarray
    ) -> "Core":
        """Return the core of some players. `residual` is that of the rounded weights."""
        others = np.setdiff1d(np.arange(min(_SMALLEST_CORE, len(residual))), players)
        players = union(players, others[: max(_SMALLEST_CORE - len(players), 0)])
        (keys, weights), part = groups, problem.among(players)
        own, stands = problem.index.renumbered(keys, players, part.index), weights > 1 / 2
        whole = union(own[stands & (own >= 0)], part.known)
        paid = part.rule.forward(part.index.members(whole), np.ones(len(whole)))
        part = part.with_sums(residual[players] + paid)
        return cls(part, players, (own[own >= 0], weights[own >= 0]), keys[stands & (own < 0)])

    def within(self, whole: Problem, keys: np.ndarray, weights: np.ndarray) -> Weighted:
        """Return these groups of the core with the settled ones, as the whole's."""
        if self.problem is whole:
            return keys, weights
        members = np.append(self.players, -1)[self.problem.index.members(keys)]
        keys = np.append(whole.index.keys(members), self.settled)
        order = np.argsort(keys, kind="stable")
        return keys[order], np.append(weights, np.ones(len(self.settled)))[order]


class Peeling:
    """Finds the core of one problem, pass after pass. It keeps the residual of the whole groups."""

    def __init__(self, problem: Problem):
        self._problem, self._whole, self._residual = problem, NO_KEYS, problem.target.copy()
        self._n_payoffs = problem.recorded.sum(axis=1)

    def core(self, keys: np.ndarray, weights: np.ndarray) -> Core:
        """Return the players whom these weights, once rounded, leave unexplained."""
        problem = self._problem
        whole = keys[weights > 1 / 2]
        self._residual -= problem.change(self._whole, whole)
        self._whole = whole
        players, noise = self._unsettled()
        if len(players) > _LARGEST_CORE * problem.index.n_nodes:
            return Core.of_everyone(problem, keys, weights)
        return Core.among(problem, players, (keys, weights), self._residual)._replace(noise=noise)

    def _unsettled(self) -> tuple[np.ndarray, float]:
        """Return those players, and the variance of the quiet ones."""
        count, unit = np.maximum(self._n_payoffs, 1), self._problem.effect_size**2
        variance = np.einsum("it,it->i", self._residual, self._residual) / count
        variance[count < _LEAST_PAYOFFS] = np.inf
        noise = quiet_level(np.minimum(variance, unit))
        excess = chance_excess(noise, count) + _NEGLIGIBLE * unit
        is_settled = (variance < noise + excess) & (excess < _MOST_HIDDEN * unit) & (noise < unit)
        return np.flatnonzero(~is_settled), noise
