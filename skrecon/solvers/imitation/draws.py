"""The bookkeeping of a chain: what to visit when, and what to keep.

Reference: Watanabe, J. Mach. Learn. Res. 11, 3571 (2010), for WAIC.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from skrecon.solvers.imitation.likelihood import pointwise

#: The share of a chain that is discarded.
_WARM_UP = 1 / 3
#: The states kept from a chain, for predictions and to judge the rule.
_KEPT_DRAWS = 24
#: A group whose log-odds stayed beyond ± this late in the warm-up is visited only now and then.
_SETTLED, _SETTLED_INTERVAL = 7.0, 8


class Draw(NamedTuple):
    """One state of a chain."""

    #: The groups present, known ones included, as padded rows of members.
    members: np.ndarray
    coefficients: np.ndarray


@dataclass(frozen=True)
class Sample:
    """What a chain found."""

    #: The candidates, as padded rows of members, and the probability of each.
    members: np.ndarray
    probability: np.ndarray
    sociability: np.ndarray
    draws: list[Draw]
    #: By step, the log-likelihood that the choices would have had if left out of the fit (WAIC).
    elpd: np.ndarray


class ScanSchedule:
    """Spends the visits on the groups in doubt, and averages their conditional probabilities.

    The schedule is fixed once the warm-up ends, so it does not bias the chain.
    """

    def __init__(self, n_sweeps: int, n_groups: int):
        self._warm_up = int(n_sweeps * _WARM_UP)
        self._kept = set(np.linspace(n_sweeps - 1, self._warm_up, _KEPT_DRAWS).astype(int))
        self._passes = 0
        self._in_doubt = np.ones(n_groups, dtype=bool)
        self._was_in_doubt = np.zeros(n_groups, dtype=bool)
        self._total, self._visits = np.zeros((2, n_groups))

    def is_warming(self, sweep: int) -> bool:
        return sweep < self._warm_up

    def is_kept(self, sweep: int) -> bool:
        return sweep in self._kept

    def due(self) -> np.ndarray:
        """Return the groups to visit in the next pass."""
        self._passes += 1
        turn = (np.arange(len(self._total)) + self._passes) % _SETTLED_INTERVAL == 0
        return np.flatnonzero(self._in_doubt | turn)

    def note(self, sweep: int, visits: np.ndarray, log_odds: np.ndarray) -> None:
        """Record the log-odds of the visited groups."""
        if self.is_warming(sweep):
            doubtful = np.abs(log_odds) < _SETTLED
            self._was_in_doubt[visits] |= doubtful & (2 * sweep >= self._warm_up)
            self._in_doubt[visits] = doubtful | self._was_in_doubt[visits]
        # The last value of the warm-up stands in until a short chain comes by again.
        self._total[visits] = self._total[visits] * (self._visits[visits] > 0) + expit(log_odds)
        self._visits[visits] += not self.is_warming(sweep)

    def probability(self) -> np.ndarray:
        return self._total / np.maximum(self._visits, 1)


class Tally:
    """Collects draws, and from them Watanabe's estimate of how well unseen choices are foretold."""

    def __init__(self, outcome: np.ndarray):
        self._outcome = outcome
        self.draws: list[Draw] = []
        self._likelihood, self._mean, self._squares = np.zeros((3, *outcome.shape), np.float32)

    def add(self, draw: Draw, chances: np.ndarray) -> None:
        self.draws.append(draw)
        logs = pointwise(chances, self._outcome)
        self._likelihood += np.exp(logs)
        surprise = logs - self._mean
        self._mean += surprise / len(self.draws)
        self._squares += surprise * (logs - self._mean)

    def sample(
        self, members: np.ndarray, probability: np.ndarray, sociability: np.ndarray
    ) -> Sample:
        n_draws = len(self.draws)
        elpd = np.log(self._likelihood / n_draws) - self._squares / max(n_draws - 1, 1)
        return Sample(members, probability, sociability, self.draws, elpd.sum(axis=0, dtype=float))
