"""The sampler's moves. Each keeps the residual up to date, so a move costs one pass over rounds.

Reference: Hastings, Biometrika 57, 97 (1970), for the Metropolis-Hastings step.
"""

from typing import NamedTuple

import numpy as np

from skrecon.model.compiling import kernel
from skrecon.model.rule import CompiledPlay
from skrecon.model.table_kernels import count_in_group, effect_of_switching, switch, table_payoff

#: Moves with lower log odds are refused without a draw: they would come once in 10¹³ tries.
_HOPELESS = -30
#: The shape and rate of the Gamma prior on the rate of sociability: weak, with a mean of 2.
_SOCIABILITY_PRIOR = (4.0, 2.0)


class Lattice(NamedTuple):
    """The simplices that may be present, and how they nest."""

    members: np.ndarray
    dims: np.ndarray
    #: By dimension, the number of faces that a group needs.
    n_faces: np.ndarray
    #: Positions of the faces. Known faces, and those of edges, are -1.
    faces: np.ndarray
    coface_start: np.ndarray
    cofaces: np.ndarray
    #: The groups at each player that need no face, such as edges.
    faceless_start: np.ndarray
    faceless: np.ndarray


class Priors(NamedTuple):
    """An edge has the prior ``1 - exp(-product of its ends' sociability)``."""

    sociability: np.ndarray
    #: By dimension, the log prior that a larger simplex which has its faces is there, and is not.
    log_present: np.ndarray
    log_absent: np.ndarray


@kernel
def _accepts(log_odds: float, rng: np.random.Generator) -> bool:
    return log_odds > _HOPELESS and rng.random() * (1 + np.exp(-log_odds)) < 1


@kernel
def sweep_strategies(
    play: CompiledPlay,
    residual: np.ndarray,
    precision: np.ndarray,
    members: np.ndarray,
    weights: np.ndarray,
    start: np.ndarray,
    incident: np.ndarray,
    evidence: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Gibbs-sample every strategy. `evidence` is the record's log odds of cooperation."""
    strategy, code, lookup, _ = play
    n_nodes, n_rounds = strategy.shape
    change = np.zeros((n_nodes, n_rounds))
    touched, seen_by = np.empty(n_nodes, np.int64), np.full(n_nodes, -1)
    count, log_odds = np.empty(n_rounds, np.uint8), np.empty(n_rounds)
    turn, flips = np.empty(n_rounds, np.int64), np.empty(n_rounds, np.int64)
    # Rounds are independent given the complex, so one player's rounds are all tried at once.
    for player in range(n_nodes):
        for t in range(n_rounds):
            turn[t] = 1 - 2 * np.int64(strategy[player, t])
            log_odds[t] = turn[t] * evidence[player, t]
        n_touched = 0
        for s in incident[start[player] : start[player + 1]]:
            dim, weight = count_in_group(strategy, members, s, count), weights[s]
            for place in range(dim + 1):
                other = members[s, place]
                if seen_by[other] != player:
                    seen_by[other], touched[n_touched] = player, other
                    n_touched += 1
                for t in range(n_rounds):
                    change[other, t] += weight * effect_of_switching(
                        code, lookup, dim, other, t, count[t], turn[t], other == player
                    )
        for other in touched[:n_touched]:
            for t in range(n_rounds):
                gain = change[other, t] * (residual[other, t] - change[other, t] / 2)
                log_odds[t] += precision[other] * gain
        n_flips = 0
        for t in range(n_rounds):
            if _accepts(log_odds[t], rng):
                switch(strategy, code, lookup, player, t)
                flips[n_flips] = t
                n_flips += 1
        for other in touched[:n_touched]:
            for t in flips[:n_flips]:
                residual[other, t] -= change[other, t]
            for t in range(n_rounds):
                change[other, t] = 0


@kernel
def draw_sociability(sociability: np.ndarray, edges: np.ndarray, rng: np.random.Generator) -> None:
    """Gibbs-sample how readily each player links, in place.

    The prior is exponential, at a rate that has a Gamma prior. An edge is read as a Poisson number
    of meetings that is not zero, which makes all conjugate.
    """
    meetings = np.zeros(len(sociability))
    for first, second in edges:
        rate = sociability[first] * sociability[second]
        # The first meeting is given. The rest fall in the time that remains after it.
        count = 1 + rng.poisson(max(rate + np.log1p(rng.random() * np.expm1(-rate)), 0.0))
        meetings[first] += count
        meetings[second] += count
    total = sociability.sum()
    prior_rate = rng.gamma(
        _SOCIABILITY_PRIOR[0] + len(sociability), 1 / (_SOCIABILITY_PRIOR[1] + total)
    )
    for player in range(len(sociability)):
        total -= sociability[player]
        sociability[player] = rng.gamma(1 + meetings[player], 1 / (prior_rate + max(total, 0.0)))
        total += sociability[player]


@kernel
def sweep_structure(
    play: CompiledPlay,
    residual: np.ndarray,
    precision: np.ndarray,
    lattice: Lattice,
    present: np.ndarray,
    absent_faces: np.ndarray,
    priors: Priors,
    rng: np.random.Generator,
) -> None:
    """Gibbs-sample every simplex that may change, then try to swap each for a neighbour."""
    members, dims, n_faces, faces, coface_start, cofaces, faceless_start, faceless = lattice
    sociability, log_present, log_absent = priors
    n_rounds = residual.shape[1]
    strategy, code, lookup, stored = play
    count = np.empty(n_rounds, np.uint8)

    def flip_odds(s: int) -> float:
        """The change in log posterior if `s` came or went."""
        sign = -1.0 if present[s] else 1.0
        prior = log_present[dims[s]] - log_absent[dims[s]]
        if dims[s] == 1:
            rate = sociability[members[s, 0]] * sociability[members[s, 1]]
            prior = rate + np.log(-np.expm1(-rate))
        for top in cofaces[coface_start[s] : coface_start[s + 1]]:
            if present[top]:
                return -np.inf
            if absent_faces[top] == 1 - present[s]:
                prior += log_absent[dims[top]]
        dim = dims[s] if len(stored) else count_in_group(strategy, members, s, count)
        total = sign * prior
        for place in range(dim + 1):
            player, gain = members[s, place], 0.0
            if len(stored):
                for t in range(n_rounds):
                    paid = stored[s, place, t]
                    gain += paid * (sign * residual[player, t] - paid / 2)
            else:
                for t in range(n_rounds):
                    paid = table_payoff(code, lookup, dim, player, t, count[t])
                    gain += paid * (sign * residual[player, t] - paid / 2)
            total += precision[player] * gain
        return total

    def flip(s: int) -> None:
        sign = -1 if present[s] else 1
        present[s] += sign
        for top in cofaces[coface_start[s] : coface_start[s + 1]]:
            absent_faces[top] -= sign
        dim = dims[s] if len(stored) else count_in_group(strategy, members, s, count)
        for place in range(dim + 1):
            player = members[s, place]
            if len(stored):
                for t in range(n_rounds):
                    residual[player, t] -= sign * stored[s, place, t]
            else:
                for t in range(n_rounds):
                    paid = table_payoff(code, lookup, dim, player, t, count[t])
                    residual[player, t] -= sign * paid

    chosen, n_chosen = np.empty(len(present), np.int64), 0
    for s in range(len(present)):
        if absent_faces[s] == 0 and _accepts(flip_odds(s), rng):
            flip(s)
        if present[s]:
            chosen[n_chosen] = s
            n_chosen += 1

    # A swap keeps the size and one face or member, whose closed cofaces stay: it is symmetric.
    for _ in range(n_chosen):
        slot = int(rng.random() * n_chosen)
        old = chosen[slot]
        place = int(rng.random() * (n_faces[dims[old]] or dims[old] + 1))
        if not n_faces[dims[old]]:
            player = members[old, place]
            rivals = faceless[faceless_start[player] : faceless_start[player + 1]]
        elif faces[old, place] >= 0:
            rivals = cofaces[coface_start[faces[old, place]] : coface_start[faces[old, place] + 1]]
        else:
            continue
        n_closed = 0
        for rival in rivals:
            n_closed += absent_faces[rival] == 0
        new, skip = old, int(rng.random() * n_closed)
        for rival in rivals:
            if absent_faces[rival] == 0:
                if skip == 0:
                    new = rival
                skip -= 1
        leaving = -np.inf if present[new] or dims[new] != dims[old] else flip_odds(old)
        if leaving > -np.inf:
            flip(old)
            if leaving + flip_odds(new) > np.log(rng.random()):
                chosen[slot] = new
            flip(chosen[slot])
