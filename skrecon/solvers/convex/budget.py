"""The work that a solve may do, in operations."""

import numpy as np

from skrecon.model.problem import Problem
from skrecon.solvers.budget import Budget
from skrecon.solvers.convex.objective import Form

#: The operations for each of `max_iter`, at the size below. By default that is some 2 s in all,
#: about ten times what a usual fit needs.
_PER_ITERATION = 5e7
_USUAL_PLAYERS, _USUAL_ROUNDS = 50, 95
#: A smaller alpha is harder in proportion, up to this factor, which is also that of alpha = 0.
_MOST_FOR_SMALL_ALPHA = 100
#: Weights that are close to 0 and 1 show records that suit the model, and so deserve their proof:
#: they get this many times the budget. They are close if this share at most is between the bounds.
_FOR_A_PROOF, _MOST_UNDECIDED, _UNDECIDED = 2, 0.2, (0.25, 0.75)
#: Payoffs far too large also push weights to 1, but those of more groups than both of these.
_GROUPS_PER_PLAYER, _GROUPS_PER_PAYOFF = 15, 0.2
#: With more weight than this for each payoff the optimum is seldom the truth.
_MOST_WEIGHT_PER_PAYOFF = {"signed": 0.5, "positive": 0.5, "simplicial": 0.65}
#: Such a solve gets this share of the budget, unless at most this share is between the bounds.
_IF_OUTNUMBERED, _HARDLY_ANY = 0.25, 0.02
#: So few iterations are limit enough, and are each granted this many iterations' work.
_FEW_ITERATIONS = 50


class OperationBudget(Budget):
    """A budget that follows the solve. `alpha_share` is alpha over its automatic value."""

    def __init__(self, problem: Problem, form: Form, alpha_share: float, max_iter: int):
        n_nodes, n_rounds = problem.payoff.shape
        size = max(n_nodes / _USUAL_PLAYERS, 1) * max(n_rounds / _USUAL_ROUNDS, 1)
        hardness = 1 / min(max(alpha_share, 1 / _MOST_FOR_SMALL_ALPHA), 1)
        self._granted = _PER_ITERATION * max(max_iter, _FEW_ITERATIONS) * size * hardness
        super().__init__(self._granted)
        self._most_weight = _MOST_WEIGHT_PER_PAYOFF[form] * np.count_nonzero(problem.recorded)
        self._most_groups = n_nodes * max(_GROUPS_PER_PLAYER, _GROUPS_PER_PAYOFF * n_rounds)

    def review(self, weights: np.ndarray) -> None:
        """Raise or lower the budget, according to the present weights."""
        n_counting, n_decided = (np.count_nonzero(weights > bound) for bound in _UNDECIDED)
        is_decided = n_counting - n_decided <= _MOST_UNDECIDED * n_counting
        factor = _FOR_A_PROOF if is_decided and n_decided <= self._most_groups else 1.0
        is_whole = n_counting - n_decided <= _HARDLY_ANY * n_counting
        if np.abs(weights).sum() > self._most_weight and not is_whole:
            factor = _IF_OUTNUMBERED
        self.allowed = factor * self._granted
