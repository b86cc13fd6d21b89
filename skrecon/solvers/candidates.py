"""The simplices that a solver may use, and the pricing of them all at once."""

from functools import cached_property

import numpy as np

from skrecon._checks import check_memory
from skrecon.simplices import locate
from skrecon.solvers.problem import Problem

#: The most entries in a temporary array.
BLOCK_ENTRIES = 4_000_000


class Candidates:
    """A sorted set of free simplices that holds all their free faces.

    `keys=None` takes every simplex.
    """

    def __init__(self, problem: Problem, keys: np.ndarray | None = None):
        index = problem.index
        self.problem, self.exhaustive = problem, keys is None
        if keys is None:
            check_memory(
                80 * (index.max_dim + 1) * index.size,
                f"Checking all {index.size:,} simplices",
                'Use candidates="screened".',
            )
            keys = np.arange(index.size)
        self.keys = problem.free(keys)
        self.members = index.members(self.keys)
        self._face_keys = index.faces_of(self.members)
        #: Each candidate's faces, as positions among the candidates. Known faces are -1.
        self.faces = (
            self._face_keys if len(self) == index.size else locate(self._face_keys, self.keys)
        )

    def __len__(self) -> int:
        return len(self.keys)

    def price(self, residual: np.ndarray) -> np.ndarray:
        """Return Φᵀ residual for every candidate."""
        operator = self.problem.operator
        if not self.exhaustive:
            return operator.adjoint(self.members, residual)
        scores = []
        for faces, entries in self._shares_by_dim:
            step = max(1, BLOCK_ENTRIES // residual.shape[1])
            blocks = (faces[first : first + step] for first in range(0, len(faces), step))
            shares = np.hstack([operator.adjoint_by_face(block, residual) for block in blocks])
            scores.append(shares.take(entries).sum(axis=0))
        return np.concatenate(scores) if scores else np.empty(0)

    @cached_property
    def _shares_by_dim(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each dimension: all faces, and where the members' shares lie in [player, face]."""
        index, plans = self.problem.index, []
        dims = index.dims(self.keys)
        for dim in np.unique(dims):
            members = self.members[dims == dim, : dim + 1]
            if dim == 1:
                faces, opposite = np.arange(index.n_nodes)[:, None], members[:, ::-1]
            else:
                faces = index.members(np.arange(*index.start[dim - 1 : dim + 1]))[:, :dim]
                opposite = self._face_keys[dims == dim, : dim + 1] - index.start[dim - 1]
            plans.append((faces, np.ascontiguousarray((members * len(faces) + opposite).T)))
        return plans


def lower_to_faces(weights: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Lower each weight to those of its faces: solvers meet that only to their tolerance."""
    for _ in range(faces.shape[1] - 2):
        weights = np.minimum(weights, np.append(weights, 1)[faces].min(axis=1))
    return weights
