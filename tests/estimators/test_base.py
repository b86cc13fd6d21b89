"""The contract that all four estimators share."""

import pickle

import numpy as np
import pytest
import xarray as xr
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import r2_score

from skrecon import Game, GLOCReconstructor, SimplicialComplex, make_observations
from skrecon.exceptions import DataWarning, TooLargeError
from skrecon.simulator import simulate
from tests.helpers import (
    ESTIMATORS,
    GAMES,
    all_simplices,
    doubts_ignored,
    each_estimator,
    estimators_in_turn,
    loop_payoffs,
    play,
    with_values,
)


@pytest.fixture(scope="module")
def X():
    return play(payoff_noise=0.01)


@pytest.fixture(scope="module")
def fitted(X):
    return GLOCReconstructor().fit(X)


@each_estimator()
def test_fit_predict_and_score(make, X):
    est = make()
    assert est.fit(X) is est
    assert est.complex_ == X.true_complex
    assert (est.game_, est.undetermined_) == (X.game, [])
    assert set(est.complex_.simplices()) <= set(est.weights_)
    assert all(est.weights_.values())
    expected = loop_payoffs(X, est.complex_)
    assert est.predict(X).dims == ("time", "node")
    np.testing.assert_allclose(est.predict(X.drop_vars("payoff")), expected, atol=1e-12)
    assert est.score(X) == pytest.approx(r2_score(X["payoff"].values.ravel(), expected.ravel()))


@each_estimator()
def test_clone_and_pickle(make, X):
    est = make(game=X.game, known=[(0, 1)])
    parameters = est.get_params()
    copy = pickle.loads(pickle.dumps(est.fit(X)))
    assert est.get_params() == clone(est).get_params() == parameters
    assert (copy.complex_, copy.weights_) == (est.complex_, est.weights_)
    xr.testing.assert_identical(copy.predict(X), est.predict(X))
    for method in (clone(est).predict, clone(est).score):
        with pytest.raises(NotFittedError):
            method(X)


@each_estimator()
def test_a_fit_reads_the_records_alone_and_leaves_them_alone(make, X):
    before = X.copy(deep=True)
    weights = make().fit(X).weights_
    xr.testing.assert_identical(X, before)
    plain = xr.Dataset({name: (("node", "time"), X[name].values.T) for name in X.data_vars})
    plain["payoff"].values.flags.writeable = plain["strategy"].values.flags.writeable = False
    assert make(game="prisoners_dilemma").fit(plain).weights_ == weights
    assert make().fit(X.with_true_complex(None)).weights_ == weights


@each_estimator()
def test_permuting_and_renaming_players_does_the_same_to_the_result(make):
    X = play(n_rounds=20, payoff_noise=0.2)
    rng = np.random.default_rng(0)
    names = [f"p{number}" for number in rng.permutation(12)]
    other = X.assign_coords(node=names).isel(node=rng.permutation(12))
    with doubts_ignored():
        first, second = make().fit(X), make().fit(other)
    assert second.weights_ == {
        tuple(sorted(names[v] for v in simplex)): value for simplex, value in first.weights_.items()
    }
    assert second.complex_.nodes == tuple(other["node"].values)
    np.testing.assert_allclose(second.predict(other).sel(node=names), first.predict(X), atol=1e-12)


@each_estimator()
@pytest.mark.parametrize("unit", [1e-7, 1e7])
def test_the_payoff_unit_does_not_matter(make, unit, X):
    game = Game.from_tables(unit * X.game.table(dim) for dim in (1, 2))
    scaled = make(game=game).fit(with_values(X, payoff=unit * X["payoff"]))
    plain = make().fit(X)
    assert scaled.complex_ == plain.complex_
    for simplex in plain.complex_.simplices():
        assert scaled.weights_[simplex] == pytest.approx(plain.weights_[simplex], abs=1e-3)


@estimators_in_turn("game", GAMES)
@pytest.mark.parametrize("threshold", ["auto", "gap"])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_pairwise_play_gives_no_triangles(make, threshold, noise, game):
    X = play(game, n_rounds=95, growth={"rho": 0}, payoff_noise=noise)
    with doubts_ignored():
        found = make(threshold=threshold).fit(X).complex_
    assert found.simplices(2) == []
    assert len(found.simplices(1)) > 30


@each_estimator()
def test_labels_of_mixed_type_and_isolated_players_are_kept(make):
    truth = SimplicialComplex([(7, "b", "a"), ("a", 3)], nodes=["alone", 7, "b", 3, "a"])
    found = make().fit(simulate(truth, "snowdrift", 60, update="random", random_state=0)).complex_
    assert (found, found.nodes) == (truth, truth.nodes)


@each_estimator()
def test_missing_payoffs_are_skipped(make):
    X = play(n_rounds=120, missing_payoffs=0.3)
    est = make().fit(X)
    assert est.complex_ == X.true_complex
    assert est.score(X) == pytest.approx(1)


@each_estimator("GLO", "GLOC", "Bayesian")
def test_a_player_without_payoffs_is_placed_by_its_partners(make, X):
    assert make().fit(X.assign(payoff=X["payoff"].where(X["node"] != 3))).complex_ == X.true_complex


@each_estimator("PBP", "GLO", "GLOC")
def test_a_missing_strategy_costs_the_payoffs_of_its_groups(make, X):
    gappy = X.copy(deep=True)
    gappy["strategy"][:2, 3] = np.nan
    near = sorted({v for group in X.true_complex.groups() if 3 in group for v in group})
    with pytest.warns(DataWarning, match=f"{2 * len(near)} of 960 payoffs") as caught:
        est = make().fit(gappy)
    assert caught[0].filename == __file__
    assert est.complex_ == X.true_complex


def test_predict_matches_players_by_label(fitted, X):
    backwards = X.isel(node=slice(None, None, -1)).transpose("node", "time")
    xr.testing.assert_allclose(fitted.predict(backwards).sortby("node"), fitted.predict(X))


def test_a_missing_strategy_hides_the_predictions_that_depend_on_it(fitted, X):
    gappy = X.copy(deep=True)
    gappy["strategy"][0, 11] = np.nan
    affected = {v for edge in fitted.complex_.simplices(1) if 11 in edge for v in edge}
    assert np.argwhere(np.isnan(fitted.predict(gappy).values)).tolist() == [
        [0, v] for v in sorted(affected)
    ]
    assert 0.99 < fitted.score(gappy) < fitted.score(X)


@pytest.mark.parametrize("method", ["predict", "score"])
def test_other_players_are_refused(fitted, X, method):
    with pytest.raises(ValueError, match=r"other players.*missing: 0; unknown: 12"):
        getattr(fitted, method)(X.assign_coords(node=X["node"] + 1))


def test_score_needs_a_payoff(fitted, X):
    with pytest.raises(ValueError, match="no recorded payoff"):
        fitted.score(with_values(X, payoff=np.nan * X["payoff"]))


@each_estimator()
def test_progress_is_shown_on_request_only(make, X, capsys):
    make().fit(X)
    assert capsys.readouterr() == ("", "")
    make(verbose=1).fit(X)
    assert "Reconstructor" in capsys.readouterr().err


@each_estimator()
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X: X["payoff"].values, "make_observations"),
        (lambda X: X.drop_vars("payoff"), "no 'payoff' variable"),
        (lambda X: X.with_game(None), "No game"),
        (lambda X: X.isel(node=[0, 1]), "Too few players"),
        (lambda X: X[:0], "no rounds"),
        (lambda X: X.assign(payoff=X["payoff"] * np.nan), "Every payoff is missing"),
        (lambda X: X.assign(strategy=X["strategy"] * np.nan), "Every.* missing"),
    ],
)
def test_bad_data_are_refused(make, X, spoil, message):
    with pytest.raises(ValueError, match=message):
        make().fit(spoil(X))


@pytest.mark.parametrize(
    ("name", "parameter", "values"),
    [
        ("GLO", "game", ["chicken", "infer", 3, {}]),
        ("GLO", "max_dim", [0, 1.5, True, 3]),
        ("GLO", "threshold", ["largest", -1, np.nan, None]),
        ("GLO", "verbose", [-1, "yes"]),
        ("GLO", "positive", ["yes", None]),
        ("GLOC", "alpha", [-1, np.inf, "best", None]),
        ("GLOC", "solver", ["scs"]),
        ("GLOC", "candidates", ["some"]),
        ("GLOC", "tol", [0]),
        ("GLOC", "max_iter", [0, 2.5]),
        ("PBP", "positive", [2]),
        ("PBP", "n_jobs", [0, 1.5]),
        ("Bayesian", "n_chains", [0]),
        ("Bayesian", "max_iter", [0]),
        ("Bayesian", "n_jobs", [0]),
        ("Bayesian", "random_state", [-1, "seed"]),
    ],
)
def test_a_bad_parameter_is_named_at_fit(name, parameter, values, X):
    for value in values:
        est = ESTIMATORS[name](**{parameter: value})
        with pytest.raises(ValueError, match=parameter):
            est.fit(X)


def test_a_failed_refit_leaves_no_mixture_of_two_models(X):
    est = ESTIMATORS["GLO"]().fit(X)
    with pytest.raises(ValueError, match="positive"):
        est.set_params(game="harmony", positive="yes").fit(X)
    with pytest.raises(NotFittedError):
        est.predict(X)


@each_estimator()
def test_records_too_large_for_memory_are_refused(make):
    huge = (("time", "node"), np.broadcast_to(0.0, (10**6, 10**6)))
    with pytest.raises(TooLargeError, match=r"\d GB"):
        make(game="harmony").fit(xr.Dataset({"strategy": huge, "payoff": huge}))


def _degenerate_cases():
    X = play(n_nodes=6, n_rounds=30, update="random")
    everything = all_simplices(range(6), 2)
    nothing, full = SimplicialComplex([], range(6)), SimplicialComplex(everything)
    zero_game = Game(T=0, S=0, R=0)
    silent = with_values(X, payoff=np.zeros(X.shape))

    def exact(truth, **parameters):
        data = simulate(truth, "snowdrift", 30, update="random", random_state=0)
        return data, parameters, truth

    return {
        "one round": (X[:1], {}, None),
        "two rounds": (X[:2], {}, None),
        "two players": exact(SimplicialComplex([(0, 1)]), max_dim=1),
        "three players": exact(SimplicialComplex([(0, 1, 2)])),
        "empty complex": exact(nothing),
        "full complex": (
            simulate(full, "snowdrift", 90, update="random", random_state=0),
            {},
            full,
        ),
        "all known": (X, {"known": everything}, full),
        "all forbidden": (X, {"forbidden": everything}, nothing),
        "zero tables": (X, {"game": zero_game}, None),
        "zero tables and payoffs": (silent, {"game": zero_game}, None),
        "one payoff": (X.assign(payoff=X["payoff"].where((X.time == 0) & (X.node == 0))), {}, None),
        "constant": (make_observations(np.ones((5, 6)), np.ones((5, 6)), game="harmony"), {}, None),
    }


DEGENERATE = _degenerate_cases()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@each_estimator()
@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_input_gives_a_finite_answer(make, case):
    X, parameters, expected = DEGENERATE[case]
    with doubts_ignored():
        est = make(**parameters).fit(X)
    assert np.isfinite(list(est.weights_.values())).all()
    assert np.isfinite(est.predict(X)).all()
    if expected is None:
        assert est.undetermined_
    else:
        assert est.complex_ == expected
