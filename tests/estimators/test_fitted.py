"""The forms in which a result goes out, and in which structures come in."""

import networkx as nx
import numpy as np
import pytest
import sklearn
import xgi
from joblib import parallel_config
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline

from skrecon import Game, GLOCReconstructor, GLOReconstructor, Hypergraph
from skrecon.simulator import simulate
from tests.helpers import doubts_ignored, each_estimator, play, quick_bayesian


@pytest.fixture(scope="module")
def X():
    return play(payoff_noise=0.05)


@each_estimator("GLO", "Bayesian")
def test_the_frame_lists_every_weight(make, X):
    est = make().fit(X)
    frame = est.to_frame()
    assert list(frame) == ["group", "size", "weight", "probability", "selected"]
    assert dict(zip(frame["group"], frame["weight"], strict=True)) == est.weights_
    assert set(frame["group"][frame["selected"]]) == set(X.true_complex.simplices())
    assert frame["size"].tolist() == [len(group) for group in frame["group"]]
    expected = frame["weight"] if hasattr(est, "probabilities_") else np.nan * frame["weight"]
    np.testing.assert_array_equal(frame["probability"], expected)


def test_graphs_carry_the_weights(X):
    est = GLOReconstructor().fit(X)
    weights = {group: est.weights_[group] for group in est.complex_.simplices()}
    found = nx.get_edge_attributes(est.to_networkx(), "weight")
    assert found == {group: w for group, w in weights.items() if len(group) == 2}
    network = est.to_xgi()
    assert isinstance(network, xgi.SimplicialComplex)
    members = network.edges.members(dtype=dict)
    assert {tuple(sorted(members[e])): network.edges[e]["weight"] for e in members} == weights
    assert est.to_adjacency().equals(X.true_complex.to_adjacency())


def test_open_groups_link_those_who_share_one():
    truth = Hypergraph([(0, 1, 2), (2, 3, 4)], nodes=range(6))
    X = simulate(truth, Game.from_rule("2 * lowest - own", size=3), 40, random_state=0)
    est = quick_bayesian().fit(X)
    graph = est.to_networkx()
    assert (list(graph), sorted(graph.edges)) == (list(range(6)), sorted(truth.links()))
    assert graph.edges[3, 4] == {"weight": 1, "probability": 1}
    assert type(est.to_xgi()) is xgi.Hypergraph
    assert est.to_xgi().num_edges == 2


@each_estimator()
@pytest.mark.parametrize("game", ["snowdrift", Game.public_goods()], ids=["plain", "additive"])
def test_cutting_again_equals_fitting_with_that_threshold(make, game):
    X = play(game, n_rounds=14, payoff_noise=0.3)
    with doubts_ignored():
        est, refitted = (
            make(known=[(0, 9)], threshold=t, diagnose=False).fit(X) for t in (0.1, 0.9)
        )
    before, cut = est.complex_, est.with_threshold(0.9)
    assert cut.complex_ == refitted.complex_ != before == est.complex_
    assert (cut.threshold, est.threshold) == (0.9, 0.1)
    assert cut.score(X) == refitted.score(X)


def test_cutting_needs_a_fit_and_a_number(X):
    with pytest.raises(NotFittedError):
        GLOReconstructor().with_threshold(0.5)
    with pytest.raises(ValueError, match="fit again"):
        GLOReconstructor().fit(X).with_threshold("gap")


@pytest.mark.parametrize("name", ["known", "forbidden"])
def test_constraints_come_as_graphs_and_matrices(name, X):
    edges = [(0, 11), (3, 10)]
    listed = Hypergraph(edges, nodes=range(12))
    matrix = listed.to_adjacency()
    with doubts_ignored():
        expected = GLOCReconstructor(**{name: edges}, diagnose=False).fit(X).weights_
        for form in (nx.Graph(edges), matrix, matrix.to_numpy(), np.array(edges), listed):
            assert GLOCReconstructor(**{name: form}, diagnose=False).fit(X).weights_ == expected
    assert all((edge in expected) == (name == "known") for edge in edges)


def test_a_pipeline_scores_with_metadata_routing(X):
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = Pipeline([("method", GLOReconstructor())]).fit(X)
        assert pipeline.score(X) == pipeline[-1].score(X)


def test_rounds_can_be_weighted_in_a_score(X):
    est = GLOReconstructor().fit(X)
    assert est.score(X, sample_weight=np.arange(80) < 30) == pytest.approx(est.score(X[:30]))
    with pytest.raises(ValueError, match="each of 80 rounds"):
        est.score(X, sample_weight=[1, 2])


@each_estimator("PBP", "Bayesian")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_workers_run_under_the_multiprocessing_backend(make, X):
    serial = make().fit(X).weights_
    with parallel_config(backend="multiprocessing"):
        assert make(n_jobs=2).fit(X).weights_ == serial
