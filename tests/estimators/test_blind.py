"""Groups and rule together, from payoffs that plain numpy has worked out."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from skrecon import (
    BlindReconstructor,
    ExactReconstructor,
    Game,
    GLOCReconstructor,
    Hypergraph,
    PiecewiseReconstructor,
    make_observations,
)
from skrecon.exceptions import DataWarning, MisfitWarning, UndeterminedWarning
from skrecon.io import read_observations
from tests.rule_helpers import RPS


def goods(a):
    return 20 - a + 0.4 * a.sum(axis=1, keepdims=True)


def play(pay=goods, sizes=(4, 4, 4), n_rounds=15, actions=range(21), seed=0, first=0):
    """`pay` takes one group's actions ``[round, member]``."""
    rng = np.random.default_rng(seed)
    groups = np.split(rng.permutation(sum(sizes)), np.cumsum(sizes)[:-1])
    chosen = rng.choice(actions, (n_rounds, sum(sizes)))
    payoff = np.empty(chosen.shape)
    for group in groups:
        payoff[:, group] = pay(chosen[:, group])
    X = make_observations(chosen, payoff, nodes=range(first, first + sum(sizes)))
    return X, Hypergraph((group + first).tolist() for group in groups)


def total(a):
    return a.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("rule", "pay", "sizes"),
    [
        ("20 - own + 0.4 * total", goods, (4, 4, 4)),
        ("20 - own + 0.4 * total", goods, (7,)),
        ("20 - own + 1.6 * total / size", lambda a: 20 - a + 1.6 * total(a) / len(a.T), (3, 4, 6)),
        ("60 - 10 * own + 20 * lowest", lambda a: 60 - 10 * a + 20 * a.min(1)[:, None], (3,) * 4),
        ("10 - own + 15 * (total >= 40)", lambda a: 10 - a + 15 * (total(a) >= 40), (4, 4, 4)),
        ("99 * own - own * total", lambda a: a * (100 - total(a)) - a, (3, 3, 3)),
        ("20 - own + 2 / 3 * total", lambda a: (20 - a + total(a) * 2 / 3).round(2), (3, 3, 3)),
        ("ceil(20 - own + 0.37 * total)", lambda a: np.ceil(20 - a + 0.37 * total(a)), (4, 4, 4)),
        ("max(0, total - 2 * own)", lambda a: np.maximum(0, total(a) - 2 * a), (4, 4, 4)),
    ],
)
def test_the_rule_reads_as_the_instructions_do(rule, pay, sizes):
    X, truth = play(pay, sizes, 30)
    fit = BlindReconstructor().fit(X)
    assert fit.hypergraph_ == truth
    assert fit.game_ == Game.from_rule(rule, size=set(sizes))


def test_the_rule_can_be_handed_on_and_the_fit_stored():
    X, truth = play()
    fit = pickle.loads(pickle.dumps(clone(BlindReconstructor(4)).fit(X)))
    assert ExactReconstructor(fit.game_, groups_per_player=1).fit(X).certain_ == truth.groups()
    np.testing.assert_allclose(fit.predict(X), X["payoff"])
    assert "20 - own + 0.4 * total" in fit.summary()


def test_labels_in_pairs_give_a_matrix():
    pay = np.vectorize(lambda own, other: RPS[own][other])
    X, truth = play(lambda a: pay(a, a[:, ::-1]), (2,) * 5, 30, list(RPS))
    fit = BlindReconstructor().fit(X)
    assert (fit.hypergraph_, fit.game_) == (truth, Game.from_matrix(RPS))


def test_columns_are_used_only_if_they_are_needed_and_allowed():
    (X, truth), rng = play(), np.random.default_rng(1)
    X["fine"], X["age"] = ((X["payoff"].dims, rng.integers(5, size=X.shape)) for _ in range(2))
    X["payoff"] -= X["fine"]
    fit = BlindReconstructor().fit(X)
    assert fit.game_ == Game.from_rule("20 - own + 0.4 * total - fine", size=4, columns=["fine"])
    with pytest.warns(MisfitWarning, match="only an approximation.*groups stand all the same"):
        assert BlindReconstructor(4, columns=["age"]).fit(X).hypergraph_ == truth


def test_an_unrecorded_endowment_for_each_player():
    (X, truth), endowment = play(), np.random.default_rng(1).integers(40, size=12)
    fit = BlindReconstructor(4).fit(X.assign(payoff=X["payoff"] + endowment))
    assert fit.hypergraph_ == truth
    np.testing.assert_allclose(fit.intercept_, endowment + 20)


def test_odd_payoffs_and_missing_cells():
    X, truth = play(n_rounds=20)
    X["payoff"].values[[2, 9, 15], [0, 5, 7]] = [0, 1e37, -99]
    X["payoff"][4, :3] = X["strategy"][6, 2] = np.nan
    with pytest.warns(DataWarning, match="Left out 3 of"):
        fit = BlindReconstructor().fit(X)
    assert (fit.hypergraph_, fit.game_.formula(4).text) == (truth, "20 - own + 0.4 * total")
    assert fit.outliers_["recorded"].tolist() == [0, 1e37, -99]


def test_a_rule_outside_the_list_is_called_an_approximation():
    X, truth = play(lambda a: 50 * np.exp(-total(a) / 40) * np.sqrt(a + 3), n_rounds=30)
    with pytest.warns(MisfitWarning, match="only an approximation"):
        assert BlindReconstructor(4).fit(X).hypergraph_ == truth


def test_a_rule_that_is_bent_to_a_missing_player_is_doubted():
    with pytest.warns(UserWarning, match="approximation|other groups|no group"):
        fit = BlindReconstructor().fit(play(n_rounds=10)[0].isel(node=slice(11)))
    assert fit.doubts_[0].cause == "approximate_rule"


def test_whole_points_are_not_taken_for_rounded_ones():
    X, _ = play(total, (3, 3, 3), 30, range(2))
    X["payoff"][::2, 0] += 1
    with pytest.warns(UserWarning, match="approximation|other groups|Left out"):
        assert "every payoff is reproduced" not in BlindReconstructor(3).fit(X).summary()


def test_a_network_with_noise_and_a_term_that_is_paid_once():
    rng, graph = np.random.default_rng(0), nx.barabasi_albert_graph(20, 2, seed=0)
    a = rng.integers(9, size=(40, 20))
    payoff = 4 * a - a**2 / 2 + 0.1 * a * (a @ nx.to_numpy_array(graph, range(20)))
    fit = BlindReconstructor().fit(make_observations(a, payoff + rng.normal(0, 0.02, a.shape)))
    assert fit.hypergraph_ == Hypergraph(graph.edges)
    assert fit.game_ == Game.from_rule({1: "4 * own - 0.5 * own ** 2", 2: "0.1 * own * other"})


@pytest.mark.parametrize("noise", [0, 1])
def test_payoffs_of_the_own_action_show_no_groups(noise):
    rng = np.random.default_rng(3)
    X, _ = play(lambda a: 20 - a + noise * (9 * np.sin(a) + rng.normal(size=a.shape)), (4, 4))
    with pytest.warns(UndeterminedWarning, match="[Nn]o groups"):
        assert not BlindReconstructor().fit(X).hypergraph_.groups()


def test_a_short_session_gets_the_rule_from_a_long_one():
    (long, A), (short, B) = play(), play(n_rounds=1, actions=range(900), seed=1, first=12)
    fit = BlindReconstructor(4).fit([long, short])
    assert fit.hypergraph_.groups() == A.groups() + B.groups()


def test_groups_that_are_redrawn_are_doubted_or_followed():
    (first, A), (second, B) = play(seed=1), play(seed=2)
    tables = [np.vstack([first[name], second[name]]) for name in ("strategy", "payoff")]
    X = make_observations(*tables)
    with pytest.warns(UserWarning, match="redrawn|not stand|trusted|other groups"):
        assert BlindReconstructor(4).fit(X).doubts_
    fit = PiecewiseReconstructor(BlindReconstructor(4)).fit(X)
    assert (fit.breaks_, [each.hypergraph_ for each in fit.estimators_]) == ([15], [A, B])
    held = fit.memberships(X).groupby(["time", "group"])["node"].agg(tuple)
    assert (sorted(held[0]), sorted(held[29])) == (A.groups(), B.groups())


def test_memberships_list_every_group_of_a_player_and_those_without():
    X = make_observations([[0, 1, 2, 3]] * 2, [[1, 2, 1, 0]] * 2, nodes="abcd")
    exact = GLOCReconstructor(Game.from_rule("other", size=2), diagnose=False)
    frame = exact.set_params(known=[("a", "b"), ("b", "c")]).fit(X).memberships(X[:1])
    assert list(zip(frame["node"], frame["group"].fillna(0), strict=True)) == [
        *[("a", 1), ("b", 1), ("b", 2), ("c", 2), ("d", 0)]
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 1}, "at least 2"),
        ({"size": 13}, "Too few players"),
        ({"size": 3, "separate": False}, "leave size out"),
        ({"columns": ["fine"]}, "column 'fine'"),
        ({"guesses": ["own"]}, "list of games"),
    ],
)
def test_bad_parameters(options, message):
    with pytest.raises(ValueError, match=message):
        BlindReconstructor(**options).fit(play()[0])


def test_a_real_session_with_fines(shared_data):
    folder, columns = shared_data / "more_labs" / "punishment", ["endowment", "fined", "spent"]
    X = read_observations(folder / "tidy.csv", where={"session": 5}, columns=columns)
    members = pd.read_csv(folder / "truth.csv").query("session == 5")["members"]
    fit = BlindReconstructor().fit(X)
    assert fit.hypergraph_ == Hypergraph(map(int, each.split()) for each in members)
    rule = "endowment - own + 1.5 * total - 0.00625 * total ** 2 - fined - spent"
    assert fit.game_.formula(4).text == rule
