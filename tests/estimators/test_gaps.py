"""Missing actions, and players who leave."""

from itertools import combinations, compress, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skrecon import ExactReconstructor, Game, GLOCReconstructor, Hypergraph, PiecewiseReconstructor
from skrecon.diagnosis import UNSETTLED
from skrecon.exceptions import DataWarning
from skrecon.simulator import make_complex, simulate

GOODS = Game.from_rule("20 - own + 0.4 * total", size=4)
FOURS = Hypergraph(np.random.default_rng(0).permutation(16).reshape(-1, 4).tolist())


def leaving(X, when):
    for player, t in when.items():
        X["strategy"][t:, player] = X["payoff"][t:, player] = np.nan
    return X


@pytest.mark.filterwarnings("ignore::skrecon.exceptions.UndeterminedWarning")
@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_leaver_costs_only_the_payoffs_of_its_group(noise):
    X = simulate(FOURS, GOODS, 16, actions=range(21), payoff_noise=noise, random_state=0)
    with pytest.warns(DataWarning, match="Left out 39 of 243 payoffs"):
        assert GLOCReconstructor().fit(leaving(X, {5: 3})).hypergraph_ == FOURS


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("first", [1, 15])
def test_leavers_of_a_network_are_no_fault_and_leave_no_error_undoubted(first):
    truth = make_complex("npa", 24, random_state=5)
    X = simulate(truth, "snowdrift", 60, payoff_noise=0.01, update="random", random_state=5)
    fit = GLOCReconstructor().fit(leaving(X, {20: first, 9: 30, 14: 45}))
    assert {doubt.cause for doubt in fit.doubts_} <= UNSETTLED
    wrong = set(fit.complex_.groups()) ^ set(truth.groups())
    assert all(set(group) & set(fit.undetermined_) for group in wrong)
    assert len(fit.undetermined_) < 12
    assert first == 1 or not wrong


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_missing_action_does_not_stop_a_fit_of_each_round():
    X = simulate(FOURS, GOODS, 3, actions=np.arange(999) / 8, update="random", random_state=0)
    X["strategy"][1, 3] = np.nan
    fit = PiecewiseReconstructor(GLOCReconstructor(), breaks="round").fit(X)
    untouched = {group for group in FOURS.groups() if 3 not in group}
    assert all(untouched <= set(each.hypergraph_.groups()) for each in fit.estimators_)


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.integers(0, 9999), st.sampled_from(["sum", "mean"]))
def test_a_proof_with_gaps_agrees_with_enumeration(seed, aggregate):
    rng, pairs = np.random.default_rng(seed), list(combinations(range(4), 2))
    truth = Hypergraph(rng.permutation(pairs)[:3].tolist(), range(4))
    game = Game.from_rule("1 + own + 2 * other", size=2)
    X = simulate(truth, game, 3, actions=range(3), aggregate=aggregate, random_state=seed)
    X["strategy"].values[[1, 2], rng.integers(4, size=2)] = np.nan
    a, y = X["strategy"].values, X["payoff"].values

    def fits(edges):
        for t, i in np.ndindex(a.shape):
            paid = [1 + a[t, i] + 2 * a[t, sum(edge) - i] for edge in edges if i in edge]
            due = sum(paid) / (max(len(paid), 1) if aggregate == "mean" else 1)
            if abs(due - y[t, i]) > 0.01 and not np.isnan(a[t, i]):
                return False
        return True

    every = (set(compress(pairs, on)) for on in product([0, 1], repeat=6))
    fitting = [edges for edges in every if fits(edges)]
    fit = ExactReconstructor(aggregate=aggregate, tolerance=0.01).fit(X)
    assert set(fit.certain_) == set.intersection(*fitting)
    assert set(fit.possible_) == set.union(*fitting)
