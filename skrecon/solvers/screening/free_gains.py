"""Screening when each player's payoffs are an unknown multiple of its sum over groups.

That covers an average over groups and an unknown unit alike. Centring already removes an offset.
Turns of fitting gains and weights crawl, as a triangle trades against the gain of its edges. So a
refit lets each gain move too, by all but projecting the player's prediction out of its columns.

Reference: Golub and Pereyra, SIAM J. Numer. Anal. 10, 413 (1973), for variable projection.
"""

import numpy as np

from skrecon.model.problem import Problem
from skrecon.solvers.lasso.blocks import build_blocks
from skrecon.solvers.lasso.descent import descend
from skrecon.solvers.screening.search import PlainFit
from skrecon.solvers.screening.whitening import Whitened

#: Until a player has groups, its gain is that of payoffs that vary as this many effects do.
_FIRST_SPREAD = 1.5
#: A gain is held within this factor of the first, which only a false group would make it leave.
_GAIN_RANGE = 10.0
#: The share of the prediction that stays in the columns, and ties weights to their present scale.
_ANCHOR = 0.15
#: Gauss-Newton steps in a pass, the sweeps of each, and the room that weights have above 1.
_STEPS, _SWEEPS, _HEADROOM = 2, 60, 2.0
#: Keeps divisors above zero.
_TINY = 1e-12


class FreeGainFit(PlainFit):
    """Fits ``payoff[i] = gain[i] * sum over groups``, where each player's typical weight is 1."""

    has_plain_sums = False

    def __init__(self, problem: Problem, is_hasty: bool = False):
        super().__init__(problem, is_hasty)
        self._payoff = problem.centred(problem.payoff.copy())
        spread = np.sqrt(
            (self._payoff**2).sum(axis=1) / np.maximum(problem.recorded.sum(axis=1), 1)
        )
        spread = np.maximum(spread, (spread.max() or 1) / _GAIN_RANGE**2)
        self._first_gain = spread / (_FIRST_SPREAD * problem.effect_size)

    def whiten(self, keys: np.ndarray, weights: np.ndarray) -> Whitened:
        problem = self.problem
        sums = problem.centred(problem.payoff - problem.remainder(keys, weights))
        square, product = (sums**2).sum(axis=1), (sums * self._payoff).sum(axis=1)
        gain = np.where(product > 0, product / (square + _TINY), self._first_gain)
        gain = np.clip(gain, self._first_gain / _GAIN_RANGE, self._first_gain * _GAIN_RANGE)
        self._predicted = sums / np.sqrt(square + _TINY)[:, None]
        return Whitened(problem.with_payoff(problem.payoff / gain[:, None]), keys, weights)

    def refit(self, whitened: Whitened, keys: np.ndarray, weights: np.ndarray) -> np.ndarray:
        members = self.problem.index.members(keys)

        def projected(players: np.ndarray, groups: np.ndarray) -> np.ndarray:
            columns, along = whitened.columns(players, groups), self._predicted[players]
            columns -= (1 - _ANCHOR) * np.einsum("et,et->e", columns, along)[:, None] * along
            return columns

        for step in range(_STEPS):
            whitened = self.whiten(keys, weights) if step else whitened
            blocks = build_blocks(projected, members, whitened.residual)
            descend(blocks, weights, 0, (0, _HEADROOM), 0, _SWEEPS)
            weights = self._rescaled(members, weights)
        return weights

    def _rescaled(self, members: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Divide each weight by the typical one of its members, which the data leave free."""
        problem = self.problem
        everyone = np.concatenate([members, problem.index.members(problem.known)])
        group, place = np.nonzero(everyone >= 0)
        player, own = everyone[group, place], np.append(weights, np.ones(len(problem.known)))[group]
        # Weighted by its own square, so that many light false groups do not count.
        typical = np.bincount(player, own**3) / (np.bincount(player, own**2) + _TINY)
        mean = np.bincount(group, typical[player]) / np.bincount(group)
        return weights / (mean[: len(weights)] + _TINY)
