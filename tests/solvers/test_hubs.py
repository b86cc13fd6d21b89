"""Hubs and short records, where a player has more groups than rounds."""

import numpy as np
import pytest

from skrecon import GLOCReconstructor
from skrecon.diagnosis import report
from skrecon.simulator import make_complex, simulate
from skrecon.solvers.convex import working_set
from skrecon.solvers.lasso import blocks
from skrecon.solvers.lasso.descent import descend
from tests.helpers import doubts_ignored


def play(model, n_nodes, n_rounds, seed, q=0.01):
    truth = make_complex(model, n_nodes, random_state=seed)
    return simulate(truth, "prisoners_dilemma", n_rounds, payoff_noise=q, random_state=seed)


@pytest.mark.parametrize("has_mean", [False, True])
def test_descent_reaches_least_squares_whether_or_not_means_are_relaxed(has_mean, monkeypatch):
    # Player 0 is a hub, whose columns are cut between batches.
    monkeypatch.setattr(blocks, "CACHED_ENTRIES", 100)
    rng, n_nodes, n_rounds = np.random.default_rng(0), 30, 11
    members = np.array([(a, b) for a in (0, 1) for b in range(a + 1, n_nodes - 12 * a)])
    acts, payoff = 1 + rng.random((n_nodes, n_rounds)), 9 * rng.random((n_nodes, n_rounds))
    matrix = np.zeros((n_nodes, n_rounds, len(members)))
    for s, (a, b) in enumerate(members):
        matrix[a, :, s], matrix[b, :, s] = acts[b], acts[a]

    def columns(players, groups):
        return acts[groups.sum(axis=1) - players]

    built = blocks.build_blocks(columns, members, payoff, matrix.sum(axis=2) if has_mean else None)
    weights = np.zeros(len(members))
    assert built.along_mean.any() == has_mean
    assert descend(built, weights, 0, (-np.inf, np.inf), 1e-4, 9000, accelerate=True).converged
    expected = np.linalg.lstsq(matrix.reshape(-1, len(members)), payoff.ravel())[0]
    np.testing.assert_allclose(weights, expected, atol=2e-3)


def test_a_short_record_converges_and_its_dense_solves_end_at_the_right_penalty(monkeypatch):
    misses, solve = [], working_set.WorkingSet._solve_densely

    def noting(self, members, costs, penalty, accuracy, follows):
        solved = solve(self, members, costs, penalty, accuracy, follows)
        left = self.problem.target - self.problem.rule.forward(members, self.weights)
        misses.append(follows * np.linalg.norm(left) / solved.penalty - 1)
        return solved

    monkeypatch.setattr(working_set.WorkingSet, "_solve_densely", noting)
    fit = GLOCReconstructor(diagnose=False).fit(play("pa", 50, 10, 1))
    assert fit.dual_gap_ <= fit.tol * fit.objective_
    assert 0 < np.abs(misses).max() < 1e-4


def test_groups_among_hubs_are_settled_by_a_local_refit():
    X = play("mix", 1000, 200, 3)
    fit = GLOCReconstructor().fit(X)
    assert (fit.complex_, fit.selected_by_, fit.doubts_) == (X.true_complex, "local_refit", [])
    assert fit.with_threshold(0.5).complex_ != X.true_complex


def test_no_cause_is_sought_where_the_noise_of_hubs_hides_groups(monkeypatch):
    monkeypatch.delattr(report, "_search")
    X = play("mix", 400, 40, 0, q=0.025)
    with doubts_ignored():
        fit = GLOCReconstructor().fit(X)
    assert fit.complex_ != X.true_complex
    assert {doubt.cause for doubt in fit.doubts_} == {"few_rounds"}


def test_a_fault_on_hubs_is_still_named():
    X = play("mix", 100, 100, 0)
    X["payoff"] = X["payoff"].cumsum("time")
    with doubts_ignored():
        assert GLOCReconstructor().fit(X).doubts_[0].cause == "cumulative"
