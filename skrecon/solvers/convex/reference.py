"""GLO and GLOC stated literally in cvxpy, as the reference for small problems.

Reference: Diamond and Boyd, J. Mach. Learn. Res. 17, 83 (2016).
"""

import multiprocessing
import threading
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy import sparse

from skrecon._advice import argument, compose
from skrecon._checks import check_memory
from skrecon.exceptions import TooLargeError
from skrecon.model.problem import Problem
from skrecon.model.rule import Rule
from skrecon.model.simplices import NO_KEYS, group_rows
from skrecon.solvers.candidates import Candidates, lower_to_faces
from skrecon.solvers.convex.objective import Form, Solution, objective_value

#: Beyond this size a solve takes many minutes. The memory for each entry of Φ was measured.
_MAX_ENTRIES = 10**7
_BYTES_PER_ENTRY = 500
#: Clarabel is the more accurate, but beyond this size SCS is several times quicker.
_MAX_ENTRIES_FOR_CLARABEL = 10**6
#: Up to this size Clarabel is done in about a second, which Ctrl-C can wait for.
_MAX_ENTRIES_UNINTERRUPTED = 10**5
#: Smaller weights are the solver's rounding error.
_NEGLIGIBLE = 1e-9
#: The accuracy at which SCS's objective agrees with the default solver's to its default tol.
_SCS_ACCURACY = 1e-5


def explicit_matrix(operator: Rule, members: np.ndarray) -> sparse.csc_array:
    """Build Φ, with a row for each player and round (player by player) and a column per simplex."""
    n_nodes, n_rounds = operator.strategy.shape
    start, simplex, place = group_rows(members, n_nodes)
    values = np.zeros((*members.shape, n_rounds))
    for player in range(n_nodes):
        own = slice(start[player], start[player + 1])
        values[simplex[own], place[own]] = operator.columns(player, members[simplex[own]])
    rows = members.astype(np.int32)[:, :, None] * n_rounds + np.arange(n_rounds, dtype=np.int32)
    stored = values != 0
    offsets = np.append(0, np.cumsum(stored.sum(axis=(1, 2)))).astype(np.int32)
    return sparse.csc_array(
        (values[stored], rows[stored], offsets), shape=(n_nodes * n_rounds, len(members))
    )


def solve_with_cvxpy(problem: Problem, form: Form, alpha: float) -> Solution:
    """Solve the program over all simplices, on the explicit Φ."""
    n_entries = problem.n_entries
    cure = compose("Use {solver=}, which solves the same program.", solver="auto")
    if n_entries > _MAX_ENTRIES:
        raise TooLargeError(
            compose(
                "The problem is too large for {solver=}: its matrix has {:,} entries (about "
                "{:,.1f} GB of memory), and the limit is {:,}. {}",
                n_entries,
                n_entries * _BYTES_PER_ENTRY / 1e9,
                _MAX_ENTRIES,
                cure,
                solver="cvxpy",
            )
        )
    check_memory(n_entries * _BYTES_PER_ENTRY, argument("solver", "cvxpy"), cure)
    candidates = Candidates(problem)
    if not len(candidates):
        nothing = np.empty(0)
        return Solution(
            NO_KEYS, nothing, objective_value(problem, NO_KEYS, nothing, alpha), 0, 0, True
        )

    matrix = explicit_matrix(problem.rule, candidates.members)
    solver = "CLARABEL" if n_entries <= _MAX_ENTRIES_FOR_CLARABEL else "SCS"
    job = matrix, problem.target.ravel(), candidates.faces, form, alpha, solver
    if n_entries > _MAX_ENTRIES_UNINTERRUPTED and _gets_interrupts():
        # Clarabel ignores Ctrl-C and SCS swallows it, but joblib ends its workers on one.
        [(weights, report)] = Parallel(2, "loky", max_nbytes=None)([delayed(_minimise)(*job)])
    else:
        weights, report = _minimise(*job)
    keys, weights = candidates.keys[weights != 0], weights[weights != 0]
    return Solution(keys, weights, objective_value(problem, keys, weights, alpha), *report)


def _gets_interrupts() -> bool:
    is_worker = multiprocessing.parent_process() is not None
    return threading.current_thread() is threading.main_thread() and not is_worker


def _minimise(
    matrix: sparse.csc_array,
    target: np.ndarray,
    faces: np.ndarray,
    form: Form,
    alpha: float,
    solver: str,
) -> tuple[np.ndarray, tuple[float, int, bool]]:
    """Return the weights, and what `_solve` reports."""
    import cvxpy as cp

    a = cp.Variable(matrix.shape[1])
    constraints = [] if form == "signed" else [a >= 0]
    if form == "simplicial":
        simplex, place = np.nonzero(faces >= 0)
        constraints += [a <= 1]
        if len(simplex):
            constraints += [a[simplex] <= a[faces[simplex, place]]]
    size = cp.norm1(a) if form == "signed" else cp.sum(a)
    misfit = cp.norm2(target - matrix @ a)

    def feasible() -> np.ndarray:
        weights = np.array(a.value)
        weights[np.abs(weights) <= _NEGLIGIBLE] = 0
        if form != "signed":
            weights = np.clip(weights, 0, 1 if form == "simplicial" else None)
        return lower_to_faces(weights, faces) if form == "simplicial" else weights

    report = _solve(cp.Problem(cp.Minimize(alpha * size + misfit), constraints), solver)
    if alpha == 0:
        best_fit = matrix @ a == matrix @ feasible()
        report = _solve(cp.Problem(cp.Minimize(size), [*constraints, best_fit]), solver)
    return feasible(), report


def _solve(program: Any, solver: str) -> tuple[float, int, bool]:
    """Solve, and return the solver's own duality gap, its iterations, and whether it converged."""
    options = {"eps": _SCS_ACCURACY} if solver == "SCS" else {}
    data, chain, inverse = program.get_problem_data(solver, solver_opts=options)
    raw = chain.solve_via_data(program, data, solver_opts=options)
    program.unpack_results(raw, chain, inverse)
    if program.status not in ("optimal", "optimal_inaccurate"):
        raise RuntimeError(
            f"{solver} ended with status {program.status!r}. "
            + compose("Use {solver=}.", solver="auto")
        )
    gap = raw["info"]["gap"] if solver == "SCS" else raw.obj_val - raw.obj_val_dual
    return abs(gap), program.solver_stats.num_iters, program.status == "optimal"
