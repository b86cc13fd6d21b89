"""The simplicial complex: who interacts with whom."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations
from typing import Any

from skrecon._checks import check_integer, import_extra
from skrecon.groups import MAX_GROUP_SIZE, GroupSet, Simplex, as_group

__all__ = ["MAX_GROUP_SIZE", "Simplex", "SimplicialComplex", "as_simplex", "count_simplices"]


def as_simplex(players: Any) -> Simplex:
    """Return a group of players, small enough to list its faces, as a sorted tuple of labels."""
    simplex = as_group(players)
    if not 1 <= len(simplex) <= MAX_GROUP_SIZE:
        raise ValueError(f"A simplex has 1 to {MAX_GROUP_SIZE} players; got {len(simplex)}.")
    return simplex


class SimplicialComplex(GroupSet):
    """An immutable set of groups that holds every subgroup of its groups.

    Parameters
    ----------
    simplices : iterable of iterables of labels
        The groups. Missing faces are added. Labels are integers or strings.
    nodes : iterable of labels, optional
        All players, isolated ones too. By default, those in `simplices`, sorted.

    Examples
    --------
    >>> friends = SimplicialComplex([("b", "a", "c")], nodes="a b c d".split())
    >>> friends
    SimplicialComplex(4 nodes, 3 edges, 1 triangle)
    >>> friends.simplices(1)
    [('a', 'b'), ('a', 'c'), ('b', 'c')]
    """

    __slots__ = ()

    def __init__(self, simplices: Iterable[Iterable[Any]], nodes: Iterable[Any] | None = None):
        given = {as_simplex(simplex) for simplex in simplices}
        for size in range(max(map(len, given), default=0), 2, -1):
            tops = [simplex for simplex in given if len(simplex) == size]
            given.update(face for top in tops for face in combinations(top, size - 1))
        self._store(given, nodes)

    def closure(self) -> SimplicialComplex:
        """Return the complex itself, which has all its faces."""
        return self

    def simplices(self, dim: int | None = None) -> list[Simplex]:
        """List the simplices of one dimension, or by default all from edges up.

        Each is a sorted tuple of labels.
        """
        return self.groups(None if dim is None else check_integer("dim", dim, 0) + 1)

    def to_xgi(self) -> Any:
        """Return the complex as an ``xgi.SimplicialComplex``."""
        result = import_extra("xgi", "xgi").SimplicialComplex()
        result.add_nodes_from(self._nodes)
        # The bulk method guesses the format, and takes a pair of strings for (members, id).
        for simplex in self.simplices():
            result.add_simplex(simplex)
        return result

    def __repr__(self) -> str:
        counts = (count_simplices(len(level), dim) for dim, level in enumerate(self._by_dim))
        return f"SimplicialComplex({', '.join(counts)})"


def count_simplices(count: int, dim: int) -> str:
    """Put a count of simplices into words, such as "3 edges"."""
    names = [("node", "nodes"), ("edge", "edges"), ("triangle", "triangles")]
    names += [("tetrahedron", "tetrahedra")]
    one, many = names[dim] if dim < len(names) else (f"{dim}-simplex", f"{dim}-simplices")
    return f"{count} {one if count == 1 else many}"
