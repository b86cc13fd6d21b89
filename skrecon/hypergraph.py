"""Groups that stand without their faces, and the other forms in which a structure may come."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from skrecon._checks import Label, as_distinct_labels, brief, import_extra
from skrecon.adjacency import frame_labels
from skrecon.complex import SimplicialComplex
from skrecon.groups import GroupSet, as_group

#: What `as_structure` takes. NetworkX, XGI and SciPy's types are among them.
StructureLike = Any


class Hypergraph(GroupSet):
    """An immutable set of groups, to which no faces are added.

    Parameters
    ----------
    groups : iterable of iterables of labels
        The groups. Labels are integers or strings. A group of one only names a player.
    nodes : iterable of labels, optional
        All players, isolated ones too. By default, those in `groups`, sorted.

    Examples
    --------
    >>> tables = Hypergraph([(1, 2, 3, 4), (4, 5)])
    >>> tables
    Hypergraph(5 nodes, 1 pair, 1 group of 4)
    >>> tables.groups()
    [(4, 5), (1, 2, 3, 4)]
    >>> tables.closure()
    SimplicialComplex(5 nodes, 7 edges, 4 triangles, 1 tetrahedron)
    """

    __slots__ = ()

    def __init__(self, groups: Iterable[Iterable[Any]], nodes: Iterable[Any] | None = None):
        given = {as_group(group) for group in groups}
        if () in given:
            raise ValueError("A group needs at least one player; got an empty one.")
        self._store(given, nodes)

    def closure(self) -> SimplicialComplex:
        """Return the complex of these groups and all their faces."""
        return SimplicialComplex(self.groups(), self.nodes)

    def to_xgi(self) -> Any:
        """Return the hypergraph as an ``xgi.Hypergraph``."""
        result = import_extra("xgi", "xgi").Hypergraph()
        result.add_nodes_from(self.nodes)
        # The bulk method guesses the format, and takes a pair of strings for (members, id).
        for group in self.groups():
            result.add_edge(group)
        return result

    def __repr__(self) -> str:
        levels = enumerate(self._by_dim, start=1)
        counts = (count_groups(len(level), size) for size, level in levels if level or size == 1)
        return f"Hypergraph({', '.join(counts)})"


def count_groups(count: int, size: int) -> str:
    """Put a count of groups into words, such as "3 groups of 4"."""
    plural = "" if count == 1 else "s"
    name = {1: f"node{plural}", 2: f"pair{plural}"}.get(size, f"group{plural} of {size}")
    return f"{count} {name}"


def as_structure(
    value: StructureLike, name: str = "The structure", nodes: Sequence[Label] | None = None
) -> Hypergraph | SimplicialComplex:
    """Convert whatever a user may pass as a structure. No face is ever added.

    Parameters
    ----------
    value : object
        A complex or a hypergraph, ours or XGI's; a NetworkX graph; an adjacency matrix, as a data
        frame, an array or a sparse matrix; or a list, array or two-column data frame of groups.
    name : str
        What to call the value in an error.
    nodes : sequence of labels, optional
        The players, for a value that does not name them all itself (see `own_nodes`). They label an
        array's rows in order, and complete those of a list of groups.

    Returns
    -------
    SimplicialComplex or Hypergraph
        A `Hypergraph` for a hypergraph, and for a list with groups of three or more.
    """
    if isinstance(value, Hypergraph | SimplicialComplex):
        return value
    if hasattr(value, "is_directed"):
        return SimplicialComplex.from_networkx(value)
    if _is_xgi(value):
        kind = SimplicialComplex if hasattr(value, "add_simplex") else Hypergraph
        return kind.from_xgi(value)
    if hasattr(value, "columns"):
        # Rows 0, 1, 2 are positions, unless those are the players' very labels.
        is_by_label = nodes is not None and set(value.index) == set(value.columns) == set(nodes)
        if is_by_label or own_nodes(value) is not None:
            return SimplicialComplex.from_adjacency(value)
        value = _rows_of_frame(value, name)
    if hasattr(value, "tocoo") or _is_adjacency(value, nodes):
        return SimplicialComplex.from_adjacency(value, nodes)
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise ValueError(
            f"{name} must be a SimplicialComplex or a Hypergraph, such as a fitted estimator's "
            "complex_ or hypergraph_, or else a NetworkX graph, an adjacency matrix or a list of "
            f"groups; got {type(value).__name__}."
        )
    listed = Hypergraph(value)
    players = listed.nodes if nodes is None else nodes
    if strangers := set(listed.nodes).difference(players):
        raise ValueError(
            f"{name} names unknown players: {brief(strangers)}. The players are {brief(players)}."
        )
    return (Hypergraph if listed.dim > 1 else SimplicialComplex)(listed.groups(), players)


def own_nodes(value: StructureLike) -> tuple[Label, ...] | None:
    """Return the players of a value that names them all, or None for an array or a bare list."""
    if isinstance(value, GroupSet) or hasattr(value, "is_directed") or _is_xgi(value):
        return as_distinct_labels(value.nodes)
    if not hasattr(value, "columns"):
        return None
    if list(value.columns) == list(value.index) == list(range(len(value))):
        return None
    is_matrix = _is_adjacency(value.to_numpy(), None)
    return frame_labels(value) or (as_distinct_labels(value.columns) if is_matrix else None)


def _is_xgi(value: Any) -> bool:
    return hasattr(getattr(value, "edges", None), "members")


def _rows_of_frame(frame: Any, name: str) -> np.ndarray:
    if frame.shape[1] != 2 and frame_labels(frame) is None:
        raise ValueError(
            f"{name} is a data frame with the columns {brief(frame.columns)}. It must be an "
            "adjacency matrix, whose index and columns name the same players, or have just the two "
            "columns of an edge list."
        )
    return frame.to_numpy()


def _is_adjacency(value: Any, nodes: Sequence[Label] | None) -> bool:
    """Tell a square matrix from a list of n groups of n players."""
    if isinstance(value, list) and all(isinstance(row, list) for row in value):
        value = np.array(value) if all(len(row) == len(value) for row in value) else None
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "biuf":
        return False
    if value.ndim != 2 or value.shape[0] != value.shape[1]:
        return False
    value = np.asarray(value, dtype=float)
    repeats = (np.diff(np.sort(value), axis=1) == 0).any()
    if repeats or (value != np.rint(value)).any():
        return True
    is_symmetric = (value == value.T).all() and not value.diagonal().any()
    return bool(is_symmetric) and (nodes is None or len(nodes) == len(value))
