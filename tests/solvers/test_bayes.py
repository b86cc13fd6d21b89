"""The sampler against the exact posterior of a problem small enough to enumerate."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy.special import betainc, betaln, gammaln, logsumexp

from skrecon import BayesianReconstructor, SimplicialComplex
from skrecon.simulator import simulate
from tests.helpers import all_simplices, loop_matrix, with_values

pytestmark = pytest.mark.filterwarnings("ignore::skrecon.exceptions.ReconstructionWarning")

POOLING = 10


def complexes_and_log_priors(simplices):
    # The prior of a graph is an average over the players' sociabilities, taken by plain sampling.
    rng = np.random.default_rng(0)
    edges = np.array([simplex for simplex in simplices if len(simplex) == 2])
    sociability = rng.exponential(size=(edges.max() + 1, 100_000)) / rng.gamma(4, 1 / 2, 100_000)
    unlinked = np.exp(-sociability[edges].prod(axis=1))
    rows, priors = [], []
    for row in product([0, 1], repeat=len(simplices)):
        present = {simplex for simplex, there in zip(simplices, row, strict=True) if there}
        allowed = {s for s in simplices if len(s) == 2 or present >= set(combinations(s, 2))}
        if present <= allowed:
            filled, closed = (sum(len(s) == 3 for s in of) for of in (present, allowed))
            graph = np.abs(np.array(row)[: len(edges), None] - unlinked).prod(axis=0).mean()
            rows.append(row)
            priors.append(np.log(graph) + betaln(1 + filled, 1 + closed - filled))
    return np.array(rows), np.array(priors)


def log_likelihood(squares, n_payoffs):
    """Integrate out the players' precisions (last axis) exactly, and their level on a log grid."""
    half = POOLING / 2
    rate = half * np.geomspace(1e-3, 30, 36)[:, None]
    shape = half + n_payoffs / 2
    terms = half * np.log(rate) + gammaln(shape) - shape * np.log(rate + squares[..., None, :] / 2)
    return logsumexp(terms.sum(axis=-1), axis=-1)


def exact_posterior(X):
    """Return the simplices' probabilities, and the mean rate of misrecording."""
    n_rounds, n_nodes = X.shape
    simplices = all_simplices(range(n_nodes), 2)
    complexes, log_prior = complexes_and_log_priors(simplices)
    profiles = np.array(list(product([0, 1], repeat=n_nodes)))
    paid = loop_matrix(with_values(X.isel(time=[0] * len(profiles)), strategy=profiles), simplices)
    histories = np.array(list(product(range(len(profiles)), repeat=n_rounds)))
    record, payoff = X["strategy"].values, X["payoff"].values
    n_wrong = (profiles[histories] == 1 - record).sum(axis=(1, 2))
    a, b = 1 + n_wrong, 9 + (profiles[histories] == record).sum(axis=(1, 2))
    log_record = betaln(a, b) + np.log(betainc(a, b, 0.5))
    squares = [np.nansum((payoff - (paid @ row)[histories]) ** 2, axis=1) for row in complexes]
    n_payoffs = (~np.isnan(payoff)).sum(axis=0)
    joint = np.array([log_likelihood(each, n_payoffs) for each in squares])
    joint += log_prior[:, None] + log_record
    joint = np.exp(joint - logsumexp(joint))
    flip_rate = a / (a + b) * betainc(a + 1, b, 0.5) / betainc(a, b, 0.5)
    probabilities = dict(zip(simplices, joint.sum(axis=1) @ complexes, strict=True))
    return probabilities, joint.sum(axis=0) @ flip_rate


def test_probabilities_match_the_exact_posterior(record_property):
    X = simulate(
        SimplicialComplex([(0, 1, 2), (1, 2, 3)]),
        "prisoners_dilemma",
        3,
        update="random",
        payoff_noise=1.5,
        random_state=2,
    )
    X["strategy"][0, 1] = X["payoff"][1, 2] = np.nan
    exact, flip_rate = exact_posterior(X)
    assert sum(0.1 < p < 0.9 for p in exact.values()) >= len(exact) / 2
    # The sampling error is then about 0.012.
    est = BayesianReconstructor(outliers="keep", n_chains=4, max_iter=7000, random_state=0)
    est.fit(X)
    sampled = {simplex: est.probabilities_.get(simplex, 0) for simplex in exact}
    record_property("posterior_difference", float(max(abs(sampled[s] - exact[s]) for s in exact)))
    assert sampled == pytest.approx(exact, abs=0.04)
    assert est.strategy_noise_ == pytest.approx(flip_rate, abs=0.01)
