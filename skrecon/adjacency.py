"""The edges and players of adjacency matrices and NetworkX graphs."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from skrecon._advice import compose
from skrecon._checks import Label, as_distinct_labels, brief

EdgesAndNodes = tuple[list[tuple[Label, Label]], tuple[Label, ...]]


def frame_labels(frame: Any) -> tuple[Label, ...] | None:
    """Return the players of a data frame whose rows and columns both name them, or None."""
    rows, columns = ([str(label) for label in axis] for axis in (frame.index, frame.columns))
    # Compared as text: a CSV file's numbers are numbers down its side, and text along its top.
    if len(rows) == len(columns) and set(rows) == set(columns):
        return as_distinct_labels(frame.index)
    return None


def edges_of_matrix(matrix: Any, nodes: Iterable[Any] | None = None) -> EdgesAndNodes:
    """Read a data frame, array or sparse matrix. See `GroupSet.from_adjacency`."""
    arcs, labels = arcs_of_matrix(matrix, nodes)
    for edge, weight in arcs.items():
        _check_weight(edge, weight)
    place = {label: v for v, label in enumerate(labels)}
    if len({place[a] < place[b] for a, b in arcs}) > 1:
        _check_mutual(list(arcs), "Make the matrix symmetric, as with matrix + matrix.T.")
    return list(arcs), labels


def arcs_of_matrix(
    matrix: Any, nodes: Iterable[Any] | None = None
) -> tuple[dict[tuple[Label, Label], float], tuple[Label, ...]]:
    """Return ``{(row, column): entry}`` without zeros or the diagonal, and the players."""
    from scipy import sparse  # Not above: `skrecon --help` should not wait for it.

    if hasattr(matrix, "columns"):
        if nodes is not None:
            raise ValueError("A data frame names its own players, so leave nodes out.")
        matrix, nodes = _in_row_order(matrix)
    try:
        values = matrix if sparse.issparse(matrix) else np.asarray(matrix, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"An adjacency matrix must hold numbers ({error}).") from error
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise ValueError(f"An adjacency matrix must be square; its shape is {values.shape}.")
    labels = as_distinct_labels(range(values.shape[0]) if nodes is None else nodes)
    if len(labels) != values.shape[0]:
        raise ValueError(
            f"The adjacency matrix has {values.shape[0]} rows, for {len(labels)} players. "
            "Give a row for each, or a data frame that names them."
        )
    entries = sparse.coo_array(values, copy=True)
    entries.sum_duplicates()
    listed = (entries.row != entries.col) & (entries.data != 0)
    rows, columns, weights = (part[listed] for part in (entries.row, entries.col, entries.data))
    edges = [(labels[a], labels[b]) for a, b in zip(rows.tolist(), columns.tolist(), strict=True)]
    return dict(zip(edges, weights.tolist(), strict=True)), labels


def edges_of_graph(graph: Any) -> EdgesAndNodes:
    """Read a NetworkX graph. See `GroupSet.from_networkx`."""
    if not hasattr(graph, "is_directed"):
        raise ValueError(f"Expected a NetworkX graph; got {type(graph).__name__}.")
    edges = [
        (a, b)
        for a, b, weight in graph.edges(data="weight", default=1)
        if a != b and _check_weight((a, b), weight) > 0
    ]
    if graph.is_directed():
        _check_mutual(edges, "Pass graph.to_undirected().")
    return edges, as_distinct_labels(graph.nodes)


def _in_row_order(frame: Any) -> tuple[Any, tuple[Label, ...]]:
    labels = frame_labels(frame)
    if labels is not None:
        if set(frame.columns) == set(labels):
            return frame.loc[:, list(labels)], labels
        return frame.rename(columns=str).loc[:, [str(label) for label in frame.index]], labels
    if list(frame.index) == list(range(frame.shape[1])):
        return frame, as_distinct_labels(frame.columns)
    raise ValueError(
        "The rows and columns of an adjacency matrix must name the same players; the rows are "
        f"{brief(frame.index)}, and the columns {brief(frame.columns)}. If the first column holds "
        "the names, make it the index."
    )


def _check_weight(edge: tuple[Label, Label], weight: Any) -> float:
    if not isinstance(weight, Real | np.bool_) or not float(weight) >= 0:
        raise ValueError(
            f"The pair {edge} has the weight {weight!r}. Use 0 for no edge, and more for an edge."
        )
    return float(weight)


def _check_mutual(edges: list[tuple[Label, Label]], cure: str) -> None:
    listed = set(edges)
    for a, b in edges:
        if (b, a) not in listed:
            raise ValueError(
                f"{a!r} is linked to {b!r} but not {b!r} to {a!r}. "
                + compose("Play has no direction without {directed=}. {}", cure, directed=True)
            )
