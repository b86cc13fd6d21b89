"""One Markov chain over the complex, the true strategies, the noise levels and the game.

It is a Gibbs sampler with Metropolis swaps. Reference: Peixoto, Phys. Rev. Lett. 123, 128301
(2019), for reconstructing networks from their posterior.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, betaincinv

from skrecon.model.problem import Problem
from skrecon.model.simplices import group_rows
from skrecon.model.tables import CompiledPlay
from skrecon.solvers.bayes.moves import (
    Lattice,
    Priors,
    draw_sociability,
    sweep_strategies,
    sweep_structure,
)
from skrecon.solvers.candidates import Candidates
from skrecon.solvers.game.regression import fit_tables

#: The players' noise variances scatter about a common level as if it were seen this many times.
VARIANCE_POOLING = 10.0
#: The Beta prior of the chance that a strategy is misrecorded. It is cut off at 1/2.
FLIP_PRIOR = (1.0, 9.0)
#: Keeps the log odds of a right record finite.
_LEAST_FLIP_RATE = 1e-12
#: The least noise, as a share of one co-player's effect.
_NOISE_FLOOR = 1e-4
#: A complex that stands still for this many sweeps ends the burn-in. Twice as many, early in
#: the burn-in, stop the chain: further draws would only repeat it.
_STILL_SWEEPS = 30
#: One in this many sweeps is burn-in, and stillness is "early" up to the second of these.
_BURN_IN, _EARLY = 3, 4 * _STILL_SWEEPS


@dataclass(frozen=True)
class Draws:
    """A chain's posterior means."""

    keys: np.ndarray
    frequency: np.ndarray
    cooperation: np.ndarray
    flip_rate: float
    noise_variance: float
    n_sweeps: int


class Play:
    """The unknowns other than the complex, and their Gibbs steps.

    `record` holds the strategies as recorded, or -1.
    """

    def __init__(self, problem: Problem, record: np.ndarray, rng: np.random.Generator):
        # The kernels change the strategies in place.
        self.problem = problem.having(strategy=problem.rule.strategy.copy())
        self.record, self.rng = record, rng
        self.flip_rate = FLIP_PRIOR[0] / sum(FLIP_PRIOR)
        self._n_payoffs = problem.recorded.sum(axis=1)
        self._least_variance = (_NOISE_FLOOR * problem.effect_size) ** 2

    def snapshot(self) -> Problem:
        """Return the problem with the present strategies and tables, which later steps spare."""
        return self.problem.having(strategy=self.problem.rule.strategy.copy())

    def set_complex(self, keys: np.ndarray, weights: np.ndarray) -> None:
        """Take these simplices, known ones included, and start the noise from their residual."""
        self.residual = self.problem.residual(keys, weights)
        variance = (self.residual**2).sum(axis=1) / np.maximum(self._n_payoffs, 1)
        typical = np.median(variance[self._n_payoffs > 0])
        self.precision = 1 / (np.maximum(variance, typical) + self._least_variance)

    def arrays(self, floor: float = 0) -> tuple[CompiledPlay, np.ndarray, np.ndarray]:
        """Return the kernels' leading arguments, with no noise variance below `floor`."""
        precision = np.minimum(self.precision, 1 / floor) if floor else self.precision
        return self.problem.table_rule.compiled, self.residual, precision

    def evidence(self) -> np.ndarray:
        """Return the log odds of cooperation, given the record alone."""
        lean = np.where(self.record < 0, 0, 2 * self.record - 1)
        return lean * np.log((1 - self.flip_rate) / self.flip_rate)

    def draw_strategies(self, members: np.ndarray, weights: np.ndarray, floor: float = 0) -> None:
        """Draw the true strategies, and then the rate at which they are misrecorded."""
        start, incident, _ = group_rows(members, len(self.record))
        evidence = self.evidence()
        sweep_strategies(*self.arrays(floor), members, weights, start, incident, evidence, self.rng)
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


def sample(
    play: Play,
    candidates: Candidates,
    start: np.ndarray,
    *,
    infer_game: bool,
    n_sweeps: int,
    progress: Callable[[], object] = lambda: None,
) -> Draws:
    """Run from the complex `start`, and average over all but the first third of the sweeps."""
    index, known, rng = play.problem.index, play.problem.known, play.rng
    lattice = _lattice(candidates)
    present = np.isin(candidates.keys, start).astype(np.int8)
    absent_faces = (np.append(present, 1)[lattice.faces] == 0).sum(axis=1).astype(np.int8)
    sociability = np.full(index.n_nodes, index.n_nodes**-0.5)
    known_members = index.members(known)
    play.set_complex(np.union1d(start, known), np.ones(len(np.union1d(start, known))))

    burn_in = n_sweeps // _BURN_IN
    frequency, cooperation = np.zeros(len(present)), np.zeros(play.record.shape)
    flip_rate = squares = 0.0
    n_draws = n_still = 0
    for sweep in range(n_sweeps):
        progress()
        chosen = np.flatnonzero(present)
        if infer_game:
            play.draw_tables(np.append(candidates.keys[chosen], known))
        members = np.concatenate([lattice.members[chosen], known_members])
        play.draw_strategies(members, np.ones(len(members)))
        play.draw_noise()
        n_present = np.bincount(lattice.dims[chosen], minlength=index.max_dim + 1)
        n_closed = np.bincount(lattice.dims[absent_faces == 0], minlength=index.max_dim + 1)
        density = rng.beta(1 + n_present, 1 + n_closed - n_present)
        draw_sociability(sociability, members[(members >= 0).sum(axis=1) == 2, :2].copy(), rng)
        priors = Priors(sociability, np.log(density), np.log1p(-density))
        sweep_structure(*play.arrays(), lattice, present, absent_faces, priors, rng)
        n_still = n_still + 1 if np.array_equal(chosen, np.flatnonzero(present)) else 0
        if sweep >= burn_in or n_draws or n_still > _STILL_SWEEPS:
            n_draws += 1
            frequency += present
            cooperation += play.problem.rule.strategy
            flip_rate += play.flip_rate
            squares += float(np.vdot(play.residual, play.residual))
        if n_still >= 2 * _STILL_SWEEPS and sweep < min(burn_in, _EARLY):
            break
    seen = frequency > 0
    return Draws(
        candidates.keys[seen],
        frequency[seen] / n_draws,
        cooperation / n_draws,
        flip_rate / n_draws,
        squares / n_draws / play.problem.recorded.sum(),
        sweep + 1,
    )


def _lattice(candidates: Candidates) -> Lattice:
    dims = candidates.problem.index.dims(candidates.keys)
    ends = np.where(dims[:, None] == 1, candidates.members, -1)
    coface_start, cofaces, _ = group_rows(candidates.faces, len(candidates))
    edge_start, edges, _ = group_rows(ends, candidates.problem.index.n_nodes)
    return Lattice(
        candidates.members, dims, candidates.faces, coface_start, cofaces, edge_start, edges
    )
