"""The groups that a solver may use, and the pricing of them all at once.

Reference: Lübbecke and Desrosiers, Oper. Res. 53, 1007 (2005), for pricing.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from skrecon._advice import compose
from skrecon._checks import check_memory
from skrecon.model.problem import Problem
from skrecon.model.simplices import locate

#: The peak memory for each member of each candidate, rounded up from measurements.
_BYTES_PER_MEMBER = 80


class Candidates:
    """A sorted set of free groups that holds all their free faces.

    `keys=None` takes every group.
    """

    def __init__(self, problem: Problem, keys: np.ndarray | None = None):
        index, structure = problem.index, problem.structure
        self.problem, self.exhaustive = problem, keys is None
        if keys is None:
            check_memory(
                _BYTES_PER_MEMBER * (index.max_dim + 1) * structure.count(),
                f"Checking all {structure.count():,} simplices",
                compose("Use {candidates=}.", candidates="screened"),
            )
            keys = structure.all_keys()
        self.keys = structure.free(keys)
        self.members = index.members(self.keys)
        faces = structure.faces(self.keys)
        #: Each candidate's faces, as positions among the candidates. Known faces are -1.
        self.faces = faces if len(self) == index.size else locate(faces, self.keys)

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def price(self) -> Callable[[np.ndarray], np.ndarray]:
        """The function from a residual to Φᵀ residual for every candidate."""
        return self.problem.rule.pricer(self.problem.index, self.members, self.exhaustive)


def longest_chain(faces: np.ndarray) -> int:
    """Bound the steps from a group down through its faces, from the width of `faces`."""
    return faces.shape[1] - 2


def lower_to_faces(weights: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Lower each weight to those of its faces: solvers meet that only to their tolerance."""
    for _ in range(longest_chain(faces)):
        weights = np.minimum(weights, np.append(weights, 1)[faces].min(axis=1))
    return weights
