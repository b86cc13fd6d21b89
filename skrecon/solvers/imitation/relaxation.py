"""A start for the Fermi chain: the likeliest weights from 0 to 1, and the groups worth sampling.

At a low temperature, one wrong triangle is offset by others, and single moves cannot undo them.
Weights between 0 and 1 pass through such barriers.

Reference: Nocedal and Wright, Numerical Optimization (2006), for optimisation within bounds.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import logit

from skrecon._advice import compose
from skrecon._checks import check_memory
from skrecon.model.compiling import kernel
from skrecon.model.logistic import ONE, TWO, ZERO
from skrecon.model.simplices import NO_KEYS, carry_over
from skrecon.model.structure import Structure
from skrecon.model.update import copying, fermi_rate
from skrecon.solvers.imitation.draws import Sample
from skrecon.solvers.imitation.fermi import (
    Play,
    Rates,
    add_drift,
    as_rates,
    chances_and_fit,
    make_play,
    payoffs_and_drift,
    player_fit,
)
from skrecon.solvers.imitation.likelihood import dot
from skrecon.solvers.imitation.steps import Steps

#: The iterations of each fit. Between two fits the candidate edges are renewed.
_ITERATIONS = (20, 20, 20, 30)
#: An edge above this weight or these log-odds is a candidate, with the groups that it closes. As
#: many pairs again are on trial without groups, since the log-odds leave out what a pair would pay.
_LEAST_WEIGHT, _LEAST_LOG_ODDS = 0.05, -6.0
#: Edges are drawn toward what the free rates of copying made of them, by at most these log-odds.
#: That also fixes the weights' scale, which could otherwise be traded against the temperature.
_MOST_LEANING = 4.0
#: The least coefficient of mistakes, about 1%, so that no choice outweighs the rest.
_LEAST_MISTAKES = -4.0
#: The temperature in units of the largest payoff of a group: where it starts, and its range. Any
#: colder, and the weights are spent on settling single ties.
_FIRST_TEMPERATURE, _COLDEST, _HOTTEST = 1.0, 0.2, 1e3
#: Keeps the share of an edge finite when it is a player's only one and has no weight.
_LEAST_DEGREE = 1e-3


@dataclass(frozen=True)
class Relaxed:
    """The candidate groups, their weights, and the coefficients that go with them."""

    keys: np.ndarray
    play: Play
    weights: np.ndarray
    coefficients: np.ndarray


def relax(
    steps: Steps,
    tables: np.ndarray,
    structure: Structure,
    edges: Sample,
    progress: Callable[[], object],
) -> Relaxed:
    """Fit weights by L-BFGS-B, from a sample of edges under free rates of copying."""
    index, peers = structure.index, steps.peers()
    order = np.argsort(index.keys(edges.members))
    pairs, probability = edges.members[order], edges.probability[order]
    pair_keys = index.keys(pairs)
    leaning = np.clip(logit(probability), -_MOST_LEANING, _MOST_LEANING)
    following, mistakes = np.mean([draw.coefficients[:, -2:] for draw in edges.draws], axis=(0, 1))
    coefficients = np.array([np.log(_FIRST_TEMPERATURE), following, max(mistakes, _LEAST_MISTAKES)])
    keys, weights = pair_keys, probability
    chosen, on_trial = probability > _LEAST_WEIGHT, NO_KEYS
    for stage, n_iterations in enumerate(_ITERATIONS):
        new_keys = np.union1d(groups_on(structure, pair_keys[chosen]), pair_keys[on_trial])
        weights, keys = carry_over(weights, keys, new_keys), new_keys
        if stage == 0:
            weights[index.dims(keys) > 1] = 0.5
        check_memory(
            4 * len(keys) * (index.max_dim + 1) * steps.before.shape[1],
            f"Weighing {len(keys):,} groups",
            compose("Lower {max_dim}, or use fewer rounds."),
        )
        play = make_play(steps, peers, tables, index.members(keys))
        weights, coefficients = _likeliest(
            play,
            np.maximum(weights, np.isin(keys, structure.known)),
            coefficients,
            np.isin(keys, structure.known),
            carry_over(leaning, pair_keys, keys),
            n_iterations,
        )
        progress()
        if stage + 1 < len(_ITERATIONS):
            log_odds = _gains(play, weights, as_rates(coefficients), pairs)
            log_odds += edges.sociability[pairs].sum(axis=1)
            chosen = (carry_over(weights, keys, pair_keys) > _LEAST_WEIGHT) | (probability > 0.5)
            ranking = np.argsort(np.where(chosen, np.inf, -log_odds))
            on_trial = ranking[: max(np.count_nonzero(chosen), index.n_nodes)]
            chosen[on_trial[log_odds[on_trial] > _LEAST_LOG_ODDS]] = True
    return Relaxed(keys, play, weights, coefficients)


def groups_on(structure: Structure, edges: np.ndarray) -> np.ndarray:
    """Return the keys of these edges, the groups that could stand on them, and the known ones."""
    index, keys = structure.index, np.union1d(edges, structure.known)
    for dim in range(2, index.max_dim + 1):
        keys = np.union1d(keys, index.closed_by(keys, dim))
    return structure.complete(structure.free(keys[np.isin(index.dims(keys), structure.dims)]))


def _likeliest(
    play: Play,
    weights: np.ndarray,
    coefficients: np.ndarray,
    known: np.ndarray,
    leaning: np.ndarray,
    n_iterations: int,
) -> tuple[np.ndarray, np.ndarray]:
    # The temperature bears on every choice, and a weight on few. This evens out their curvatures.
    stretch = np.sqrt(len(play.before))

    def unpack(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return point[:-1], np.append(point[-1] / stretch, coefficients[1:])

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        weights, coefficients = unpack(point)
        value, by_weight, by_temperature = value_and_gradient(play, weights, as_rates(coefficients))
        return -value - leaning @ weights, -np.append(by_weight + leaning, by_temperature / stretch)

    coldest, hottest = stretch * np.log([_COLDEST, _HOTTEST])
    result = minimize(
        loss,
        np.append(weights, stretch * coefficients[0]),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(np.append(known, coldest), np.append(np.ones(len(known)), hottest)),
        options={"maxiter": n_iterations, "maxfun": 2 * n_iterations},
    )
    return unpack(result.x)


@kernel
def value_and_gradient(
    play: Play, weights: np.ndarray, rates: Rates
) -> tuple[float, np.ndarray, float]:
    """Return the log-likelihood, and its derivatives by the weights and the log temperature."""
    payoff, drift, degree = payoffs_and_drift(play, weights, rates.temperature)
    degree += _LEAST_DEGREE
    by_drift, fit = chances_and_fit(play, rates, drift, degree)
    n_nodes, n_steps = payoff.shape
    by_degree = np.empty(n_nodes)
    for i in range(n_nodes):
        scale = np.float32((ONE - TWO * rates.mistakes) * (ONE - rates.following) / degree[i])
        row, outcome = by_drift[i], play.outcome[i]
        for t in range(n_steps):
            row[t] = scale * outcome[t] / (outcome[t] * row[t] + (ZERO if outcome[t] > 0 else ONE))
        by_degree[i] = -dot(row, drift[i]) / degree[i]

    gradient = np.zeros(len(weights))
    by_payoff = np.zeros(payoff.shape, dtype=np.float32)
    by_lead = np.empty(n_steps, dtype=np.float32)
    for edge in range(play.n_edges):
        i, j = play.members[edge, 0], play.members[edge, 1]
        own, other, own_payoff, other_payoff = play.before[i], play.before[j], payoff[i], payoff[j]
        by_own, by_other = by_drift[i], by_drift[j]
        scale, direct = np.float32(weights[edge] / rates.temperature), ZERO
        for t in range(n_steps):
            rate = fermi_rate(own_payoff[t], other_payoff[t], rates.temperature)
            chance = copying(own[t], other[t], rate)
            direct += by_own[t] * (chance - own[t]) + by_other[t] * (chance - other[t])
            by_rate = (other[t] - own[t]) * (by_own[t] + by_other[t])
            by_lead[t] = scale * rate * (ONE - rate) * by_rate
        gradient[edge] = direct + by_degree[i] + by_degree[j]
        for t in range(n_steps):
            by_payoff[j, t] += by_lead[t]
        for t in range(n_steps):
            by_payoff[i, t] -= by_lead[t]
    for group in range(len(weights)):
        for place in range(play.members.shape[1]):
            if play.members[group, place] >= 0:
                gradient[group] += dot(
                    by_payoff[play.members[group, place]], play.pays[group, place]
                )
    by_temperature = 0.0
    for i in range(n_nodes):
        by_temperature -= dot(by_payoff[i], payoff[i])
    return fit.sum(), gradient, by_temperature


@kernel
def _gains(play: Play, weights: np.ndarray, rates: Rates, pairs: np.ndarray) -> np.ndarray:
    """Return what each pair would add to the log-likelihood as an edge that paid nothing."""
    payoff, drift, degree = payoffs_and_drift(play, weights, rates.temperature)
    work, fit = chances_and_fit(play, rates, drift, degree)
    gains = np.empty(len(pairs))
    for p in range(len(pairs)):
        i, j = pairs[p, 0], pairs[p, 1]
        drift_i, drift_j = drift[i].copy(), drift[j].copy()
        add_drift(play.before, payoff, rates.temperature, i, j, 1.0, drift_i, drift_j)
        gains[p] = player_fit(play, rates, i, drift_i, degree[i] + 1, work[0]) - fit[i]
        gains[p] += player_fit(play, rates, j, drift_j, degree[j] + 1, work[0]) - fit[j]
    return gains
