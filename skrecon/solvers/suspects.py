"""Fitting the groups among a few players again, while all others stay whole.

Beside many free weights a hub can hide a missing group. Among these few it cannot.
"""

from collections.abc import Callable

import numpy as np

from skrecon.model.problem import Problem
from skrecon.solvers.quick import quick_fit
from skrecon.solvers.robust import SD_PER_MEDIAN, robust_groups, row_medians
from skrecon.solvers.screening import Core

#: Least squares skips the payoffs beyond so many of their player's standard deviations.
_FAR = 4.0


def refitted_among(
    problem: Problem,
    keys: np.ndarray,
    players: np.ndarray,
    limit: np.ndarray,
    counter: Callable[[Problem], Callable[[], object]],
) -> list[np.ndarray]:
    """Return a few other sets of groups, which differ from these only among the players.

    No residual within the column `limit` is an outlier. `counter` gives the progress of each fit.
    """
    structure, residual = problem.structure, problem.residual(keys)
    free = structure.free(np.sort(keys))
    core = Core.among(problem, players, (free, np.ones(len(free))), residual)
    progress = counter(core.problem)
    found = [robust_groups(core.problem, start, progress) for start in (core.groups, None)]
    if structure.is_nested:
        # That fit ignores the players' levels, which tell a group from its faces.
        sizes = np.abs(residual[core.players])
        usual = SD_PER_MEDIAN * row_medians(sizes, core.problem.recorded)
        is_far = sizes > np.maximum(_FAR * usual, limit[core.players])
        found.append(quick_fit(core.problem.without(is_far), progress)[0])
    whole = (core.within(problem, own, np.ones(len(own)))[0] for own in found)
    return [structure.complete(structure.with_faces(each)) for each in whole]
