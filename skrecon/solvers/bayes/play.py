"""The unknowns other than the structure, and their Gibbs steps: actions, noise and tables.

Reference: Geman and Geman, IEEE Trans. Pattern Anal. Mach. Intell. 6, 721 (1984), for Gibbs
sampling.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.special import betainc, betaincinv

from skrecon.model.problem import Problem
from skrecon.model.rule import CompiledPlay
from skrecon.model.simplices import group_rows
from skrecon.solvers.bayes.moves import sweep_strategies
from skrecon.solvers.budget import Budget
from skrecon.solvers.game import fit_tables

#: The players' noise variances scatter about a common level as if it were seen this many times.
VARIANCE_POOLING = 10.0
#: The Beta prior of the chance that an action is misrecorded. It is cut off at 1/2.
FLIP_PRIOR = (1.0, 9.0)
#: Keeps the log odds of a right record finite.
_LEAST_FLIP_RATE = 1e-12
#: The least noise, as a share of one co-player's effect.
_NOISE_FLOOR = 1e-4
#: The work of a sweep over two strategies: for each pair of a group's members in each round, and
#: for each player and round. Then that of drawing tables, for each member or player in each round.
_PER_PAIR, _PER_ENTRY, _TABLES_PER_ENTRY = 1.5, 30, 15


class Play(ABC):
    """The true actions and the noise levels. `record` holds the actions as recorded, or -1.

    A misrecorded action is any other one, with equal chance.
    """

    def __init__(self, problem: Problem, record: np.ndarray, rng: np.random.Generator):
        # The steps change the actions in place.
        self.problem = problem.having(strategy=problem.rule.strategy.copy())
        self.record, self.rng = record, rng
        #: What the steps charge their work to.
        self.budget = Budget()
        self.flip_rate = FLIP_PRIOR[0] / sum(FLIP_PRIOR)
        self._n_payoffs = problem.recorded.sum(axis=1)
        self._least_variance = (_NOISE_FLOOR * problem.effect_size) ** 2

    @abstractmethod
    def _redraw(self, members: np.ndarray, weights: np.ndarray, precision: np.ndarray) -> None:
        """Draw the true actions, and keep the residual up to date."""

    @abstractmethod
    def scrambled(self, share: float) -> np.ndarray:
        """Return the record with this share of it changed, and its gaps filled at random."""

    @abstractmethod
    def compiled(self, members: np.ndarray) -> CompiledPlay:
        """Return the rule under the present actions. Every call lists the same groups."""

    @abstractmethod
    def votes(self) -> Any:
        """Return the present actions in a form that can be averaged over draws."""

    @staticmethod
    @abstractmethod
    def most_voted(votes: Any, shape: tuple[int, ...]) -> np.ndarray:
        """Return the commonest actions, from an average of `votes`."""

    def share_changed(self, before: Problem, keys: np.ndarray, weights: np.ndarray) -> float:
        """Return the share of the record that has changed since a snapshot, given these groups."""
        return float(np.mean(before.rule.strategy != self.problem.rule.strategy))

    def snapshot(self) -> Problem:
        """Return the problem with the present actions and tables, which later steps spare."""
        return self.problem.having(strategy=self.problem.rule.strategy.copy())

    def set_complex(self, keys: np.ndarray, weights: np.ndarray) -> None:
        """Take these groups, known ones included, and start the noise from their residual."""
        self.residual = self.problem.residual(keys, weights)
        variance = (self.residual**2).sum(axis=1) / np.maximum(self._n_payoffs, 1)
        typical = np.median(variance[self._n_payoffs > 0])
        self.precision = 1 / (np.maximum(variance, typical) + self._least_variance)

    @property
    def trust(self) -> float:
        """The log odds of the recorded action against any one other, given the record alone."""
        n_others = max(self.problem.rule.n_actions - 1, 1)
        return float(np.log((1 - self.flip_rate) / self.flip_rate * n_others))

    def draw_strategies(self, members: np.ndarray, weights: np.ndarray, floor: float = 0) -> None:
        """Draw the actions, with no noise variance below `floor`, and then the rate of mistakes."""
        precision = np.minimum(self.precision, 1 / floor) if floor else self.precision
        self._redraw(members, weights, precision)
        n_right = np.count_nonzero(self.record == self.problem.rule.strategy)
        a, b = FLIP_PRIOR[0] + np.count_nonzero(self.record >= 0) - n_right, FLIP_PRIOR[1] + n_right
        drawn = betaincinv(a, b, self.rng.random() * betainc(a, b, 0.5))
        self.flip_rate = float(np.clip(drawn, _LEAST_FLIP_RATE, 0.5))

    def draw_noise(self) -> None:
        """Draw the common noise level, and then each player's."""
        half = VARIANCE_POOLING / 2
        level = self.rng.gamma(half * len(self.precision)) / (half * self.precision.sum())
        squares = np.einsum("it,it->i", self.residual, self.residual)
        rate = half * max(level, self._least_variance) + squares / 2
        self.precision = self.rng.gamma(half + self._n_payoffs / 2) / rate

    def draw_tables(self, keys: np.ndarray) -> None:
        """Draw the game's tables, given all the simplices present."""
        tables = fit_tables(self.problem, keys, precision=self.precision).tables(self.rng)
        self.problem = self.problem.having(tables=tables)
        self.residual = self.problem.residual(keys)
        n_rows = (self.problem.index.dims(keys) + 1).sum() + len(self.record)
        self.budget.spent += _TABLES_PER_ENTRY * n_rows * self.record.shape[1]


class BinaryPlay(Play):
    """Play of two strategies, all of which are redrawn in compiled code."""

    def __init__(self, problem: Problem, record: np.ndarray, rng: np.random.Generator):
        super().__init__(problem, record, rng)
        self._lean = np.where(record < 0, 0.0, 2.0 * record - 1)
        self._members = np.empty((0, 0))

    def _redraw(self, members: np.ndarray, weights: np.ndarray, precision: np.ndarray) -> None:
        if not np.array_equal(members, self._members):
            self._members, self._incidence = members, group_rows(members, len(self.record))
        start, incident, _ = self._incidence
        n_pairs = len(incident) * members.shape[1]
        self.budget.spent += (_PER_PAIR * n_pairs + _PER_ENTRY * len(start)) * self.record.shape[1]
        sweep_strategies(
            self.compiled(members),
            self.residual,
            precision,
            members,
            weights,
            start,
            incident,
            self._lean * self.trust,
            self.rng,
        )

    def scrambled(self, share: float) -> np.ndarray:
        changed = self.rng.random(self.record.shape) < np.where(self.record >= 0, share, 0.5)
        return ((self.record > 0) ^ changed).view(np.uint8)

    def compiled(self, members: np.ndarray) -> CompiledPlay:
        return self.problem.rule.compile(members)

    def votes(self) -> np.ndarray:
        return self.problem.rule.strategy.astype(float)

    @staticmethod
    def most_voted(votes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        return (votes > 0.5).astype(np.uint8)
