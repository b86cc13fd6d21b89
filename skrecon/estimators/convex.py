"""GLO and GLOC: one convex program over all players."""

from abc import abstractmethod
from collections.abc import Callable
from types import MappingProxyType

import numpy as np

from skrecon._advice import compose
from skrecon._checks import check_choice, check_integer, check_number
from skrecon.diagnosis import Finding, Fit, ambiguous, convergence
from skrecon.diagnosis.identifiability import blurred_weights, outnumbered
from skrecon.estimators.base import Result
from skrecon.estimators.constraints import SimplexList
from skrecon.estimators.docs import with_shared_docs
from skrecon.estimators.encoding import Encoded
from skrecon.estimators.published import PublishedMethod
from skrecon.estimators.weighting import WeighsTies
from skrecon.games import GameLike
from skrecon.observations import Observations
from skrecon.solvers.budget import Budget
from skrecon.solvers.convex import Form, automatic_alpha, solve_convex, solve_with_cvxpy
from skrecon.solvers.exact import Separation, separate_groups, untied
from skrecon.solvers.regression import refitted_locally
from skrecon.solvers.rounding import above_threshold
from skrecon.solvers.screening import screen
from skrecon.solvers.ties import fit_ties

#: A larger share of blurred weights goes with an F1 below about 0.8.
_MOST_BLURRED = 0.35
#: A weight this close to 1/2 may fall on the wrong side of the threshold.
_UNDECIDED = 0.3


class _ConvexReconstructor(PublishedMethod):
    _BYTES_PER_ENTRY = 150
    _PUBLISHED = MappingProxyType({"alpha": 0, "candidates": "all"})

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
        diagnose: bool = True,
        refine: bool = True,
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
        self.diagnose = diagnose
        self.refine = refine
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
            raise ValueError(
                compose(
                    '{solver=} takes all simplices. Leave candidates at "auto".', solver="cvxpy"
                )
            )
        check_number("tol", self.tol, 0, above=True)
        check_integer("max_iter", self.max_iter, 1)

    def _solve(
        self, encoded: Encoded, observations: Observations, progress: Callable[[], object]
    ) -> Result:
        problem, form, unit = encoded.problem, self._form(), encoded.unit
        separation = separate_groups(problem, encoded.record, unit) if self.refine else Separation()
        automatic = self.alpha == "auto"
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
                max_iter=self.max_iter,
                start=screen(problem, separation.keys) if len(separation.keys) else None,
                progress=progress,
            )
        # At alpha = 0 the objective is a sum of weights, which has no unit.
        scale = unit if self.alpha_ else 1
        self.objective_, self.dual_gap_ = solution.objective * scale, solution.gap * scale
        self.n_iter_ = solution.n_iter
        self.candidates_ = "all" if exhaustive else "screened"
        keys, weights = solution.keys, solution.weights
        selected = above_threshold(problem, keys, weights, self.threshold, is_checked=self.refine)
        selected_by, is_refined = "threshold", self.refine and self.threshold == "auto"
        if is_refined and automatic and separation.fits:
            selected, selected_by = separation.keys, "exact_cover"
        elif is_refined and (found := untied(problem, keys, weights, selected, unit)) is not None:
            selected, selected_by = found, "integer_program"
        elif is_refined and automatic and (np.abs(weights - 1 / 2) < _UNDECIDED).any():
            found = refitted_locally(problem, problem.structure.complete(selected), unit)
            if found is not None:
                selected, selected_by = found, "local_refit"
        findings = ambiguous.tied_partitions(separation.undecided)
        if not solution.converged:
            gaps = self.dual_gap_, self.tol * self.objective_
            sizes = int(problem.recorded.sum()), len(selected)
            findings.append(convergence.open_gap(self.n_iter_, self.max_iter, *gaps, *sizes))
        return Result(problem, keys, weights, selected, findings, selected_by)


@with_shared_docs
class GLOReconstructor(WeighsTies, _ConvexReconstructor):
    """The global estimator: minimise ``alpha * ‖a‖₁ + ‖payoff − Φa‖₂`` over all simplices' weights.

    With `weighted` or `directed`, each player's payoffs count by their own noise, and the lasso
    only proposes ties for least squares. `alpha` and `max_iter` are that lasso's. It proves no
    optimum, so `tol` and `refine` are not read, and ``dual_gap_`` is NaN.

    Parameters
    ----------
    {parameters}
    {refine}
    {convex_parameters}
    positive : bool, default True
        Whether weights must be non-negative. False is the paper's signed form.
    {ties}

    Attributes
    ----------
    {attributes}
    {convex_attributes}
    {tie_attributes}

    Examples
    --------
    >>> from skrecon.simulator import make_complex, simulate
    >>> truth = make_complex("npa", 20, random_state=0)
    >>> GLOReconstructor().fit(simulate(truth, "snowdrift", 60, random_state=0)).complex_ == truth
    True
    """

    _PUBLISHED = MappingProxyType({**_ConvexReconstructor._PUBLISHED, "positive": False})

    def __init__(
        self,
        game: GameLike | None = None,
        *,
        max_dim: int = 2,
        alpha: str | float = "auto",
        positive: bool = True,
        weighted: bool = False,
        directed: bool = False,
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
        diagnose: bool = True,
        refine: bool = True,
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
            diagnose=diagnose,
            refine=refine,
            tol=tol,
            max_iter=max_iter,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.positive = positive
        self.weighted = weighted
        self.directed = directed

    def _form(self) -> Form:
        return "positive" if self.positive else "signed"

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.solver == "cvxpy" and (self.weighted or self.directed):
            raise ValueError(
                compose('{solver=} knows no weighted or directed ties. Use "auto".', solver="cvxpy")
            )

    def _solve(
        self, encoded: Encoded, observations: Observations, progress: Callable[[], object]
    ) -> Result:
        problem, unit = encoded.problem, encoded.unit
        if problem.structure.is_plain:
            return super()._solve(encoded, observations, progress)
        usual, passes = automatic_alpha(problem, self._form()) * unit, Budget(self.max_iter + 1)
        self.alpha_ = usual if self.alpha == "auto" else float(self.alpha)
        self.candidates_ = "all" if self.candidates == "all" else "screened"
        estimate, has_ended = fit_ties(
            problem,
            is_centred=self.fit_intercept == "player",
            exhaustive=self.candidates == "all",
            penalty=self.alpha_ / usual,
            passes=passes,
            progress=progress,
        )
        size = float(np.abs(estimate.ties.values(estimate.weights)).sum())
        self.objective_ = self.alpha_ * size + float(np.linalg.norm(estimate.residual)) * unit
        self.n_iter_, self.dual_gap_ = int(passes.spent), np.nan
        return self._result_of(
            estimate, [] if has_ended else [convergence.cut_short(self.max_iter)]
        )


@with_shared_docs
class GLOCReconstructor(_ConvexReconstructor):
    """The global estimator with simplicial constraints: GLO with 0 ≤ simplex ≤ each face ≤ 1.

    Parameters
    ----------
    {parameters}
    {refine}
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
