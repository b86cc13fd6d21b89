"""GLO and GLOC: minimise ``alpha ‖a‖₁ + ‖payoff − Φa‖₂``.

The optimum is that of a lasso whose penalty is ``alpha ‖residual‖₂``. Each pass solves that lasso
on a working set, prices all candidates, admits those that would gain, and updates the penalty.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skrecon.simplices import carry_over, locate
from skrecon.solvers.candidates import Candidates
from skrecon.solvers.problem import Problem
from skrecon.solvers.screening import screen, with_runners_up
from skrecon.solvers.working_set import Form, WorkingSet
from skrecon.solvers.zero_limit import ZeroLimit

#: The most that the penalty falls in one pass.
_STRIDE = 5.0
#: The inner tolerance while the working set is still far from complete.
_ROUGH = 0.1
#: Non-negative weights resist noise by themselves. Signed ones need more penalty.
_CHANCE_SHARE = {"signed": 1.0, "positive": 0.25, "simplicial": 0.25}


@dataclass(frozen=True)
class Solution:
    """The non-zero weights of free simplices, and how good they are."""

    keys: np.ndarray
    weights: np.ndarray
    objective: float
    gap: float
    n_iter: int
    converged: bool


def objective_value(problem: Problem, keys: np.ndarray, weights: np.ndarray, alpha: float) -> float:
    """Return the objective, known simplices included. For alpha = 0 it is ‖a‖₁."""
    size = float(np.abs(weights).sum()) + len(problem.known)
    if alpha == 0:
        return size
    return alpha * size + float(np.linalg.norm(problem.remainder(keys, weights)))


def automatic_alpha(problem: Problem, form: Form) -> float:
    """Return a share of the chance correlation between an edge's column and pure noise.

    The noise level cancels out of the square-root objective, and so does the number of rounds.
    """
    return _CHANCE_SHARE[form] * problem.effect_size / (2 * problem.index.n_nodes) ** 0.5


def solve_convex(
    problem: Problem,
    form: Form,
    alpha: float,
    *,
    exhaustive: bool,
    tol: float,
    max_iter: int,
    start: tuple[np.ndarray, np.ndarray] | None = None,
    progress: Callable[[], object] = lambda: None,
) -> Solution:
    """Solve until the duality gap is within `tol` of the objective.

    The candidates are all simplices if `exhaustive`, and otherwise those in and near `start`:
    keys and weights that by default come from screening.
    """
    # All simplices first, so that too many of them are refused before any work.
    candidates = Candidates(problem) if exhaustive else None
    keys, weights = start or screen(problem, rough=exhaustive, progress=progress)
    if candidates is None:
        candidates = Candidates(problem, with_runners_up(problem, keys, weights))
    first = problem.with_closed(keys)
    lasso = WorkingSet(
        candidates, form, locate(first, candidates.keys), carry_over(weights, keys, first)
    )
    # Stands for a penalty of zero. Much lower, and rounding would swamp the dual point.
    floor = 3e-7 * problem.effect_size**2 * problem.recorded.sum() / problem.index.n_nodes
    # Payoffs in a smaller unit than the game's give weights, and so a floor, smaller to match.
    floor *= min(1, np.abs(problem.payoff).max() / problem.effect_size) or 1
    # At alpha = 0 it starts higher, to get a clean dual point on the way down.
    lowest, floor = floor * 1e-8, floor * (1 if alpha else _STRIDE**3)
    penalty = _first_penalty(lasso, alpha or automatic_alpha(problem, form), floor)
    # GLO's gap follows the worst error of the inner solve, and GLOC's the average one.
    finest = min(10 * tol if form == "simplicial" else tol / 4, _ROUGH / 3)
    tolerance, previous, solved, limit = _ROUGH, None, True, ZeroLimit(_STRIDE)
    for n_iter in range(max_iter + 1):
        progress()
        profit, certificate = lasso.price(penalty)
        norm = certificate.residual_norm
        if alpha > 0:
            bound = certificate.lower_bound(alpha) + alpha * len(problem.known)
            keys, weights, objective = _tidiest(lasso, alpha, bound, tol)
            gap = max(objective - bound, 0)
            misfit = objective - alpha * (np.abs(weights).sum() + len(problem.known))
            go_lower = misfit > tol * objective / 2
        else:
            keys, weights, gap, go_lower = limit.assess(lasso, certificate, penalty <= floor, tol)
            objective = objective_value(problem, keys, weights, 0)
        converged = gap <= tol * objective
        if converged or n_iter == max_iter or floor < lowest:
            break
        violation = lasso.admit(profit, tol / 1000)
        if go_lower and penalty <= floor and violation < _ROUGH:
            floor /= _STRIDE
        # Descent needs small steps. The interior-point method does not mind a long one.
        patient = violation < 0.3 and lasso.is_small
        stride = 2 if violation > 2 else _STRIDE**3 if patient else _STRIDE
        following = _next_penalty(previous, (penalty, norm), alpha) if solved else alpha * norm
        following = max(following, penalty / stride, floor)
        trusted = solved and violation < 3 * abs(following / penalty - 1)
        previous = (penalty, norm) if trusted else None
        distance = min(max(violation, abs(following / penalty - 1)) / 20, _ROUGH)
        tolerance = distance if distance > finest else min(tolerance / 3, finest)
        solved = lasso.solve(following, tolerance, patient=patient or following > penalty / 2)
        penalty = following
    return Solution(keys, weights, objective, gap, n_iter, converged)


def _first_penalty(lasso: WorkingSet, alpha: float, floor: float) -> float:
    """Solve on the first working set, lowering the penalty for as long as the residual falls."""
    penalty = np.inf
    while True:
        following = max(alpha * float(np.linalg.norm(lasso.residual)), floor)
        if following > penalty / 2:
            return penalty
        penalty = following
        lasso.solve(penalty, _ROUGH)


def _tidiest(
    lasso: WorkingSet, alpha: float, bound: float, tol: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return keys, weights and objective, without rounding dust if the gap closes without it."""
    problem, keys = lasso.candidates.problem, lasso.candidates.keys[lasso.active]
    raw = lasso.weights
    versions = [np.where(np.abs(raw) > dust, raw, 0) for dust in (1e-7, 1e-11)]
    if np.abs(raw - raw.round()).max(initial=0) < 1e-3:
        versions.insert(0, raw.round())
    results = []
    for version in versions:
        weights = lasso.feasible(version)
        used = weights != 0
        objective = objective_value(problem, keys[used], weights[used], alpha)
        results.append((keys[used], weights[used], objective))
        if objective - bound <= tol * objective:
            return results[-1]
    return min(results, key=lambda result: result[2])


def _next_penalty(
    previous: tuple[float, float] | None, current: tuple[float, float], alpha: float
) -> float:
    """Step from a (penalty, residual norm) towards ``penalty = alpha * norm``.

    Between changes of the support, norm² is linear in penalty². Two points give that line.
    """
    penalty, norm = current
    following = alpha * norm
    if previous is not None and previous[0] != penalty:
        rate = max((previous[1] ** 2 - norm**2) / (previous[0] ** 2 - penalty**2), 0)
        room, intercept = 1 - alpha**2 * rate, norm**2 - rate * penalty**2
        if room > 0 and intercept > 0:
            following = min(alpha * np.sqrt(intercept / room), max(following, 2 * penalty))
        elif following < penalty:
            following = 0
    return following
