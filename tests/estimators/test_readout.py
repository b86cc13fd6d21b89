"""Payoffs that are an average over groups, carry an offset, or are in another unit."""

from itertools import product

import numpy as np
import pytest

from skrecon import Game, GLOCReconstructor
from skrecon.io import read_complex, read_observations
from skrecon.simulator import make_complex, simulate
from tests.helpers import (
    doubts_ignored,
    each_estimator,
    loop_payoffs,
    play,
    quick_bayesian,
    with_values,
    worst_f1,
)
from tests.rule_helpers import loop_play, random_groups


def read_out(X, truth, averaged, intercept, scale):
    n_groups = np.array([sum(v in group for group in truth.groups()) for v in truth.nodes])
    divisor = np.maximum(n_groups, 1) if averaged else 1
    return with_values(X, payoff=intercept + scale * X["payoff"].values / divisor)


@each_estimator()
@pytest.mark.parametrize(
    ("averaged", "intercept", "scale"),
    [case for case in product([False, True], [0, 10], [1, 0.02]) if case != (False, 0, 1)],
)
def test_each_alone_and_together(make, averaged, intercept, scale):
    X = play(n_rounds=100)
    X = read_out(X, X.true_complex, averaged, intercept, scale)
    aggregate = "mean" if averaged else "sum"
    est = make(aggregate=aggregate, fit_intercept=intercept != 0, fit_scale=scale != 1).fit(X)
    assert est.complex_ == X.true_complex
    assert (est.intercept_, est.scale_) == pytest.approx((intercept, scale))
    np.testing.assert_allclose(est.predict(X), X["payoff"], atol=1e-8)


@each_estimator()
def test_an_intercept_for_each_player(make):
    X = play(payoff_noise=0.01).assign_coords(node=list("lkjihgfedcba"))
    est = make(fit_intercept="player").fit(with_values(X, payoff=X["payoff"] + np.arange(12)))
    assert est.complex_ == X.true_complex
    np.testing.assert_allclose(est.intercept_.sel(node=X["node"]), np.arange(12), atol=0.03)
    np.testing.assert_allclose(est.predict(X.sortby("node")), est.predict(X).sortby("node"))


@pytest.mark.parametrize("case", ["public goods", "matrix"])
def test_under_a_rule(case):
    truth = random_groups(16, [4 if case == "public goods" else 2], 10)
    X = read_out(loop_play(case, truth, 60), truth, True, 3, 0.5)
    est = GLOCReconstructor(aggregate="mean", fit_intercept=True, fit_scale=True).fit(X)
    assert est.hypergraph_ == truth
    assert (est.intercept_, est.scale_) == pytest.approx((3, 0.5))


def test_hubs_whose_average_drowns_each_group():
    truth = make_complex("mix", 50, random_state=1)
    X = simulate(
        truth, "prisoners_dilemma", 95, aggregate="mean", payoff_noise=0.01, random_state=1
    )
    assert GLOCReconstructor(aggregate="mean").fit(X).complex_ == truth


def test_the_simulator_averages_as_a_plain_loop_does():
    X = play(aggregate="mean")
    summed = with_values(X, payoff=loop_payoffs(X, X.true_complex))
    np.testing.assert_allclose(X["payoff"], read_out(summed, X.true_complex, True, 0, 1)["payoff"])


def test_peoples_network_is_found_from_averaged_payoffs(shared_data):
    game = {1: Game(R=10, P=8, T=0, S=0), 0: Game(R=8, P=10, T=0, S=0)}
    X = read_observations(shared_data / "choices" / "tidy.csv", game=game)
    est = GLOCReconstructor(max_dim=1, aggregate="mean").fit(X)
    assert est.complex_ == read_complex(shared_data / "choices" / "true_edges.csv")


@pytest.mark.parametrize(
    "parameter",
    [{"closed": "no"}, {"aggregate": "max"}, {"fit_intercept": "each"}, {"fit_scale": 1}],
)
def test_a_bad_parameter_is_named(parameter):
    with pytest.raises(ValueError, match=next(iter(parameter))):
        GLOCReconstructor(**parameter).fit(play())


def test_an_inferred_game_needs_plain_sums():
    with pytest.raises(ValueError, match="plain sums"):
        quick_bayesian(game="infer", fit_scale=True).fit(play())


@pytest.mark.parametrize("option", [{"aggregate": "mean"}, {"fit_scale": True}])
def test_triangles_between_hubs_do_not_pass_for_heavier_edges(option):
    truth = make_complex("mix", 200, random_state=2)
    X = simulate(truth, "prisoners_dilemma", 100, run_length=20, random_state=2)
    noise = np.random.default_rng(2).normal(0, 0.01 * float(X["payoff"].std()), X.shape)
    n_groups = np.bincount(np.concatenate(truth.simplices()))
    payoff = (X["payoff"].values + noise) / (n_groups if "aggregate" in option else 2)
    with doubts_ignored():
        est = GLOCReconstructor(**option).fit(with_values(X, payoff=payoff))
    assert worst_f1(truth, est.complex_) > 0.99
