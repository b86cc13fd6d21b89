from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from joblib import parallel_config
from sklearn.exceptions import ConvergenceWarning

from skrecon import Game, SimplicialComplex
from skrecon.datasets import fetch_complex
from skrecon.estimators import bayesian
from skrecon.exceptions import ReconstructionWarning, UndeterminedWarning
from skrecon.io import read_observations
from skrecon.simulator import make_complex, simulate
from skrecon.solvers.bayes import costs
from tests.helpers import (
    COORDINATION,
    GAMES,
    doubts_ignored,
    play,
    quick_bayesian,
    with_values,
    worst_f1,
)


def assert_same_tables(found, true, dims=(1, 2)):
    for dim in dims:
        np.testing.assert_allclose(found.table(dim), true.table(dim), atol=0.05)


def test_a_seed_fixes_the_result_whatever_n_jobs():
    X = play(n_rounds=20, payoff_noise=0.3, strategy_noise=0.05)
    with doubts_ignored(), parallel_config("threading"):
        serial, parallel, reseeded = (
            quick_bayesian(diagnose=False, **each).fit(X)
            for each in ({"n_jobs": 1}, {"n_jobs": 2}, {"random_state": 1})
        )
    assert serial.probabilities_ == parallel.probabilities_ != reseeded.probabilities_
    xr.testing.assert_identical(serial.strategy_, parallel.strategy_)
    assert all(0 < p <= 1 for p in serial.probabilities_.values())


@pytest.mark.parametrize("flips", [0, 0.05, 0.1])
def test_misrecorded_strategies_are_corrected_and_the_noise_is_measured(flips):
    X = play(n_nodes=20, payoff_noise=0.05, strategy_noise=flips)
    est = quick_bayesian().fit(X)
    assert est.complex_ == X.true_complex
    assert (est.strategy_ == play(n_nodes=20)["strategy"]).mean() > 0.998
    assert est.strategy_noise_ == pytest.approx(flips, abs=0.015)
    assert est.payoff_noise_ == pytest.approx(0.05, rel=0.2)


def test_missing_records_are_filled_in():
    X = play(n_nodes=20, payoff_noise=0.01, missing_payoffs=0.2, missing_strategies=0.1)
    est = quick_bayesian().fit(X)
    assert est.complex_ == X.true_complex
    assert (est.strategy_ == play(n_nodes=20)["strategy"]).mean() > 0.998
    assert est.score(X) > 0.8


def test_players_with_few_recorded_strategies_are_recovered_from_the_payoffs():
    X = play(update="random")
    est = quick_bayesian().fit(X.assign(strategy=X["strategy"].where((X.node > 1) | (X.time < 30))))
    assert est.complex_ == X.true_complex


@pytest.mark.parametrize("game", GAMES)
def test_the_game_is_inferred(game):
    X = play(game, 20, 95, payoff_noise=0.01)
    est = quick_bayesian(game="infer").fit(X.with_game(None))
    assert worst_f1(X.true_complex, est.complex_) >= 0.95
    assert_same_tables(est.game_, X.game)
    assert est.unidentified_ == []


def test_a_game_is_inferred_for_each_role():
    X = play(COORDINATION, 15, 150, payoff_noise=0.01, run_length=5)
    est = quick_bayesian(game="infer").fit(X.with_game(None))
    assert est.complex_ == X.true_complex
    for role, game in COORDINATION.items():
        assert_same_tables(est.game_[role], game)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_without_triangles_their_table_is_unidentified(noise):
    X = play(n_nodes=15, growth={"rho": 0}, payoff_noise=noise)
    est = quick_bayesian(game="infer")
    with pytest.warns(UndeterminedWarning, match="cannot identify|groups of 3 are zero") as caught:
        est.fit(X)
    assert "unidentified_" in str(caught[0].message)
    assert est.complex_ == X.true_complex
    assert est.unidentified_ == [(None, 2, own, k) for own in range(2) for k in range(3)]
    assert_same_tables(est.game_, X.game, dims=[1])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", ["strategy", "payoff"])
def test_no_game_is_inferred_from_blank_records(name):
    X = play(n_nodes=6, n_rounds=10)
    est = quick_bayesian(game="infer")
    with doubts_ignored():
        est.fit(with_values(X, **{name: np.zeros(X.shape)}))
    assert est.undetermined_


def test_network_and_game_are_inferred_from_peoples_play(shared_data):
    folder, blue = shared_data / "otree", {"networktype": "Blue network"}
    X = read_observations(folder / "tidy.csv", cooperate="ACTIVE", where=blue)
    edges = pd.read_csv(folder / "true_edges.csv").set_index("networktype").loc["Blue network"]
    est = quick_bayesian(game="infer", max_dim=1).fit(X)
    assert est.complex_ == SimplicialComplex(edges[["i", "j"]].to_numpy())
    paid = Game(R=100 / 3, T=100 / 3, S=0, P=0)
    np.testing.assert_allclose(est.game_.table(1), paid.table(1), atol=0.5)


@pytest.mark.parametrize("game", [None, "infer"])
def test_shuffled_payoffs_warn(game):
    X = play(n_nodes=15)
    shuffled = with_values(X, payoff=np.random.default_rng(0).permutation(X["payoff"].values))
    with (
        doubts_ignored(),
        pytest.warns(ReconstructionWarning, match="fit the game badly|same rounds"),
    ):
        est = quick_bayesian(game=game).fit(shuffled)
    assert max(est.probabilities_.values(), default=0) < 0.9


def test_a_chain_out_of_work_returns_its_draws_so_far(monkeypatch):
    X = play(n_rounds=40, payoff_noise=0.5)
    with doubts_ignored():
        whole = quick_bayesian(n_chains=1, max_iter=300).fit(X)
        monkeypatch.setattr(costs, "_SAMPLING_PER_ENTRY", 1000)
        short, again = (quick_bayesian(n_chains=1, max_iter=300).fit(X) for _ in range(2))
    assert "not_converged" not in [doubt.cause for doubt in whole.doubts_]
    assert any(d.cause == "not_converged" and "budget" in d.message for d in short.doubts_)
    assert short.n_iter_ < whole.n_iter_ == 300
    assert short.probabilities_ == again.probabilities_
    assert worst_f1(whole.complex_, short.complex_) > 0.7


def test_chains_that_are_stuck_are_left_out(monkeypatch):
    X, run_chain, turns = play(n_nodes=15, payoff_noise=0.01), bayesian.run_chain, count()

    def stuck_after_two(*given, **options):
        draws = run_chain(*given, **options)
        if next(turns) % 5 < 2:
            return draws
        return replace(draws, frequency=0 * draws.frequency, noise_variance=draws.effect_size**2)

    monkeypatch.setattr(bayesian, "run_chain", stuck_after_two)
    assert quick_bayesian(n_chains=5).fit(X).complex_ == X.true_complex
    next(turns)
    with pytest.warns(ConvergenceWarning, match="chains disagree"):
        assert quick_bayesian(n_chains=3).fit(X).complex_ == X.true_complex


def test_a_quarter_of_wrong_strategies_is_not_taken_for_running_totals(shared_data):
    truth = fetch_complex("malawi", data_home=shared_data / "contacts")
    X = simulate(truth, "prisoners_dilemma", 95, strategy_noise=0.25, random_state=0)
    with doubts_ignored():
        est = quick_bayesian(n_chains=1).fit(X)
    assert "cumulative" not in [doubt.cause for doubt in est.doubts_]


@pytest.mark.parametrize("n_typos", [0, 3])
def test_missing_strategies_neither_feign_nor_hide_outliers(n_typos, shared_data):
    truth = fetch_complex("malawi", data_home=shared_data / "contacts")
    gaps = {"missing_payoffs": 0.2, "missing_strategies": 0.1, "payoff_noise": 0.01}
    X = simulate(truth, "prisoners_dilemma", 95, **gaps, random_state=1004)
    payoff = X["payoff"].values.copy()
    payoff.flat[np.flatnonzero(payoff > 1)[::100][:n_typos]] *= 100
    with doubts_ignored():
        est = quick_bayesian().fit(with_values(X, payoff=payoff))
    assert len(est.outliers_) == n_typos
    assert est.complex_ == truth


def test_a_nearly_additive_game_is_inferred_among_hubs():
    X = simulate(
        make_complex("mix", random_state=2), "harmony", 95, payoff_noise=0.01, random_state=2
    )
    with doubts_ignored():
        est = quick_bayesian(game="infer", n_chains=1, diagnose=False).fit(X.with_game(None))
    assert worst_f1(X.true_complex, est.complex_) >= 0.9
    assert_same_tables(est.game_, X.game)


def test_chains_that_disagree_warn():
    X = play(n_rounds=15, payoff_noise=0.5)
    with doubts_ignored(), pytest.warns(ConvergenceWarning, match="chains disagree.*n_chains"):
        quick_bayesian(max_iter=2).fit(X)


@pytest.mark.parametrize("game", ["snowdrift", "harmony"])
def test_an_inferred_game_does_not_fill_every_closed_triple(game):
    X = play(game, 16, 100, update="random", seed=1)
    assert quick_bayesian(game="infer").fit(X).complex_ == X.true_complex
