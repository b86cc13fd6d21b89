"""GLO and GLOC: one convex program over all players."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skrecon._checks import check_choice, check_flag, check_integer, check_n_jobs, check_number
from skrecon.diagnosis import Finding, Fit
from skrecon.diagnosis.account import CELLS_PER_GROUP
from skrecon.diagnosis.few_rounds import blurred_weights, outnumbered
from skrecon.estimators.base import BaseReconstructor, Result
from skrecon.estimators.constraints import SimplexList
from skrecon.estimators.docs import with_shared_docs
from skrecon.estimators.encoding import Encoded
from skrecon.games import GameLike
from skrecon.model.problem import Problem
from skrecon.observations import Observations
from skrecon.solvers.convex import Form, automatic_alpha, solve_convex, solve_with_cvxpy
from skrecon.solvers.exact import untied
from skrecon.solvers.screening import screen
from skrecon.solvers.thresholds import above_threshold

#: A larger share of blurred weights goes with an F1 below about 0.8.
_MOST_BLURRED = 0.35
#: The iterations spent on a record that is known to be hopeless or misread.
_IF_FUTILE = 3


class _ConvexReconstructor(BaseReconstructor):
    _BYTES_PER_ENTRY = 150

    def __init__(
        self,
        game: GameLike | None = None,
        *,
        max_dim: int = 2,
        alpha: str | float = "auto",
        threshold: str | float = "auto",
        solver: str = "auto",
        candidates: str = "auto",
        known: SimplexList = None,
        forbidden: SimplexList = None,
        closed: bool | str = "auto",
        aggregate: str = "sum",
        fit_intercept: bool | str = False,
        fit_scale: bool = False,
        outliers: str = "auto",
        tol: float = 1e-6,
        max_iter: int = 200,
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.game = game
        self.max_dim = max_dim
        self.alpha = alpha
        self.threshold = threshold
        self.solver = solver
        self.candidates = candidates
        self.known = known
        self.forbidden = forbidden
        self.closed = closed
        self.aggregate = aggregate
        self.fit_intercept = fit_intercept
        self.fit_scale = fit_scale
        self.outliers = outliers
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.verbose = verbose

    @abstractmethod
    def _form(self) -> Form:
        """Return the constraints on the weights."""

    def _own_findings(self, fit: Fit) -> list[Finding]:
        return blurred_weights(fit, _MOST_BLURRED) or outnumbered(fit)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if isinstance(self.alpha, str):
            check_choice("alpha, if not a number,", self.alpha, ["auto"])
        else:
            check_number("alpha", self.alpha, 0)
        check_choice("solver", self.solver, ("auto", "cvxpy"))
        check_choice("candidates", self.candidates, ("auto", "all", "screened"))
        if self.solver == "cvxpy" and self.candidates == "screened":
            raise ValueError('solver="cvxpy" takes all simplices. Leave candidates at "auto".')
        check_number("tol", self.tol, 0, above=True)
        check_integer("max_iter", self.max_iter, 1)
        check_n_jobs(self.n_jobs)

    def _solve(
        self, encoded: Encoded, observations: Observations, progress: Callable[[], object]
    ) -> Result:
        problem, form, unit = encoded.problem, self._form(), encoded.unit
        separation, automatic = encoded.separation, self.alpha == "auto"
        self.alpha_ = automatic_alpha(problem, form) * unit if automatic else float(self.alpha)
        # Among many groups that fit equally well, the optimum over all is very slow to prove.
        is_quick = problem.is_small and not len(separation.undecided)
        exhaustive = self.candidates == "all" or (self.candidates == "auto" and is_quick)
        if self.solver == "cvxpy":
            exhaustive, solution = True, solve_with_cvxpy(problem, form, self.alpha_ / unit)
        else:
            solution = solve_convex(
                problem,
                form,
                self.alpha_ / unit,
                exhaustive=exhaustive,
                tol=self.tol,
                max_iter=min(self.max_iter, _IF_FUTILE) if encoded.is_futile else self.max_iter,
                start=screen(problem, separation.keys) if len(separation.keys) else None,
                progress=progress,
            )
        # At alpha = 0 the objective is a sum of weights, which has no unit.
        unit = unit if self.alpha_ else 1
        self.objective_, self.dual_gap_ = solution.objective * unit, solution.gap * unit
        self.n_iter_ = solution.n_iter
        self.candidates_ = "all" if exhaustive else "screened"
        selected = above_threshold(problem, solution.keys, solution.weights, self.threshold)
        if self.threshold == "auto" and automatic and separation.fits:
            selected = separation.keys
        elif self.threshold == "auto" and not encoded.is_futile:
            selected = untied(problem, solution.keys, solution.weights, selected, encoded.unit)
        findings = [] if solution.converged else [self._stopped_short(problem, len(selected))]
        return Result(problem, solution.keys, solution.weights, selected, findings)

    def _stopped_short(self, problem: Problem, n_groups: int) -> Finding:
        cure = "Raise max_iter, tol or alpha."
        n_payoffs = np.count_nonzero(problem.recorded)
        if self.n_iter_ < self.max_iter and n_payoffs < CELLS_PER_GROUP * n_groups:
            cure = (
                f"With {n_payoffs} payoffs for {n_groups} groups, many weights fit nearly as well. "
                "Add rounds, or use BayesianReconstructor; a higher max_iter seldom helps."
            )
        why = (
            f"The solver stopped short after {self.n_iter_} iterations: the duality gap is "
            f"{self.dual_gap_:.3g}, and tol asks for {self.tol * self.objective_:.3g}. {cure}"
        )
        return Finding("not_converged", why, category=ConvergenceWarning)


@with_shared_docs
class GLOReconstructor(_ConvexReconstructor):
    """The global estimator: minimise ``alpha * ‖a‖₁ + ‖payoff − Φa‖₂`` over all simplices' weights.

    Parameters
    ----------
    {parameters}
    {convex_parameters}
    positive : bool, default True
        Whether weights must be non-negative. False is the paper's signed form.

    Attributes
    ----------
    {attributes}
    {convex_attributes}

    Examples
    --------
    >>> from skrecon.simulator import make_complex, simulate
    >>> truth = make_complex("npa", 20, random_state=0)
    >>> GLOReconstructor().fit(simulate(truth, "snowdrift", 60, random_state=0)).complex_ == truth
    True
    """

    def __init__(
        self,
        game: GameLike | None = None,
        *,
        max_dim: int = 2,
        alpha: str | float = "auto",
        positive: bool = True,
        threshold: str | float = "auto",
        solver: str = "auto",
        candidates: str = "auto",
        known: SimplexList = None,
        forbidden: SimplexList = None,
        closed: bool | str = "auto",
        aggregate: str = "sum",
        fit_intercept: bool | str = False,
        fit_scale: bool = False,
        outliers: str = "auto",
        tol: float = 1e-6,
        max_iter: int = 200,
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        super().__init__(
            game,
            max_dim=max_dim,
            alpha=alpha,
            threshold=threshold,
            solver=solver,
            candidates=candidates,
            known=known,
            forbidden=forbidden,
            closed=closed,
            aggregate=aggregate,
            fit_intercept=fit_intercept,
            fit_scale=fit_scale,
            outliers=outliers,
            tol=tol,
            max_iter=max_iter,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.positive = positive

    def _form(self) -> Form:
        return "positive" if check_flag("positive", self.positive) else "signed"


@with_shared_docs
class GLOCReconstructor(_ConvexReconstructor):
    """The global estimator with simplicial constraints: GLO with 0 ≤ simplex ≤ each face ≤ 1.

    Parameters
    ----------
    {parameters}
    {convex_parameters}

    Attributes
    ----------
    {attributes}
    {convex_attributes}

    Examples
    --------
    >>> from skrecon.simulator import make_complex, simulate
    >>> truth = make_complex("pa", 20, random_state=0)
    >>> observations = simulate(truth, "stag_hunt", 60, payoff_noise=0.01, random_state=0)
    >>> GLOCReconstructor().fit(observations).complex_ == truth
    True
    """

    def _form(self) -> Form:
        return "simplicial"
