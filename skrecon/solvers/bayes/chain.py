"""One Markov chain over the complex, the true strategies, the noise levels and the game.

It is a Gibbs sampler with Metropolis swaps. Reference: Peixoto, Phys. Rev. Lett. 123, 128301
(2019), for reconstructing networks from their posterior.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from skrecon.model.simplices import carry_over, group_rows
from skrecon.solvers.bayes.moves import (
    Lattice,
    Priors,
    draw_sociability,
    sweep_structure,
)
from skrecon.solvers.bayes.play import Play
from skrecon.solvers.candidates import Candidates

#: A complex that stands still for this many sweeps ends the burn-in. Twice as many, early in
#: the burn-in, stop the chain: further draws would only repeat it.
_STILL_SWEEPS = 30
#: One in this many sweeps is burn-in, and stillness is "early" up to the second of these.
_BURN_IN, _EARLY = 3, 4 * _STILL_SWEEPS
#: The work of a sweep: for each payoff that a move reads, and for each candidate. A present group
#: is read this many times more, for its swap.
_PER_PAYOFF, _PER_CANDIDATE, _READS_OF_A_SWAP = 1.3, 20, 5


@dataclass(frozen=True)
class Draws:
    """A chain's posterior means."""

    keys: np.ndarray
    frequency: np.ndarray
    #: The mean of `Play.votes`.
    votes: Any
    flip_rate: float
    noise_variance: float
    #: One co-player's effect, under the chain's last tables.
    effect_size: float
    n_sweeps: int
    #: Whether the chain ran out of work before it was done.
    cut_short: bool


def sample(
    play: Play,
    candidates: Candidates,
    start: np.ndarray,
    *,
    infer_game: bool,
    n_sweeps: int,
    progress: Callable[[], object] = lambda: None,
) -> Draws:
    """Run from the complex `start`, and average over all but the first third of the sweeps.

    Should `play.budget` run out first, that is the first third of the work.
    """
    index, known, rng = play.problem.index, play.problem.known, play.rng
    lattice = _lattice(candidates)
    present = np.isin(candidates.keys, start).astype(np.int8)
    absent_faces = (np.append(present, 1)[lattice.faces] == 0).sum(axis=1).astype(np.int32)
    sociability = np.full(index.n_nodes, index.n_nodes**-0.5)
    known_members = index.members(known)
    play.set_complex(np.union1d(start, known), np.ones(len(np.union1d(start, known))))

    # The share of present groups is among all that could stand, candidates or not.
    n_faceless = np.zeros(index.max_dim + 1)
    for dim in play.problem.structure.dims:
        if dim > 1 and not lattice.n_faces[dim]:
            n_faceless[dim] = play.problem.structure.count(dim)

    burn_in, n_rounds = n_sweeps // _BURN_IN, play.record.shape[1]
    frequency, votes = np.zeros(len(present)), 0 * play.votes()
    flip_rate = squares = 0.0
    n_draws, n_still, cut_short = 0, 0, False
    for sweep in range(n_sweeps):
        progress()
        chosen = np.flatnonzero(present > 0)
        if infer_game:
            play.draw_tables(np.append(candidates.keys[chosen], known))
        members = np.concatenate([lattice.members[chosen], known_members])
        play.draw_strategies(members, np.ones(len(members)))
        play.draw_noise()
        n_present = np.bincount(lattice.dims[chosen], minlength=index.max_dim + 1)
        n_closed = np.bincount(lattice.dims[absent_faces == 0], minlength=index.max_dim + 1)
        n_read = (n_closed + _READS_OF_A_SWAP * n_present) @ np.arange(1, len(n_closed) + 1)
        play.budget.spent += _PER_PAYOFF * n_read * n_rounds + _PER_CANDIDATE * len(present)
        n_closed = np.maximum(n_closed, n_faceless)
        density = rng.beta(1 + n_present, 1 + n_closed - n_present)
        draw_sociability(sociability, members[(members >= 0).sum(axis=1) == 2, :2].copy(), rng)
        priors = Priors(sociability, np.log(density), np.log1p(-density))
        rule = play.compiled(lattice.members)
        sweep_structure(
            rule, play.residual, play.precision, lattice, present, absent_faces, priors, rng
        )
        n_still = n_still + 1 if np.array_equal(chosen, np.flatnonzero(present > 0)) else 0
        burnt_in = sweep >= burn_in or play.budget.spent > play.budget.allowed / _BURN_IN
        if burnt_in or n_draws or n_still > _STILL_SWEEPS:
            n_draws += 1
            frequency[present > 0] += 1
            votes += play.votes()
            flip_rate += play.flip_rate
            squares += float(np.vdot(play.residual, play.residual))
        if n_still >= 2 * _STILL_SWEEPS and sweep < min(burn_in, _EARLY):
            break
        if not play.budget.affords():
            cut_short = sweep + 1 < n_sweeps and n_still <= _STILL_SWEEPS
            break
    seen = frequency > 0
    return Draws(
        candidates.keys[seen],
        frequency[seen] / n_draws,
        votes / n_draws,
        flip_rate / n_draws,
        squares / n_draws / play.problem.recorded.sum(),
        play.problem.effect_size,
        sweep + 1,
        cut_short,
    )


def pooled(chains: list[Draws]) -> tuple[np.ndarray, np.ndarray]:
    """Return every group that was ever sampled, and its frequency in each chain."""
    keys = np.unique(np.concatenate([chain.keys for chain in chains]))
    return keys, np.array([carry_over(chain.frequency, chain.keys, keys) for chain in chains])


def _lattice(candidates: Candidates) -> Lattice:
    structure, members, faces = candidates.problem.structure, candidates.members, candidates.faces
    dims = structure.index.dims(candidates.keys)
    n_faces = structure.n_faces
    coface_start, cofaces, _ = group_rows(faces, len(candidates))
    ends = np.where(n_faces[dims, None] == 0, members, -1)
    faceless_start, faceless, _ = group_rows(ends, structure.index.n_nodes)
    return Lattice(members, dims, n_faces, faces, coface_start, cofaces, faceless_start, faceless)
