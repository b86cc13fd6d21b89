"""Probabilities of the groups above the edges under the Fermi rule, by expectation propagation.

At a low temperature, structures that fit nearly as well as the truth lie many moves apart, and a
chain stays with the first that it meets. Here the weights have a joint Gaussian instead. In turn,

- the likelihood is replaced by a Gaussian, from its gradient and Fisher information. Each lead in
  payoff is blurred by its current variance, which acts as a higher temperature for that one pair;
- each weight's prior, which allows only 0 and 1, is replaced by the Gaussian that gives the same
  mean and variance (Minka's expectation propagation).

Reference: Minka, UAI (2001), for expectation propagation.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.special import expit, logit

from skrecon.model.logistic import ONE, ZERO
from skrecon.model.simplices import group_rows
from skrecon.model.structure import Structure
from skrecon.model.update import copying, fermi_rate, with_mistakes
from skrecon.solvers.imitation.fermi import Play, Rates, as_rates, payoffs_of
from skrecon.solvers.imitation.relaxation import Relaxed

#: The cost is cubic in the number of groups. With more, the chains start from the relaxation.
MOST_GROUPS = 1200
#: The first iterations leave the priors broad, until the likelihood's Gaussian has found its place.
_ITERATIONS, _BROAD_ITERATIONS = 22, 3
#: They end once the variances of all groups add up to less than this.
_SETTLED = 0.05
#: The share of its update that the mean takes, and that a prior's Gaussian takes.
_MEAN_STEP, _SITE_STEP = 0.8, 0.4
#: The variances of the leads are estimated from this many draws of the weights.
_DRAWS = 32
#: A logistic curve blurred by a Gaussian is a logistic curve with π/8 of its variance added to the
#: squared temperature. With just that, probabilities come out too sure, hence the factor.
_BLUR = 1.4 * np.pi / 8
#: A step at which no lead moves the choice by this many standard deviations per unit is skipped.
_LEAST_SENSITIVITY = 0.02
#: Bounds on the precision of a prior's Gaussian, which keep the whole positive definite.
_LEAST_PRECISION, _MOST_PRECISION = 1.0, 1e3
#: The log temperature moves by at most this in an iteration, and only if the data bear on it more
#: than a prior of this precision. It stays above the log of the last number.
_MOST_COOLING, _TEMPERATURE_PRECISION, _COLDEST = 0.3, 10.0, 0.02
#: Of about one mistake in 3,000: the least that is assumed while the weights are uncertain.
_LEAST_MISTAKES = -7.5


def propagate(
    structure: Structure,
    start: Relaxed,
    edges: np.ndarray,
    rng: np.random.Generator,
    progress: Callable[[], object],
) -> Relaxed:
    """Return `start` with probabilities for weights, given which of its edges are present."""
    play, weights = start.play, np.ones(len(start.keys))
    weights[: play.n_edges] = edges
    weights = np.isin(start.keys, structure.complete(start.keys[weights > 0])).astype(float)
    free = np.flatnonzero((weights > 0) & ~np.isin(start.keys, structure.known))
    free = free[free >= play.n_edges]
    if not 0 < len(free) <= MOST_GROUPS:
        return start
    coefficients = np.append(start.coefficients[:2], max(start.coefficients[2], _LEAST_MISTAKES))
    # The mean and variance of a fair coin.
    precision, shift = np.full(len(free), 4.0), np.full(len(free), 2.0)
    weights[free] = probability = np.full(len(free), 0.5)
    root = np.diag(np.sqrt(precision))
    for iteration in range(_ITERATIONS):
        deviations = np.zeros((_DRAWS, len(weights)))
        deviations[:, free] = solve_triangular(root, rng.standard_normal((len(free), _DRAWS))).T
        gradient, information = _blurred_score(
            play, weights, deviations, free, as_rates(coefficients)
        )
        if iteration >= _BROAD_ITERATIONS:
            cooling = gradient[-1] / (information[-1, -1] + _TEMPERATURE_PRECISION)
            cooling = np.clip(cooling, -_MOST_COOLING, _MOST_COOLING)
            coefficients[0] = max(coefficients[0] + cooling, np.log(_COLDEST))
        information = information[:-1, :-1]
        root = cholesky(information + np.diag(precision))
        covariance = cho_solve((root, False), np.eye(len(free)))
        mean = covariance @ (gradient[:-1] + information @ weights[free] + shift)
        weights[free] += _MEAN_STEP * (mean - weights[free])
        if iteration >= _BROAD_ITERATIONS:
            rest_precision = np.maximum(1 / covariance.diagonal() - precision, 0)
            rest_shift = mean / covariance.diagonal() - shift
            share = (probability.sum() + 1) / (len(free) + 2)
            probability = expit(rest_shift - rest_precision / 2 + logit(share))
            variance = np.maximum(probability * (1 - probability), 1 / _MOST_PRECISION)
            matched = np.maximum(1 / variance - rest_precision, _LEAST_PRECISION)
            precision += _SITE_STEP * (matched - precision)
            shift += _SITE_STEP * (probability * (matched + rest_precision) - rest_shift - shift)
            if np.sum(probability * (1 - probability)) < _SETTLED:
                break
        progress()
    weights[free] = probability
    return replace(start, weights=weights, coefficients=coefficients)


def _blurred_score(
    play: Play, weights: np.ndarray, deviations: np.ndarray, free: np.ndarray, rates: Rates
) -> tuple[np.ndarray, np.ndarray]:
    """Return the gradient and Fisher information for the `free` weights and the log temperature."""
    payoff = payoffs_of(play, weights)
    errors = np.stack([payoffs_of(play, deviation) for deviation in deviations], axis=1)
    edges = play.members[np.flatnonzero(weights[: play.n_edges]), :2]
    temperatures = np.empty((len(edges), payoff.shape[1]), dtype=np.float32)
    for row, (i, j) in zip(temperatures, edges, strict=True):
        error = errors[i] - errors[j]
        variance = np.einsum("dt,dt->t", error, error) / len(error)
        row[:] = np.sqrt(rates.temperature**2 + _BLUR * variance)

    edge_start, edge_at, edge_end = group_rows(edges, len(payoff))
    group_start, group_at, place = group_rows(play.members[free], len(payoff))
    gradient, information = np.zeros(len(free) + 1), np.zeros((len(free) + 1,) * 2)
    for i in np.flatnonzero(np.diff(edge_start)).tolist():
        own = slice(*edge_start[i : i + 2])
        others, temperature = edges[edge_at[own], 1 - edge_end[own]], temperatures[edge_at[own]]
        lead = payoff[others] - payoff[i]
        by_lead, residual = _linearised(play, rates, i, others, lead, temperature)
        steps = np.flatnonzero(np.abs(by_lead).max(axis=0) > _LEAST_SENSITIVITY)
        # Take each choice's own pull out of the leads, or the fit would vouch for itself.
        error = errors[others].take(steps, axis=2) - errors[i].take(steps, axis=1)
        effect = np.einsum("jdt,jt->dt", error, by_lead[:, steps])
        lead[:, steps] -= np.einsum("jdt,dt->jt", error, effect) * residual[steps] / len(effect)
        by_lead, residual = _linearised(play, rates, i, others, lead, temperature)
        by_cooling = -by_lead * lead * (rates.temperature / temperature) ** 2

        jacobian = np.zeros((len(free) + 1, len(steps)), dtype=np.float32)
        jacobian[-1] = by_cooling[:, steps].sum(axis=0)
        by_lead = by_lead[:, steps]
        for j, by_payoff in zip([*others, i], [*by_lead, -by_lead.sum(axis=0)], strict=True):
            of_j = slice(*group_start[j : j + 2])
            paid = play.pays[free[group_at[of_j]], place[of_j]].take(steps, axis=1)
            jacobian[group_at[of_j]] += by_payoff * paid
        used = np.flatnonzero(jacobian.any(axis=1))
        jacobian = jacobian[used]
        gradient[used] += jacobian @ residual[steps]
        information[np.ix_(used, used)] += jacobian @ jacobian.T
    return gradient, information


def _linearised(
    play: Play, rates: Rates, i: int, others: np.ndarray, lead: np.ndarray, temperature: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the slopes of i's chance by each lead, and the residual, in standard deviations."""
    rate = fermi_rate(ZERO, lead, temperature)
    chance = copying(play.before[i], play.before[others], rate).mean(axis=0)
    chance = with_mistakes(copying(chance, play.peers[i], rates.following), rates.mistakes)
    weight = np.abs(play.outcome[i]) / np.sqrt(chance * (ONE - chance))
    by_lead = (play.before[others] - play.before[i]) * rate * (ONE - rate) / temperature
    by_lead *= weight * (1 - rates.following) * (1 - 2 * rates.mistakes) / len(others)
    return by_lead, weight * ((play.outcome[i] > 0) - chance)
