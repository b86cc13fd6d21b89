"""The work that a chain may do, and what its steps cost.

The unit is about a nanosecond of a 2025 server core. The costs were measured at 50 players.
"""

import numpy as np

from skrecon.model.problem import Problem
from skrecon.solvers.budget import Budget

#: What a chain may spend on warming up, and on sampling, for each player and round.
_WARM_UP_PER_ENTRY, _SAMPLING_PER_ENTRY = 4.6e5, 2e5
#: Smaller records get as much as 50 players over 100 rounds.
_LEAST_ENTRIES = 5000
#: The budgets are for this many sweeps, and grow in proportion with more.
_USUAL_SWEEPS = 300
#: A refit of GLOC costs this for each player and round, and for each pair of a player's groups.
_REFIT_PER_ENTRY, _REFIT_PER_OVERLAP = 6000, 150


def chain_budgets(problem: Problem, n_sweeps: int) -> tuple[Budget, Budget]:
    """Return the budgets of one chain's warm-up and of its sampling."""
    size = max(problem.payoff.size, _LEAST_ENTRIES) * max(n_sweeps / _USUAL_SWEEPS, 1)
    return Budget(_WARM_UP_PER_ENTRY * size), Budget(_SAMPLING_PER_ENTRY * size)


def cost_of_refit(problem: Problem, keys: np.ndarray) -> float:
    """Estimate the work of a short fit of GLOC that holds these groups."""
    members = problem.index.members(keys)
    overlaps = float((np.bincount(members[members >= 0]) ** 2).sum())
    return _REFIT_PER_ENTRY * problem.payoff.size + _REFIT_PER_OVERLAP * overlaps
