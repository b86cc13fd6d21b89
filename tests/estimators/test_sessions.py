"""Sessions with different players, and several recordings of the same ones."""

import pickle

import numpy as np
import pytest
import xarray as xr

from skrecon import GLOCReconstructor, SimplicialComplex, as_observations
from skrecon.exceptions import UndeterminedWarning
from skrecon.simulator import simulate
from tests.helpers import doubts_ignored, each_estimator, play, quick_bayesian, with_values


def session(letter, seed, **options):
    X = play(n_nodes=8, n_rounds=60, seed=seed, update="random", **options)
    return X.assign_coords(node=[f"{letter}{v}" for v in range(8)], run=("time", [letter] * 60))


def pooled(*sessions):
    plain = [X.with_true_complex(None) for X in sessions]
    return as_observations(xr.concat(plain, "time", join="outer"))


def union(*sessions):
    return SimplicialComplex(g for X in sessions for g in X.true_complex.simplices())


A, B = session("a", 0), session("b", 1)


@each_estimator()
def test_sessions_that_share_no_player_are_fitted_apart(make):
    X = pooled(A, B)
    est = pickle.loads(pickle.dumps(make().fit(X)))
    assert est.complex_ == union(A, B)
    assert est.weights_ == make().fit(A).weights_ | make().fit(B).weights_
    assert [part.complex_ for part in est.parts_] == [A.true_complex, B.true_complex]
    np.testing.assert_allclose(est.predict(X), X["payoff"], atol=1e-9)
    assert est.score(X) == pytest.approx(1)
    assert est.with_threshold(2).complex_.dim == 0


def test_each_session_has_its_own_estimates():
    X = pooled(A, with_values(B, payoff=B["payoff"] + 7))
    est = GLOCReconstructor(fit_intercept="player").fit(X)
    np.testing.assert_allclose(est.intercept_.sortby("node"), [0] * 8 + [7] * 8, atol=1e-9)
    assert est.objective_ == pytest.approx(sum(part.objective_ for part in est.parts_))
    np.testing.assert_array_equal(quick_bayesian().fit(pooled(A, B)).strategy_, X["strategy"])


def test_a_doubt_names_its_session():
    frozen = with_values(B, strategy=np.ones(B.shape))
    with doubts_ignored(), pytest.warns(UndeterminedWarning, match="In run 'b'.*consensus"):
        est = GLOCReconstructor().fit(pooled(A, frozen))
    assert est.undetermined_ == B["node"].values.tolist()


def test_constraints_go_to_their_own_session():
    edge = B.true_complex.simplices(1)[0]
    with doubts_ignored():
        est = GLOCReconstructor(forbidden=[edge, ("a0", "b0")]).fit(pooled(A, B))
    assert edge not in est.weights_
    assert est.parts_[0].complex_ == A.true_complex
    with pytest.raises(ValueError, match="never played in one run"):
        GLOCReconstructor(known=[("a0", "b0")]).fit(pooled(A, B))


def test_a_list_of_recordings_is_fitted_as_one():
    truth = A.true_complex
    short = [simulate(truth, "snowdrift", 4, update="random", random_state=s) for s in range(8)]
    backwards = [X.isel(node=slice(None, None, -1)) for X in short[4:]]
    est = GLOCReconstructor().fit(short[:4] + backwards)
    assert est.complex_ == truth
    assert not hasattr(est, "parts_")
    with pytest.raises(ValueError, match="different games"):
        est.fit([short[0], short[1].with_game("harmony")])
