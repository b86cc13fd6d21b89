import numpy as np
import pytest
import xarray as xr
from scipy.special import expit

from skrecon import SimplicialComplex
from skrecon.exceptions import TooLargeError
from skrecon.simulator import make_complex, simulate
from tests.helpers import COORDINATION, FOUR_PLAYER_GAME, GAMES, loop_payoffs, play


@pytest.mark.parametrize("game", [*GAMES, COORDINATION, FOUR_PLAYER_GAME])
def test_payoffs_follow_the_papers_equation(game):
    X = play(game, n_rounds=30, growth={"max_dim": 3 if game is FOUR_PLAYER_GAME else 2})
    np.testing.assert_allclose(X["payoff"], loop_payoffs(X, X.true_complex), atol=1e-12)


@pytest.mark.parametrize("update", ["imitation", "fermi", "random"])
def test_strategies_switch_as_often_as_the_rule_says(update):
    X = play(n_rounds=1500, update=update, temperature=2)
    strategy, payoff = X["strategy"].values, X["payoff"].values
    linked = np.zeros((12, 12))
    linked[tuple(X.true_complex.indices(1).T)] = 1
    linked += linked.T
    copies = expit((payoff[:, None] - payoff[:, :, None]) / 2) if update == "fermi" else 1
    differs = strategy[:, None] != strategy[:, :, None]
    chance = (linked * copies * differs).sum(axis=2) / linked.sum(axis=1)
    if update == "random":
        chance[:] = 0.5
    within_run = np.diff(X["run"]) == 0
    chance, switched = chance[:-1][within_run], (np.diff(strategy, axis=0) != 0)[within_run]
    assert not switched[chance == 0].any()
    for rows in (chance <= chance.mean(), chance >= chance.mean()):
        assert switched[rows].mean() == pytest.approx(chance[rows].mean(), abs=0.02)


@pytest.mark.parametrize("update", ["imitation", "fermi"])
def test_consensus_ends_a_run_or_lasts(update):
    X = play(n_rounds=300, update=update)
    agreed = np.ptp(X["strategy"].values, axis=1) == 0
    assert agreed.sum() > 3
    np.testing.assert_array_equal(np.diff(X["run"]), agreed[:-1])
    literal = play(n_rounds=300, update=update, on_consensus="continue")
    assert not literal["run"].any()
    assert np.ptp(literal["strategy"].values[agreed.argmax() :]) == 0


def test_two_sides_that_swap_forever_are_restarted():
    star = SimplicialComplex([(0, leaf) for leaf in range(1, 6)], nodes=range(7))
    assert np.bincount(simulate(star, "harmony", 50, random_state=0)["run"]).max() <= 2


def test_noise_has_its_stated_level_and_spares_the_play():
    clean = play(n_rounds=1000)
    X = play(
        n_rounds=1000,
        payoff_noise=0.2,
        strategy_noise=0.1,
        missing_payoffs=0.3,
        missing_strategies=0.05,
    )
    error = X - clean
    assert float(error["payoff"].std() / clean["payoff"].std()) == pytest.approx(0.2, rel=0.05)
    assert float(abs(error["strategy"]).mean()) == pytest.approx(0.1, abs=0.01)
    assert float(X["payoff"].isnull().mean()) == pytest.approx(0.3, abs=0.015)
    assert float(X["strategy"].isnull().mean()) == pytest.approx(0.05, abs=0.01)


def test_a_seed_fixes_the_result():
    truth = play().true_complex
    first, again, other = (
        simulate(truth, "harmony", 20, payoff_noise=0.1, random_state=seed) for seed in (0, 0, 1)
    )
    xr.testing.assert_identical(first, again)
    assert not first.equals(other)


def test_roles_are_dealt_evenly_for_each_run():
    X = play(COORDINATION, n_rounds=40, run_length=10, on_consensus="continue")
    assert X["run"].values.tolist() == np.repeat(range(4), 10).tolist()
    is_row = (X["role"].values == "row").reshape(4, 10, 12)
    assert (is_row == is_row[:, :1]).all()
    assert (is_row.sum(axis=2) == 6).all()
    assert len(np.unique(is_row[:, 0], axis=0)) == 4


def test_fixed_roles_are_matched_by_label():
    role = {"c": "row", "a": "column", "b": "row"}
    X = simulate(SimplicialComplex([role]), COORDINATION, 9, role=role, random_state=0)
    assert (X["role"].values == ["column", "row", "row"]).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"complex": "0 1"}, "SimplicialComplex"),
        ({"complex": SimplicialComplex([(0,)])}, "at least 2 players"),
        ({"complex": SimplicialComplex([range(4)])}, "no table for dimension 3"),
        ({"game": "chicken"}, "name of a game"),
        ({"n_rounds": 0}, "n_rounds"),
        ({"update": "best"}, "update"),
        ({"on_consensus": "stop"}, "on_consensus"),
        ({"payoff_noise": -1}, "payoff_noise"),
        ({"strategy_noise": 5}, "strategy_noise"),
        ({"missing_payoffs": 2}, "missing_payoffs"),
        ({"missing_strategies": 2}, "missing_strategies"),
        ({"run_length": 0}, "run_length"),
        ({"temperature": 0}, "temperature"),
        ({"role": {0: "row", 1: "row"}}, "needs a game given as"),
        ({"game": COORDINATION, "role": {0: "row"}}, "missing: 1"),
        ({"game": COORDINATION, "role": {0: "row", 1: "judge"}}, "'judge'"),
    ],
)
def test_bad_input(changes, message):
    arguments = {"complex": SimplicialComplex([(0, 1)]), "game": "harmony", "n_rounds": 5}
    with pytest.raises(ValueError, match=message):
        simulate(**arguments | changes)


def test_too_many_rounds_are_refused():
    with pytest.raises(TooLargeError, match="GB"):
        play(n_rounds=10**12)


def test_each_stretch_is_paid_by_its_own_structure():
    first, second = (make_complex("npa", 8, random_state=seed) for seed in (0, 1))
    reordered = SimplicialComplex(second.groups(), second.nodes[::-1])
    X = simulate([first, reordered], "snowdrift", 12, breaks=[7], random_state=0)
    np.testing.assert_allclose(X["payoff"][:7], loop_payoffs(X[:7], first))
    np.testing.assert_allclose(X["payoff"][7:], loop_payoffs(X[7:], second))
    alone = simulate(first, "snowdrift", 12, random_state=0)["strategy"].values
    assert (X["strategy"].values == alone).all(axis=1).tolist()[:8] == [True] * 8
    assert (X["strategy"].values != alone).any()
    assert X.truth is None


@pytest.mark.parametrize(
    ("sizes", "breaks", "said"),
    [
        ([8, 8], None, "need breaks"),
        ([8, 8], [3, 6], "3 structures"),
        ([8, 8], [12], "1 to 11"),
        ([8, 9], [3], "player"),
    ],
)
def test_structures_and_breaks_must_agree(sizes, breaks, said):
    structures = [make_complex("npa", size, random_state=0) for size in sizes]
    with pytest.raises(ValueError, match=said):
        simulate(structures, "snowdrift", 12, breaks=breaks)
