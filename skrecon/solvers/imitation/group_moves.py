"""The moves of the Fermi chain: Gibbs steps on single groups, and exchanges of two.

A group changes its members' payoffs, and with them the chances of all their neighbours. A move is
made in place, and undone from copies of the rows that it touched.

Reference: Geman and Geman, IEEE Trans. Pattern Anal. Mach. Intell. 6, 721 (1984), for Gibbs
sampling.
"""

from typing import NamedTuple

import numpy as np

from skrecon.model.compiling import kernel
from skrecon.solvers.imitation.fermi import Play, Rates, add_drift, add_payoffs, player_fit


class Lattice(NamedTuple):
    """How the candidate groups hang together."""

    #: The groups that are each group's faces, or -1.
    faces: np.ndarray
    #: Group g is a face of ``cofaces[coface_start[g]:coface_start[g + 1]]``.
    coface_start: np.ndarray
    cofaces: np.ndarray
    #: Likewise, each player's edges.
    edge_start: np.ndarray
    edges: np.ndarray


class State(NamedTuple):
    """A chain's structure and what follows from it, by group and by player."""

    present: np.ndarray
    payoff: np.ndarray
    drift: np.ndarray
    degree: np.ndarray
    fit: np.ndarray


@kernel
def _copy_player(source: State, target: State, i: int) -> None:
    for t in range(source.drift.shape[1]):
        target.drift[i, t] = source.drift[i, t]
    for t in range(source.drift.shape[1]):
        target.payoff[i, t] = source.payoff[i, t]
    target.degree[i], target.fit[i] = source.degree[i], source.fit[i]


@kernel
def _shift_drifts(
    play: Play,
    lattice: Lattice,
    temperature: float,
    state: State,
    saved: State,
    touched: np.ndarray,
    moved: np.ndarray,
    sign: float,
) -> None:
    """Add or take away the drift of every edge with an end in `moved`, which is sorted."""
    for place, i in enumerate(moved):
        if i < 0 or (place and i == moved[place - 1]):
            continue
        if not touched[i]:
            touched[i] = True
            _copy_player(state, saved, i)
        for edge in lattice.edges[lattice.edge_start[i] : lattice.edge_start[i + 1]]:
            j = play.members[edge, 0] + play.members[edge, 1] - i
            is_done = False
            for earlier in moved[:place]:
                is_done |= earlier == j
            if is_done or not state.present[edge]:
                continue
            if not touched[j]:
                touched[j] = True
                _copy_player(state, saved, j)
            drift = state.drift
            add_drift(play.before, state.payoff, temperature, i, j, sign, drift[i], drift[j])
            state.degree[i] += sign
            state.degree[j] += sign


@kernel
def _is_supported(lattice: Lattice, present: np.ndarray, group: int) -> bool:
    supported = True
    for face in lattice.faces[group]:
        supported &= face < 0 or present[face]
    return supported


@kernel
def _flip_prior(
    lattice: Lattice, present: np.ndarray, group: int, log_odds: np.ndarray, log_absent: np.ndarray
) -> float:
    """Flip a group, and return the change in the log prior: -inf if that breaks the closure."""
    sign = -1 if present[group] else 1
    present[group] = True
    change = sign * log_odds[group] if _is_supported(lattice, present, group) else -np.inf
    for coface in lattice.cofaces[lattice.coface_start[group] : lattice.coface_start[group + 1]]:
        if present[coface]:
            change = -np.inf
        elif _is_supported(lattice, present, coface):
            change += sign * log_absent[coface]
    present[group] = sign > 0
    return change


@kernel
def sweep_groups(
    play: Play,
    lattice: Lattice,
    rates: Rates,
    state: State,
    saved: State,
    log_odds: np.ndarray,
    log_absent: np.ndarray,
    moves: np.ndarray,
    moved: np.ndarray,
    noise: np.ndarray,
) -> np.ndarray:
    """Offer each move, and return its log posterior ratio.

    Parameters
    ----------
    saved : State
        Room for the copies.
    log_odds, log_absent : arrays by group
        Where a group's faces are present, its prior log-odds, and the log of its chance of absence.
    moves : array of shape (n_moves, 2)
        A group to flip and -1, or two groups to exchange if just one of them is present.
    moved : array with a row for each move
        The members of its groups, sorted.
    noise : array by move
        A move is taken if its ratio exceeds this. Logistic noise makes it a Gibbs step.
    """
    present, ratios = state.present, np.full(len(moves), -np.inf)
    touched = np.zeros(len(state.fit), dtype=np.bool_)
    work = np.empty(state.drift.shape[1], dtype=np.float32)
    for m in range(len(moves)):
        groups = moves[m, : 1 + (moves[m, 1] >= 0)]
        if len(groups) == 2 and present[groups[0]] == present[groups[1]]:
            continue
        ratio = 0.0
        for group in groups:
            ratio += _flip_prior(lattice, present, group, log_odds, log_absent)
        for group in groups:
            present[group] = not present[group]
        if ratio == -np.inf:
            continue
        _shift_drifts(play, lattice, rates.temperature, state, saved, touched, moved[m], -1.0)
        for group in groups:
            present[group] = not present[group]
            add_payoffs(play, group, 1.0 if present[group] else -1.0, state.payoff)
        _shift_drifts(play, lattice, rates.temperature, state, saved, touched, moved[m], 1.0)
        for i in range(len(touched)):
            if touched[i]:
                state.fit[i] = player_fit(play, rates, i, state.drift[i], state.degree[i], work)
                ratio += state.fit[i] - saved.fit[i]
        ratios[m] = ratio
        for i in range(len(touched)):
            if touched[i] and ratio <= noise[m]:
                _copy_player(saved, state, i)
            touched[i] = False
        if ratio <= noise[m]:
            for group in groups:
                present[group] = not present[group]
    return ratios
