"""One chain on the groups and the parameters of the Fermi rule, under a known game.

Reference: Robert and Casella, Monte Carlo Statistical Methods (2004), for MCMC.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import logit

from skrecon.model.simplices import group_rows, locate
from skrecon.model.structure import Structure
from skrecon.solvers.imitation.designs import RARE
from skrecon.solvers.imitation.draws import Draw, Sample, ScanSchedule, Tally
from skrecon.solvers.imitation.fermi import Play, as_rates, chances_and_fit, payoffs_and_drift
from skrecon.solvers.imitation.group_moves import Lattice, State, sweep_groups
from skrecon.solvers.imitation.relaxation import Relaxed

#: The Beta prior on the share of closed groups that are filled. It leans to "not", so that a group
#: on which the data are silent is not reported.
_FILLED, _EMPTY = 1, 2
#: Of the log temperature, and of the coefficients of following and of mistakes.
_PRIOR_MEAN = np.array([0.0, RARE.mean, RARE.mean])
_PRIOR_DEVIATION = np.array([3.0, RARE.deviation, RARE.deviation])
#: Metropolis steps have sizes spread evenly in the log over these ranges, and need no tuning.
_LEAST_STEP, _MOST_STEP = np.array([0.02, 0.1, 0.1]), np.array([0.4, 4.0, 4.0])
#: Moves in one call of the kernel, between which Ctrl-C is heard.
_MOVES_AT_ONCE = 1000


def run_group_chain(
    structure: Structure,
    start: Relaxed,
    sociability: np.ndarray,
    n_sweeps: int,
    rng: np.random.Generator,
    progress: Callable[[], object],
) -> Sample:
    """Sample the groups among the candidates of `start`, from a random rounding of its weights."""
    play, keys, index = start.play, start.keys, structure.index
    dims, lattice = index.dims(keys), _lattice(structure, start)
    free = np.flatnonzero(~np.isin(keys, structure.known))
    present = rng.random(len(keys)) < start.weights
    for _ in structure.dims[1:]:
        present &= _closed(lattice, present)
    coefficients = start.coefficients
    log_odds, log_absent = sociability[play.members[:, :2]].sum(axis=1), np.zeros(len(keys))
    saved, _ = _state(play, present, coefficients)

    schedule, tally = ScanSchedule(n_sweeps, len(free)), Tally(play.outcome)
    for sweep in range(n_sweeps):
        closed = _closed(lattice, present)
        for dim in structure.dims[1:]:
            filled = present[free][(closed & (dims == dim))[free]]
            share = rng.beta(_FILLED + filled.sum(), _EMPTY + (~filled).sum())
            log_odds[dims == dim], log_absent[dims == dim] = logit(share), np.log1p(-share)
        coefficients, state, chances = _update_coefficients(play, present, coefficients, rng)
        if schedule.is_kept(sweep):
            tally.add(Draw(play.members[present], coefficients), chances)

        visits = rng.permutation(schedule.due())
        was_present = present[free[visits]]
        singles = np.column_stack([free[visits], np.full(len(visits), -1)])
        moves = np.concatenate([singles, _exchanges(lattice, free[visits], free, rng)])
        members = np.where(moves[..., None] >= 0, play.members[moves], -1)
        moved = np.sort(members.reshape(len(moves), 2 * play.members.shape[1]), axis=1)
        noise, ratios = rng.logistic(size=len(moves)), np.empty(len(moves))
        for first in range(0, len(moves), _MOVES_AT_ONCE):
            part = slice(first, first + _MOVES_AT_ONCE)
            ratios[part] = sweep_groups(
                *(play, lattice, as_rates(coefficients), state, saved, log_odds, log_absent),
                *(moves[part], moved[part], noise[part]),
            )
            progress()
        schedule.note(sweep, visits, np.where(was_present, -1, 1) * ratios[: len(visits)])
    return tally.sample(play.members[free], schedule.probability(), sociability)


def _lattice(structure: Structure, start: Relaxed) -> Lattice:
    play = start.play
    faces = locate(structure.faces_of(play.members), start.keys)
    coface_start, cofaces, _ = group_rows(faces, len(faces))
    edge_start, edges, _ = group_rows(play.members[: play.n_edges], len(play.before))
    return Lattice(faces, coface_start, cofaces, edge_start, edges)


def _closed(lattice: Lattice, present: np.ndarray) -> np.ndarray:
    return ((lattice.faces < 0) | present[lattice.faces]).all(axis=1)


def _exchanges(
    lattice: Lattice, groups: np.ndarray, free: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Pair each group above an edge with a random one that shares a face, and may mimic it."""
    n_faces = (lattice.faces[groups] >= 0).sum(axis=1)
    groups, n_faces = groups[n_faces > 0], n_faces[n_faces > 0]
    face = lattice.faces[groups, rng.integers(n_faces)]
    others = lattice.cofaces[rng.integers(*lattice.coface_start[[face, face + 1]])]
    return np.column_stack([groups, others])[np.isin(others, free)]


def _state(play: Play, present: np.ndarray, coefficients: np.ndarray) -> tuple[State, np.ndarray]:
    rates = as_rates(coefficients)
    payoff, drift, degree = payoffs_and_drift(play, present.astype(float), rates.temperature)
    chances, fit = chances_and_fit(play, rates, drift, degree)
    return State(present, payoff, drift, degree, fit), chances


def _update_coefficients(
    play: Play, present: np.ndarray, coefficients: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, State, np.ndarray]:
    """Take a Metropolis step in each. The state is made anew, which clears its rounding errors."""

    def log_posterior(point: np.ndarray, state: State) -> float:
        return state.fit.sum() - (((point - _PRIOR_MEAN) / _PRIOR_DEVIATION) ** 2).sum() / 2

    state, chances = _state(play, present, coefficients)
    sizes = np.exp(rng.uniform(np.log(_LEAST_STEP), np.log(_MOST_STEP)))
    for step in np.diag(sizes * rng.standard_normal(len(sizes))):
        point = coefficients + step
        if step[0]:
            trial, trial_chances = _state(play, present, point)
        else:
            trial_chances, fit = chances_and_fit(play, as_rates(point), state.drift, state.degree)
            trial = state._replace(fit=fit)
        if log_posterior(point, trial) - log_posterior(coefficients, state) > -rng.exponential():
            coefficients, state, chances = point, trial, trial_chances
    return coefficients, state, chances
