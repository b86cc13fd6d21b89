"""The regression on the last round's actions, on dynamics from plain loops."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import expit
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV

from skrecon import ImitationReconstructor, InfluenceReconstructor, make_observations
from skrecon.exceptions import MisfitWarning, UndeterminedWarning
from tests.helpers import doubts_ignored

N = 12
RING = np.roll(np.eye(N), 1, axis=1)
#: Row i, column j is the tie from i to j.
SIGNED = RING - np.roll(np.eye(N), 5, axis=1)
MUTUAL = RING + RING.T


def play(step, n_rounds=600, n=N, seed=0):
    rng, actions = np.random.default_rng(seed), np.zeros((n_rounds + 2, n))
    for t in range(2, n_rounds + 2):
        actions[t] = step(actions[t - 1], actions[t - 2], rng)
    return actions[2:]


def graded(ties, **options):
    n = len(ties)
    return play(lambda last, _, rng: last @ ties + 0.2 * last + rng.normal(size=n), n=n, **options)


def glauber(ties, **options):
    return play(lambda last, _, rng: rng.random(N) < expit(2 * (2 * last - 1) @ ties), **options)


def drift(n_rounds, seed):
    return play(lambda last, _, rng: 0.9 * last + 0.45 * rng.normal(), n_rounds, 1, seed + 100)


def fitted(X, **parameters):
    with doubts_ignored():
        X = make_observations(X) if isinstance(X, np.ndarray) else X
        return InfluenceReconstructor(**parameters).fit(X)


def causes(estimator):
    return [doubt.cause for doubt in estimator.doubts_]


def errors(estimator, ties):
    return np.count_nonzero(np.sign(estimator.to_adjacency().values) != np.sign(ties))


@pytest.fixture(scope="module")
def linear():
    X = make_observations(graded(0.35 * SIGNED))
    return X, InfluenceReconstructor().fit(X)


def test_graded_actions_give_signs_directions_and_weights(linear):
    _, estimator = linear
    assert (estimator.regression_, estimator.doubts_, estimator.n_trends_) == ("linear", [], 0)
    assert errors(estimator, SIGNED) == 0
    np.testing.assert_allclose(estimator.to_adjacency(), 0.35 * SIGNED, atol=0.12)


def test_two_labels_give_log_odds():
    actions = glauber(0.4 * SIGNED)
    X = make_observations(np.where(actions, "buy", "sell"))
    estimator = fitted(X)
    assert (estimator.regression_, estimator.actions_) == ("logistic", ("sell", "buy"))
    assert errors(estimator, SIGNED) <= 1
    assert estimator.ties_["weight"].abs().median() == pytest.approx(1.6, rel=0.1)
    chance = estimator.predict(X).values
    expected = expit(0.8 * (2 * actions[:-1] - 1) @ SIGNED)
    assert np.abs(chance[1:] - expected).mean() < 0.06
    logs = np.log(np.where(actions, chance, 1 - chance))
    assert estimator.score(X) == pytest.approx(np.nanmean(logs))


def test_the_intervals_cover_under_unequal_noise():
    def step(last, _, rng):
        return 0.3 * last @ SIGNED + np.minimum(0.3 + abs(last @ RING), 2) * rng.normal(size=N)

    ties = pd.concat(fitted(play(step, seed=seed)).ties_ for seed in range(5))
    truth = 0.3 * SIGNED[ties["source"].tolist(), ties["target"].tolist()]
    assert 0.9 <= np.mean(abs(ties["weight"] - truth) <= 1.96 * ties["standard_error"]) <= 0.98


def test_exact_averaging_gives_exact_weights():
    runs = np.random.default_rng(0).normal(size=(20, 5, N))
    for t in range(1, 5):
        runs[:, t] = runs[:, t - 1] @ (0.5 * np.eye(N) + 0.3 * RING + 0.2 * RING.T)
    estimator = fitted(make_observations(runs.reshape(-1, N), run=np.arange(100) // 5))
    np.testing.assert_allclose(estimator.to_adjacency(), 0.3 * RING + 0.2 * RING.T, atol=1e-6)
    assert estimator.doubts_ == []


def test_a_player_who_always_copies_has_a_finite_weight():
    actions = glauber(0 * RING, n_rounds=200)
    actions[1:, 3] = actions[:-1, 0]
    (tie,) = fitted(actions).ties_.itertuples()
    assert (tie.source, tie.target) == (0, 3)
    assert 5 < tie.weight < 20


def test_weights_are_in_the_players_own_units(linear):
    X, estimator = linear
    unit = 10.0 ** (np.arange(N) - 6)
    other = fitted((X["strategy"].values + 1000) * unit)
    np.testing.assert_allclose(
        other.to_adjacency() * unit[:, None] / unit, estimator.to_adjacency(), atol=1e-6
    )


@pytest.mark.parametrize("kind", ["drift", "two drifts", "decline", "levels by run", "two actions"])
def test_players_are_not_linked_for_a_trend(kind):
    rng = np.random.default_rng(0)
    trend = {
        "two drifts": np.c_[drift(500, 0), drift(500, 1)][:, np.arange(24) % 2],
        "decline": np.linspace(2, -2, 500)[:, None],
        "levels by run": np.repeat(rng.normal(size=(25, 24)) + rng.normal(size=(25, 1)), 20, 0),
    }.get(kind, drift(500, 0) * rng.uniform(0.5, 1.5, 24))
    actions = trend + rng.normal(size=(500, 24))
    run = np.arange(500) // 20 * (kind == "levels by run")
    X = make_observations(actions > 0 if kind == "two actions" else actions, run=run)
    with pytest.warns(UndeterminedWarning, match="no player's last action clearly moves"):
        assert InfluenceReconstructor().fit(X).ties_.empty


def test_ties_are_found_beside_a_trend():
    trend = iter(drift(1000, 0))
    estimator = fitted(
        play(lambda last, _, rng: 0.3 * last @ SIGNED + next(trend) + rng.normal(size=N), 1000)
    )
    assert estimator.n_trends_ == 1
    assert errors(estimator, SIGNED) <= 1


def test_gaps_in_actions_and_rounds():
    rng, actions = np.random.default_rng(0), graded(0.35 * SIGNED, n_rounds=1200)
    actions[rng.random(actions.shape) < 0.15] = np.nan
    X = make_observations(actions)[rng.random(1200) < 0.9]
    estimator = fitted(X)
    assert errors(estimator, SIGNED) <= 1
    assert estimator.ties_["weight"].abs().median() == pytest.approx(0.35, abs=0.03)
    follows = np.diff(X["time"].values, prepend=-9) == 1
    assert (estimator.predict(X).notnull().values == follows[:, None]).all()


def test_mutual_ties_pool_both_directions(linear):
    actions = graded(0.25 * MUTUAL)
    pooled, apart = fitted(actions, directed=False), fitted(actions)
    assert (errors(pooled, MUTUAL), pooled.doubts_) == (0, [])
    ratio = pooled.ties_["standard_error"].mean() / apart.ties_["standard_error"].mean()
    assert ratio == pytest.approx(0.5**0.5, rel=0.05)
    assert causes(fitted(linear[0], directed=False))[0] == "directed"


def test_known_and_forbidden_pairs_bind(linear):
    found = fitted(linear[0], known=[(0, 3)], forbidden=[(0, 1)]).to_adjacency()
    assert 0 < abs(found.loc[0, 3]) < 0.15
    assert 0 < abs(found.loc[3, 0]) < 0.15
    assert found.loc[0, 1] == 0


def test_a_change_of_ties_is_placed():
    doubt = fitted(np.r_[graded(0.35 * SIGNED), graded(0.35 * SIGNED.T, seed=1)]).doubts_[0]
    assert doubt.cause == "structure_changed"
    assert doubt.rounds[0] == pytest.approx(600, abs=30)


def test_a_wild_action_is_placed(linear):
    actions = linear[0]["strategy"].values.copy()
    actions[50, 3] = 999
    doubt = fitted(actions).doubts_[0]
    assert (doubt.cause, doubt.players, doubt.rounds) == ("outliers", (3,), (50,))


def test_an_older_round_that_counts_is_doubted():
    actions = play(lambda last, older, rng: 0.3 * (last + older) @ RING + rng.normal(size=N))
    with doubts_ignored(UndeterminedWarning), pytest.warns(MisfitWarning, match="before last"):
        InfluenceReconstructor().fit(make_observations(actions))


def test_players_who_see_each_other_within_a_round_are_doubted():
    ring = np.roll(np.eye(30), 1, axis=1)

    def sweep(last, _, rng):
        now = last.copy()
        for i in rng.permutation(30):
            now[i] = 0.35 * now @ (ring + ring.T)[:, i] + rng.normal()
        return now

    assert "within a round" in fitted(play(sweep, n=30)).doubts_[0].message


def test_what_the_data_cannot_settle_is_named(linear):
    actions = linear[0]["strategy"].values.copy()
    assert causes(fitted(actions[:120])) == ["few_rounds"]
    assert causes(fitted(np.ones((20, 3)))) == ["consensus"]
    actions[:, 2], actions[:, 3] = 0.1, np.nan
    actions[:, 7] = actions[:, 6] + 0.01 * np.random.default_rng(0).normal(size=600)
    players = {doubt.cause: doubt.players for doubt in reversed(fitted(actions).doubts_)}
    assert (players["consensus"], players["few_rounds"]) == ((2,), (3,))
    assert {6, 7} <= set(players["ambiguous"])


def test_order_labels_and_dates_do_not_count(linear):
    X, estimator = linear
    rng = np.random.default_rng(0)
    other = X.assign_coords(time=pd.date_range("2020", periods=600))
    other = other.isel(node=rng.permutation(N), time=rng.permutation(600))
    assert fitted(other).weights_ == pytest.approx(estimator.weights_)


def test_a_piece_of_a_run_keeps_its_place_in_it():
    X = make_observations(graded(0.35 * SIGNED) + np.linspace(0, 20, 600)[:, None])
    assert abs(fitted(X).residuals(X[400:]).mean()) < 0.1


def test_sessions_are_fitted_apart_on_one_scale(linear):
    X, alone = linear
    other = make_observations(glauber(0.5 * RING), nodes=range(100, 100 + N), run=[1] * 600)
    estimator = fitted([X, other])
    assert [part.regression_ for part in estimator.parts_] == ["linear", "linear"]
    found = estimator.to_adjacency()
    pd.testing.assert_frame_equal(found.iloc[:N, :N], alone.to_adjacency())
    assert found.loc[100, 101] == pytest.approx(0.46, abs=0.1)
    assert estimator.with_threshold(9).to_networkx().number_of_edges() == 0
    assert estimator.score(xr.concat([X, other], "time", join="outer")) > 0.2


def test_searches_pickles_and_scores(linear, capsys):
    X, estimator = linear
    actions, residuals = X["strategy"].values[1:], estimator.residuals(X).values[1:]
    restored = pickle.loads(pickle.dumps(estimator))
    assert restored.score(X) == pytest.approx(1 - np.mean(residuals**2) / actions.var())
    assert "24 one-way, 12 negative" in restored.summary()
    with doubts_ignored():
        search = GridSearchCV(InfluenceReconstructor(verbose=1), {"directed": [False, True]}, cv=2)
        assert search.fit(X).best_params_ == {"directed": True}
    assert "InfluenceReconstructor" in capsys.readouterr().err
    with pytest.raises(NotFittedError):
        clone(estimator).predict(X)


@pytest.mark.parametrize(
    ("actions", "parameters", "message"),
    [
        (np.eye(3), {"fdr": 0}, "fdr must be"),
        (np.eye(3), {"directed": "yes"}, "directed must be"),
        (np.eye(3), {"regression": "probit"}, "regression must be"),
        ([[1, 2], [3, 4]], {"regression": "logistic"}, "takes two actions"),
        ([["a", "b"], ["c", "a"]], {}, "must be numbers, but the records hold 'a', 'b', 'c'"),
        ([[1, np.nan], [np.nan, 0]], {}, "No player has two recorded choices"),
        ([[1, 0]], {}, "No two rounds follow"),
        ([[1], [0]], {}, "Too few players"),
    ],
)
def test_bad_input_is_named(actions, parameters, message):
    with pytest.raises(ValueError, match=message):
        InfluenceReconstructor(**parameters).fit(make_observations(actions))


@pytest.mark.parametrize(
    ("ties", "named"),
    [(RING, ["directed"]), (MUTUAL - np.roll(np.eye(N), 6, axis=1), ["weighted"]), (MUTUAL, [])],
)
def test_imitation_points_here_if_the_data_show_why(ties, named):
    estimator = ImitationReconstructor(max_dim=1, n_chains=1, max_iter=30, n_jobs=1, random_state=0)
    with doubts_ignored():
        estimator.fit(make_observations(glauber(0.4 * ties)))
    assert [d.cause for d in estimator.doubts_ if "InfluenceReconstructor" in d.message] == named
    assert not (named and "expect errors" in estimator.summary())


def test_imitation_points_here_for_graded_actions(linear):
    with pytest.raises(ValueError, match="InfluenceReconstructor takes graded actions"):
        ImitationReconstructor().fit(linear[0])


def test_people_who_pass_on_judgements(shared_data):
    folder, found = shared_data / "more_labs" / "advice", set()
    for session, rows in pd.read_csv(folder / "tidy.csv").groupby("session"):
        table = rows.pivot(index=["run", "round"], columns="player", values="action")
        X = make_observations(table.droplevel("run"), run=table.index.get_level_values("run"))
        found |= {(session, f"{i} {j}") for i, j in fitted(X).to_networkx().edges}
    truth = pd.read_csv(folder / "truth.csv")
    assert len(found) >= 2
    assert found <= set(zip(truth["session"], truth["members"], strict=True))
