"""Message passing against enumeration, and the fits of few rounds that need it."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy.special import expit

from skrecon import BayesianReconstructor, Game, Hypergraph, SimplicialComplex
from skrecon.estimators.encoding import encode
from skrecon.simulator import make_complex, simulate
from skrecon.solvers.bayes import few_rounds
from skrecon.solvers.bayes.adequacy import Adequacy
from skrecon.solvers.bayes.messages import pass_to_faces
from skrecon.solvers.bayes.propagation import Propagation
from skrecon.solvers.candidates import Candidates
from tests.helpers import (
    all_simplices,
    doubts_ignored,
    loop_matrix,
    loop_payoffs,
    quick_bayesian,
    with_values,
)

PD = "prisoners_dilemma"
ROLES = {"a": Game(T=1.5, S=-0.5, R=2), "b": Game(T=0.7, S=0.3, P=-0.5)}
TRUTH = make_complex("pa", 20, random_state=1)


def encoded(X):
    return encode(X, X.game, BayesianReconstructor()._search(X.game, X))


def random_play(truth, game, n_rounds, seed=1, **options):
    return simulate(truth, game, n_rounds, update="random", random_state=seed, **options)


def test_messages_between_a_triangle_and_its_edges_give_the_enumerated_marginals():
    evidence, edge_prior, fill = np.array([1.0, -0.5, 0.3, 2.0]), -0.4, 0.3
    states = np.array([row for row in product([0, 1], repeat=4) if row[3] <= min(row[:3])])
    weight = np.exp(states @ evidence + edge_prior * states[:, :3].sum(axis=1))
    weight *= np.where(states[:, :3].all(axis=1), np.where(states[:, 3], fill, 1 - fill), 1)

    faces, n_faces = np.array([[-1] * 3] * 3 + [[0, 1, 2]]), np.array([0, 0, 0, 3])
    prior, messages, log_odds = np.full(4, edge_prior), np.zeros((4, 3)), np.zeros(4)
    for _ in range(60):
        _, support = pass_to_faces(
            faces, n_faces, np.full(4, fill), np.zeros(4, bool), evidence, log_odds, messages, prior
        )
        log_odds = prior + support + evidence
    np.testing.assert_allclose(expit(log_odds), weight @ states / weight.sum(), atol=1e-9)


def test_the_evidence_on_a_group_is_that_of_the_gaussian_without_it():
    X = random_play(SimplicialComplex([(0, 1, 2), (2, 3), (3, 4)]), PD, 3, missing_payoffs=0.2)
    data, rng = encoded(X), np.random.default_rng(0)
    candidates, unit = Candidates(data.problem), data.unit * data.problem.effect_size
    seen = ~np.isnan(X["payoff"].values)
    matrix = loop_matrix(X, data.simplices(candidates.keys))[seen] / unit
    payoff = X["payoff"].values[seen] / unit
    mean, variance = rng.random((2, len(candidates)))
    groups = np.arange(len(candidates))
    pull, curvature, _ = Propagation(candidates)._cavities(groups, mean, variance, 0.1)
    for g in groups:
        rest = groups != g
        covariance = (matrix * variance * rest) @ matrix.T + 0.1 * np.eye(len(payoff))
        whitened = np.linalg.solve(covariance, matrix[:, g])
        assert curvature[g] == pytest.approx(whitened @ matrix[:, g])
        assert pull[g] == pytest.approx(whitened @ (payoff - matrix @ (mean * rest)))


@pytest.mark.parametrize("seed", range(4))
def test_the_result_is_among_the_enumerated_complexes_that_fit_and_doubted_if_there_are_more(seed):
    X = random_play(SimplicialComplex([(0, 1, 2), (1, 2, 3), (3, 4), (0, 4)]), PD, 3, seed)
    simplices = all_simplices(range(5), 2)
    rows = np.arange(2**20)[:, None] >> np.arange(20, dtype=np.int32) & 1 == 1
    for place, triangle in enumerate(simplices[10:], 10):
        edges = [simplices.index(edge) for edge in combinations(triangle, 2)]
        rows = rows[rows[:, edges].all(axis=1) | ~rows[:, place]]
    error = rows @ loop_matrix(X, simplices).reshape(-1, 20).T - X["payoff"].values.ravel()
    fitting = [
        {simplex for simplex, there in zip(simplices, row, strict=True) if there}
        for row in rows[np.abs(error).max(axis=1) < 1e-9]
    ]
    data = encoded(X)
    nothing = Adequacy(data.problem, data.problem.known)
    found = few_rounds.pass_messages(nothing, np.random.default_rng(0))
    assert set(data.simplices(found.keys)) in fitting
    with doubts_ignored():
        est = quick_bayesian().fit(X)
    assert set(est.complex_.simplices()) in fitting
    assert est.doubts_ or len(fitting) == 1


def scarce(kind):
    """Return a truth, its records and the estimator's parameters."""
    rng = np.random.default_rng(1)
    if kind == "roles":
        return TRUTH, random_play(TRUTH, ROLES, 5, run_length=2), {}
    if kind == "known":
        absent = [edge for edge in combinations(range(20), 2) if edge not in TRUTH.simplices(1)]
        hints = {"known": TRUTH.simplices(1)[::3], "forbidden": absent[::4]}
        return TRUTH, random_play(TRUTH, PD, 5), hints
    if kind == "open":
        groups = [group for group in TRUTH.simplices() if len(group) == 3 or rng.random() < 0.5]
        truth = Hypergraph(groups, range(20))
        return truth, random_play(truth, PD, 6), {"closed": False}
    options = {"noise": {"payoff_noise": 0.005}, "gaps": {"missing_payoffs": 0.05}}.get(kind, {})
    return TRUTH, random_play(TRUTH, PD, 6, **options), {}


@pytest.mark.parametrize("kind", ["plain", "roles", "known", "open", "noise", "gaps"])
def test_messages_find_what_the_chains_alone_miss_and_doubt(kind, monkeypatch):
    truth, X, parameters = scarce(kind)
    groups = set(truth.groups() if kind == "open" else truth.simplices())
    with doubts_ignored():
        est = quick_bayesian(**parameters).fit(X)
    assert set(est.hypergraph_.groups()) == groups
    is_scarce = X["payoff"].count().item() < len(groups) - len(parameters.get("known", []))
    assert [doubt.cause for doubt in est.doubts_] == ["few_rounds"] * (is_scarce or kind == "noise")
    if kind == "noise":
        doubted = X["strategy"].sel(node=est.undetermined_).to_pandas().T
        assert doubted.duplicated(keep=False).all(), "only twins could trade within the noise"
    monkeypatch.setattr(few_rounds, "pass_messages", lambda found, *_: found)
    with doubts_ignored():
        est.set_params(diagnose=kind == "plain").fit(X)
    assert set(est.hypergraph_.groups()) != groups
    assert est.doubts_


def test_the_groups_of_twin_hubs_are_shared_out():
    X = random_play(TRUTH, PD, 8)
    first, second = np.argsort(np.bincount(np.concatenate(TRUTH.simplices())))[-2:]
    strategy = X["strategy"].values.copy()
    strategy[:, second] = strategy[:, first]
    X = with_values(X, strategy=strategy)
    X = with_values(X, payoff=loop_payoffs(X, TRUTH))
    with doubts_ignored():
        est = quick_bayesian().fit(X)
    assert np.abs(est.residuals(X)).max() < 1e-9


def test_a_payoff_that_nothing_reproduces_is_retried_and_then_doubted(monkeypatch):
    X = random_play(TRUTH, PD, 7)
    payoff, runs, run = X["payoff"].values.copy(), [], Propagation.run
    payoff[2, 11] += 0.07
    monkeypatch.setattr(Propagation, "run", lambda *given: runs.append(1) or run(*given))
    with doubts_ignored():
        est = quick_bayesian(outliers="keep").fit(with_values(X, payoff=payoff))
    assert 1 < len(runs) <= few_rounds._MAX_RUNS
    assert est.complex_ == TRUTH
    assert any(11 in doubt.players for doubt in est.doubts_)


def test_an_unseen_edge_between_two_who_always_defect_is_doubted():
    truth = SimplicialComplex([(0, 1), (0, 2, 3), (3, 4), (4, 5), (1, 5), (2, 5)])
    X = random_play(truth, PD, 30)
    X = with_values(X, strategy=X["strategy"].values * (np.arange(6) > 1))
    with doubts_ignored():
        est = quick_bayesian().fit(with_values(X, payoff=loop_payoffs(X, truth)))
    assert {0, 1} <= set(est.undetermined_)


@pytest.mark.parametrize(("n_rounds", "noise"), [(12, 0), (20, 0.3), (80, 0.3)])
def test_a_fit_that_needs_no_messages_passes_none(n_rounds, noise, monkeypatch):
    monkeypatch.setattr(few_rounds, "pass_messages", None)
    with doubts_ignored():
        quick_bayesian().fit(random_play(TRUTH, PD, n_rounds, payoff_noise=noise))
