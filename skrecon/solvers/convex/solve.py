"""The main loop of GLO and GLOC, a working-set method.

The optimum is that of a lasso whose penalty is ``alpha ‖residual‖₂``. References: Sun and Zhang,
Biometrika 99, 879 (2012), for that equivalence; Massias, Gramfort and Salmon, ICML (2018), for
working sets that stop on a duality gap.
"""

from collections.abc import Callable

import numpy as np

from skrecon.model.problem import Problem, Weighted
from skrecon.model.simplices import carry_over, locate
from skrecon.solvers.candidates import Candidates
from skrecon.solvers.convex.budget import OperationBudget
from skrecon.solvers.convex.objective import Form, Solution, automatic_alpha
from skrecon.solvers.convex.schedules import (
    LOOSEST,
    PenaltySchedule,
    ToleranceSchedule,
    warm_up_penalty,
)
from skrecon.solvers.convex.stopping import EqualityGap, PenalisedGap
from skrecon.solvers.convex.working_set import WorkingSet
from skrecon.solvers.screening import screen, with_runners_up

#: A candidate must gain this share of `tol` to be admitted. Less cannot keep the gap open.
_LEAST_GAIN = 1e-3
#: A gap at which the weights already round as the optimum's do.
_APPROXIMATE_TOL = 1e-2
#: The passes that an approximate fit takes from nothing, and from an earlier fit.
_PASSES_FROM_NOTHING, _PASSES_FROM_START = 40, 3
#: An earlier fit lacks few groups, so screening is short.
_SCREENING_FROM_START = 2
#: A smaller share of further candidates costs less to take in at once than a pass to admit them.
_FEW_LEFT_OUT = 0.01


def solve_convex(
    problem: Problem,
    form: Form,
    alpha: float,
    *,
    exhaustive: bool,
    tol: float,
    max_iter: int,
    start: Weighted | None = None,
    progress: Callable[[], object] = lambda: None,
) -> Solution:
    """Minimise ``alpha ‖a‖₁ + ‖payoff − Φa‖₂`` until the duality gap is within `tol` of it.

    The candidates are all groups if `exhaustive`, and otherwise those in and near `start`: keys
    and weights that by default come from screening.
    """
    usual_alpha = automatic_alpha(problem, form)
    budget = OperationBudget(problem, form, alpha / usual_alpha, max_iter)
    lasso = WorkingSet(*_start(problem, exhaustive, start, progress), form, budget)
    stopping = PenalisedGap(alpha, tol) if alpha > 0 else EqualityGap(tol)
    penalty, tolerance = PenaltySchedule(problem, alpha), ToleranceSchedule(form, tol)
    penalty.value = warm_up_penalty(lasso, alpha or usual_alpha, penalty.floor)
    error = LOOSEST
    for n_iter in range(max_iter + 1):
        progress()
        profit, certificate = lasso.price(penalty.value)
        is_last = n_iter == max_iter or penalty.exhausted or not budget.left
        if is_last or penalty.at_floor or stopping.may_be_closed(lasso, certificate):
            best = stopping.assess(lasso, certificate, penalty.at_floor)
            if (converged := best.gap <= tol * best.objective) or is_last:
                break
        violation = lasso.admit(profit, _LEAST_GAIN * tol)
        if penalty.at_floor and best.needs_lower_penalty:
            penalty.lower_floor(violation)
        step = penalty.advance(certificate.residual_norm, violation, error, lasso.is_small)
        inner = tolerance.advance(violation, step)
        penalty.value, error = lasso.solve(penalty.value, inner, step.may_go_dense, step.follows)
    return Solution(best.keys, best.weights, best.objective, best.gap, n_iter, converged)


def approximate_gloc(
    problem: Problem, start: Weighted | None = None, progress: Callable[[], object] = lambda: None
) -> Weighted:
    """Solve GLOC to a loose tolerance: over all groups if there is no `start` and they are few."""
    solution = solve_convex(
        problem,
        "simplicial",
        automatic_alpha(problem, "simplicial"),
        exhaustive=start is None and problem.is_small,
        tol=_APPROXIMATE_TOL,
        max_iter=_PASSES_FROM_NOTHING if start is None else _PASSES_FROM_START,
        start=start and screen(problem, *start, max_passes=_SCREENING_FROM_START),
        progress=progress,
    )
    return solution.keys, solution.weights


def _start(
    problem: Problem,
    exhaustive: bool,
    start: Weighted | None,
    progress: Callable[[], object],
) -> tuple[Candidates, np.ndarray, np.ndarray]:
    """Return the candidates, the first working set's positions among them, and its weights."""
    # All groups first, so that too many of them are refused before any work.
    candidates = Candidates(problem) if exhaustive else None
    keys, weights = start or screen(problem, start_only=exhaustive, progress=progress)
    if candidates is None:
        candidates = Candidates(problem, with_runners_up(problem, keys, weights))
    first = problem.structure.with_cliques(keys)
    if len(candidates) < (1 + _FEW_LEFT_OUT) * len(first):
        first = candidates.keys
    return candidates, locate(first, candidates.keys), carry_over(weights, keys, first)
