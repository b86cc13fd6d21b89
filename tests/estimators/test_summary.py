"""What `summary` and `residuals` say of a fit."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

from skrecon import GLOCReconstructor
from skrecon.estimators.summary import summarise
from tests.helpers import doubts_ignored, each_estimator, loop_payoffs, play
from tests.release import pickles

X = play(payoff_noise=0.01)


@each_estimator()
def test_a_summary_gives_the_data_the_game_the_result_and_the_fit(make):
    est = make().fit(X)
    text = est.summary()
    edges, triangles = (len(est.complex_.simplices(dim)) for dim in (1, 2))
    assert text.startswith(type(est).__name__)
    assert "80 rounds of 12 players" in text
    assert str(X.game) in text
    assert f"{edges} edges, {triangles} triangles" in text
    assert f"R² {est.score(X):.4f}" in text
    assert text.endswith("Doubts  none")
    assert repr(text) == str(text) == pickle.loads(pickle.dumps(text))


def test_a_summary_lists_every_doubt():
    with doubts_ignored():
        est = GLOCReconstructor("harmony").fit(X)
    words = " ".join(est.summary().split())
    assert est.doubts_
    assert all(f"{doubt.cause}: {doubt.message}" in words for doubt in est.doubts_)


def test_labels_stay_text():
    labelled = X.assign_coords(node=[f"<b>\x1b[2J{n}&" for n in range(12)])
    text = GLOCReconstructor().fit(labelled).summary()
    assert "<b>" in text
    assert "\x1b" not in text
    assert "<b>" not in text._repr_html_()
    assert "&lt;b&gt;" in text._repr_html_()


def test_sessions_fitted_apart_are_listed():
    text = GLOCReconstructor().fit([X, X.assign_coords(node=range(12, 24))]).summary()
    assert "160 rounds of 24 players" in text
    assert "session 2, fitted apart" in text


def test_stretches_are_listed():
    part = GLOCReconstructor().fit(X)
    breaks = {"breaks_": [40], "break_ranges_": [(39, 41)]}
    text = summarise(SimpleNamespace(estimators_=[part, part], doubts_=[], **breaks))
    assert "from position 40 (could be 39 to 41): " in text
    assert str(X.game) in text


def test_residuals_are_recorded_less_predicted():
    est, gappy = GLOCReconstructor().fit(X), X.copy(deep=True)
    gappy["payoff"][3, 4] = np.nan
    residuals = est.residuals(gappy.isel(node=slice(None, None, -1)))
    assert residuals.dims == ("time", "node")
    expected = gappy["payoff"].values - loop_payoffs(X, est.complex_)
    np.testing.assert_allclose(residuals.sortby("node"), expected, atol=1e-12)


def test_both_need_a_fit():
    with pytest.raises(NotFittedError):
        GLOCReconstructor().summary()
    with pytest.raises(NotFittedError):
        GLOCReconstructor().residuals(X)


@pytest.mark.parametrize("name", ["pbp", "glo", "gloc", "bayesian"])
def test_a_fit_that_the_first_release_pickled_has_a_summary(name):
    est = pickles.load("70c093c", name)
    assert f"{len(est.complex_.simplices(1))} edges" in est.summary()
    assert est.outliers == "keep"
