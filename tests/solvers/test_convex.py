"""GLO and GLOC against the program as cvxpy solves it, stated here from a plain-loop matrix."""

from functools import cache, partial
from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from skrecon import GLOCReconstructor, GLOReconstructor, make_observations
from skrecon.exceptions import TooLargeError
from tests.helpers import (
    COORDINATION,
    FOUR_PLAYER_GAME,
    GAMES,
    all_simplices,
    doubts_ignored,
    loop_matrix,
    play,
)

pytestmark = pytest.mark.filterwarnings("ignore::skrecon.exceptions.ReconstructionWarning")

FORMS = {
    "signed": partial(GLOReconstructor, positive=False),
    "positive": GLOReconstructor,
    "simplicial": GLOCReconstructor,
}
each_form = pytest.mark.parametrize("form", FORMS)


class Program:
    def __init__(self, X, max_dim=2, known=(), forbidden=()):
        self.X = X
        self.options = {"max_dim": max_dim, "known": list(known), "forbidden": list(forbidden)}
        self.simplices = all_simplices(X["node"].values.tolist(), max_dim)
        seen = ~np.isnan(X["payoff"].values)
        self.matrix, self.payoff = loop_matrix(X, self.simplices)[seen], X["payoff"].values[seen]
        sets = [set(simplex) for simplex in self.simplices]
        self.ones = np.flatnonzero([any(s <= set(k) for k in known) for s in sets])
        self.zeros = np.flatnonzero([any(s >= set(f) for f in forbidden) for s in sets])
        self.tops, self.faces = np.transpose(
            [
                (top, self.simplices.index(face))
                for top, simplex in enumerate(self.simplices)
                if len(simplex) > 2
                for face in combinations(simplex, len(simplex) - 1)
            ]
        )

    def misfit(self, a):
        return np.linalg.norm(self.payoff - self.matrix @ a)

    def objective(self, a, alpha):
        return alpha * np.abs(a).sum() + self.misfit(a) if alpha else np.abs(a).sum()

    def optimum(self, form, alpha):
        """Return the least objective, and the misfit that goes with it."""
        a = cp.Variable(len(self.simplices))
        constraints = [
            a[at] == value for value, at in enumerate([self.zeros, self.ones]) if len(at)
        ]
        if form != "signed":
            constraints += [a >= 0]
        if form == "simplicial":
            constraints += [a <= 1, a[self.tops] <= a[self.faces]]
        # The same residual norm, from fewer rows.
        reduced = np.linalg.qr(np.column_stack([self.matrix, self.payoff]), mode="r")
        rest = reduced[:, -1] - reduced[:, :-1] @ a
        # An error in the best fit's norm shows in its weights as the square root of that error.
        accuracy = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-12)
        goal = alpha * cp.norm1(a) + cp.norm2(rest) if alpha else cp.sum_squares(rest)
        cp.Problem(cp.Minimize(goal), constraints).solve(cp.CLARABEL, **({} if alpha else accuracy))
        if alpha == 0:
            _, values, rows = np.linalg.svd(self.matrix, full_matrices=False)
            rows = rows[values > 1e-9 * values[0]]
            same_fit = cp.norm_inf(rows @ (a - a.value)) <= 1e-8
            cp.Problem(cp.Minimize(cp.norm1(a)), [*constraints, same_fit]).solve(cp.CLARABEL)
        return self.objective(a.value, alpha), self.misfit(a.value)

    def fit(self, form, **parameters):
        """Fit, and check that the weights are feasible and that `objective_` is theirs."""
        est = FORMS[form](**self.options, **parameters).fit(self.X)
        assert set(est.weights_) <= set(self.simplices)
        a = np.array([est.weights_.get(simplex, 0) for simplex in self.simplices])
        assert (a[self.ones] == 1).all()
        assert not a[self.zeros].any()
        assert form == "signed" or a.min() >= 0
        if form == "simplicial":
            assert a.max() <= 1
            assert (a[self.tops] <= a[self.faces] + 1e-12).all()
        assert est.objective_ == pytest.approx(self.objective(a, est.alpha_), rel=1e-9)
        return est, self.misfit(a)

    def check(self, form, record, **parameters):
        est, misfit = self.fit(form, **parameters)
        best, best_misfit = self.optimum(form, est.alpha_)
        record("relative_difference", float(abs(est.objective_ / best - 1)))
        assert est.objective_ == pytest.approx(best, rel=1e-4)
        assert 0 <= est.dual_gap_ <= 1e-4 * best
        if est.alpha_ == 0:
            assert misfit <= best_misfit + 1e-4 * np.linalg.norm(self.payoff)
        return est


@cache
def plain_program(game, noise, n_rounds):
    return Program(play(game, 8, n_rounds, payoff_noise=noise, seed=1))


@cache
def extended_program(case):
    options = {"n_nodes": 7, "n_rounds": 24, "payoff_noise": 0.05, "seed": 2}
    if case == "tetrahedra":
        return Program(play(FOUR_PLAYER_GAME, growth={"max_dim": 3}, **options), max_dim=3)
    if case == "roles":
        return Program(play(COORDINATION, run_length=4, **options))
    if case == "missing payoffs":
        return Program(play(missing_payoffs=0.3, **options))
    X = play(**options)
    if case == "right constraints":
        edges = set(all_simplices(range(7), 1)) - set(X.true_complex.simplices(1))
        return Program(X, known=X.true_complex.simplices(2)[:2], forbidden=sorted(edges)[:2])
    return Program(X, known=[(0, 5, 6), (1, 6)], forbidden=[(0, 1), (2, 3, 4)])


each_extension = pytest.mark.parametrize(
    "case", ["tetrahedra", "roles", "missing payoffs", "right constraints", "wrong constraints"]
)


@each_form
@pytest.mark.parametrize("alpha", [0, "auto", 1])
@pytest.mark.parametrize("n_rounds", [6, 30], ids=["underdetermined", "overdetermined"])
@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("game", GAMES)
def test_reaches_the_optimum(game, noise, n_rounds, alpha, form, record_property):
    plain_program(game, noise, n_rounds).check(form, record_property, alpha=alpha)


@each_form
@pytest.mark.parametrize("alpha", [0, 0.003, 0.5])
@each_extension
def test_reaches_the_optimum_past_the_papers_setting(case, alpha, form, record_property):
    extended_program(case).check(form, record_property, alpha=alpha)


@each_form
@pytest.mark.parametrize(("case", "alpha"), [("tetrahedra", 0.2), ("wrong constraints", 0)])
def test_the_reference_solver_states_the_same_program(case, alpha, form, record_property):
    extended_program(case).check(form, record_property, alpha=alpha, solver="cvxpy")


@each_form
def test_a_large_penalty_leaves_nothing(form):
    est, _ = plain_program("snowdrift", 0.05, 30).fit(form, alpha=100)
    assert est.weights_ == {}
    assert est.complex_.dim == 0


@each_form
@pytest.mark.parametrize("alpha", [0.01, 0.3])
def test_the_gap_bounds_the_error_of_a_fit_cut_short(form, alpha):
    program = plain_program("harmony", 0.05, 6)
    best, _ = program.optimum(form, alpha)
    with pytest.warns(ConvergenceWarning, match="duality gap.*tol.*max_iter"):
        est, _ = program.fit(form, alpha=alpha, max_iter=1, tol=1e-12)
    assert est.n_iter_ == 1
    for max_iter in (1, 2, 4):
        with doubts_ignored():
            est, _ = program.fit(form, alpha=alpha, max_iter=max_iter)
        assert -1e-6 <= est.objective_ - best <= est.dual_gap_ + 1e-6


@each_form
def test_screened_candidates_find_the_same_complex(form):
    X = play(n_nodes=20, payoff_noise=0.01)
    full, screened = (FORMS[form](candidates=which).fit(X) for which in ("auto", "screened"))
    assert (full.candidates_, screened.candidates_) == ("all", "screened")
    assert screened.complex_ == full.complex_ == X.true_complex
    assert full.objective_ - full.dual_gap_ <= screened.objective_ <= 1.02 * full.objective_


def test_many_players_are_screened_by_default():
    X = play(n_nodes=130, n_rounds=120, payoff_noise=0.01)
    est = GLOCReconstructor().fit(X)
    assert est.candidates_ == "screened"
    assert est.complex_ == X.true_complex


@pytest.mark.parametrize(
    ("n_nodes", "options"), [(200, {"solver": "cvxpy"}), (20_000, {"candidates": "all"})]
)
def test_too_large_a_job_is_refused_with_its_estimate(n_nodes, options):
    strategy = np.random.default_rng(0).integers(2, size=(10, n_nodes))
    with pytest.raises(TooLargeError, match=r"\d GB"):
        GLOCReconstructor("snowdrift", **options).fit(make_observations(strategy, strategy))


def test_hopeless_records_end_within_the_budget_with_a_valid_gap():
    X = play(n_nodes=50, n_rounds=5)
    with doubts_ignored():
        est = GLOCReconstructor().fit(X)
    assert "not_converged" in [doubt.cause for doubt in est.doubts_]
    assert est.n_iter_ < est.max_iter
    # The truth is feasible and leaves no residual, so the bound cannot lie above its objective.
    assert est.objective_ - est.dual_gap_ <= est.alpha_ * len(X.true_complex.simplices())
