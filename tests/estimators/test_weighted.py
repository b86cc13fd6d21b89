"""Ties with strength and direction, from the simulator to the scorers."""

import pickle

import networkx as nx
import numpy as np
import pytest

from skrecon import Game, GLOCReconstructor, GLOReconstructor, PBPReconstructor, as_ties
from skrecon.metrics import evaluate, structure_scorer, weight_error
from skrecon.simulator import make_complex, simulate
from skrecon.solvers.ties import normal_equations
from tests.helpers import doubts_ignored

WEIGHTED, DIRECTED = {"weighted": True}, {"directed": True}
BOTH = WEIGHTED | DIRECTED
TABLE = Game(R=3, S=0, T=5, P=1)
RULE = Game.from_rule({1: "4*own - own**2/2", 2: "0.1*own*other"})


def network(kind, n_players=14, low=0.2):
    directed = "directed" in kind
    graph = nx.gnm_random_graph(n_players, (2 + directed) * n_players, 0, directed)
    weights = np.random.default_rng(0).uniform(low, 2, len(graph.edges))
    if "weighted" in kind:
        nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    return graph


def play(structure, kind, game=TABLE, n_rounds=60, **more):
    more = {"update": "random", "payoff_noise": 0.005, "random_state": 0} | more
    return simulate(structure, game, n_rounds, **kind, **more)


def test_the_simulator_pays_the_target_of_each_arc():
    graph = network(BOTH)
    X = play(graph, BOTH, payoff_noise=0)
    strategy, expected = X["strategy"].values.astype(int), np.zeros(X.shape)
    for source, target, weight in graph.edges(data="weight"):
        pays = np.array([[1, 5], [0, 3]])[strategy[:, target], strategy[:, source]]
        expected[:, target] += weight * pays
    np.testing.assert_allclose(X["payoff"], expected)
    np.testing.assert_allclose(
        play(nx.to_numpy_array(graph), BOTH, payoff_noise=0)["payoff"], expected
    )


def test_weights_and_directions_are_read_only_when_asked_for():
    assert play(network(WEIGHTED), {}).identical(play(network({}), {}))
    for kind in ({}, WEIGHTED):
        with pytest.raises(ValueError, match="directed=True"):
            play(network(BOTH), kind)


@pytest.mark.parametrize("game", [TABLE, RULE])
@pytest.mark.parametrize("kind", [WEIGHTED, DIRECTED, BOTH])
@pytest.mark.parametrize("method", [GLOReconstructor, PBPReconstructor])
def test_ties_are_recovered_without_a_doubt(method, kind, game):
    graph = network(kind)
    X = play(graph, kind, game)
    fit = pickle.loads(pickle.dumps(method(**kind).fit(X)))
    assert set(fit.to_networkx().to_directed().edges) == set(graph.to_directed().edges)
    np.testing.assert_allclose(fit.to_adjacency(), nx.to_numpy_array(graph), atol=0.05)
    assert fit.score(X) > 0.9999
    assert structure_scorer("f1", dim=1)(fit, X) == 1
    assert structure_scorer("neg_weight_error", dim=1)(fit, X) > -0.01


@pytest.mark.parametrize("game", ["snowdrift", Game.from_rule("10 - own + 0.4*total", size=3)])
def test_larger_groups_have_weights(game):
    groups = make_complex("npa", 12, random_state=0).groups(None if game == "snowdrift" else 3)
    truth = dict(zip(groups, np.linspace(0.5, 2, len(groups)), strict=True))
    fit = GLOReconstructor(weighted=True).fit(play(truth, WEIGHTED, game, payoff_noise=0))
    assert fit.weights_ == pytest.approx(truth, abs=1e-5)


def test_weights_may_be_negative():
    graph = network(WEIGHTED, low=-2)
    X = play(graph, WEIGHTED, payoff_noise=0)
    fit = GLOReconstructor(weighted=True, positive=False).fit(X)
    assert weight_error(graph, fit.to_frame()) < 1e-5
    with doubts_ignored():
        assert "positive=False" in GLOReconstructor(weighted=True).fit(X).doubts_[0].message


@pytest.mark.parametrize("is_dense", [True, False])
def test_the_normal_equations_agree_with_a_plain_regression(is_dense, monkeypatch):
    monkeypatch.setattr(normal_equations, "_MOST_DENSE", 1000 * is_dense)
    rng, pairs = np.random.default_rng(0), np.array(network({}).edges)
    player, unknown = pairs.ravel(), np.repeat(np.arange(len(pairs)), 2)
    columns, target = rng.random((len(player), 40)), rng.standard_normal((14, 40))
    design = np.zeros((14, 40, len(pairs)))
    for column, v, tie in zip(columns, player, unknown, strict=True):
        design[v, :, tie] = column
    design = design.reshape(-1, len(pairs))
    weights, errors = normal_equations.solve_blocks(columns, target, player, unknown)
    np.testing.assert_allclose(weights, np.linalg.lstsq(design, target.ravel())[0], atol=1e-3)
    ratio = errors / np.sqrt(np.linalg.inv(design.T @ design).diagonal())
    np.testing.assert_allclose(ratio, 1, atol=1e-6 if is_dense else 0.1)


@pytest.mark.parametrize("game", [TABLE, RULE])
def test_a_missing_action_hides_only_the_payoffs_that_it_moves(game):
    graph = network(BOTH)
    X = play(graph, BOTH, game)
    fit = GLOReconstructor(**BOTH).fit(X)
    X["strategy"][0, 3] = np.nan
    assert set(np.flatnonzero(np.isnan(fit.predict(X)[0]))) == {3, *graph.successors(3)}
    assert fit.score(X) > 0.99


def test_readouts_constraints_and_cuts_apply_to_ties():
    graph = network(WEIGHTED)
    X = play(graph, WEIGHTED, aggregate="mean")
    X["payoff"] += 7
    fit = GLOReconstructor(
        weighted=True, aggregate="mean", fit_intercept=True, known=list(graph.edges)[:3]
    ).fit(X)
    assert weight_error(graph, fit.to_frame()) < 0.01
    strong = {(a, b) for (a, b), weight in fit.weights_.items() if weight > 1}
    assert set(fit.with_threshold(1).hypergraph_.groups()) == strong | set(fit.known)
    assert (
        set(fit.set_params(threshold=1, diagnose=False, known=None).fit(X).to_networkx().edges)
        == strong
    )


@pytest.mark.parametrize(
    "kind",
    [
        WEIGHTED,
        DIRECTED,
        pytest.param(BOTH, marks=pytest.mark.xfail(reason="neither cure helps enough alone")),
    ],
)
def test_a_plain_fit_names_the_cause(kind):
    with doubts_ignored():
        fit = GLOCReconstructor().fit(play(network(kind), kind))
    assert {doubt.cause for doubt in fit.doubts_} == set(kind)
    assert fit.outliers_.empty


@pytest.mark.parametrize("short", [{"n_rounds": 8}, {"payoff_noise": 0.3}])
def test_too_few_rounds_are_doubted(short):
    with doubts_ignored():
        fit = GLOReconstructor(**BOTH).fit(play(network(BOTH), BOTH, **short))
    assert "few_rounds" in {doubt.cause for doubt in fit.doubts_} <= {"few_rounds", "twins"}


def test_outliers_are_left_out_of_a_weighted_fit():
    X = play(network(WEIGHTED), WEIGHTED)
    X["payoff"][5, 2] = 999
    with doubts_ignored():
        fit = GLOReconstructor(weighted=True).fit(X)
    assert fit.outliers_["node"].tolist() == [2]
    assert weight_error(X.true_ties, fit.to_frame()) < 0.01


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (WEIGHTED | {"fit_scale": True}, "hold the payoffs' unit"),
        (DIRECTED | {"solver": "cvxpy"}, "knows no weighted"),
        (DIRECTED | {"game": Game.from_rule("total", size=3)}, "Only a pair"),
        ({"weighted": "yes"}, "True or False"),
    ],
)
def test_arguments_that_clash_are_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        GLOReconstructor(**arguments).fit(play(network({}), {}))


def test_the_metrics_count_direction_and_weight():
    truth, found = nx.DiGraph([(0, 1), (1, 2)]), nx.DiGraph([(0, 1), (2, 1)])
    counts = evaluate(truth, found, 1, directed=True)
    assert [counts[name] for name in ("tp", "fp", "fn", "tn")] == [1, 1, 1, 3]
    assert weight_error(truth, found) == 1
    assert evaluate(as_ties(truth), as_ties(found), 1)["f1"] == 1


def test_the_true_ties_follow_their_players():
    X = play({("a", "b"): 2, ("c", "b"): 0.5}, BOTH).sel(node=["c", "b"])
    assert X.assign_coords(node=["z", "y"]).true_ties.weights == {(("y", "z"), "y"): 0.5}
