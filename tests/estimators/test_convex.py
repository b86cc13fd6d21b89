import numpy as np
import pytest

from skrecon import GLOCReconstructor, GLOReconstructor
from skrecon.datasets import fetch_complex
from skrecon.metrics import evaluate
from skrecon.simulator import simulate
from tests.helpers import doubts_ignored, each_estimator, play


@pytest.mark.parametrize("name", ["malawi", "sfhh", "lh10"])
def test_contact_complexes_are_recovered(shared_data, name):
    truth = fetch_complex(name, data_home=shared_data / "contacts")
    scores = []
    for seed in range(3):
        X = simulate(truth, "prisoners_dilemma", 95, payoff_noise=0.01, random_state=seed)
        with doubts_ignored():
            found = GLOCReconstructor().fit(X).complex_
        scores.append([evaluate(truth, found, dim)["f1"] for dim in (1, 2)])
    assert np.mean(scores, axis=0).min() >= 0.99


def test_the_papers_literal_settings_recover_plentiful_clean_play():
    X = play(n_rounds=150)
    est = GLOReconstructor(alpha=0, positive=False, threshold="gap").fit(X)
    assert est.complex_ == X.true_complex
    assert est.objective_ == pytest.approx(len(X.true_complex.simplices()))


@each_estimator("PBP", "GLO", "GLOC")
def test_a_numeric_threshold_cuts_the_weights_and_drops_triangles_that_lack_an_edge(make):
    with doubts_ignored():
        est = make(threshold=0.9).fit(play(n_rounds=25, payoff_noise=0.1))
    above = {simplex for simplex, weight in est.weights_.items() if weight > 0.9}
    closed = {s for s in above if len(s) == 2 or {s[:2], s[1:], s[::2]} <= above}
    assert set(est.complex_.simplices()) == closed != set(est.weights_)


def test_the_chosen_alpha_can_be_given_back():
    X = play(payoff_noise=0.05)
    first = GLOCReconstructor().fit(X)
    assert GLOCReconstructor(alpha=first.alpha_).fit(X).weights_ == pytest.approx(first.weights_)


def test_the_reference_solver_cannot_screen():
    with pytest.raises(ValueError, match="candidates"):
        GLOCReconstructor(solver="cvxpy", candidates="screened").fit(play())
