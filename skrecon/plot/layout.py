"""Where to draw each player."""

from typing import Any

import numpy as np

from skrecon._checks import Label, import_extra, label_order
from skrecon.complex import SimplicialComplex
from skrecon.plot.subjects import structure_of

#: Kamada and Kawai's layout spreads players best, but needs all their distances.
_MOST_FOR_DISTANCES = 300


def player_positions(complex: Any) -> dict[Label, tuple[float, float]]:
    """Lay out a complex's players, with its connected parts side by side.

    Equal complexes get equal layouts. Pass one as ``pos`` to several pictures to align them.

    Parameters
    ----------
    complex : SimplicialComplex, Hypergraph or fitted estimator
        Only who shares a group with whom counts.

    Returns
    -------
    dict
        ``{player: (x, y)}``.
    """
    nx = import_extra("networkx", "plot")
    complex = structure_of("complex", complex)
    labels = sorted(complex.nodes, key=label_order)
    # Numbers in place of labels, because the order of a set of strings differs between processes.
    edges = SimplicialComplex(complex.links(), labels).indices(1)
    graph = nx.empty_graph(len(labels))
    graph.add_edges_from(edges.tolist())
    parts = sorted(map(sorted, nx.connected_components(graph)), key=len, reverse=True)
    # Each part gets a square with an area in proportion to its players. The squares fill rows.
    width, left, top, bottom = 1.1 * len(labels) ** 0.5, 0.0, 0.0, 0.0
    positions: dict[Label, Any] = {}
    for part in parts:
        side = len(part) ** 0.5
        if left + side > width:
            left, top = 0.0, bottom
        centre = np.array([left + side / 2, top - side / 2])
        points = centre + (side - 0.6) / 2 * _spread(nx, graph, part)
        positions.update(zip([labels[v] for v in part], map(tuple, points.tolist()), strict=True))
        left, bottom = left + side, min(bottom, top - side)
    return positions


def _spread(nx: Any, graph: Any, part: list[int]) -> np.ndarray:
    """Place one connected part within the square from -1 to 1."""
    if len(part) == 1:
        return np.zeros((1, 2))
    connected = nx.empty_graph(part)
    connected.add_edges_from(graph.edges(part))
    if len(part) <= _MOST_FOR_DISTANCES:
        found = nx.kamada_kawai_layout(connected)
    else:
        found = nx.spring_layout(connected, seed=0)
    points = np.array([found[v] for v in part])
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    return points / np.abs(points).max()
