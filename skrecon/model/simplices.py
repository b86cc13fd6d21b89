"""Sets of simplices as sorted arrays of integer keys.

A key numbers a simplex among all those on the players: edges first, then triangles, and so on.
Set operations on simplices of mixed dimension are then numpy's own.
"""

from functools import lru_cache
from itertools import combinations
from math import comb

import numpy as np

from skrecon._advice import compose

NO_KEYS = np.empty(0, dtype=np.int64)
#: The members and faces of up to so many simplices are looked up, in tables of 2 MB at most.
_MOST_LISTED = 40_000
#: The tables that are kept: searches and curves fit the same number of players again and again.
_TABLES_KEPT = 16


class SimplexIndex:
    """Numbers all simplices of dimension 1 to `max_dim` on `n_nodes` players, storing none.

    Within a dimension the order is colexicographic. Rows of members are ascending, and padded on
    the right with -1.
    """

    def __init__(self, n_nodes: int, max_dim: int):
        self.n_nodes, self.max_dim = n_nodes, max_dim
        counts = [self._range(dim) for dim in range(1, max_dim + 1)]
        if sum(counts) >= 2**63:
            raise ValueError(
                f"Groups of {max_dim + 1} among {n_nodes} players are too many to number. "
                + compose("Lower {max_dim}.")
            )
        self.size = sum(counts)
        #: The keys of dimension d run from ``start[d]`` to ``start[d + 1]``.
        self.start = np.cumsum([0, 0, *counts], dtype=np.int64)
        # Row p holds comb(node, p + 1). The last column is zero, so that padding adds nothing.
        self._rank = np.array(
            [
                [*(self._count(n, size) for n in range(n_nodes)), 0]
                for size in range(1, max_dim + 2)
            ],
            dtype=np.int64,
        )

    @staticmethod
    def _count(n: int, size: int) -> int:
        return comb(n, size)

    def _range(self, dim: int) -> int:
        return comb(self.n_nodes, dim + 1)

    def keys(self, members: np.ndarray) -> np.ndarray:
        """Return the key of each row of members."""
        keys = self.start[sum(column >= 0 for column in members.T) - 1]
        for place in range(members.shape[1]):
            keys += self._rank[place, members[:, place]]
        return keys

    def dims(self, keys: np.ndarray) -> np.ndarray:
        """Return the dimension of each key."""
        return np.searchsorted(self.start, keys, side="right") - 1

    def members(self, keys: np.ndarray) -> np.ndarray:
        """Return the members of each key."""
        if self.size <= _MOST_LISTED:
            return _listing(self.n_nodes, self.max_dim)[0].take(keys, axis=0)
        return self._unranked(keys)

    def _unranked(self, keys: np.ndarray) -> np.ndarray:
        dims = self.dims(keys)
        rest = keys - self.start[dims]
        members = np.empty((len(keys), self.max_dim + 1), dtype=np.int64)
        for place in range(self.max_dim, -1, -1):
            node = self._rank[place, :-1].searchsorted(rest, side="right") - 1 if place else rest
            members[:, place] = np.where(dims >= place, node, -1)
            rest = rest - self._rank[place, members[:, place]]
        return members

    def renumbered(self, keys: np.ndarray, players: np.ndarray, own: "SimplexIndex") -> np.ndarray:
        """Return the keys in the `own` index of some ascending players, or -1 if not among them."""
        place = np.full(self.n_nodes + 1, -1)
        place[players] = np.arange(len(players))
        members = self.members(keys)
        is_inside = ((place[members] >= 0) == (members >= 0)).all(axis=1)
        renumbered = np.full(len(keys), -1)
        renumbered[is_inside] = own.keys(place[members[is_inside]])
        return renumbered

    def faces(self, keys: np.ndarray) -> np.ndarray:
        """Return the key of the face opposite each member, or -1 for edges and padding."""
        if self.size <= _MOST_LISTED:
            return _listing(self.n_nodes, self.max_dim)[1].take(keys, axis=0)
        return self.faces_of(self.members(keys))

    def faces_of(self, members: np.ndarray) -> np.ndarray:
        """Do as `faces` does, for rows of members."""
        faces = np.full(members.shape, -1, dtype=np.int64)
        if self.max_dim == 1:
            return faces
        # Members before the one left out keep their place in the key, and later ones move down.
        first = self.start[sum(column >= 0 for column in members.T) - 2]
        kept = [self._rank[place, members[:, place]] for place in range(self.max_dim)]
        moved = [self._rank[place, members[:, place + 1]] for place in range(self.max_dim)]
        for place in range(self.max_dim + 1):
            face = sum([*kept[:place], *moved[place:]], first)
            faces[:, place] = np.where(members[:, max(place, 2)] >= 0, face, -1)
        return faces

    def closure(self, keys: np.ndarray) -> np.ndarray:
        """Add all faces."""
        keys = union(keys)
        for _ in range(self.max_dim - 1):
            faces = self.faces(keys)
            keys = union(keys, faces[faces >= 0])
        return keys

    def drop_unsupported(self, keys: np.ndarray) -> np.ndarray:
        """Remove the simplices that lack a face."""
        for _ in range(self.max_dim - 1):
            faces = self.faces(keys)
            keys = keys[((faces < 0) | np.isin(faces, keys)).all(axis=1)]
        return keys

    def contains_any(self, keys: np.ndarray, parts: np.ndarray) -> np.ndarray:
        """Tell which simplices are among `parts`, or have one of them inside."""
        if not len(parts) or not len(keys):
            return np.zeros(len(keys), dtype=bool)
        faces = self.faces(keys)
        distinct = np.unique(faces[faces >= 0])
        tainted = distinct[self.contains_any(distinct, parts)]
        return np.isin(keys, parts) | np.isin(faces, tainted).any(axis=1)

    def closed_by(self, keys: np.ndarray, dim: int) -> np.ndarray:
        """Return the simplices of dimension `dim` whose faces are all among `keys`."""
        if self.size <= _MOST_LISTED:
            stands = np.zeros(self.size, dtype=bool)
            stands[keys] = True
            faces = _listing(self.n_nodes, self.max_dim)[1][self.start[dim] : self.start[dim + 1]]
            rows = np.flatnonzero(stands.take(faces[:, 0]))
            return self.start[dim] + rows[stands.take(faces[rows, 1 : dim + 1]).all(axis=1)]
        faces = np.sort(keys[self.dims(keys) == dim - 1])
        rows = self.members(faces)[:, :dim]
        # Join faces that differ in their busiest member only, which keeps hubs cheap.
        by_load = np.argsort(np.bincount(rows.ravel(), minlength=self.n_nodes), kind="stable")
        rows = np.sort(np.argsort(by_load)[rows], axis=1)
        rows = rows[np.lexsort(rows.T[::-1])]
        family = np.cumsum(np.diff(rows[:, :-1], axis=0, prepend=-1).any(axis=1))
        n_later = np.searchsorted(family, family, side="right") - np.arange(len(rows)) - 1
        first = np.repeat(np.arange(len(rows)), n_later)
        second = first + 1 + ranks_within(n_later)
        joined = np.sort(by_load[np.column_stack([rows[first], rows[second, -1]])], axis=1)
        for place in range(dim + 1):
            joined = joined[among(self.keys(np.delete(joined, place, axis=1)), faces)]
        return np.sort(self.keys(joined))

    def with_closed(self, keys: np.ndarray) -> np.ndarray:
        """Add, in every dimension, the simplices whose faces are all among `keys`."""
        closed = [self.closed_by(keys, dim) for dim in range(2, self.max_dim + 1)]
        return union(keys, *closed)


@lru_cache(_TABLES_KEPT)
def _listing(n_nodes: int, max_dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the members and the faces of all simplices, by key."""
    index = SimplexIndex(n_nodes, max_dim)
    members = index._unranked(np.arange(index.size))
    return members, index.faces_of(members)


def union(*sets: np.ndarray) -> np.ndarray:
    """Return the distinct keys of some arrays, sorted. numpy's own hashes, which is far slower."""
    keys = np.sort(np.concatenate(sets, axis=None))
    return np.concatenate([keys[:1], keys[1:][keys[1:] != keys[:-1]]])


def among(keys: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    """Tell which keys are in a sorted array."""
    return locate(keys, ascending) >= 0


def ranks_within(counts: np.ndarray) -> np.ndarray:
    """Count from zero within consecutive groups of the given sizes: [2, 3] gives 0 1 0 1 2."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def locate(keys: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    """Return the position of each key in a sorted array, or -1."""
    if not len(ascending):
        return np.full(keys.shape, -1, dtype=np.int64)
    places = np.minimum(np.searchsorted(ascending, keys), len(ascending) - 1)
    return np.where(ascending[places] == keys, places, -1)


def carry_over(values: np.ndarray, old_keys: np.ndarray, new_keys: np.ndarray) -> np.ndarray:
    """Move values from one sorted set of keys to another, with zeros for the newcomers."""
    padding = np.zeros((1, *values.shape[1:]), dtype=values.dtype)
    return np.concatenate([values, padding])[locate(new_keys, old_keys)]


def group_rows(table: np.ndarray, n_groups: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Invert a padded table: `v` stands at ``(rows[e], columns[e])`` for e in ``start[v:v+2]``."""
    cells = np.flatnonzero(table >= 0)
    values = table.take(cells)
    # numpy sorts short integers by radix, in linear time.
    order = np.argsort(values.astype(np.min_scalar_type(n_groups)), kind="stable")
    start = np.append(0, np.cumsum(np.bincount(values, minlength=n_groups)))
    return start, *np.divmod(cells[order], max(table.shape[1], 1))


def pairs_in(members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the lower and the higher player of each pair that shares one of these groups."""
    places = combinations(range(members.shape[1]), 2)
    pairs = np.concatenate([members[members[:, b] >= 0][:, [a, b]] for a, b in places])
    base = int(members.max(initial=0)) + 1
    return np.divmod(np.unique(pairs @ [base, 1]), base)


def touched(members: np.ndarray, gaps: np.ndarray, paid: np.ndarray | None = None) -> np.ndarray:
    """Tell for each ``[player, round]`` whether it is a gap, or is `paid` by a group with one."""
    cells, padded = gaps.copy(), np.vstack([gaps, np.zeros_like(gaps[:1])])
    rows = np.append(gaps.any(axis=1), False)[members].any(axis=1)
    for group, own in zip(members[rows], (members if paid is None else paid)[rows], strict=True):
        cells[own[own >= 0]] |= padded[group].any(axis=0)
    return cells


def in_order(members: np.ndarray) -> np.ndarray:
    """Sort padded rows of members, and leave the padding last."""
    return np.sort(members.astype(np.uint64), axis=1).astype(np.int64)


def players_in(members: np.ndarray) -> np.ndarray:
    """Return the distinct players in padded rows of members, sorted."""
    return np.unique(members[members >= 0])


def padded_members(by_dim: list[np.ndarray]) -> np.ndarray:
    """Stack arrays of members, one for each dimension, into one array padded with -1."""
    width = max(rows.shape[1] for rows in by_dim)
    return np.concatenate(
        [np.pad(rows, ((0, 0), (0, width - rows.shape[1])), constant_values=-1) for rows in by_dim]
    )
