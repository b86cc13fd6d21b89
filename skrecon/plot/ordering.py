"""An order of the players in which those who share groups stand side by side."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.sparse import csgraph
from scipy.spatial.distance import pdist

from skrecon._checks import Label, label_order
from skrecon.plot.subjects import structure_of

#: Clustering with its leaves ordered takes cubic time, which is about a second for this many.
_MOST_FOR_CLUSTERING = 600


def player_order(structure: Any) -> list[Label]:
    """Order the players by connected part, the largest first, and by cluster within each.

    Parameters
    ----------
    structure : SimplicialComplex, Hypergraph or fitted estimator
        Equal structures get equal orders.

    Returns
    -------
    list
        The players' labels, for the ``order`` of `plot_adjacency`.
    """
    structure = structure_of("structure", structure)
    labels = sorted(structure.nodes, key=label_order)
    place = {label: row for row, label in enumerate(labels)}
    groups = [*structure.groups(), *((label,) for label in labels)]
    rows = [place[label] for group in groups for label in group]
    columns = np.repeat(np.arange(len(groups)), list(map(len, groups))).astype(int)
    members = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(labels), len(groups)))
    shared = members @ members.T
    parts: dict[int, list[int]] = {}
    for row, part in enumerate(csgraph.connected_components(shared, directed=False)[1]):
        parts.setdefault(part, []).append(row)
    by_size = sorted(parts.values(), key=len, reverse=True)
    return [labels[part[row]] for part in by_size for row in _within(shared[part][:, part])]


def _within(shared: sparse.csr_array) -> np.ndarray:
    """Order one connected part, given how many groups each two of its players share."""
    n_players = shared.shape[0]
    if n_players <= 2:
        return np.arange(n_players)
    if n_players > _MOST_FOR_CLUSTERING:
        return csgraph.reverse_cuthill_mckee(shared, symmetric_mode=True)
    # The root keeps a hub's many groups from outweighing whom it shares them with.
    distances = pdist(np.sqrt(shared.toarray()), "cosine").clip(0)
    return hierarchy.leaves_list(hierarchy.linkage(distances, "average", optimal_ordering=True))
