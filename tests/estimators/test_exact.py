import json
import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from skrecon import ExactReconstructor, Game, Hypergraph, make_observations
from skrecon.exceptions import MisfitWarning, TooLargeError, UndeterminedWarning
from skrecon.simulator import simulate
from tests.helpers import doubts_ignored, play, with_values

PUBLIC_GOODS = Game.from_rule("20 - own + 0.4 * total", size=4)
FOURS = Hypergraph([(0, 3, 5, 9), (1, 2, 7, 11), (4, 6, 8, 10)])
TABLES = [[[0, 2], [-1, 1]], [[0, 1, 3], [-1, 0, 1]]]
#: Each game with its sizes, its number of actions, and what it pays in plain Python.
GAMES = [
    (
        Game.from_tables(TABLES),
        (2, 3),
        2,
        lambda own, all: TABLES[len(all) - 2][own][sum(all) - own],
    ),
    (Game.from_rule("0.4 * total - own", size=3), (3,), 3, lambda own, all: 0.4 * sum(all) - own),
    (
        Game.from_rule("2 * lowest - own", size=[2, 3]),
        (2, 3),
        3,
        lambda own, all: 2 * min(all) - own,
    ),
    (Game.from_rule("total / 3", size=2), (2,), 2, lambda own, all: sum(all) / 3),
]


def structures(groups, n_players, least, most, closed):
    """Return ``[structure, group]``: every set of these groups that is allowed."""
    sets = np.arange(2 ** len(groups))[:, None] >> np.arange(len(groups)) & 1
    counts = sets @ [[v in group for v in range(n_players)] for group in groups]
    allowed = ((counts >= least) & (counts <= most)).all(axis=1)
    for (a, face), (b, group) in combinations(enumerate(groups), 2):
        if closed and set(face) < set(group):
            allowed &= sets[:, a] >= sets[:, b]
    return sets[allowed], counts[allowed]


@pytest.mark.parametrize("seed", range(48))
def test_proofs_equal_plain_enumeration(seed):
    rng = np.random.default_rng(seed)
    game, sizes, n_actions, pay = GAMES[seed % 4]
    n, n_rounds = {(2, 3): 4, (3,): 5, (2,): 6}[sizes], rng.integers(1, 5)
    least, most = [(0, 99), (0, 1), (1, 2), (1, 1) if n != 5 else (0, 1)][rng.integers(4)]
    closed, is_mean = rng.random() < 0.5, rng.random() < 0.25
    groups = [group for size in sizes for group in combinations(range(n), size)]
    sets, counts = structures(groups, n, least, most, closed)
    strategy = rng.integers(n_actions, size=(n_rounds, n))
    pays = [
        [[pay(row[v], row[list(group)]) if v in group else 0 for v in range(n)] for row in strategy]
        for group in groups
    ]
    payoffs = np.tensordot(sets, pays, 1) / np.maximum(counts * is_mean, 1)[:, None]
    true = rng.integers(len(sets))
    payoff = payoffs[true].round(2)
    payoff.flat[1:][rng.random(payoff.size - 1) < 0.2] = np.nan
    payoff[0, 0] += 0.07 * (seed % 15 == 0)
    known = [g for g, on in zip(groups, sets[true], strict=True) if on and rng.random() < 0.15]
    absent = [g for g, on in zip(groups, sets[true], strict=True) if not on and rng.random() < 0.1]
    fits = ~(np.abs(payoffs - payoff) > 0.00501).any(axis=(1, 2))
    fits &= sets[:, [g in known for g in groups]].all(axis=1)
    fits &= ~sets[:, [g in absent for g in groups]].any(axis=1)
    fitting = [{g for g, on in zip(groups, row, strict=True) if on} for row in sets[fits]]

    estimator = ExactReconstructor(
        game,
        groups_per_player=(least, most),
        tolerance=0.00501,
        known=known,
        forbidden=absent,
        closed=closed,
        aggregate="mean" if is_mean else "sum",
        outliers="keep",
    )
    with doubts_ignored():
        estimator.fit(make_observations(strategy, payoff, game=game))
    assert estimator.unique_ is (len(fitting) == 1)
    assert set(estimator.possible_) == set().union(*fitting)
    causes = [doubt.cause for doubt in estimator.doubts_]
    if not fitting:
        assert estimator.certain_ == []
        assert "misfit" in causes
        return
    assert set(estimator.certain_) == set.intersection(*fitting)
    assert set(estimator.hypergraph_.groups()) in fitting
    assert len(estimator.hypergraph_.groups()) == min(map(len, fitting))
    assert causes == ["ambiguous"] * (len(fitting) > 1)
    loose = set(estimator.possible_) - set(estimator.certain_)
    assert set(estimator.undetermined_) == set().union(*loose)


def test_a_complex_is_proved_unique():
    X = play(n_nodes=20, update="random", n_rounds=40)
    estimator = ExactReconstructor().fit(X)
    assert estimator.unique_ is True
    assert estimator.certain_ == estimator.possible_ == X.true_complex.simplices()
    assert pickle.loads(pickle.dumps(estimator)).score(X) == pytest.approx(1)
    assert clone(estimator).get_params() == estimator.get_params()


@pytest.mark.parametrize(
    ("record", "tolerance"),
    [(np.round, 0.5), (lambda y: y.round(2), 0.005), (lambda y: y.astype("f4"), 0), (np.copy, 0)],
)
def test_the_rounding_is_read_from_the_payoffs(record, tolerance):
    X = simulate(FOURS, Game.from_rule("20 - own + total / 2.3", size=4), 10, random_state=0)
    X = with_values(X, payoff=record(X["payoff"].values))
    estimator = ExactReconstructor(groups_per_player=1).fit(X)
    assert estimator.tolerance_ == pytest.approx(tolerance, abs=2e-4)
    assert estimator.certain_ == FOURS.groups()


def test_with_one_group_each_a_round_may_lack_actions():
    X = simulate(FOURS, PUBLIC_GOODS, 12, missing_strategies=0.2, random_state=0)
    assert X["strategy"].isnull().any("node").sum() > 9
    assert ExactReconstructor(groups_per_player=1).fit(X).certain_ == FOURS.groups()


def test_an_intercept_and_a_unit_are_fitted_first():
    X = simulate(FOURS, PUBLIC_GOODS, 30, random_state=0)
    X = with_values(X, payoff=(5 + 0.37 * X["payoff"]).round(2))
    estimator = ExactReconstructor(groups_per_player=1, fit_intercept=True, fit_scale=True).fit(X)
    assert estimator.certain_ == FOURS.groups()


@pytest.mark.parametrize("groups_per_player", [1, None])
def test_the_cell_in_the_way_is_named(groups_per_player):
    X = simulate(FOURS, PUBLIC_GOODS, 20, random_state=0)
    X["payoff"][7, 5] += 1.2
    estimator = ExactReconstructor(groups_per_player=groups_per_player, outliers="keep")
    with pytest.warns(MisfitWarning):
        estimator.fit(X)
    doubt = estimator.doubts_[-1]
    assert (doubt.players, doubt.rounds) == ((5,), (7,))
    assert "player 5 in round 7 by 1.2" in doubt.message
    assert (estimator.hypergraph_, estimator.unique_, estimator.possible_) == (FOURS, False, [])


@pytest.mark.parametrize("groups_per_player", [1, None])
def test_without_time_the_lists_stay_safe(groups_per_player):
    X = simulate(FOURS, PUBLIC_GOODS, 2, random_state=0)
    estimator = ExactReconstructor(groups_per_player=groups_per_player, time_limit=1e-9)
    with pytest.warns(UndeterminedWarning):
        estimator.fit(X)
    assert estimator.unique_ is None
    assert set(estimator.certain_) <= set(FOURS.groups()) <= set(estimator.possible_)
    assert "time_limit" in estimator.doubts_[-1].message


def test_too_many_overlapping_groups_are_refused():
    game = Game.from_rule("total - own", size=12)
    X = simulate(np.arange(48).reshape(4, 12).tolist(), game, 20, random_state=0)
    with pytest.raises(TooLargeError, match="GLOCReconstructor"):
        ExactReconstructor().fit(X)
    assert ExactReconstructor(groups_per_player=1).fit(X).unique_


@pytest.mark.parametrize(
    "wrong",
    [{"groups_per_player": each} for each in (0, 1.5, True, "1", (2, 1), (1,), (None, 2), (-1, 2))]
    + [{"tolerance": -1}, {"tolerance": "exact"}, {"time_limit": 0}],
)
def test_wrong_arguments_are_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        ExactReconstructor(**wrong).fit(simulate(FOURS, PUBLIC_GOODS, 3, random_state=0))


@pytest.mark.parametrize("name", ["gallier2021_pgg", "oneill_mineffort", "elfarol_threshold"])
def test_laboratory_sessions_are_proved_unique(shared_data, name):
    folder = shared_data / "labs" / name
    rows, truth = (pd.read_csv(folder / f).query("session == 3") for f in ("tidy.csv", "truth.csv"))
    groups = sorted(tuple(map(int, members.split())) for members in truth["members"])
    rule = json.loads((folder / "about.json").read_text("utf-8"))["rule"]
    wide = rows.pivot(index="round", columns="player")
    game = Game.from_rule(rule, size=len(groups[0]))
    X = make_observations(wide["action"], wide["payoff"], role=wide.get("role"), game=game)
    estimator = ExactReconstructor(groups_per_player=1).fit(X)
    assert (estimator.unique_, estimator.certain_) == (True, groups)
