"""The search for edges among many players, tried on few by lowering the bar for "many"."""

import numpy as np
import pytest

from skrecon import GLOCReconstructor, SimplicialComplex
from skrecon.estimators.constraints import Search, keys_of
from skrecon.estimators.encoding import encode
from skrecon.model import threads
from skrecon.model.simplices import NO_KEYS
from skrecon.observations import node_labels
from skrecon.simulator import simulate
from skrecon.solvers.lasso import descent
from skrecon.solvers.screening import Core, Whitened, edges, partners, search, shortlists
from skrecon.solvers.screening.partners import PairScores
from skrecon.solvers.screening.shortlists import Lists, Shortlists
from tests.helpers import doubts_ignored, loop_payoffs, play, with_values


@pytest.fixture(autouse=True)
def few_are_many(monkeypatch):
    for module in (edges, search):
        monkeypatch.setattr(module, "MANY_PLAYERS", 100)
    monkeypatch.setattr(descent, "_MANY_GROUPS", 200)
    for module in (edges, partners):
        monkeypatch.setattr(module, "ROWS_PER_TASK", 64)
    monkeypatch.setattr(threads, "_ENTRIES_PER_THREAD", 1000)
    monkeypatch.setattr(shortlists, "_SEEKERS_PER_TASK", 100)


def test_the_result_is_true_and_the_same_on_any_number_of_threads():
    X = play(n_nodes=400, n_rounds=200, payoff_noise=0.01)
    one, three = (GLOCReconstructor(n_jobs=n_jobs).fit(X) for n_jobs in (None, 3))
    assert one.complex_ == X.true_complex
    assert one.candidates_ == "screened"
    assert one.weights_ == three.weights_


def test_most_players_are_never_scored_against_everyone(monkeypatch):
    scanned, offer = set(), edges.offer_scan

    def counting(z, players, *rest):
        scanned.update(players.tolist())
        offer(z, players, *rest)

    monkeypatch.setattr(edges, "offer_scan", counting)
    X = play(n_nodes=1000, n_rounds=200, update="random")
    assert GLOCReconstructor().fit(X).complex_ == X.true_complex
    assert 0 < len(scanned) < 500


def test_later_passes_work_on_few_players(monkeypatch):
    sizes, propose = [], search.propose

    def counting(whitened, *rest):
        sizes.append(len(whitened.scale))
        return propose(whitened, *rest)

    monkeypatch.setattr(search, "propose", counting)
    X = play(n_nodes=600, n_rounds=200, payoff_noise=0.01)
    known, edges = X.true_complex.simplices(2)[::40], X.true_complex.simplices(1)
    absent = edges[0][1]
    forbidden = [(absent, v) for v in range(590, 600) if (absent, v) not in edges]
    assert GLOCReconstructor(known=known, forbidden=forbidden).fit(X).complex_ == X.true_complex
    assert sizes[0] == 600
    assert min(sizes) < 100


def test_a_core_holds_what_the_groups_among_its_players_pay():
    X = play(n_nodes=30)
    encoded = encode(X, X.game, Search.checked((1, 2), True, None, None, node_labels(X)))
    problem, players = encoded.problem, np.arange(0, 30, 3)
    keys = keys_of(problem.index, X.true_complex.simplices(), encoded.labels)
    groups = keys, np.ones(len(keys))
    core = Core.among(problem, players, groups, problem.residual(keys))
    labels = [encoded.labels[v] for v in core.players]
    inside = [group for group in X.true_complex.simplices() if set(group) <= set(labels)]
    expected = loop_payoffs(X, SimplicialComplex(inside, X.true_complex.nodes))[:, labels].T
    assert set(players) < set(core.players)
    np.testing.assert_allclose(core.problem.payoff * encoded.unit, expected, atol=1e-9)
    np.testing.assert_array_equal(core.within(problem, *core.groups)[0], keys)


def test_descent_is_the_same_however_often_its_kernel_returns(monkeypatch):
    X = play(n_nodes=20, payoff_noise=0.01)
    whole = GLOCReconstructor().fit(X).weights_
    monkeypatch.setattr(descent, "_WORK_PER_CALL", 1)
    assert GLOCReconstructor().fit(X).weights_ == whole


def test_a_ring_without_triangles_or_hubs_is_found():
    ring = SimplicialComplex([(v, (v + 1) % 300) for v in range(300)])
    X = simulate(ring, "snowdrift", 60, update="random", payoff_noise=0.02, random_state=0)
    assert GLOCReconstructor().fit(X).complex_ == ring


def test_tiles_give_the_best_scores_of_a_full_product():
    X = play(n_nodes=30)
    sought = Search.checked((1, 2), True, None, None, node_labels(X))
    scores = PairScores(Whitened(encode(X, X.game, sought).problem, NO_KEYS, np.empty(0)), 1)
    everyone, best = np.arange(30), Shortlists.empty(30, 2)
    thirds, skipped = Lists.of(everyone % 3, everyone, 3), Lists.of(everyone, everyone[::-1], 30)
    best.offer_tiles(scores, thirds, thirds, skipped, 0.5)
    z = scores(everyone[:, None])
    for player in everyone:
        others = [v for v in everyone[player % 3 :: 3] if v not in (player, 29 - player)]
        top = sorted((v for v in others if z[player, v] > 0.5), key=lambda v: -z[player, v])[:2]
        assert best.partners[player].tolist() == [*top, -1, -1][:2]
        np.testing.assert_allclose(best.values[player, : len(top)], z[player, top], rtol=1e-4)


def test_an_edge_between_twins_is_a_candidate():
    X = play(n_nodes=120, update="random")
    truth, strategy = X.true_complex, X["strategy"].values.copy()
    pair = next((0, v) for v in range(119, 0, -1) if (0, v) not in truth.simplices(1))
    strategy[:, pair[1]] = strategy[:, 0]
    truth, X = SimplicialComplex([*truth.simplices(), pair]), with_values(X, strategy=strategy)
    with doubts_ignored():
        found = GLOCReconstructor().fit(with_values(X, payoff=loop_payoffs(X, truth)))
    assert found.candidates_ == "screened"
    assert found.complex_ == truth


def test_a_triangle_of_defectors_that_pays_nothing_is_doubted():
    X = play(update="random")
    truth = SimplicialComplex([(0, 1, 3), (1, 2, 4), (0, 2, 5), (6, 7), (8, 9), (10, 11)])
    X = with_values(X, strategy=X["strategy"].where(X["node"] > 2, 0))
    with doubts_ignored():
        found = GLOCReconstructor().fit(with_values(X, payoff=loop_payoffs(X, truth)))
    assert found.complex_ == truth
    assert found.undetermined_ == [0, 1, 2]
