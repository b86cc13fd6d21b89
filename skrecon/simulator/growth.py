"""The paper's growth models."""

from itertools import combinations

import numpy as np

from skrecon._advice import compose
from skrecon._checks import (
    Seed,
    as_generator,
    check_choice,
    check_integer,
    check_memory,
    check_number,
)
from skrecon.complex import SimplicialComplex
from skrecon.model.simplices import NO_KEYS, SimplexIndex

#: The players of the clique from which growth starts.
_KERNEL_SIZE = 5
#: Rejection takes constant time, but stalls where few edges are allowed.
_TRIES_BEFORE_EXACT_DRAW = 200
#: The peak memory for each edge that a new node joins.
_BYTES_PER_JOIN = 3000


def make_complex(
    model: str,
    n_nodes: int = 50,
    *,
    m_tri: int = 2,
    rho: float = 0.5,
    B: float = 2,
    max_dim: int = 2,
    random_state: Seed = None,
) -> SimplicialComplex:
    """Grow a random complex by linking each new node to both ends of existing edges.

    Parameters
    ----------
    model : {"npa", "pa", "mix"}
        How edges are drawn: uniformly, in proportion to their triangles, or as `B` says.
    n_nodes : int, default 50
        The number of players. Growth starts from a clique of ``max(5, 2 * m_tri + 1)``.
    m_tri : int, default 2
        The number of disjoint edges that each new node joins.
    rho : float, default 0.5
        The share of the graph's triangles that become simplices, and likewise of its larger
        cliques. A large simplex brings its faces, which can raise the share below it.
    B : float, default 2
        For ``"mix"``, from 0 to 2. It is ``"npa"`` at 0 and ``"pa"`` at 2/3.
    max_dim : int, default 2
        The largest dimension. It has no effect on the edges.
    random_state : int, Generator or RandomState, optional
        Fixes the result.

    Examples
    --------
    >>> len(make_complex("npa", 50, random_state=0).simplices(1))
    190
    """
    bias = {"npa": 0.0, "pa": 1.0, "mix": 1.5 * check_number("B", B, 0, 2)}
    check_choice("model", model, bias)
    m_tri = check_integer("m_tri", m_tri, 1)
    kernel_size = max(_KERNEL_SIZE, 2 * m_tri + 1)
    n_nodes = check_integer("n_nodes", n_nodes, kernel_size)
    check_number("rho", rho, 0, 1)
    max_dim = check_integer("max_dim", max_dim, 1)
    check_memory(
        _BYTES_PER_JOIN * n_nodes * m_tri,
        f"A complex of {n_nodes:,} nodes",
        compose("Lower {n_nodes}."),
    )
    index = SimplexIndex(n_nodes, max_dim)
    rng = as_generator(random_state)

    graph = _Graph(n_nodes)
    for edge in combinations(range(kernel_size), 2):
        graph.link(*edge)
    for node in range(kernel_size, n_nodes):
        partners: list[int] = []
        for _ in range(m_tri):
            partners += graph.draw_edge(bias[model], partners, rng)
        for partner in partners:
            graph.link(partner, node)

    cliques = {1: np.sort(index.keys(np.array(graph.edges)))}
    for dim in range(2, max_dim + 1):
        cliques[dim] = index.closed_by(cliques[dim - 1], dim)
    filled = NO_KEYS
    for dim in range(max_dim, 1, -1):
        free = np.setdiff1d(cliques[dim], filled)
        wanted = round(rho * len(cliques[dim])) - (len(cliques[dim]) - len(free))
        filled = index.closure(np.append(filled, rng.choice(free, max(wanted, 0), replace=False)))
    rows = index.members(np.union1d(cliques[1], filled)).tolist()
    return SimplicialComplex(([v for v in row if v >= 0] for row in rows), nodes=range(n_nodes))


class _Graph:
    """A growing graph that draws edges by their triangle counts in constant time."""

    def __init__(self, n_nodes: int):
        self.edges: list[tuple[int, int]] = []
        self._edge_to: list[dict[int, int]] = [{} for _ in range(n_nodes)]
        self._triangles: list[int] = []
        # Each edge appears once for each of its triangles.
        self._urn: list[int] = []

    def link(self, old: int, new: int) -> None:
        edge = len(self.edges)
        self.edges.append((old, new))
        self._triangles.append(0)
        for shared, side in self._edge_to[new].items():
            if shared in self._edge_to[old]:
                for each in (edge, side, self._edge_to[old][shared]):
                    self._triangles[each] += 1
                    self._urn.append(each)
        self._edge_to[old][new] = self._edge_to[new][old] = edge

    def draw_edge(self, bias: float, avoid: list[int], rng: np.random.Generator) -> tuple[int, int]:
        """Draw an edge with weight ``max(0, 1 - bias + bias * triangles / mean triangles)``."""
        mean = len(self._urn) / len(self.edges)
        for _ in range(_TRIES_BEFORE_EXACT_DRAW):
            if rng.random() >= bias:
                edge = int(rng.integers(len(self.edges)))
            else:
                edge = self._urn[rng.integers(len(self._urn))]
                # Above a bias of 1 the uniform term is negative: take it off by rejection.
                if rng.random() * bias * self._triangles[edge] < (bias - 1) * mean:
                    continue
            if not any(end in avoid for end in self.edges[edge]):
                return self.edges[edge]
        allowed = ~np.isin(self.edges, avoid).any(axis=1)
        weights = allowed * np.maximum(0, 1 - bias + bias * np.array(self._triangles) / mean)
        if not weights.any():
            weights = allowed.astype(float)
        return self.edges[rng.choice(len(weights), p=weights / weights.sum())]
