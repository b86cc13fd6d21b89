"""The likelihood of the Fermi rule under a known game, where every group that pays matters.

A player picks a neighbour and copies them at a rate that rises with the neighbour's lead in
payoff. Averaged over the pick, the chance of cooperating is the player's own choice plus
``drift / degree``, where each edge adds to the drift of both its ends.

Reference: Szabó and Tőke, Phys. Rev. E 58, 69 (1998), for the rule.
"""

from typing import NamedTuple

import numpy as np

from skrecon.model.compiling import kernel
from skrecon.model.logistic import ONE, ZERO
from skrecon.model.tables import expected_payoffs
from skrecon.model.update import copying, fermi_rate, with_mistakes
from skrecon.solvers.imitation.likelihood import log_likelihood, mistake_rate
from skrecon.solvers.imitation.steps import Steps


class Play(NamedTuple):
    """The records, as players by steps, and what the candidate groups would pay."""

    before: np.ndarray
    outcome: np.ndarray
    peers: np.ndarray
    #: Padded rows, of which the first `n_edges` are edges.
    members: np.ndarray
    n_edges: int
    #: Groups by members by steps.
    pays: np.ndarray


class Rates(NamedTuple):
    """The rule's parameters, in single precision."""

    temperature: np.float32
    following: np.float32
    mistakes: np.float32


def as_rates(coefficients: np.ndarray) -> Rates:
    """Convert the log of the temperature, and the coefficients of following and of mistakes."""
    log_temperature, following, mistakes = coefficients
    rates = np.exp(log_temperature), 1 / (1 + np.exp(-following)), mistake_rate(mistakes)
    return Rates(*map(np.float32, rates))


def make_play(steps: Steps, peers: np.ndarray, tables: np.ndarray, members: np.ndarray) -> Play:
    """Work out what each group pays. Missing choices and roles are averaged over."""
    pays = np.zeros((*members.shape, steps.before.shape[1]), dtype=np.float32)
    # A role of -1 reads the last table, so put the mean table there.
    tables = np.concatenate([tables, tables.mean(axis=1, keepdims=True)], axis=1)
    table = steps.table % tables.shape[1]
    for paid, row in zip(pays, members, strict=True):
        group = row[row >= 0]
        places = np.arange(len(group))[None]
        paid[: len(group)] = expected_payoffs(
            places, steps.before[group].astype(float), table[group], tables
        )
    n_edges = int(np.count_nonzero((members >= 0).sum(axis=1) == 2))
    return Play(steps.before, steps.outcome, peers, members, n_edges, pays)


@kernel
def add_payoffs(play: Play, group: int, weight: float, payoff: np.ndarray) -> None:
    """Add a multiple of what one group pays."""
    for place in range(play.members.shape[1]):
        i = play.members[group, place]
        if i >= 0:
            for t in range(payoff.shape[1]):
                payoff[i, t] += np.float32(weight) * play.pays[group, place, t]


@kernel
def add_drift(
    before: np.ndarray,
    payoff: np.ndarray,
    temperature: float,
    i: int,
    j: int,
    weight: float,
    drift_i: np.ndarray,
    drift_j: np.ndarray,
) -> None:
    """Add a multiple of the drift that an edge gives its two ends."""
    share = np.float32(weight)
    own, other, own_payoff, other_payoff = before[i], before[j], payoff[i], payoff[j]
    for t in range(len(own)):
        rate = fermi_rate(own_payoff[t], other_payoff[t], temperature)
        # The two rates sum to one, so both ends come to the same chance.
        chance = copying(own[t], other[t], rate)
        drift_i[t] += share * (chance - own[t])
        drift_j[t] += share * (chance - other[t])


@kernel
def payoffs_of(play: Play, weights: np.ndarray) -> np.ndarray:
    """Return everyone's payoffs from groups with these weights."""
    payoff = np.zeros(play.before.shape, dtype=np.float32)
    for group in range(len(weights)):
        if weights[group]:
            add_payoffs(play, group, weights[group], payoff)
    return payoff


@kernel
def payoffs_and_drift(
    play: Play, weights: np.ndarray, temperature: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the payoffs, the drifts and the degrees, for groups with weights from 0 to 1."""
    payoff = payoffs_of(play, weights)
    drift = np.zeros(play.before.shape, dtype=np.float32)
    degree = np.zeros(len(payoff))
    for edge in range(play.n_edges):
        if weights[edge]:
            i, j = play.members[edge, 0], play.members[edge, 1]
            add_drift(play.before, payoff, temperature, i, j, weights[edge], drift[i], drift[j])
            degree[i] += weights[edge]
            degree[j] += weights[edge]
    return payoff, drift, degree


@kernel
def player_fit(
    play: Play, rates: Rates, i: int, drift: np.ndarray, degree: float, out: np.ndarray
) -> float:
    """Write player i's chances of cooperating, and return the log-likelihood."""
    weight = np.float32(1 / degree) if degree > 0 else ZERO
    own, peers = play.before[i], play.peers[i]
    for t in range(len(out)):
        # Rounding can carry a drift that was updated many times just out of range.
        chance = min(max(own[t] + weight * drift[t], ZERO), ONE)
        out[t] = with_mistakes(copying(chance, peers[t], rates.following), rates.mistakes)
    return log_likelihood(out, play.outcome[i])


@kernel
def chances_and_fit(
    play: Play, rates: Rates, drift: np.ndarray, degree: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return everyone's chances of cooperating, and each player's log-likelihood."""
    chances, fit = np.empty(drift.shape, dtype=np.float32), np.empty(len(drift))
    for i in range(len(fit)):
        fit[i] = player_fit(play, rates, i, drift[i], degree[i], chances[i])
    return chances, fit
