"""What complexes and hypergraphs share: players, groups, and the conversions to other types."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from itertools import combinations
from typing import TYPE_CHECKING, Any, Self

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
from skrecon.adjacency import edges_of_graph, edges_of_matrix

if TYPE_CHECKING:
    import pandas as pd

    from skrecon.complex import SimplicialComplex

Simplex = tuple[Label, ...]

#: The largest group whose faces are listed: one of n players has 2**n.
MAX_GROUP_SIZE = 16
#: Labels all of one of these types need no conversion, and sort as they are.
_NATIVE = ({int}, {str})


def as_group(players: Any) -> Simplex:
    """Return a group of players as a sorted tuple of native labels."""
    if type(players) is tuple and set(map(type, players)) in _NATIVE:
        group = tuple(sorted(players))
    elif isinstance(players, str) or not isinstance(players, Iterable):
        raise ValueError(
            f"A simplex is a collection of players, such as (1, 2); got {players!r}. "
            "Pass a list of such tuples."
        )
    else:
        group = tuple(sorted(map(as_label, players), key=label_order))
    if len(set(group)) < len(group):
        raise ValueError(f"The simplex {group} repeats a player. List each member once.")
    return group


class GroupSet(ABC):
    """An immutable set of groups of players. Two are equal if their players and groups are."""

    __slots__ = ("_by_dim", "_nodes")

    @abstractmethod
    def __init__(self, groups: Iterable[Iterable[Any]], nodes: Iterable[Any] | None = None): ...

    def _store(self, groups: Collection[Simplex], nodes: Iterable[Any] | None) -> None:
        used = sorted(set().union(*groups), key=label_order)
        self._nodes = as_distinct_labels(used if nodes is None else nodes)
        if strangers := set(used).difference(self._nodes):
            raise ValueError(
                f"The simplices name players that are not in nodes: {brief(strangers)}. "
                "Add them to nodes."
            )
        rank = {label: place for place, label in enumerate(used)}
        is_mixed = set(map(type, used)) not in _NATIVE
        levels: list[list[Simplex]] = [[] for _ in range(max(map(len, groups), default=1))]
        for group in sorted(groups, key=(lambda g: [rank[v] for v in g]) if is_mixed else None):
            levels[len(group) - 1].append(group)
        self._by_dim = (tuple((label,) for label in self._nodes), *map(tuple, levels[1:]))

    @property
    def nodes(self) -> tuple[Label, ...]:
        """The players' labels."""
        return self._nodes

    @property
    def dim(self) -> int:
        """The dimension of the largest group: 0 with no edges, 2 with triangles."""
        return len(self._by_dim) - 1

    def groups(self, size: int | None = None) -> list[Simplex]:
        """List the groups of one size, or by default all from pairs up.

        Each is a sorted tuple of labels.
        """
        if size is None:
            return [group for level in self._by_dim[1:] for group in level]
        dim = check_integer("size", size, 1) - 1
        return list(self._by_dim[dim]) if dim <= self.dim else []

    def indices(self, dim: int) -> np.ndarray:
        """Return the groups of one dimension as rows of positions in `nodes`."""
        position = {label: place for place, label in enumerate(self._nodes)}
        groups = self.groups(check_integer("dim", dim, 0) + 1)
        rows = [sorted(position[label] for label in group) for group in groups]
        return np.array(rows, dtype=np.int64).reshape(-1, dim + 1)

    def links(self) -> list[Simplex]:
        """List the pairs of players who share a group."""
        pairs = (pair for group in self.groups() for pair in combinations(group, 2))
        return list(dict.fromkeys(pairs))

    def to_adjacency(self) -> pd.DataFrame:
        """Return a data frame of players by players: 1 where two share a group, otherwise 0."""
        import pandas as pd  # Not above: `skrecon --help` should not wait for it.

        matrix = np.zeros((len(self._nodes),) * 2, dtype=np.int64)
        for dim in range(1, self.dim + 1):
            members = self.indices(dim)
            matrix[members[:, :, None], members[:, None, :]] = 1
        np.fill_diagonal(matrix, 0)
        return pd.DataFrame(matrix, index=list(self._nodes), columns=list(self._nodes), copy=False)

    def to_networkx(self) -> Any:
        """Return a ``networkx.Graph`` of the players, which links those who share a group."""
        graph = import_extra("networkx", "networkx").Graph()
        graph.add_nodes_from(self._nodes)
        graph.add_edges_from(self.links())
        return graph

    @abstractmethod
    def closure(self) -> SimplicialComplex:
        """Return the complex of these groups and all their faces."""

    @abstractmethod
    def to_xgi(self) -> Any:
        """Return the structure as XGI's type of the same name."""

    @classmethod
    def from_adjacency(cls, matrix: Any, nodes: Iterable[Any] | None = None) -> Self:
        """Build the edges of an adjacency matrix. No larger group is inferred.

        Parameters
        ----------
        matrix : DataFrame, array or sparse matrix
            Square, and symmetric or triangular. An entry above 0 is an edge, and the diagonal is
            not read. A data frame's rows and columns are matched by label.
        nodes : iterable of labels, optional
            The players of an array's rows. By default 0, 1, 2 and so on.
        """
        return cls(*edges_of_matrix(matrix, nodes))

    @classmethod
    def from_networkx(cls, graph: Any) -> Self:
        """Build the edges of a NetworkX graph, without its loops and its edges of weight 0."""
        return cls(*edges_of_graph(graph))

    @classmethod
    def from_xgi(cls, network: Any) -> Self:
        """Build from an XGI simplicial complex or undirected hypergraph."""
        return cls(filter(None, network.edges.members()), network.nodes)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, GroupSet):
            return NotImplemented
        return set(self._nodes) == set(other._nodes) and self._by_dim[1:] == other._by_dim[1:]

    def __hash__(self) -> int:
        return hash((frozenset(self._nodes), self._by_dim[1:]))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.groups(), self._nodes)
