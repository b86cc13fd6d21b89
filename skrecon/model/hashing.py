"""Keys for groups that are too many to number, such as those of 12 among 300 players."""

from math import comb

import numpy as np

from skrecon.model.simplices import SimplexIndex

#: A prime so small that 16 residues, or ranges, add up within 64 bits. Two of a million groups
#: then share a key in two fits of a million.
_MODULUS = 2**58 - 27


def index_for(n_nodes: int, max_dim: int) -> SimplexIndex:
    """Return the plain index if its numbers are large enough."""
    count = sum(comb(n_nodes, dim + 1) for dim in range(1, max_dim + 1))
    return (SimplexIndex if count < 2**63 else HashedIndex)(n_nodes, max_dim)


class HashedIndex(SimplexIndex):
    """A key is a group's number modulo a prime. The index remembers the groups that it has met.

    So keys mean nothing to a copy in another process.
    """

    def __init__(self, n_nodes: int, max_dim: int):
        super().__init__(n_nodes, max_dim)
        self._met: dict[int, list[int]] = {}

    @staticmethod
    def _count(n: int, size: int) -> int:
        return comb(n, size) % _MODULUS

    def _range(self, dim: int) -> int:
        return min(comb(self.n_nodes, dim + 1), _MODULUS)

    def keys(self, members: np.ndarray) -> np.ndarray:
        first = self.start[(members >= 0).sum(axis=1) - 1]
        ranks = self._rank[np.arange(members.shape[1]), members].sum(axis=1)
        keys, padding = first + ranks % _MODULUS, self.max_dim + 1 - members.shape[1]
        rows = np.pad(members, ((0, 0), (0, padding)), constant_values=-1)
        self._met.update(zip(keys.tolist(), rows.tolist(), strict=True))
        return keys

    def members(self, keys: np.ndarray) -> np.ndarray:
        is_hashed = np.diff(self.start)[self.dims(keys)] == _MODULUS
        members = np.empty((len(keys), self.max_dim + 1), dtype=np.int64)
        members[~is_hashed] = self._unranked(keys[~is_hashed])
        met = [self._met[key] for key in keys[is_hashed].tolist()]
        members[is_hashed] = np.reshape(met, (-1, self.max_dim + 1))
        return members

    def faces_of(self, members: np.ndarray) -> np.ndarray:
        faces = np.full(members.shape, -1, dtype=np.int64)
        for place in range(members.shape[1]):
            has = members[:, max(place, 2)] >= 0
            faces[has, place] = self.keys(np.delete(members[has], place, axis=1))
        return faces
