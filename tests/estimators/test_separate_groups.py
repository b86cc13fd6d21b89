"""Short sessions in separate groups, which screening alone misses or splits its weights over."""

import numpy as np
import pytest

from skrecon import (
    ExactReconstructor,
    Game,
    GLOCReconstructor,
    GLOReconstructor,
    Hypergraph,
    make_observations,
)
from skrecon.exceptions import UndeterminedWarning
from skrecon.simulator import simulate
from tests.helpers import doubts_ignored, each_estimator, quick_bayesian, with_values

MINIMUM_EFFORT = "60 + 20 * lowest - 10 * own"


def session(effort, size):
    """Seat the players in groups in their order, and pay them for minimum effort."""
    lowest = effort.reshape(len(effort), -1, size).min(axis=2).repeat(size, axis=1)
    game = Game.from_rule(MINIMUM_EFFORT, size=size)
    truth = Hypergraph(np.arange(effort.shape[1]).reshape(-1, size).tolist())
    return make_observations(effort, 60 + 20 * lowest - 10 * effort, game=game), truth


@pytest.fixture(scope="module")
def fives():
    return session(np.random.default_rng(0).integers(1, 8, (12, 40)), 5)


@each_estimator("GLO", "GLOC", "Bayesian")
def test_groups_of_five_among_forty(make, fives):
    X, truth = fives
    assert make().fit(X).hypergraph_ == truth


def test_a_wrong_payoff_spoils_no_other_group(fives):
    X, truth = fives
    payoff = X["payoff"].values.copy()
    payoff[3, 0] += 20
    with doubts_ignored():
        found = GLOCReconstructor().fit(with_values(X, payoff=payoff)).hypergraph_
    assert set(truth.groups()[1:]) <= set(found.groups())


@pytest.mark.parametrize(
    ("make", "n_tied"), [(GLOReconstructor, 8), (quick_bayesian, 8), (GLOCReconstructor, 16)]
)
def test_players_who_can_trade_places_are_named(make, n_tied):
    effort = np.random.default_rng(1).integers(2, 8, (12, n_tied + 8))
    # With a shirker in each of these groups, the others' efforts leave no trace.
    effort[:, :n_tied:4] = 1
    X, truth = session(effort, 4)
    with doubts_ignored(), pytest.warns(UndeterminedWarning, match="grouped in other ways"):
        est = make().fit(X)
    assert (est.doubts_[0].cause, est.doubts_[0].players) == ("ambiguous", tuple(range(n_tied)))
    assert est.hypergraph_.groups()[-2:] == truth.groups()[-2:]
    assert est.score(X) == pytest.approx(1)


def pooled(rule, n_nodes, size, noise=0):
    truth = Hypergraph(np.random.default_rng(0).permutation(n_nodes).reshape(-1, size).tolist())
    game = Game.from_rule(rule, size=size)
    return truth, simulate(truth, game, 15, actions=range(15), payoff_noise=noise, random_state=0)


@pytest.mark.parametrize(
    ("rule", "n_nodes", "size", "noise"),
    [
        ("own * (31 - 0.4 * total) - 2 * own", 96, 8, 0),
        ("own * (31 - 0.4 * total) - 2 * own", 96, 8, 0.01),
        ("10 * median(action) - abs(own - median(action))", 100, 5, 0),
        # Too many groups to number in 64 bits.
        ("20 - own + 0.4 * total", 252, 12, 0),
    ],
)
def test_large_groups_among_many_players(rule, n_nodes, size, noise):
    truth, X = pooled(rule, n_nodes, size, noise)
    assert GLOCReconstructor().fit(X).hypergraph_ == truth


def test_large_groups_are_proved_where_payoffs_go_by_the_total():
    truth, X = pooled("own * (31 - 0.4 * total)", 96, 8)
    fit = ExactReconstructor(groups_per_player=1).fit(X)
    assert fit.unique_
    assert fit.certain_ == fit.possible_ == truth.groups()


def test_groups_too_many_to_try_are_found_but_not_proved():
    truth, X = pooled("10 * median(action) - own", 98, 7)
    with pytest.warns(UndeterminedWarning, match="nothing is proved.*reproduces every payoff"):
        fit = ExactReconstructor(groups_per_player=1).fit(X)
    assert (fit.hypergraph_, fit.unique_, fit.certain_, fit.possible_) == (truth, None, [], None)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("rule", ["lowest - own", "(total > 6) * highest", "own * total"])
@pytest.mark.parametrize("seed", range(3))
def test_ruling_out_pairs_loses_no_group(monkeypatch, rule, seed):
    truth = np.arange(12).reshape(-1, 4).tolist()
    X = simulate(truth, Game.from_rule(rule, size=4), 2, actions=range(4), random_state=seed)
    X["payoff"][0, seed] = np.nan
    listed = ExactReconstructor(groups_per_player=1).fit(X).possible_
    monkeypatch.setattr("skrecon.solvers.exact.partition._WORTH_PRUNING", 0)
    assert ExactReconstructor(groups_per_player=1).fit(X).possible_ == listed
