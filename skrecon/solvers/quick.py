"""A fit that costs little, for whoever needs a second opinion."""

from collections.abc import Callable

import numpy as np

from skrecon.model.problem import Problem, Weighted
from skrecon.solvers.convex import approximate_gloc
from skrecon.solvers.screening import screen
from skrecon.solvers.thresholds import above_threshold


def quick_fit(problem: Problem, progress: Callable[[], object] = lambda: None) -> Weighted:
    """Screen, solve GLOC loosely and round. Known groups are included.

    Under an additive game the weights stay as they are, since rounding would spoil their fit.
    """
    start = screen(problem, is_hasty=True, progress=progress)
    keys, weights = approximate_gloc(problem, start, progress)
    if problem.additive_dims:
        return problem.with_known(keys, weights)
    keys = problem.structure.complete(above_threshold(problem, keys, weights, "auto"))
    return keys, np.ones(len(keys))


def rough_groups(problem: Problem) -> np.ndarray:
    """Return the groups of a few passes of screening, which is blind to each player's level."""
    keys, weights = screen(problem, start_only=True)
    return problem.structure.complete(keys[weights > 1 / 2])
