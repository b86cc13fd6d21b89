"""The simplicial complex: who interacts with whom."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations
from typing import Any

import numpy as np

from skrecon._checks import (
    Label,
    as_distinct_labels,
    as_label,
    brief,
    check_integer,
    import_extra,
    label_order,
)

Simplex = tuple[Label, ...]

# A group of n players has 2**n faces.
MAX_GROUP_SIZE = 16


def as_simplex(players: Any) -> Simplex:
    """Return a group of players as a sorted tuple of native labels."""
    if isinstance(players, str) or not isinstance(players, Iterable):
        raise ValueError(
            f"A simplex is a collection of players, such as (1, 2); got {players!r}. "
            "Pass a list of such tuples."
        )
    simplex = tuple(sorted(map(as_label, players), key=label_order))
    if len(set(simplex)) < len(simplex):
        raise ValueError(f"The simplex {simplex} repeats a player. List each member once.")
    if not 1 <= len(simplex) <= MAX_GROUP_SIZE:
        raise ValueError(f"A simplex has 1 to {MAX_GROUP_SIZE} players; got {len(simplex)}.")
    return simplex


class SimplicialComplex:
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

    __slots__ = ("_by_dim", "_nodes")

    def __init__(self, simplices: Iterable[Iterable[Any]], nodes: Iterable[Any] | None = None):
        given = [as_simplex(simplex) for simplex in simplices]
        used = {label for simplex in given for label in simplex}
        self._nodes = as_distinct_labels(sorted(used, key=label_order) if nodes is None else nodes)
        if strangers := used.difference(self._nodes):
            raise ValueError(
                f"The simplices name players that are not in nodes: {brief(strangers)}. "
                "Add them to nodes."
            )
        levels: list[set[Simplex]] = [set() for _ in range(max(map(len, given), default=1))]
        for simplex in given:
            levels[len(simplex) - 1].add(simplex)
        for dim in range(len(levels) - 1, 1, -1):
            levels[dim - 1].update(face for top in levels[dim] for face in combinations(top, dim))
        rank = {label: place for place, label in enumerate(sorted(used, key=label_order))}
        self._by_dim = (
            tuple((label,) for label in self._nodes),
            *(tuple(sorted(level, key=lambda s: [rank[v] for v in s])) for level in levels[1:]),
        )

    @property
    def nodes(self) -> tuple[Label, ...]:
        """The players' labels."""
        return self._nodes

    @property
    def dim(self) -> int:
        """The dimension of the largest simplex: 0 with no edges, 2 with triangles."""
        return len(self._by_dim) - 1

    def simplices(self, dim: int | None = None) -> list[Simplex]:
        """List the simplices of one dimension, or by default all from edges up.

        Each is a sorted tuple of labels.
        """
        if dim is None:
            return [simplex for level in self._by_dim[1:] for simplex in level]
        return list(self._by_dim[dim]) if check_integer("dim", dim, 0) <= self.dim else []

    def indices(self, dim: int) -> np.ndarray:
        """Return the simplices of one dimension as rows of positions in `nodes`."""
        position = {label: place for place, label in enumerate(self._nodes)}
        rows = [sorted(position[label] for label in simplex) for simplex in self.simplices(dim)]
        return np.array(rows, dtype=np.int64).reshape(-1, dim + 1)

    def to_networkx(self) -> Any:
        """Return the players and edges as a ``networkx.Graph``."""
        graph = import_extra("networkx", "networkx").Graph()
        graph.add_nodes_from(self._nodes)
        graph.add_edges_from(self.simplices(1))
        return graph

    def to_xgi(self) -> Any:
        """Return the complex as an ``xgi.SimplicialComplex``."""
        result = import_extra("xgi", "xgi").SimplicialComplex()
        result.add_nodes_from(self._nodes)
        # The bulk method guesses the format, and takes a pair of strings for (members, id).
        for simplex in self.simplices():
            result.add_simplex(simplex)
        return result

    @classmethod
    def from_xgi(cls, network: Any) -> SimplicialComplex:
        """Build the complex of an XGI simplicial complex or undirected hypergraph."""
        return cls(filter(None, network.edges.members()), nodes=network.nodes)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, SimplicialComplex):
            return NotImplemented
        return set(self._nodes) == set(other._nodes) and self._by_dim[1:] == other._by_dim[1:]

    def __hash__(self) -> int:
        return hash((frozenset(self._nodes), self._by_dim[1:]))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.simplices(), self._nodes)

    def __repr__(self) -> str:
        counts = (count_simplices(len(level), dim) for dim, level in enumerate(self._by_dim))
        return f"SimplicialComplex({', '.join(counts)})"


def count_simplices(count: int, dim: int) -> str:
    """Put a count of simplices into words, such as "3 edges"."""
    names = [("node", "nodes"), ("edge", "edges"), ("triangle", "triangles")]
    names += [("tetrahedron", "tetrahedra")]
    one, many = names[dim] if dim < len(names) else (f"{dim}-simplex", f"{dim}-simplices")
    return f"{count} {one if count == 1 else many}"
