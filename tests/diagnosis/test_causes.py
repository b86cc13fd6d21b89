"""The first doubt names what is wrong with a record, and its cure gives the truth."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from examples.benchmarks import mishaps
from skrecon import (
    BayesianReconstructor,
    Game,
    GLOCReconstructor,
    Hypergraph,
    PBPReconstructor,
    make_observations,
)
from skrecon.cli import main
from skrecon.datasets import contact_complex, fetch_complex
from skrecon.diagnosis import UNSETTLED, report
from skrecon.io import read_observations
from skrecon.simulator import simulate
from tests.helpers import doubts_ignored, each_estimator, quick_bayesian
from tests.rule_helpers import FIXED_GROUP_LABS, lab_sessions

RECORDS = Path(__file__).parent / "records"
GAME = Game(R=3, S=0, T=5, P=1)


def read(name, **options):
    return read_observations(RECORDS / f"{name}.csv", game=GAME, **options)


def truth(name="truth"):
    rows = pd.read_csv(RECORDS / f"{name}.csv").values
    return Hypergraph(row[pd.notna(row)].tolist() for row in rows)


def doubted(est, X):
    with doubts_ignored():
        return est.fit(X)


@cache
def fitted(name):
    return doubted(GLOCReconstructor(), read(name))


def causes(est):
    return [doubt.cause for doubt in est.doubts_]


def wrong_cells(name):
    """List the payoffs that differ from the clean record's, as `outliers_` should."""
    X, clean = read(name), read("clean")
    t, v = np.nonzero(X["payoff"].values != clean["payoff"].values)
    columns = X["run"][t], X["time"][t], X["node"][v], clean["payoff"].values[t, v]
    return set(zip(*(np.asarray(each).tolist() for each in columns), strict=True))


def test_a_clean_record_raises_no_doubt():
    est = GLOCReconstructor().fit(read("clean"))
    assert (est.hypergraph_, est.doubts_) == (truth(), [])
    assert list(est.outliers_) == ["time", "run", "node", "recorded", "expected"]
    assert est.outliers_.empty


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("slipped_decimal", "7100 for player 'P04' in round 1 of run 3, where 71 was expected"),
        ("code_minus_99", "missing=-99"),
        ("timeouts", "42 single ones"),
        ("practice_rounds", "all those of rounds 1 to 2 of run 1"),
        ("show_up_fee", "all those of rounds 20 of run 1"),
    ],
)
def test_outliers_are_listed_and_left_out(name, words):
    est = fitted(name)
    assert causes(est) == ["outliers"]
    assert words in est.doubts_[0].message
    assert est.hypergraph_ == truth()
    # A round goes whole, with any payoff that happens to be right.
    listed = est.outliers_.round({"expected": 9}).query("recorded != expected")
    listed = listed[["run", "time", "node", "expected"]]
    assert set(listed.itertuples(index=False, name=None)) == wrong_cells(name)


@each_estimator("PBP", "GLO", "Bayesian")
def test_every_estimator_leaves_outliers_out(make):
    est = doubted(make(), read("timeouts"))
    assert causes(est)[0] == "outliers"
    assert len(est.outliers_) == len(wrong_cells("timeouts"))
    assert est.hypergraph_ == doubted(make(), read("timeouts", missing=0)).hypergraph_


def test_outliers_that_are_kept_are_still_named():
    est = doubted(GLOCReconstructor(outliers="keep"), read("slipped_decimal"))
    assert causes(est) == ["outliers"]
    assert 'outliers="auto"' in est.doubts_[0].message
    assert est.outliers_.empty
    assert est.hypergraph_ != truth()


@pytest.mark.parametrize(
    ("name", "cause", "parameters", "reading"),
    [
        ("endowment", "offset", {"fit_intercept": True}, {}),
        ("unit", "unit", {"fit_scale": True}, {}),
        ("averaged", "averaged", {"aggregate": "mean"}, {}),
        ("open_groups", "open_groups", {"closed": False}, {}),
        ("cumulative", "cumulative", {}, {"cumulative": True}),
        ("lagged", "lag", {}, {"lag": 1}),
        ("reversed", "reversed", {}, {"cooperate": "D"}),
        ("code_minus_99", "outliers", {}, {"missing": -99}),
    ],
)
def test_the_cure_that_is_named_gives_the_truth(name, cause, parameters, reading):
    assert causes(fitted(name)) == [cause]
    ((argument, value),) = (parameters | reading).items()
    assert f"{argument}={value!r}".replace("'", '"') in fitted(name).doubts_[0].message
    cured = GLOCReconstructor(**parameters).fit(read(name, **reading))
    assert cured.hypergraph_ == truth("truth_open_groups" if cause == "open_groups" else "truth")


def test_the_values_seen_are_stated():
    assert "a constant 10 " in fitted("endowment").doubts_[0].message
    assert "0.8 times" in fitted("unit").doubts_[0].message


def test_wrong_strategies_are_located_and_the_bayesian_estimator_mends_them():
    X, (doubt,) = read("wrong_strategies"), fitted("wrong_strategies").doubts_
    wrong = X["strategy"].values != read("clean")["strategy"].values
    assert doubt.cause == "wrong_strategies"
    assert doubt.rounds == tuple(np.flatnonzero(wrong.any(axis=1)))
    assert quick_bayesian().fit(X).hypergraph_ == truth()


@pytest.mark.parametrize(("name", "start"), [("two_networks", 60), ("links_cut", 40)])
def test_a_change_of_structure_is_dated(name, start):
    (doubt,) = fitted(name).doubts_
    assert (doubt.cause, doubt.rounds) == ("structure_changed", (start,))
    assert 'PiecewiseReconstructor with breaks="auto"' in doubt.message


def test_the_partners_of_a_hidden_player_are_named():
    (doubt,) = fitted("hidden_player").doubts_
    partners = {v for group in truth().groups() if "P11" in group for v in group} - {"P11"}
    assert (doubt.cause, set(doubt.players)) == ("hidden_player", partners)


def test_consensus_is_all_that_is_said_of_it():
    assert causes(fitted("consensus")) == ["consensus"]


def test_an_empty_result_blames_alpha():
    est = doubted(GLOCReconstructor(alpha=1e6), read("clean"))
    assert not est.hypergraph_.groups()
    assert "alpha=1000000.0, no group is left" in est.doubts_[0].message


def test_a_cure_that_is_in_use_is_not_advised():
    est = doubted(GLOCReconstructor(fit_intercept=True), read("unit"))
    assert causes(est) == ["unit"]
    est = doubted(GLOCReconstructor(aggregate="mean"), read("clean"))
    assert 'aggregate="sum"' in est.doubts_[0].message


def test_the_command_line_names_its_own_option(capsys):
    path = str(RECORDS / "endowment.csv")
    words = ["fit", path, "--payoffs", "R=3,S=0,T=5,P=1", "--holdout", "0", "--strict", "--json"]
    assert main(words) == 3
    (cause,) = json.loads(capsys.readouterr().out)["causes"]
    assert (cause["cause"], cause["message"][-20:]) == ("offset", "Use --fit-intercept.")
    assert main([*words, "--fit-intercept"]) == 0


def check_fresh_case(game, n_nodes, mishap, seed=0):
    case = mishaps.spoilt(mishaps.sound(game, n_nodes, 0.01, seed), [mishap], seed)
    est = doubted(GLOCReconstructor(), case.observations)
    assert causes(est)[0] == mishaps.CAUSES[mishap]
    if case.reread or case.parameters:
        again = case.reread(case) if case.reread else case
        est = GLOCReconstructor(**case.parameters).fit(again.observations)
    if case.reread or case.parameters or mishaps.CAUSES[mishap] == "outliers":
        assert est.hypergraph_ == case.truth


@pytest.mark.parametrize(
    ("game", "mishap"),
    [
        (list(mishaps.RULES)[n % len(mishaps.RULES)], mishap)
        for n, mishap in enumerate(mishaps.CAUSES)
        if mishap not in mishaps.TABLES_ONLY
    ],
)
def test_under_a_rule(game, mishap):
    check_fresh_case(game, 12, mishap)


@pytest.mark.parametrize(
    "mishap",
    [
        mishaps.unit,
        mishaps.timeouts,
        mishaps.lagged,
        mishaps.wrong_strategies,
        mishaps.hidden_player,
        mishaps.open_groups,
    ],
)
def test_among_screened_candidates(mishap):
    check_fresh_case("points", 66, mishap)


@pytest.mark.parametrize(
    ("game", "n_nodes", "mishap", "seed"),
    [
        ("prisoners_dilemma", 50, mishaps.capped, 6),
        ("prisoners_dilemma", 50, mishaps.session_in_cents, 24),
        ("prisoners_dilemma", 20, mishaps.shuffled_rounds, 17),
        ("prisoners_dilemma", 20, mishaps.hidden_player, 20),
        ("points", 50, mishaps.hidden_player, 3),
        ("stag_hunt", 20, mishaps.numbered_by_arrival, 0),
        ("public goods", 20, mishaps.numbered_by_arrival, 2),
        ("rock, paper, scissors", 50, mishaps.endowment, 15),
    ],
)
def test_faults_that_bend_the_groups_to_suit_them(game, n_nodes, mishap, seed):
    check_fresh_case(game, n_nodes, mishap, seed)


def test_a_cap_is_called_one():
    case = mishaps.spoilt(mishaps.sound("points", 20, 0.01, 0), [mishaps.capped], 0)
    assert "cap" in doubted(GLOCReconstructor(), case.observations).doubts_[0].message


def test_the_sampler_does_not_take_unpaid_rounds_for_defection():
    case = mishaps.sound("prisoners_dilemma", 20, 0.01, 0)
    case = mishaps.spoilt(case, [mishaps.practice_rounds], 0)
    est = doubted(quick_bayesian(), case.observations)
    assert causes(est)[0] == "outliers"
    assert est.hypergraph_ == case.truth


def test_residuals_that_drown_the_groups_are_doubted_though_they_pass_for_noise():
    case = mishaps.sound("prisoners_dilemma", 24, 0.02, 496, n_rounds=14)
    noise = np.random.default_rng(0).normal(0, 4, case.payoff.shape)
    est = doubted(GLOCReconstructor(), replace(case, payoff=case.payoff + noise).observations)
    assert est.hypergraph_ != case.truth
    assert causes(est)[0] == "few_rounds"
    tiny = mishaps.spoilt(mishaps.sound("minimum effort", 6, 0, 374, 3), [mishaps.endowment], 374)
    assert doubted(PBPReconstructor(), tiny.observations).doubts_


def test_the_search_for_a_cause_ends_when_its_budget_is_spent(monkeypatch):
    monkeypatch.setattr(report, "_PASSES", 0)
    assert causes(doubted(GLOCReconstructor(), read("open_groups")))[0] in {"few_rounds", "misfit"}


def test_a_fit_is_kept_if_memory_is_too_short_to_look_for_the_cause(monkeypatch):
    expected = fitted("endowment").weights_
    monkeypatch.setattr(report, "_BYTES_PER_CELL", 1e15)
    est = doubted(GLOCReconstructor(), read("endowment"))
    assert "too little memory" in est.doubts_[0].message
    assert est.weights_ == expected


def test_two_faults_are_both_named():
    both = [mishaps.endowment, mishaps.wrong_strategies]
    case = mishaps.spoilt(mishaps.sound("points", 16, 0.01, seed=0), both, seed=0)
    est = doubted(GLOCReconstructor(), case.observations)
    assert set(causes(est)) == {"offset", "wrong_strategies"}


@pytest.mark.parametrize(
    ("game", "n_nodes", "noise", "seed", "n_rounds"),
    [
        ("snowdrift", 16, 0.01, 2, 4),
        ("snowdrift", 100, 0.01, 0, 8),
        ("public goods", 20, 0.1, 5, 4),
        ("rock, paper, scissors", 30, 0.02, 39, 6),
        ("stag_hunt", 12, 0.1, 51, 25),
        ("harmony", 20, 0.02, 212, 40),
        ("harmony", 20, 0.1, 108, 100),
    ],
)
def test_few_rounds_are_doubted_but_not_accused(game, n_nodes, noise, seed, n_rounds):
    case = mishaps.sound(game, n_nodes, noise, seed, n_rounds)
    est = doubted(GLOCReconstructor(), case.observations)
    assert est.outliers_.empty
    assert set(causes(est)) <= UNSETTLED | {"not_converged"}
    assert est.doubts_ or est.hypergraph_ == case.truth


def test_a_bayesian_fit_that_needs_invented_actions_is_doubted():
    """Pairs are drawn anew in each round, which changed actions can hide in so small a game."""
    rng = np.random.default_rng(0)
    strategy = rng.random((20, 12)) < 0.5
    seats = rng.permuted(np.tile(np.arange(12), (20, 1)), axis=1)
    partner = np.take_along_axis(seats, seats.argsort(axis=1) ^ 1, axis=1)
    payoff = np.where(strategy, 0.8, np.where(np.take_along_axis(strategy, partner, 1), 1, 0.2))
    for noise in (0, 0.02):
        noisy = payoff + noise * rng.standard_normal(payoff.shape)
        X = make_observations(strategy, noisy, game=Game(R=0.8, S=0.8, T=1, P=0.2))
        est = doubted(quick_bayesian(max_dim=1), X)
        assert causes(est)[0] in ("misfit" * bool(noise), "structure_changed")


@pytest.mark.parametrize("lab", FIXED_GROUP_LABS)
def test_no_real_session_with_fixed_groups_is_accused(lab, shared_data):
    folder = shared_data / "labs" / lab
    for session, game, _ in lab_sessions(folder):
        options = {"strategy": "action", "where": {"session": session}, "game": game}
        est = doubted(GLOCReconstructor(), read_observations(folder / "tidy.csv", **options))
        assert set(causes(est)) <= UNSETTLED


@pytest.mark.parametrize("rule", ["20 - own + 0.5 * total", "20 - own + 0.4 * (total - own)"])
def test_a_rule_that_is_nearly_right_is_doubted(rule):
    case = replace(mishaps.sound("public goods", 12, 0, 0, 20), game=Game.from_rule(rule, size=4))
    doubt = doubted(GLOCReconstructor(), case.observations).doubts_[0]
    assert (doubt.cause, "another rule" in doubt.message) == ("misfit", True)


@pytest.mark.parametrize(
    "mishap", [mishaps.cumulative, mishaps.timeouts, mishaps.endowment, mishaps.hidden_player]
)
def test_ten_rounds_of_separate_groups_are_enough(mishap):
    case = mishaps.spoilt(mishaps.sound("public goods", 20, 0, 1, 10), [mishap], seed=0)
    assert causes(doubted(GLOCReconstructor(), case.observations))[0] == mishaps.CAUSES[mishap]


@pytest.mark.parametrize(
    ("name", "game", "wrong", "seed"),
    [("sfhh", "harmony", 0.05, 1001), ("sfhh", "stag_hunt", 0.05, 6), ("malawi", "harmony", 0, 3)],
)
def test_groups_that_a_rough_fit_misses_at_consensus_are_no_fault(
    shared_data, name, game, wrong, seed
):
    contacts = fetch_complex(name, data_home=shared_data / "contacts")
    X = simulate(contacts, game, 95, strategy_noise=wrong, random_state=seed)
    est = (BayesianReconstructor(random_state=0) if wrong else GLOCReconstructor()).fit(X)
    assert (est.complex_, est.doubts_) == (contacts, [])


def test_sound_payoffs_are_kept_where_play_seldom_varies(shared_data):
    contacts = contact_complex(shared_data / "contacts" / "SFHH_tij.dat.gz", 19)
    X = simulate(contacts, "prisoners_dilemma", 95, random_state=6)
    assert GLOCReconstructor().fit(X).complex_ == contacts
