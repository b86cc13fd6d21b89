"""Short sessions in separate groups, which screening alone misses or splits its weights over."""

import numpy as np
import pytest

from skrecon import Game, GLOCReconstructor, GLOReconstructor, Hypergraph, make_observations
from skrecon.exceptions import UndeterminedWarning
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
