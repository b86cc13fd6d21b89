"""The duality gap. The manual's page on methods derives it.

Reference: Boyd and Vandenberghe, Convex Optimization (2004), chapter 5.
"""

from dataclasses import dataclass

import numpy as np

from skrecon.model.compiling import kernel
from skrecon.model.simplices import carry_over, union

#: Payers share faces, so they take turns. Further rounds hardly tighten the bound.
_SHARING_ROUNDS = 4


@dataclass(frozen=True)
class Certificate:
    """A dual point, ``shrink * residual / penalty``, that bounds the optimum from below."""

    penalty: float
    shrink: float
    residual_norm: float
    #: The dual's bound on ‖a‖₁, over all feasible weights that predict what these do.
    least_l1: float

    def lower_bound(self, alpha: float) -> float:
        """Bound the least ``alpha ‖a‖₁ + ‖residual‖₂``."""
        dual_norm = alpha * self.shrink * self.residual_norm / self.penalty
        return (alpha * self.least_l1 + dual_norm * self.residual_norm) / max(1, dual_norm)


def pass_costs_to_faces(
    profit: np.ndarray, faces: np.ndarray, payers: np.ndarray, paid: np.ndarray
) -> None:
    """Let each profitable simplex pay for its unprofitable faces, in place.

    Under GLOC's constraints a simplex cannot rise without its faces. Each payment is a Lagrange
    multiplier, so any choice gives a valid bound; sharing evenly gives a tight one. The ascending
    `payers` have `paid` already, and share anew.
    """
    everyone = union(np.flatnonzero(profit > 0), payers)
    _share(profit, faces, everyone[::-1].copy(), carry_over(paid, payers, everyone)[::-1].copy())


@kernel
def _share(profit: np.ndarray, faces: np.ndarray, payers: np.ndarray, paid: np.ndarray) -> None:
    for turn in range(_SHARING_ROUNDS * len(payers)):
        p = np.uint64(turn % len(payers))
        s = np.uint64(payers[p])
        # Take back what was paid, and note the room that each face then has.
        for place in range(faces.shape[1]):
            face = faces[s, place]
            if face >= 0:
                profit[s] += paid[p, place]
                profit[face] -= paid[p, place]
                paid[p, place] = -profit[face]
        # Fill the faces with most room down to a common level.
        level = 0.0
        for _ in range(faces.shape[1]):
            above = count = 0.0
            for place in range(faces.shape[1]):
                if paid[p, place] > level:
                    above, count = above + paid[p, place], count + 1
            if count:
                level = max(level, (above - profit[s]) / count)
        for place in range(faces.shape[1]):
            face = faces[s, place]
            if face >= 0:
                paid[p, place] = max(paid[p, place] - level, 0.0)
                profit[s] -= paid[p, place]
                profit[face] += paid[p, place]
