"""The paper's recipe for turning timed contacts into a complex."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from skrecon._advice import compose
from skrecon._checks import check_integer, check_number, label_order
from skrecon.complex import SimplicialComplex
from skrecon.exceptions import DataWarning, warn
from skrecon.io.contacts import read_contacts
from skrecon.io.files import PathLike
from skrecon.model.simplices import SimplexIndex, locate


def contact_complex(
    source: PathLike | pd.DataFrame,
    zeta: float,
    *,
    window: float = 300,
    max_dim: int = 2,
    columns: Sequence[Any] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> SimplicialComplex:
    """Build the complex of the people who meet often, and of the groups that meet together.

    Pairs with more than `zeta` records are edges, and only their largest connected component is
    kept. A clique of those edges is a simplex if all its edges occur in one window of time.

    Parameters
    ----------
    source : path or DataFrame
        A row for each contact. Without a header, its first columns are the time and the two people.
    zeta : float
        A pair needs more records than this to be an edge.
    window : float, default 300
        A contact at time ``t`` falls in window ``t // window``. Dates count in seconds.
    max_dim : int, default 2
        The largest dimension of a simplex.
    columns : tuple of three names, optional
        The columns of the time and of the two people, where they are not recognised. Columns
        without a header are numbered from 0.
    encoding, sheet, decimal : str, optional
        As in `skrecon.io.read_observations`.

    Returns
    -------
    SimplicialComplex

    Examples
    --------
    >>> contacts = pd.DataFrame({"t": [0, 20, 40, 900], "i": list("abac"), "j": list("bccd")})
    >>> contact_complex(contacts, zeta=0)
    SimplicialComplex(4 nodes, 4 edges, 1 triangle)
    """
    zeta = check_number("zeta", zeta, 0)
    window = check_number("window", window, 0, above=True)
    max_dim = check_integer("max_dim", max_dim, 1)
    times, people = read_contacts(source, columns, encoding, sheet, decimal)
    labels = np.array(sorted(set(people.ravel()), key=label_order), dtype=object)
    pairs = np.sort(pd.Index(labels, dtype=object).get_indexer(people.ravel()).reshape(-1, 2))
    if (alone := pairs[:, 0] == pairs[:, 1]).any():
        warn(
            f"Left out {alone.sum()} of the contacts, which join a person to themselves.",
            DataWarning,
        )
    edges, edge_of_contact, weights = np.unique(
        pairs[~alone], axis=0, return_inverse=True, return_counts=True
    )
    if not (weights > zeta).any():
        raise ValueError(
            compose(
                "No pair has more than {zeta=} records; the most is {}. Lower zeta.",
                weights.max(initial=0),
                zeta=zeta,
            )
        )
    nodes = _largest_component(edges[weights > zeta], len(labels))
    kept = (weights > zeta) & np.isin(edges[:, 0], nodes)
    windows = pd.factorize(times[~alone] // window)[0]
    occurs = sparse.csr_array((np.ones(len(windows), bool), (edge_of_contact.ravel(), windows)))
    groups = _groups(np.searchsorted(nodes, edges[kept]), occurs[kept], len(nodes), max_dim)
    return SimplicialComplex(labels[nodes[group]] for group in groups)


def _largest_component(edges: np.ndarray, n_nodes: int) -> np.ndarray:
    graph = sparse.csr_array((np.ones(len(edges)), tuple(edges.T)), shape=(n_nodes, n_nodes))
    component = connected_components(graph, directed=False)[1]
    return np.flatnonzero(component == np.bincount(component).argmax())


def _groups(
    edges: np.ndarray, occurs: sparse.csr_array, n_nodes: int, max_dim: int
) -> list[np.ndarray]:
    """List the edges, and the cliques whose edges share a column of `occurs`."""
    index = SimplexIndex(n_nodes, min(max_dim, n_nodes - 1))
    order = np.argsort(index.keys(edges))
    edge_keys, occurs = index.keys(edges[order]), occurs[order]
    groups, keys = list(edges), edge_keys
    for dim in range(2, index.max_dim + 1):
        cliques = index.closed_by(keys, dim)
        members = index.members(cliques)[:, : dim + 1]
        pairs = list(combinations(range(dim + 1), 2))
        present = [occurs[locate(index.keys(members[:, pair]), edge_keys)] for pair in pairs]
        shared = present[0]
        for windows in present[1:]:
            shared = shared.multiply(windows)
        together = shared.sum(axis=1) > 0
        groups += list(members[together])
        keys = cliques[together]
        if not len(keys):
            break
    return groups
