"""The structure: which groups may stand, given the others?"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise
from math import comb

import numpy as np

from skrecon.model.hashing import index_for
from skrecon.model.requirement import Requirement
from skrecon.model.simplices import NO_KEYS, SimplexIndex, among, union


@dataclass(frozen=True, eq=False)
class Structure:
    """The groups that a fit may use, as keys of `index`.

    Only groups of the dimensions `dims` pay. If `closed`, a group needs its faces: its subgroups
    of the next smaller size that pays. `known` groups stand, and come with their faces. `forbidden`
    ones do not, and nor does a group that needs one, or holds one of a size that is not paid.
    A group that fails the `requirement` is as good as forbidden.

    If `weighted`, a group counts by a real weight, which may be negative if `signed`. If
    `directed`, a pair may pay one member only. `model.ties` says how such weights are held.
    """

    index: SimplexIndex
    dims: tuple[int, ...]
    closed: bool = True
    known: np.ndarray = field(default_factory=NO_KEYS.copy)
    forbidden: np.ndarray = field(default_factory=NO_KEYS.copy)
    requirement: Requirement | None = None
    weighted: bool = False
    directed: bool = False
    signed: bool = False

    @property
    def is_plain(self) -> bool:
        """Whether every group that stands pays all its members in full."""
        return not (self.weighted or self.directed)

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the most that a group can count for."""
        return (-np.inf if self.signed else 0, np.inf) if self.weighted else (0, 1)

    @property
    def is_simplicial(self) -> bool:
        """Whether every group has all its subgroups, so that it can be found from its edges."""
        return self.dims == (1,) or (self.closed and len(self.dims) == self.index.max_dim)

    @property
    def is_nested(self) -> bool:
        """Whether any group needs another."""
        return self.closed and len(self.dims) > 1

    @property
    def n_faces(self) -> np.ndarray:
        """How many groups one of each dimension needs."""
        counts = np.zeros(self.index.max_dim + 1, dtype=np.int64)
        for lower, dim in self._steps:
            counts[dim] = comb(dim + 1, lower + 1)
        return counts

    @property
    def _steps(self) -> list[tuple[int, int]]:
        return list(pairwise(self.dims)) if self.closed else []

    def count(self, dim: int | None = None) -> int:
        """Count the possible groups of one dimension, or of all that pay."""
        dims = self.dims if dim is None else [dim]
        return sum(comb(self.index.n_nodes, each + 1) for each in dims)

    def among(self, players: np.ndarray) -> "Structure":
        """Return the structure of the groups among some ascending players, numbered from 0."""
        index = index_for(len(players), self.index.max_dim)
        known, forbidden = (
            self.index.renumbered(keys, players, index) for keys in (self.known, self.forbidden)
        )
        known, forbidden = known[known >= 0], forbidden[forbidden >= 0]
        requirement = self.requirement and self.requirement.part(players)
        return replace(self, index=index, known=known, forbidden=forbidden, requirement=requirement)

    def during(self, rounds: np.ndarray | slice) -> "Structure":
        """Return the structure that need meet the requirement in these rounds only."""
        if not self.requirement:
            return self
        return replace(self, requirement=self.requirement.part(slice(None), rounds))

    def all_keys(self) -> np.ndarray:
        """List every group of a size that pays."""
        return np.concatenate([np.arange(*self.index.start[dim : dim + 2]) for dim in self.dims])

    def faces_of(self, members: np.ndarray) -> np.ndarray:
        """Return the keys of the groups that each row of members needs, padded with -1."""
        if self.is_simplicial:
            return self.index.faces_of(members)
        faces = np.full((len(members), self.n_faces.max()), -1, dtype=np.int64)
        for lower, dim in self._steps:
            rows = (members >= 0).sum(axis=1) == dim + 1
            for place, part in enumerate(combinations(range(dim + 1), lower + 1)):
                faces[rows, place] = self.index.keys(members[rows][:, part])
        return faces

    def faces(self, keys: np.ndarray) -> np.ndarray:
        """Do as `faces_of` does, for keys."""
        if self.is_simplicial:
            return self.index.faces(keys)
        return self.faces_of(self.index.members(keys))

    def with_faces(self, keys: np.ndarray) -> np.ndarray:
        """Add all that these groups need."""
        keys = union(keys)
        for _ in self.dims[1:]:
            faces = self.faces(keys)
            keys = union(keys, faces[faces >= 0])
        return keys

    def complete(self, keys: np.ndarray) -> np.ndarray:
        """Add the known groups, and drop those that lack a face."""
        keys = union(keys, self.known)
        for _ in self.dims[1:]:
            faces = self.faces(keys)
            keys = keys[((faces < 0) | among(faces, keys)).all(axis=1)]
        return keys

    def settle(self, keys: np.ndarray, additive: Sequence[int]) -> np.ndarray:
        """Do as `complete`, but leave out groups of the dimensions that pay as their faces do."""
        if not len(additive) or not self.closed:
            return self.complete(keys)
        # Such a group's weight stands for its faces, which may have lost their own to it.
        faces = self.with_faces(keys[np.isin(self.index.dims(keys), additive)])
        keys = self.complete(union(keys, faces))
        # A group of another dimension still vouches for its faces.
        return self.complete(self.with_faces(keys[~np.isin(self.index.dims(keys), additive)]))

    def free(self, keys: np.ndarray) -> np.ndarray:
        """Keep the groups that are neither known nor ruled out."""
        if len(self.known):
            keys = keys[~np.isin(keys, self.known)]
        if self.requirement:
            needed = self.with_faces(keys)
            failing = needed[~self.requirement.is_met(self.index.members(needed))]
            fails = (
                self.index.contains_any(keys, failing) if self.is_nested else among(keys, failing)
            )
            keys = keys[~fails]
        if not len(self.forbidden):
            return keys
        spreads = self.closed | ~np.isin(self.index.dims(self.forbidden), self.dims)
        ruled_out = self.index.contains_any(keys, self.forbidden[spreads])
        return keys[~(ruled_out | np.isin(keys, self.forbidden))]

    def admits(self, groups: np.ndarray) -> np.ndarray:
        """Tell which rows of members, in any order, are not ruled out. None has faces."""
        if len(self.forbidden):
            keys = self.index.keys(np.sort(groups, axis=1))
            return np.isin(keys, self.free(keys))
        return self.requirement.is_met(groups) if self.requirement else np.ones(len(groups), bool)

    def with_cliques(self, keys: np.ndarray) -> np.ndarray:
        """Add the free groups whose subgroups one smaller are all among these keys or known."""
        keys = self.index.with_closed(union(keys, self.known))
        return self.free(keys[among(self.index.dims(keys), np.array(self.dims))])
