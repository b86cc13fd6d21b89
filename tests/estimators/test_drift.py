import pickle
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config

from skrecon import (
    ExactReconstructor,
    Game,
    GLOCReconstructor,
    Hypergraph,
    PiecewiseReconstructor,
    make_observations,
)
from skrecon.exceptions import MisfitWarning, TooLargeError, UndeterminedWarning
from skrecon.io import read_observations
from skrecon.simulator import simulate
from tests.helpers import doubts_ignored

DONATIONS = Game.from_rule("100 * other - 50 * own", size=2)


def drifting(n_players=8, n_rounds=12, seed=0, game=DONATIONS, **options):
    rng, pairs, truth = np.random.default_rng(seed), list(combinations(range(n_players), 2)), []
    stands = rng.permutation(len(pairs)) < 1.5 * n_players
    for _ in range(n_rounds):
        truth.append([pairs[each] for each in np.flatnonzero(stands)])
        stands[[rng.choice(np.flatnonzero(stands == state)) for state in (0, 1)]] ^= True
    networks = [Hypergraph(links, range(n_players)) for links in truth]
    options = {"actions": range(50), "update": "random", "breaks": range(1, n_rounds)} | options
    return simulate(networks, game, n_rounds, random_state=seed, **options), truth


def follow(X, **parameters):
    with doubts_ignored():
        return PiecewiseReconstructor(ExactReconstructor(**parameters), "drift").fit(X)


def history(fit):
    return [fit.at(t).hypergraph_.groups() for t in range(fit.stretches_[-1].stop)]


def test_a_link_that_moves_in_each_round_is_followed():
    X, truth = drifting()
    fit = pickle.loads(pickle.dumps(follow(X)))
    assert (history(fit), fit.doubts_, len(fit.changes())) == (truth, [], 22)
    assert fit.score(X) == pytest.approx(1)
    assert fit.at(0).unique_ is None
    assert "from position 1" in fit.summary()


@pytest.mark.parametrize("seed", range(12))
def test_changes_and_disputes_equal_plain_enumeration(seed):
    rng, pairs = np.random.default_rng(seed), list(combinations(range(4), 2))
    action, sets = (
        rng.integers(3, size=(3, 4)).astype(float),
        np.array([*product([0, 1], repeat=6)]),
    )
    pays = [
        [[100 * row[sum(g) - v] - 50 * row[v] if v in g else 0 for v in range(4)] for g in pairs]
        for row in action
    ]
    payoff = np.array([sets[rng.integers(64)] @ each for each in pays])
    is_seen = np.ones((3, 64, 4), dtype=bool)
    if seed % 2:
        action[1, 0], is_seen[1] = np.nan, np.c_[np.zeros(64), 1 - sets[:, :3]]
    options = [sets[((sets @ pays[t] == payoff[t]) | ~is_seen[t]).all(axis=1)] for t in range(3)]
    histories = np.array([*product(*options)])
    n_changes = np.abs(np.diff(histories, axis=1)).sum(axis=(1, 2))
    best = histories[n_changes == n_changes.min()]

    fit = follow(make_observations(action, payoff, game=DONATIONS))
    assert [[int(g in each) for g in pairs] for each in history(fit)] in best.tolist()
    assert [doubt.cause for doubt in fit.doubts_] == ["ambiguous"] * (len(best) > 1)
    for rounds, own in zip(fit.stretches_, fit.estimators_, strict=True):
        differs = np.ptp(best[:, rounds], axis=0).any(axis=0)
        assert set(own.disputed_) == {pairs[g] for g in np.flatnonzero(differs)}


def test_a_change_that_pays_nothing_has_a_range_and_is_drawn_pale():
    plot = pytest.importorskip("skrecon.plot")
    X = make_observations([[1, 1], [0, 0], [1, 1]], [[50, 50], [0, 0], [0, 0]], game=DONATIONS)
    with pytest.warns(UndeterminedWarning, match="Other histories"):
        fit = PiecewiseReconstructor(ExactReconstructor(), "drift").fit(X)
    assert (fit.break_ranges_, fit.doubts_[0].rounds) == ([(1, 2)], (1,))
    assert "could lie here" in [t.get_text() for t in plot.plot_timeline(fit).get_legend().texts]


def test_a_round_that_nothing_fits_is_named():
    X, truth = drifting()
    X["payoff"][5, 2] += 7
    with pytest.warns(MisfitWarning, match="those of round 5,"):
        fit = PiecewiseReconstructor(ExactReconstructor(), "drift").fit(X)
    assert history(fit) == [*truth[:5], truth[4], *truth[6:]]


def test_sessions_have_a_history_each():
    (first, truth), (second, _) = drifting(6, 4), drifting(6, 4, seed=1)
    fit = follow([first, second.assign_coords(node=np.arange(6, 12))])
    assert (history(fit)[:4], fit.breaks_) == (truth, list(range(1, 8)))
    assert list(fit.at(4).hypergraph_.nodes) == list(range(6, 12))


def test_without_time_the_result_is_doubted():
    fit = follow(drifting()[0], time_limit=1e-9)
    assert [doubt.cause for doubt in fit.doubts_] == ["not_converged"]
    assert len(fit.undetermined_) == 8


def test_what_cannot_follow_a_drift_is_refused():
    X = drifting()[0]
    with pytest.raises(ValueError, match="only with ExactReconstructor"):
        PiecewiseReconstructor(GLOCReconstructor(), "drift").fit(X)
    with pytest.raises(ValueError, match="no fit_intercept"):
        follow(X, fit_intercept=True)
    with pytest.raises(TooLargeError, match="fewer rounds"):
        follow(make_observations(np.eye(100), np.eye(100), game=DONATIONS))


@pytest.mark.parametrize("make", [GLOCReconstructor, ExactReconstructor])
def test_a_drift_is_named(make):
    with doubts_ignored():
        doubt = make().fit(drifting(10, 20, actions=[0, 1])[0]).doubts_[0]
    assert doubt.cause == "structure_changed"
    assert 'breaks="drift"' in doubt.message


def test_threads_keep_their_own_warnings():
    X = drifting(5, 9, actions=[0, 1])[0]
    X["payoff"][::2, 0] += 7
    said = []
    for n_jobs in (1, 3):
        with parallel_config("threading"), pytest.warns(UserWarning, match="In round") as caught:
            PiecewiseReconstructor(ExactReconstructor(diagnose=False), "round", n_jobs=n_jobs).fit(
                X
            )
        said.append([(str(each.message), each.category) for each in caught])
    assert said[0] == said[1]


def test_people_who_rewire(shared_data):
    folder, scores = shared_data / "more_labs" / "rewiring", []
    for session, rows in pd.read_csv(folder / "truth.csv").groupby("session"):
        X = read_observations(folder / "tidy.csv", where={"session": session}, game=DONATIONS)
        for t, found in zip(X["time"].values, history(follow(X)), strict=True):
            during = rows["members"][(rows["first_round"] <= t) & (t <= rows["last_round"])]
            true = {tuple(sorted(map(int, members.split()))) for members in during}
            scores.append(2 * len(true.intersection(found)) / (len(true) + len(found)))
    assert np.mean(scores) >= 0.88
