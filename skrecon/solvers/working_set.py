"""The lasso behind GLO and GLOC, solved on a growing set of simplices."""

from typing import Literal

import numpy as np

from skrecon.simplices import carry_over, locate
from skrecon.solvers.blocks import build_blocks, dense_gram
from skrecon.solvers.candidates import Candidates, lower_to_faces
from skrecon.solvers.certificate import Certificate, pass_costs_to_faces
from skrecon.solvers.descent import descend
from skrecon.solvers.interior import solve_quadratic
from skrecon.solvers.pivoting import solve_by_pivoting

Form = Literal["signed", "positive", "simplicial"]
_BOUNDS = {"signed": (-np.inf, np.inf), "positive": (0, np.inf), "simplicial": (0, 1)}

#: The largest working set that the dense interior-point method takes.
_MAX_DENSE = 3000
_MAX_SWEEPS = 3000
_MAX_DROPS = 3
_TILT = 0.1
_MAX_TILTS = 15


class WorkingSet:
    """The steps of minimising ``½‖residual‖² + penalty ‖a‖₁`` over the candidates.

    `active` holds ascending positions among the candidates, and `weights` their weights.
    """

    def __init__(self, candidates: Candidates, form: Form, active: np.ndarray, weights: np.ndarray):
        self.candidates, self.form = candidates, form
        self._operator, self._target = candidates.problem.operator, candidates.problem.target
        self._all_faces = candidates.faces if form == "simplicial" else candidates.faces[:, :0]
        self.active, self.weights = active, weights
        # In units of the penalty, so that they stay good when it changes.
        self._multipliers = np.zeros((len(active), self._all_faces.shape[1]))
        self._times_dropped = np.zeros(len(candidates), dtype=np.int8)
        self._descent_stalled = self._tilted = False
        self._tilts_left = _MAX_TILTS
        self._exact_fit: np.ndarray | None = None
        self._resize(active)
        self._update_residual()

    @property
    def is_small(self) -> bool:
        """Whether the dense interior-point method can take the working set."""
        return len(self.active) <= _MAX_DENSE

    def solve(self, penalty: float, tolerance: float, patient: bool = True) -> bool:
        """Solve on the working set alone, and tell whether that met the relative `tolerance`.

        Coordinate descent goes first. If `patient`, a dense method takes over once descent has
        used about the time that it would need.
        """
        members, n = self.candidates.members[self.active], len(self.active)
        blocks = build_blocks(self._operator, members, self.residual)
        sweeps = (n**3 / 2 + 1e5 * n + 5e7) / (len(blocks.rows) + 200 * n + 1) / 2
        if self.form != "simplicial":
            # Pivoting is cheap, and gives full accuracy at once.
            sweeps /= 40 if tolerance < 3e-3 and self.is_small else 4
        elif self._descent_stalled:
            sweeps /= 5
        self._tilted = self._should_tilt(members)
        costs = np.full(n, penalty)
        if self._tilted:
            costs *= 1 + _TILT * (2 * self.weights.round() - 1)
            tolerance = _TILT / 4
        self._multipliers *= penalty
        converged = descend(
            blocks,
            self.weights,
            costs,
            _BOUNDS[self.form],
            tolerance * penalty,
            min(int(sweeps) + 1, _MAX_SWEEPS if patient else _MAX_SWEEPS // 10),
            self._faces,
            self._multipliers,
        )
        self._update_residual()
        self._descent_stalled = patient and not converged and self.is_small
        if self._descent_stalled:
            self._solve_densely(members, costs, penalty, min(tolerance / 100, 1e-5))
            self._update_residual()
        self._multipliers /= penalty
        return converged or self._descent_stalled

    def _should_tilt(self, members: np.ndarray) -> bool:
        """Tell whether GLOC's weights round to an exact fit, so that only its proof is missing.

        That proof is a set of inequalities. Charging present simplices more and absent ones less
        meets them with room to spare, so a rough solve is enough. If no such room exists the
        weights move off, and the plain solve takes over.
        """
        if self.form != "simplicial" or not self._tilts_left:
            return False
        whole = self.weights.round()
        exact = np.abs(self.weights - whole).max(initial=0) < 1e-3 and np.allclose(
            self._operator.forward(members, whole), self._target, rtol=0, atol=1e-10
        )
        before, self._exact_fit = self._exact_fit, self.active[whole > 0] if exact else None
        if before is not None and not (exact and np.array_equal(before, self.active[whole > 0])):
            self._tilts_left = 0
            return False
        self._tilts_left -= bool(exact)
        return bool(exact)

    def _solve_densely(
        self, members: np.ndarray, costs: np.ndarray, penalty: float, accuracy: float
    ) -> None:
        pull = self._operator.adjoint(members, self.residual)
        gram, sign = dense_gram(self._operator, members), np.ones(len(members))
        if self.form == "signed":
            # Each weight keeps to one side of zero. The next pass can turn it round.
            sign[np.where(self.weights == 0, pull, self.weights) < 0] = -1
            gram *= np.outer(sign, sign)
        quadratic = gram, costs - sign * pull, sign * self.weights
        faces = self._faces if self.form == "simplicial" else None
        weights = solve_by_pivoting(*quadratic, accuracy * penalty) if faces is None else None
        if weights is None:
            weights, self._multipliers = solve_quadratic(*quadratic, faces, penalty, accuracy)
        self.weights = sign * weights

    def price(self, penalty: float) -> tuple[np.ndarray, Certificate]:
        """Return what each candidate would gain, in units of the penalty, and the dual bound."""
        scores = self.candidates.price(self.residual) / penalty
        explained = float(scores[self.active] @ self.weights)
        profit = (np.abs(scores) if self.form == "signed" else scores) - 1
        if self.form == "simplicial":
            paid, real = self._multipliers, self._faces >= 0
            profit[self.active] += np.bincount(self._faces[real], paid[real], len(paid))
            profit[self.active] -= paid.sum(axis=1)
            pass_costs_to_faces(profit, self._all_faces)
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
        # Drop what is far from being used, but only a few times each, which rules out cycling.
        idle = (np.abs(self.weights) < 1e-4) & (profit[self.active] < -0.02)
        room = max(10 * len(self.residual), int(np.count_nonzero(self.weights[~idle])) // 2)
        idle &= self._times_dropped[self.active] < _MAX_DROPS
        idle &= np.count_nonzero(idle) > 0.15 * len(idle) and not self._tilted
        self._times_dropped[self.active[idle]] += 1
        staying = self.active[~idle]
        if len(entering) > room:
            entering = entering[np.argpartition(gain[entering], -room)[-room:]]
        self._resize(np.union1d(staying, entering))
        self._update_residual()
        return float(gain.max(initial=0))

    def feasible(self, weights: np.ndarray) -> np.ndarray:
        """Make weights on the working set meet the constraints exactly."""
        return lower_to_faces(weights, self._faces)

    def _update_residual(self) -> None:
        members = self.candidates.members[self.active]
        self.residual = self._target - self._operator.forward(members, self.weights)

    def _resize(self, active: np.ndarray) -> None:
        for _ in range(self._all_faces.shape[1] - 2):
            needed = self._all_faces[active]
            active = np.union1d(active, needed[needed >= 0])
        self.weights = carry_over(self.weights, self.active, active)
        self._multipliers = carry_over(self._multipliers, self.active, active)
        self.active, self._faces = active, locate(self._all_faces[active], active)
