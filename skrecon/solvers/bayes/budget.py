"""Limits on work. Work is counted from the sizes of things, so that a seed still fixes the result.

Its unit is about a nanosecond of a 2025 server core. The costs were measured at 50 players.
"""

from dataclasses import dataclass

import numpy as np

from skrecon.model.problem import Problem

#: What a chain may spend on warming up, and on sampling, for each player and round.
_WARM_UP_PER_ENTRY, _SAMPLING_PER_ENTRY = 4.6e5, 2e5
#: Smaller records get as much as 50 players over 100 rounds.
_LEAST_ENTRIES = 5000
#: The allowances are for this many sweeps, and grow in proportion with more.
_USUAL_SWEEPS = 300
#: The share of them that is granted where a fit means nothing, however long it runs.
_SHARE_IF_FUTILE = 0.1
#: A refit of GLOC costs this for each player and round, and for each pair of a player's groups.
_REFIT_PER_ENTRY, _REFIT_PER_OVERLAP = 6000, 150


@dataclass
class Budget:
    """The work that a stage may do, and has done."""

    allowed: float = np.inf
    spent: float = 0.0

    @property
    def share_spent(self) -> float:
        return self.spent / self.allowed

    def affords(self, work: float = 0) -> bool:
        """Tell whether this much more work stays within the allowance."""
        return self.spent + work < self.allowed


def chain_budgets(problem: Problem, n_sweeps: int, is_futile: bool) -> tuple[Budget, Budget]:
    """Return the budgets of one chain's warm-up and of its sampling."""
    size = max(problem.payoff.size, _LEAST_ENTRIES) * max(n_sweeps / _USUAL_SWEEPS, 1)
    size *= _SHARE_IF_FUTILE if is_futile else 1
    return Budget(_WARM_UP_PER_ENTRY * size), Budget(_SAMPLING_PER_ENTRY * size)


def cost_of_refit(problem: Problem, keys: np.ndarray) -> float:
    """Estimate the work of a short fit of GLOC that holds these groups."""
    members = problem.index.members(keys)
    overlaps = float((np.bincount(members[members >= 0]) ** 2).sum())
    return _REFIT_PER_ENTRY * problem.payoff.size + _REFIT_PER_OVERLAP * overlaps
