"""How well some groups, or some chains, explain the payoffs.

Reference: Gelman, Meng and Stern, Stat. Sin. 6, 733 (1996), for checking a model by its residuals.
"""

from functools import cached_property

import numpy as np
from scipy.special import chdtri, entr

from skrecon.model.problem import Problem
from skrecon.solvers.bayes.chain import Draws

#: With more payoffs than this for each player, rounds are not few.
NEVER_FEW = 24
#: Mean squared errors, in squares of one co-player's effect: those of rounding, and the most that
#: counts as faint noise. A wrong structure can be bent to fit to a few times that.
_EXACT, _FAINT = 1e-12, 0.03
#: The players' errors at this quantile give the noise level, so most of them may be wrong.
_TYPICAL = 0.3
#: The chance that noise alone puts a player's error out of line.
_FALSE_ALARM = 2e-4
#: A chain is stuck if the best makes the record likelier by this many nats a payoff, and in all.
_STUCK_PER_PAYOFF, _STUCK = 0.02, 50
#: With more of the actions corrected, chains seldom find the truth alone, but agree on much of it.
_MANY_FLIPS = 0.15


def without_stuck(problem: Problem, chains: list[Draws]) -> list[Draws]:
    """Drop the chains that fit far worse than the best.

    They are in modes of next to no probability, which an average would give a full share.
    """
    variance = np.array([chain.noise_variance for chain in chains])
    variance /= min(chain.effect_size for chain in chains) ** 2
    flip_rate = np.array([chain.flip_rate for chain in chains])
    nats = np.log(variance + _FAINT / 3) / 2 + entr(flip_rate) + entr(1 - flip_rate)
    n_payoffs = np.count_nonzero(problem.recorded)
    # Few rounds, or many corrected actions, let one wrong structure fit better than another,
    # though not to faint noise.
    is_loose = n_payoffs <= NEVER_FEW * problem.index.n_nodes or flip_rate.min() > _MANY_FLIPS
    if is_loose and variance[nats.argmin()] >= _FAINT:
        return chains
    limit = nats.min() + max(_STUCK_PER_PAYOFF, _STUCK / n_payoffs)
    return [chain for chain, own in zip(chains, nats, strict=True) if own <= limit]


class Adequacy:
    """The fit of these groups and the known ones. `keys` holds the free ones among them."""

    def __init__(self, problem: Problem, keys: np.ndarray):
        self.problem = problem
        self.keys = problem.structure.free(problem.structure.complete(keys))
        residual = problem.remainder(self.keys, np.ones(len(self.keys))) / problem.effect_size
        self._n_payoffs = problem.recorded.sum(axis=1)
        #: Each player's mean squared error, in squares of one co-player's effect.
        self.errors = (residual**2).sum(axis=1) / np.maximum(self._n_payoffs, 1)

    @cached_property
    def noise_level(self) -> float:
        """The variance that the better explained players' errors suggest."""
        n, errors = self._n_payoffs[self._n_payoffs > 0], self.errors[self._n_payoffs > 0]
        return float(np.quantile(errors * n / chdtri(n, 1 - _TYPICAL), _TYPICAL))

    @cached_property
    def unexplained(self) -> np.ndarray:
        """Marks the errors that Gaussian noise, of one level for all, would hardly give."""
        n = np.maximum(self._n_payoffs, 1)
        return self.errors > max(self.noise_level, _EXACT) * chdtri(n, _FALSE_ALARM) / n

    @property
    def is_exact(self) -> bool:
        """Whether every payoff is reproduced."""
        return bool(self.errors.max() < _EXACT)

    @property
    def is_mostly_explained(self) -> bool:
        """Whether a good share of the players are left with no more than faint noise."""
        return self.noise_level < _FAINT

    @property
    def is_settled(self) -> bool:
        """Whether all of them are."""
        return self.is_mostly_explained and not self.unexplained.any()

    @property
    def loss(self) -> float:
        """A sum of logarithms, so that one unexplained hub does not outweigh many players."""
        return float(np.log(self.errors + _FAINT / 3).sum())

    @property
    def payoffs_per_group(self) -> float:
        """The recorded payoffs for each free group."""
        return float(self._n_payoffs.sum() / max(len(self.keys), 1))
