"""GLO and GLOC: minimise ``alpha ‖a‖₁ + ‖payoff − Φa‖₂``. Start with `solve`."""

from skrecon.solvers.convex.objective import Form, Solution, automatic_alpha
from skrecon.solvers.convex.reference import solve_with_cvxpy
from skrecon.solvers.convex.solve import approximate_gloc, solve_convex

__all__ = [
    "Form",
    "Solution",
    "approximate_gloc",
    "automatic_alpha",
    "solve_convex",
    "solve_with_cvxpy",
]
