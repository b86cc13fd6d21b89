"""How the lasso's penalty, and the tolerance of its inner solves, change from pass to pass.

A *violation* is the most that a candidate outside the working set would gain, in units of the
penalty. It is small once the working set is nearly complete.

Reference: Friedman, Hastie and Tibshirani, J. Stat. Softw. 33, 1 (2010), for warm starts along a
path.
"""

from typing import NamedTuple

import numpy as np

from skrecon.model.problem import Problem
from skrecon.solvers.convex.objective import Form
from skrecon.solvers.convex.working_set import WorkingSet

#: The factor by which the penalty may fall in one pass. Coordinate descent needs small steps.
STRIDE = 5.0
#: The stride while many groups are missing, and when a dense method can finish the solve.
_SHORT_STRIDE, _LONG_STRIDE = 2.0, STRIDE**3
#: The violations above which many groups are missing, and below which hardly any is.
_FAR_FROM_COMPLETE, _NEARLY_COMPLETE = 2.0, 0.3
#: Two solves give a secant if the step between them tops these multiples of their violations and
#: their errors. Over a shorter one, the change in the residual is mostly those.
_OF_VIOLATION, _OF_ERROR = 1 / 3, 3.0
#: After a shorter step than this, the penalty is near enough for Newton's method to finish it.
_NEAR = 0.05
#: Stands for a penalty of zero, as a share of a column's curvature. Much lower, and rounding
#: would swamp the dual point.
_FLOOR = 3e-7
#: The solver gives up once the floor has fallen by this factor, where only rounding is left.
_DEEPEST_FALL = 1e-8
#: The inner tolerance while the working set is still far from complete.
LOOSEST = 0.1
#: An inner solve is this many times more accurate than the outer error that is left.
_INNER_LEAD = 30
#: At its finest, the tolerance still falls by this factor a pass, in case the gap stays open.
_TIGHTENING = 3
#: The finest tolerance over `tol`. GLO's gap follows the worst inner error, and GLOC's the mean.
_FINEST = {"signed": 1 / 4, "positive": 1 / 4, "simplicial": 10}
#: Each warm-up solve at least halves the penalty, so this many span all that floats can resolve.
_MAX_HALVINGS = 100


class Step(NamedTuple):
    """A change of the penalty."""

    #: The relative size of the change.
    size: float
    #: Whether the next solve is worth finishing with a dense method.
    may_go_dense: bool
    #: The multiple of ‖residual‖₂ that a dense method may move the penalty to, or 0.
    follows: float


class PenaltySchedule:
    """Moves the penalty towards ``alpha ‖residual‖₂`` by secant steps, above a falling floor."""

    def __init__(self, problem: Problem, alpha: float):
        self._alpha, self.value = alpha, np.inf
        floor = _FLOOR * problem.effect_size**2 * problem.recorded.sum() / problem.index.n_nodes
        # Payoffs in a smaller unit than the game's give weights, and so a floor, smaller to match.
        floor *= min(1, np.abs(problem.payoff).max() / problem.effect_size) or 1
        self._lowest = floor * _DEEPEST_FALL
        # At alpha = 0 it starts higher, to get a clean dual point on the way down.
        self.floor = floor * (1 if alpha else _LONG_STRIDE)
        self._previous, self._rate = (np.inf, 0.0, np.inf), 0.0

    @property
    def at_floor(self) -> bool:
        """Whether the penalty stands for zero."""
        return self.value <= self.floor

    @property
    def exhausted(self) -> bool:
        """Whether the floor can fall no further."""
        return self.floor < self._lowest

    def lower_floor(self, violation: float) -> None:
        """Lower the floor that the penalty stands on, if the lasso is solved there."""
        if violation < LOOSEST:
            self.floor /= STRIDE

    def advance(self, norm: float, violation: float, error: float, is_small: bool) -> Step:
        """Take the next penalty, given the residual's norm and the last solve's relative error."""
        old, long_step = self.value, violation < _NEARLY_COMPLETE and is_small
        stride = _LONG_STRIDE if long_step else STRIDE
        if violation > _FAR_FROM_COMPLETE:
            stride = _SHORT_STRIDE
        self._measure_rate(norm, max(_OF_VIOLATION * violation, _OF_ERROR * error))
        self.value = max(self._secant(norm), old / stride, self.floor)
        size = abs(self.value / old - 1)
        is_near = size < _NEAR and not self.at_floor
        return Step(size, long_step or self.value > old / _SHORT_STRIDE, self._alpha * is_near)

    def _measure_rate(self, norm: float, doubt: float) -> None:
        """Take the slope of norm² in penalty², if the step was longer than either end's doubt."""
        (old_penalty, old_norm, old_doubt), penalty = self._previous, self.value
        if abs(penalty / old_penalty - 1) > max(old_doubt, doubt):
            self._rate = max((old_norm**2 - norm**2) / (old_penalty**2 - penalty**2), 0)
        else:
            # Too steep a slope would throw the penalty far off. Too flat a one only slows it.
            self._rate /= 2
        self._previous = penalty, norm, doubt

    def _secant(self, norm: float) -> float:
        """Solve ``penalty = alpha * norm``. On a fixed support, norm² is linear in penalty²."""
        alpha, penalty, aim = self._alpha, self.value, self._alpha * norm
        room, intercept = 1 - alpha**2 * self._rate, norm**2 - self._rate * penalty**2
        if room > 0 and intercept > 0:
            return min(alpha * np.sqrt(intercept / room), max(aim, _SHORT_STRIDE * penalty))
        return 0 if aim < penalty else aim


class ToleranceSchedule:
    """Solves each lasso only as accurately as the outer loop can use."""

    def __init__(self, form: Form, tol: float):
        self._finest = min(_FINEST[form] * tol, LOOSEST / _TIGHTENING)
        self._value = LOOSEST

    def advance(self, violation: float, step: Step) -> float:
        """Return the next solve's tolerance, relative to its penalty."""
        useful = min(max(violation, step.size) / _INNER_LEAD, LOOSEST)
        tightened = min(self._value / _TIGHTENING, self._finest)
        self._value = useful if useful > self._finest else tightened
        return self._value


def warm_up_penalty(lasso: WorkingSet, alpha: float, floor: float) -> float:
    """Solve on the first working set, lowering the penalty for as long as the residual falls."""
    penalty = np.inf
    for _ in range(_MAX_HALVINGS):
        following = max(alpha * float(np.linalg.norm(lasso.residual)), floor)
        if following > penalty / 2:
            break
        penalty = following
        lasso.solve(penalty, LOOSEST)
    return penalty
