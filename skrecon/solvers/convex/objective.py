"""The program that GLO and GLOC solve: the square-root lasso, under three sets of constraints.

Reference: Belloni, Chernozhukov and Wang, Biometrika 98, 791 (2011).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from skrecon.model.problem import Problem

#: The weights are free, at least 0, or with 0 ≤ group ≤ each face ≤ 1.
Form = Literal["signed", "positive", "simplicial"]
BOUNDS = {"signed": (-np.inf, np.inf), "positive": (0, np.inf), "simplicial": (0, 1)}

#: Non-negative weights resist noise by themselves. Signed ones need more penalty.
_CHANCE_SHARE = {"signed": 1.0, "positive": 0.25, "simplicial": 0.25}


@dataclass(frozen=True)
class Solution:
    """The non-zero weights of free groups, and how good they are."""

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
