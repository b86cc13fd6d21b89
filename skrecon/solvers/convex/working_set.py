"""The lasso behind GLO and GLOC, solved on a growing set of groups.

Reference: Massias, Gramfort and Salmon, ICML (2018).
"""

from typing import NamedTuple

import numpy as np

from skrecon.model.problem import Weighted
from skrecon.model.simplices import carry_over, locate, union
from skrecon.solvers.candidates import Candidates, longest_chain, lower_to_faces
from skrecon.solvers.convex.budget import OperationBudget
from skrecon.solvers.convex.certificate import Certificate, pass_costs_to_faces
from skrecon.solvers.convex.objective import BOUNDS, Form
from skrecon.solvers.lasso.blocks import Blocks, build_blocks, dense_gram
from skrecon.solvers.lasso.descent import descend
from skrecon.solvers.lasso.interior import Scaled, solve_quadratic
from skrecon.solvers.lasso.pivoting import solve_by_pivoting

#: The largest working set that the dense methods take.
_MAX_DENSE = 3000
#: The most sweeps of a solve that should converge, and of one that is only a step on the way.
_MAX_SWEEPS, _MAX_SWEEPS_IN_PASSING = 3000, 300
#: Measured costs in operations. A dense solve of n groups takes n³/2, this for each, and a start.
_DENSE_PER_GROUP, _DENSE_START = 1e5, 5e7
#: A sweep takes two for each entry of the blocks, and twice this for each group.
_SWEEP_PER_GROUP = 200
#: How many times cheaper than the interior-point method it is to pivot.
_PIVOTING_SAVES = 2
#: A support is nearly singular once it has this many groups for each payoff.
_NEAR_RANK = 0.75
#: Where GLOC's loose solves were slow, a tight one is slower. So its descent is charged for their
#: sweeps too, and keeps at least this share of its own. A tolerance below the second is tight.
_LEAST_HEAD_START, _TIGHT = 0.2, 1e-3
#: A dense solve costs the same at any accuracy, so it beats the tolerance by this, and the next.
_DENSE_LEAD, _DENSE_ACCURACY = 100, 1e-5

#: A group is idle below this weight, if it would also lose this share of the penalty.
_IDLE_WEIGHT, _IDLE_LOSS = 1e-4, 0.02
#: Idle groups are dropped only once they are this share of the set: fewer save no time.
_IDLE_SHARE = 0.15
#: A group is dropped at most this often, which rules out cycling.
_MAX_DROPS = 3
#: A pass admits this many groups for each player, or half as many as are in use if that is more.
_ADMITTED_PER_PLAYER = 10

#: Weights this close to integers may be a 0/1 solution that the penalty has shrunk.
_NEARLY_WHOLE = 1e-3
#: So many other weights take no time to refit. Relative eigenvalues below the second are ties.
_MOST_TIED, _SINGULAR = 300, 1e-10
#: The margin of strict complementarity, as a share of the penalty, and the solves that may seek it.
_MARGIN, _MAX_SOLVES_WITH_MARGIN = 0.1, 15


class Solved(NamedTuple):
    """The penalty at which a solve ended, and the relative tolerance that it met."""

    penalty: float
    error: float


class WorkingSet:
    """The steps of minimising ``½‖residual‖² + penalty ‖a‖₁`` over the candidates.

    `active` holds ascending positions among the candidates, and `weights` their weights.
    """

    def __init__(
        self,
        candidates: Candidates,
        active: np.ndarray,
        weights: np.ndarray,
        form: Form,
        budget: OperationBudget,
    ):
        self._budget = budget
        self.candidates, self.problem, self.form = candidates, candidates.problem, form
        self._all_faces = candidates.faces if form == "simplicial" else candidates.faces[:, :0]
        self.active, self.weights = active, weights
        # In units of the penalty, so that they stay good when it changes.
        self._multipliers = np.zeros((len(active), self._all_faces.shape[1]))
        self._times_dropped = np.zeros(len(candidates), dtype=np.int8)
        self._has_margin, self._descended = False, 0.0
        self._margins_left = _MAX_SOLVES_WITH_MARGIN
        self._exact_fit: np.ndarray | None = None
        self._blocks: Blocks | None = None
        self._pull: np.ndarray | None = None
        self._resize(active)
        self._update_residual()

    @property
    def is_small(self) -> bool:
        """Whether the dense methods can take the working set."""
        return len(self.active) <= _MAX_DENSE

    @property
    def is_nearly_whole(self) -> bool:
        """Whether every weight is all but an integer."""
        return bool(np.abs(self.weights - self.weights.round()).max(initial=0) < _NEARLY_WHOLE)

    def price(self, penalty: float) -> tuple[np.ndarray, Certificate]:
        """Return what each candidate would gain, in units of the penalty, and the dual bound."""
        scores = self.candidates.price(self.residual)
        self._pull, scores = scores[self.active], scores / penalty
        explained = float(scores[self.active] @ self.weights)
        profit = (np.abs(scores) if self.form == "signed" else scores) - 1
        if self.form == "simplicial":
            paid, real = self._multipliers, self._faces >= 0
            profit[self.active] += np.bincount(self._faces[real], paid[real], len(paid))
            profit[self.active] -= paid.sum(axis=1)
            # An absent group's multipliers are not unique, and may take room that others need.
            absent = self.weights < _IDLE_WEIGHT
            pass_costs_to_faces(profit, self._all_faces, self.active[absent], paid[absent])
            shrink, least_l1 = 1.0, explained - profit[profit > 0].sum()
        else:
            shrink = 1 / (1 + profit.max(initial=0))
            least_l1 = shrink * explained
        return profit, Certificate(penalty, shrink, float(np.linalg.norm(self.residual)), least_l1)

    def admit(self, profit: np.ndarray, least: float) -> float:
        """Add the best candidates that gain more than `least`, and return the largest gain."""
        gain = profit.copy()
        gain[self.active] = 0
        entering = np.flatnonzero(gain > least)
        loses = np.append(profit[self.active] < -_IDLE_LOSS, False)
        # A group that breaks even by paying for its faces is idle if one of them still loses.
        loses[:-1] |= loses[self._faces].any(axis=1)
        idle = (np.abs(self.weights) < _IDLE_WEIGHT) & loses[:-1]
        n_used = int(np.count_nonzero(self.weights[~idle]))
        room = max(_ADMITTED_PER_PLAYER * len(self.residual), n_used // 2)
        idle &= self._times_dropped[self.active] < _MAX_DROPS
        idle &= np.count_nonzero(idle) > _IDLE_SHARE * len(idle) and not self._has_margin
        self._times_dropped[self.active[idle]] += 1
        if len(entering) > room:
            entering = entering[np.argpartition(gain[entering], -room)[-room:]]
        drops_weight = self.weights[idle].any()
        self._resize(union(self.active[~idle], entering))
        if drops_weight:
            self._update_residual()
        return float(gain.max(initial=0))

    def solve(
        self, penalty: float, tolerance: float, may_go_dense: bool = True, follows: float = 0
    ) -> Solved:
        """Solve on the working set alone, to the relative `tolerance`.

        Coordinate descent goes first. If allowed, a dense method takes over once descent has
        used about the time that it would need. That may move the penalty to the multiple of
        ‖residual‖₂ that it `follows`.
        """
        members = self.candidates.members[self.active]
        blocks = self._blocks = self._fresh_blocks(members)
        most = _MAX_SWEEPS if may_go_dense else _MAX_SWEEPS_IN_PASSING
        sweep_cost, dense_cost = self._costs(blocks)
        may_go_dense &= self.is_small
        charged = self._descended * (may_go_dense and tolerance < _TIGHT and self._faces.size > 0)
        head_start = max(dense_cost - charged, _LEAST_HEAD_START * dense_cost)
        n_sweeps = min(int(min(head_start, self._budget.left) / sweep_cost) + 1, most)
        costs = np.full(len(members), penalty)
        self._has_margin = self._lacks_only_its_proof()
        if self._has_margin:
            costs *= 1 + _MARGIN * (2 * self.weights.round() - 1)
            tolerance, follows = _MARGIN / 4, 0
        self._multipliers *= penalty
        converged, n_sweeps = descend(
            blocks,
            self.weights,
            costs,
            BOUNDS[self.form],
            tolerance * penalty,
            n_sweeps,
            self._faces,
            self._multipliers,
            accelerate=True,
        )
        self._budget.spend(n_sweeps * sweep_cost)
        self._descended += n_sweeps * sweep_cost
        self._budget.review(self.weights)
        self._update_residual()
        solved = Solved(penalty, tolerance if converged else np.inf)
        if may_go_dense and not converged:
            accuracy = min(tolerance / _DENSE_LEAD, _DENSE_ACCURACY)
            solved = self._solve_densely(members, costs, penalty, accuracy, follows)
            self._update_residual()
        self._multipliers /= solved.penalty
        return solved

    def unshrunk(self) -> np.ndarray | None:
        """Round the weights that are all but integers, and fit the rest, if they are few, freely.

        At the floor of the penalty that takes away its last trace. The rest are ties among twins.
        """
        weights, rule = self.weights.round(), self.problem.rule
        tied = np.abs(self.weights - weights) >= _NEARLY_WHOLE
        if not 0 < np.count_nonzero(tied) <= _MOST_TIED:
            return None
        weights[tied], members = self.weights[tied], self.candidates.members[self.active]
        left = self.problem.target - rule.forward(members, weights)
        gram = dense_gram(rule.columns, members[tied], len(left))
        weights[tied] += np.linalg.lstsq(gram, rule.adjoint(members[tied], left), _SINGULAR)[0]
        return np.clip(weights, *BOUNDS[self.form])

    def feasible(self, weights: np.ndarray) -> Weighted:
        """Make weights on the working set meet the constraints exactly, and drop the zeros."""
        weights = lower_to_faces(weights, self._faces)
        return self.candidates.keys[self.active[weights != 0]], weights[weights != 0]

    @property
    def _is_singular(self) -> bool:
        """Whether the groups in use are about as many as the payoffs, where pivoting fails."""
        return bool(np.count_nonzero(self.weights) > _NEAR_RANK * self.problem.recorded.sum())

    def _fresh_blocks(self, members: np.ndarray) -> Blocks:
        """Return the blocks at the present residual, built anew only if the groups have changed."""
        if self._blocks is None or self._pull is None:
            fitted = self.problem.target - self.residual
            return build_blocks(self.problem.rule.columns, members, self.residual, fitted)
        self._blocks.state[:] = 0
        return self._blocks._replace(pull=self._pull)

    def _costs(self, blocks: Blocks) -> tuple[float, float]:
        """Return the operations of one sweep, and of a dense solve."""
        n = len(self.active)
        dense = _interior_cost(n) / (1 if self.form == "simplicial" else _PIVOTING_SAVES)
        return 2 * (len(blocks.rows) + _SWEEP_PER_GROUP * n + 1), dense

    def _lacks_only_its_proof(self) -> bool:
        """Tell whether GLOC's weights round to an exact fit, and have not moved off an earlier one.

        The proof is a dual point that meets a set of inequalities. Charging present groups more
        and absent ones less meets them with a margin (strict complementarity), so a loose solve is
        enough. If no such margin exists the weights move off, and the plain solve takes over.
        """
        if self.form != "simplicial" or not self._margins_left:
            return False
        whole, keys = self.weights.round(), self.candidates.keys[self.active]
        exact = self.is_nearly_whole and self.problem.fits_exactly(keys, whole)
        before, self._exact_fit = self._exact_fit, keys[whole > 0] if exact else None
        if before is not None and not (exact and np.array_equal(before, keys[whole > 0])):
            self._margins_left = 0
            return False
        self._margins_left -= exact
        return exact

    def _solve_densely(
        self,
        members: np.ndarray,
        costs: np.ndarray,
        penalty: float,
        accuracy: float,
        follows: float,
    ) -> Solved:
        rule, sign = self.problem.rule, np.ones(len(members))
        may_pivot, cost = (
            self.form != "simplicial" and not self._is_singular,
            _interior_cost(len(members)),
        )
        if not self._budget.spend_if_left(cost / (_PIVOTING_SAVES if may_pivot else 1)):
            return Solved(penalty, np.inf)
        pull = rule.adjoint(members, self.residual)
        gram = dense_gram(rule.columns, members, len(self.residual))
        if self.form == "signed":
            # Each weight keeps to one side of zero. The next pass can turn it round.
            sign[np.where(self.weights == 0, pull, self.weights) < 0] = -1
            gram *= np.outer(sign, sign)
        quadratic = gram, costs - sign * pull, sign * self.weights
        faces = self._faces if self.form == "simplicial" else None
        weights = solve_by_pivoting(*quadratic, accuracy * penalty) if may_pivot else None
        if weights is None:
            if may_pivot and not self._budget.spend_if_left(cost):
                return Solved(penalty, np.inf)
            scaled = Scaled(follows, float(np.vdot(self.residual, self.residual)))
            weights, self._multipliers, penalty = solve_quadratic(
                *quadratic, faces, penalty, accuracy, scaled
            )
        self.weights = sign * weights
        return Solved(penalty, accuracy)

    def _update_residual(self) -> None:
        paid = self.problem.rule.forward(self.candidates.members[self.active], self.weights)
        self.residual = np.subtract(self.problem.target, paid, out=paid)
        self._pull = None

    def _resize(self, active: np.ndarray) -> None:
        for _ in range(longest_chain(self._all_faces)):
            needed = self._all_faces[active]
            active = union(active, needed[needed >= 0])
        if not np.array_equal(active, self.active):
            self._blocks = None
        self.weights = carry_over(self.weights, self.active, active)
        self._multipliers = carry_over(self._multipliers, self.active, active)
        self.active, self._faces = active, locate(self._all_faces[active], active)


def _interior_cost(n_groups: int) -> float:
    return n_groups**3 / 2 + _DENSE_PER_GROUP * n_groups + _DENSE_START
