"""Nothing fails in silence, and a sound fit raises no alarm."""

import warnings
from itertools import pairwise

import numpy as np
import pytest

from skrecon import Game, GLOCReconstructor, SimplicialComplex
from skrecon.exceptions import MisfitWarning, ReconstructionWarning, UndeterminedWarning
from skrecon.simulator import simulate
from tests.helpers import (
    GAMES,
    doubts_ignored,
    each_estimator,
    estimators_in_turn,
    loop_payoffs,
    play,
    with_values,
)

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def warnings_of(est, X):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReconstructionWarning)
        est.fit(X)
    return [each.category for each in caught]


def replayed(X, strategy):
    """Pay other strategies on the same complex."""
    X = with_values(X, strategy=strategy)
    return with_values(X, payoff=loop_payoffs(X, X.true_complex))


@each_estimator("PBP")
@pytest.mark.parametrize(("played", "assumed"), list(pairwise([*GAMES, *GAMES]))[: len(GAMES)])
def test_the_wrong_game_warns(make, played, assumed):
    assert MisfitWarning in warnings_of(make(game=assumed), play(played, payoff_noise=0.01))


@each_estimator("GLO", "GLOC", "Bayesian")
def test_every_estimator_warns_of_the_wrong_game(make):
    assert MisfitWarning in warnings_of(make(game="harmony"), play("stag_hunt", payoff_noise=0.01))


@estimators_in_turn("game", GAMES)
def test_swapped_strategies_warn(make, game):
    X = play(game, payoff_noise=0.01)
    assert MisfitWarning in warnings_of(make(), with_values(X, strategy=1 - X["strategy"]))


@estimators_in_turn("unit", [0.01, 0.5, 2, 100])
def test_the_wrong_payoff_unit_warns(make, unit):
    X = play(payoff_noise=0.01)
    assert MisfitWarning in warnings_of(make(), with_values(X, payoff=unit * X["payoff"]))


@estimators_in_turn("game", GAMES)
@pytest.mark.parametrize("noise", [0, 0.02, 0.1])
def test_the_right_game_does_not_warn(make, game, noise):
    X, est = play(game, n_rounds=120, payoff_noise=noise), make()
    raised = set(warnings_of(est, X))
    # Heavy noise may blur the weights, which is a doubt about the data and not about the game.
    may_doubt = noise == 0.1 or est.complex_ != X.true_complex
    assert raised <= ({UndeterminedWarning} if may_doubt else set())


@each_estimator("Bayesian")
@pytest.mark.parametrize("game", ["prisoners_dilemma", "harmony"])
def test_misrecorded_strategies_are_not_taken_for_the_wrong_game(make, game):
    X = play(game, n_rounds=120, payoff_noise=0.1, strategy_noise=0.05)
    assert warnings_of(make(), X) == []


@each_estimator()
@pytest.mark.parametrize(
    ("strategy", "reason"),
    [(np.ones((9, 12)), "consensus"), (np.tile([0, 1], (9, 6)), "nobody ever changes")],
)
def test_frozen_play_settles_nothing(make, strategy, reason):
    est = make()
    with doubts_ignored(MisfitWarning), pytest.warns(UndeterminedWarning, match=reason):
        est.fit(replayed(play(n_rounds=9), strategy))
    assert est.undetermined_ == list(range(12))


@each_estimator()
def test_two_players_without_payoffs_are_listed(make):
    X = play()
    est = make()
    with doubts_ignored(MisfitWarning), pytest.warns(UndeterminedWarning, match="too few"):
        est.fit(X.assign(payoff=X["payoff"].where(X["node"] > 1)))
    assert est.undetermined_ == [0, 1]


@pytest.mark.parametrize(("n_rounds", "seed"), [(3, 0), (4, 1), (5, 2), (5, 3)])
def test_too_few_rounds_do_not_give_a_wrong_complex_in_silence(n_rounds, seed):
    truth, est = play(n_nodes=8).true_complex, GLOCReconstructor()
    X = simulate(truth, "snowdrift", n_rounds, update="random", random_state=seed)
    assert warnings_of(est, X) or est.complex_ == truth


@each_estimator("PBP")
def test_a_poor_complex_is_not_blamed_on_the_game(make):
    with (
        pytest.warns(UndeterminedWarning, match="far from both 0 and 1"),
        pytest.warns(MisfitWarning, match="another complex"),
    ):
        make().fit(play(n_nodes=30, n_rounds=12, payoff_noise=0.05))


@each_estimator()
def test_an_additive_game_says_so_and_guesses_no_group(make):
    X = play(Game.public_goods(), update="random", n_rounds=120)
    est = make()
    with pytest.warns(UndeterminedWarning, match="groups of 3 are additive"):
        est.fit(X)
    assert est.complex_ == SimplicialComplex(X.true_complex.simplices(1))
    assert {v for group in X.true_complex.simplices(2) for v in group} <= set(est.undetermined_)


@each_estimator("GLO", "GLOC", "Bayesian")
def test_synergy_makes_public_goods_groups_visible(make):
    X = play(Game.public_goods(synergy=2), update="random")
    assert make().fit(X).complex_ == X.true_complex


@each_estimator()
def test_payoffs_that_are_all_zero_warn(make):
    X = play()
    assert UndeterminedWarning in warnings_of(make(), with_values(X, payoff=0 * X["payoff"]))


@each_estimator("GLOC", "Bayesian")
def test_players_with_hardly_any_payoffs_are_listed(make):
    X, est = play(update="random").copy(deep=True), make()
    X["payoff"][2:, :5] = np.nan
    assert UndeterminedWarning in warnings_of(est, X)
    assert est.undetermined_ == [0, 1, 2, 3, 4]


@each_estimator("PBP")
def test_pursuit_lists_players_who_never_change(make):
    X, est = play(update="random"), make()
    strategy = X["strategy"].values.copy()
    strategy[:, [0, 1]] = [1, 0]
    assert UndeterminedWarning in warnings_of(est, replayed(X, strategy))
    assert [doubt.players for doubt in est.doubts_ if doubt.cause == "consensus"] == [(0, 1)]
    wrong = set(est.hypergraph_.groups()) ^ set(X.true_complex.simplices())
    assert set(est.undetermined_) == {0, 1}.union(*wrong)


def test_tetrahedra_vouch_for_their_additive_triangles():
    linear, curved = (Game.public_goods(synergy=w, max_dim=3).to_tables() for w in (1, 1.8))
    X = play(Game.from_tables([*linear[:2], curved[2]]), 8, 150, growth={"max_dim": 3})
    est = GLOCReconstructor(max_dim=3)
    assert UndeterminedWarning in warnings_of(est, X)
    assert est.complex_.simplices(3) == X.true_complex.simplices(3) != []
