"""The estimator for choices alone, on play from the simulator and from plain loops."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import expit
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold

from skrecon import (
    Game,
    GLOCReconstructor,
    ImitationReconstructor,
    SimplicialComplex,
    make_observations,
)
from skrecon.exceptions import MisfitWarning, UndeterminedWarning
from skrecon.io import read_observations
from skrecon.metrics import evaluate, structure_scorer
from skrecon.model_selection import observation_curve
from skrecon.simulator import make_complex, simulate
from skrecon.solvers.imitation import edge_chain
from tests.helpers import doubts_ignored

TRUTH = make_complex("npa", 12, m_tri=1, random_state=0)
EDGES = TRUTH.simplices(1)


def quick(**parameters):
    defaults = {"max_dim": 1, "n_chains": 2, "max_iter": 30, "n_jobs": 1, "random_state": 0}
    return ImitationReconstructor(**defaults | parameters)


def fitted(X, **parameters):
    with doubts_ignored():
        return quick(**parameters).fit(X)


def choices(update="imitation", n_rounds=600, game="prisoners_dilemma", **options):
    X = simulate(TRUTH, game, n_rounds, update=update, run_length=10, random_state=0, **options)
    return X.drop_vars("payoff")


def causes(estimator):
    return [doubt.cause for doubt in estimator.doubts_]


def unlinked(log_odds, **options):
    chosen = np.random.default_rng(1).random(log_odds.shape) < expit(log_odds)
    return make_observations(chosen.astype(float), run=np.arange(len(chosen)) // 20, **options)


def drifts(n_rounds, n_drifts):
    rng, drift = np.random.default_rng(0), np.zeros((n_rounds, n_drifts))
    for t in range(1, n_rounds):
        drift[t] = 0.9 * drift[t - 1] + 0.9 * rng.standard_normal(n_drifts)
    return drift


@pytest.fixture(scope="module")
def copied():
    X = choices()
    return X, quick().fit(X)


@pytest.fixture(scope="module")
def compared():
    X = choices("fermi", 1500, temperature=0.3)
    return X, fitted(X, max_dim=2)


def test_imitation_gives_the_edges_and_no_doubt(copied):
    _, estimator = copied
    assert estimator.update_ == "imitation"
    assert estimator.complex_.simplices() == EDGES
    assert estimator.doubts_ == []
    assert estimator.mistakes_ < 0.003
    assert np.isnan(estimator.temperature_)


def test_imitation_shows_no_triangles_and_says_why(copied):
    with pytest.warns(UndeterminedWarning, match="depend on the edges alone"):
        estimator = quick(max_dim=2).fit(copied[0])
    assert causes(estimator) == ["ambiguous"]
    assert {len(group) for group in estimator.probabilities_} == {2}


def test_the_fermi_rule_gives_triangles_and_the_temperature(compared):
    _, estimator = compared
    assert estimator.update_ == "fermi"
    assert estimator.complex_ == TRUTH
    assert estimator.temperature_ == pytest.approx(0.3, rel=0.25)


def test_the_fermi_rule_without_the_right_game_gives_edges_alone(compared):
    X, _ = compared
    without, wrong = fitted(X.with_game(None), max_dim=2), fitted(X, game="harmony", max_dim=2)
    for estimator in without, wrong:
        assert (estimator.update_, estimator.complex_.simplices()) == ("fermi", EDGES)
    assert "give it as game=" in without.doubts_[-1].message
    assert "payoffs do not explain" in wrong.doubts_[0].message


def test_a_rule_with_labelled_actions_is_the_same_game():
    game = Game.from_matrix({"share": {"share": 1, "keep": 0.4}, "keep": {"share": 1.3, "keep": 0}})
    X = simulate(
        SimplicialComplex(EDGES), game, 600, update="fermi", temperature=0.5, random_state=0
    )
    estimator = fitted(X)
    assert (estimator.update_, estimator.actions_) == ("fermi", ("keep", "share"))
    assert estimator.temperature_ == pytest.approx(0.5, rel=0.25)
    assert float(estimator.predict(X).mean()) == pytest.approx(
        (X["strategy"].values == "share").mean(), abs=0.03
    )


def test_a_response_from_a_plain_loop_with_roles_mistakes_and_gaps():
    rng, n_rounds = np.random.default_rng(0), 1500
    role = np.repeat(rng.integers(2, size=(n_rounds // 10, 12)), 10, axis=0)
    choice = rng.integers(2, size=(n_rounds, 12)).astype(float)
    for t in np.flatnonzero(np.arange(n_rounds) % 10):
        for i in range(12):
            share = np.mean([choice[t - 1, a + b - i] for a, b in EDGES if i in (a, b)])
            log_odds = 2.5 * (2 * share - 1) + 0.8 * (2 * choice[t - 1, i] - 1) + role[t, i] - 0.5
            choice[t, i] = (rng.random() < expit(log_odds)) != (rng.random() < 0.03)
    choice[rng.random(choice.shape) < 0.03] = np.nan
    X = make_observations(choice, run=np.arange(n_rounds) // 10, role=np.array(["a", "b"])[role])
    estimator = fitted(X, max_iter=60)
    assert (estimator.update_, estimator.complex_.simplices()) == ("response", EDGES)
    found = estimator.parameters_
    assert found["pull"] == pytest.approx({"a": 2.5, "b": 2.5}, abs=0.4)
    assert found["leaning"] == pytest.approx({"a": -0.5, "b": 0.5}, abs=0.15)
    assert found["inertia"] == pytest.approx(0.8, abs=0.15)
    assert estimator.mistakes_ == pytest.approx(0.03, abs=0.015)
    with pytest.raises(ValueError, match="no 'role' variable"):
        estimator.score(X.drop_vars("role"))


def test_a_response_may_go_against_the_neighbours():
    estimator = fitted(choices("response", game="snowdrift", temperature=0.2))
    assert estimator.update_ == "response"
    assert evaluate(TRUTH, estimator.complex_, 1)["f1"] > 0.9
    assert estimator.parameters_["pull"] < 0
    assert estimator.temperature_ == pytest.approx(0.2, rel=0.2)


def test_a_rule_that_predicts_worse_is_doubted(copied):
    with (
        doubts_ignored(UndeterminedWarning),
        pytest.warns(MisfitWarning, match='with update="imitation"'),
    ):
        assert quick(update="response").fit(copied[0]).update_ == "response"


@pytest.mark.parametrize(
    ("kind", "update"),
    [
        ("coins", "auto"),
        ("drift", "imitation"),
        ("some drift", "auto"),
        ("roles drift", "imitation"),
    ],
)
def test_players_are_not_linked_for_a_trend_or_a_role(kind, update):
    drift, role = drifts(400, 2), np.arange(20) % 2
    X = {
        "coins": lambda: unlinked(np.zeros((400, 20))),
        "drift": lambda: unlinked(drift[:, [0] * 20]),
        "some drift": lambda: unlinked(drift[:, :1] * role),
        "roles drift": lambda: unlinked(drift[:, role] + role, role=role),
    }[kind]()
    estimator = fitted(X, update=update)
    assert estimator.complex_.simplices() == []
    assert "ambiguous" in causes(estimator)


def test_links_that_stand_for_hidden_signals_are_doubted():
    estimator = fitted(unlinked(drifts(400, 4)[:, np.arange(20) % 4]))
    assert "shared signal" in estimator.doubts_[0].message


def test_a_network_that_changes_is_doubted():
    other = make_complex("npa", 12, m_tri=1, random_state=1)
    X = simulate([TRUTH, other], "snowdrift", 600, breaks=[400], run_length=10, random_state=0)
    doubt = fitted(X.with_game(None)).doubts_[0]
    assert doubt.cause == "structure_changed"
    assert doubt.rounds[0] == pytest.approx(400, abs=40)


def test_few_rounds_are_doubted(copied):
    with pytest.warns(UndeterminedWarning, match="leave some of their links open"):
        estimator = quick(max_iter=90).fit(copied[0][:70])
    assert causes(estimator) == ["few_rounds"]
    assert estimator.undetermined_


def test_consensus_and_absent_players_are_named(copied):
    assert causes(fitted(make_observations(np.ones((20, 4))))) == ["consensus"]
    X = copied[0].copy(deep=True)
    X["strategy"][:, 11] = np.nan
    estimator = fitted(X)
    assert (11,) in [doubt.players for doubt in estimator.doubts_ if doubt.cause == "few_rounds"]
    assert not any(11 in group for group in estimator.probabilities_)


def test_known_and_forbidden_groups_bind(compared):
    X, _ = compared
    triangle, other = TRUTH.simplices(2)[:2]
    stranger = next((0, j) for j in range(1, 12) if (0, j) not in EDGES)
    estimator = fitted(X[:500], max_dim=2, known=[triangle, stranger], forbidden=[other, EDGES[-1]])
    assert estimator.probabilities_[triangle] == estimator.probabilities_[stranger] == 1
    assert {other, EDGES[-1]}.isdisjoint(estimator.probabilities_)


def test_predictions_are_the_share_of_cooperating_neighbours(copied):
    X, estimator = copied
    adjacency, choice = TRUTH.to_adjacency().values, X["strategy"].values
    expected = np.roll(choice @ adjacency / adjacency.sum(axis=0), 1, axis=0)
    expected[np.diff(X["run"].values, prepend=-1) != 0] = np.nan
    predicted = estimator.predict(X.isel(node=slice(None, None, -1))).sortby("node")
    np.testing.assert_allclose(predicted, expected, atol=0.03)
    logs = np.log(np.where(choice == 1, predicted, 1 - predicted))
    assert estimator.score(X) == pytest.approx(np.nanmean(logs))
    np.testing.assert_allclose(estimator.residuals(X), choice - predicted, atol=1e-6)


def test_the_fermi_score_is_near_what_the_fit_foresaw(compared):
    _, estimator = compared
    new = simulate(
        TRUTH,
        "prisoners_dilemma",
        1500,
        update="fermi",
        temperature=0.3,
        run_length=10,
        random_state=1,
    )
    assert estimator.score(new) == pytest.approx(estimator.update_scores_["fermi"], abs=0.03)
    assert estimator.score(new) > estimator.update_scores_["response"]


def test_rounds_that_a_splitter_has_parted_do_not_count(copied):
    X, estimator = copied
    rows = np.random.default_rng(0).permutation(600)[:300]
    whole, cut = estimator.predict(X).values, estimator.predict(X[rows]).values
    np.testing.assert_allclose(
        cut, np.where(np.isin(rows - 1, rows)[:, None], whole[rows], np.nan), atol=0.01
    )
    with pytest.raises(ValueError, match="no two consecutive rounds"):
        estimator.score(X[::2])
    with pytest.raises(ValueError, match="No two rounds follow one another"):
        quick().fit(X[::2])


def test_the_result_depends_on_no_order_payoff_or_thread(copied):
    X, estimator = copied
    rng = np.random.default_rng(0)
    other = X.isel(node=rng.permutation(12), time=rng.permutation(600))
    other["payoff"] = other["strategy"] * 7
    assert quick(n_jobs=2).fit(other).probabilities_ == estimator.probabilities_


def test_screening_finds_the_same_edges(copied, monkeypatch):
    monkeypatch.setattr(edge_chain, "MOST_UNSCREENED", 5)
    monkeypatch.setattr(edge_chain, "_CANDIDATES_PER_PLAYER", 2)
    estimator = fitted(copied[0], max_iter=60)
    assert (estimator.candidates_, estimator.complex_.simplices()) == ("screened", EDGES)


def test_sessions_with_their_own_players_are_fitted_apart(copied):
    X = copied[0].with_true_complex(None)
    estimator = quick().fit([X, X.assign_coords(node=X["node"] + 100)])
    assert estimator.complex_.simplices() == EDGES + [(i + 100, j + 100) for i, j in EDGES]
    both = xr.concat(
        [X, X.assign_coords(node=X["node"] + 100, run=X["run"] + 1000)], "time", join="outer"
    )
    assert estimator.score(both) == pytest.approx(copied[1].score(X), abs=1e-3)


def test_searches_and_curves(copied):
    X, _ = copied
    search = GridSearchCV(
        quick(max_iter=12), {"update": ["response", "imitation"]}, cv=GroupKFold(2), refit=False
    )
    halves = [(range(300), range(300, 600))]
    with doubts_ignored():
        search.fit(X, groups=X["run"].values)
        curve = observation_curve(
            quick(max_iter=12), X, [20, 300], scoring=structure_scorer("f1", dim=1), cv=halves
        )
    assert search.best_params_ == {"update": "imitation"}
    few, many = curve.mean("split").values
    assert few < 0.9 < many


def test_the_outputs(compared):
    X, estimator = compared
    assert pickle.loads(pickle.dumps(estimator)).score(X[:50]) == estimator.score(X[:50])
    assert estimator.outliers_.empty
    assert "update fermi" in estimator.summary()
    frame = estimator.to_frame()
    assert set(frame["group"][frame["probability"] > 0.5]) == set(TRUTH.simplices())
    assert estimator.to_networkx().edges[EDGES[0]]["probability"] > 0.9
    assert estimator.with_threshold(1).complex_.simplices() == []
    with pytest.raises(NotFittedError):
        clone(estimator).predict(X)


def test_progress_is_shown(copied, capsys):
    fitted(copied[0][:50], max_iter=1, verbose=1)
    assert "ImitationReconstructor" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"update": "voter"}, "update must be one of"),
        ({"threshold": "auto"}, "threshold must be"),
        ({"game": "infer"}, "cannot show the game"),
        ({"n_chains": 0}, "n_chains must be"),
        ({"known": [(0, 99)]}, "unknown players"),
    ],
)
def test_bad_parameters_are_named(copied, parameters, message):
    with pytest.raises(ValueError, match=message):
        quick(**parameters).fit(copied[0])


def test_an_estimator_of_payoffs_points_here(copied):
    with pytest.raises(ValueError, match="use ImitationReconstructor"):
        GLOCReconstructor().fit(copied[0])


def test_bad_records_are_named():
    graded = make_observations(np.arange(12).reshape(4, 3), game=Game.from_rule("total", size=2))
    with pytest.raises(ValueError, match="takes two actions, but the records hold 12"):
        quick().fit(graded)
    with pytest.raises(ValueError, match="No player has two recorded choices"):
        quick().fit(make_observations([[1, np.nan], [np.nan, 0]]))
    with pytest.raises(ValueError, match="Too few players"):
        quick().fit(make_observations([[1], [0]]))


def test_a_network_of_people(shared_data):
    folder = shared_data / "choices"
    truth = SimplicialComplex(pd.read_csv(folder / "true_edges.csv").values.tolist())
    with doubts_ignored():
        estimator = ImitationReconstructor(random_state=0).fit(
            read_observations(folder / "tidy.csv", payoff=False)
        )
    assert estimator.update_ == "response"
    assert evaluate(truth, estimator.complex_, 1)["f1"] >= 0.9
