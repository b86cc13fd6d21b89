"""Groups with strength or direction, and the forms in which they may come."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np

from skrecon._advice import compose
from skrecon._checks import Label, as_distinct_labels, as_label, brief
from skrecon.adjacency import arcs_of_matrix
from skrecon.groups import GroupSet, Simplex, as_group
from skrecon.hypergraph import Hypergraph, StructureLike, as_structure, own_nodes

#: A group, the one member whom it pays or None for all, and its weight.
Tie = tuple[Any, Any, Any]


@dataclass(frozen=True)
class TieSet:
    """What each group counts for in each member's payoff. `as_ties` makes one.

    Attributes
    ----------
    structure : SimplicialComplex or Hypergraph
        The groups with a tie either way.
    weights : dict
        ``{(group, member): weight}``, without zeros.
    directed : bool
        Whether the two members of a pair have weights of their own.
    """

    structure: GroupSet
    weights: Mapping[tuple[Simplex, Label], float]
    directed: bool = False

    @property
    def nodes(self) -> tuple[Label, ...]:
        """The players' labels."""
        return self.structure.nodes

    def table(self, members: np.ndarray, nodes: Sequence[Label]) -> np.ndarray:
        """Return the weights ``[group, member]`` for padded rows of positions in `nodes`."""
        table = np.zeros(members.shape)
        for weights, row in zip(table, members.tolist(), strict=True):
            players = tuple(nodes[v] for v in row if v >= 0)
            group = as_group(players)
            weights[: len(group)] = [self.weights.get((group, each), 0) for each in players]
        return table


def as_ties(
    value: StructureLike,
    name: str = "The structure",
    nodes: Sequence[Label] | None = None,
    *,
    weighted: bool = True,
    directed: bool | None = None,
) -> TieSet:
    """Read a structure with its weights and directions.

    Parameters
    ----------
    value : object
        A NetworkX graph or an XGI structure, with any ``weight``; a matrix, whose row i and column
        j is what the game with i counts for in j's payoff; ``{group: weight}``; an estimator's
        ``to_frame()``; or any other structure, whose groups then count once.
    name : str
        What to call the value in an error.
    nodes : sequence of labels, optional
        The players, for a value that does not name them all itself.
    weighted : bool, default True
        With False, every weight but 0 is read as 1.
    directed : bool, optional
        With True, a pair ``(i, j)`` in a dict pays j alone. With False, a pair that is given both
        ways must have one weight. By default the value's own form decides.

    Examples
    --------
    >>> as_ties({(1, 2): 0.5}, directed=True).weights
    {((1, 2), 2): 0.5}
    """
    ties, players, has_direction = _listed(value, name, nodes, bool(directed))
    weights: dict[tuple[Simplex, Label], float] = {}
    for members, target, weight in ties:
        group = as_group(members)
        if not isinstance(weight, Real | np.bool_) or not isfinite(weight):
            raise ValueError(f"{name} gives {group} the weight {weight!r}. Use a finite number.")
        for member in (group if target is None else [as_label(target)]) * (len(group) > 1):
            weights[group, member] = weights.get((group, member), 0) + float(weight)
    weights = {tie: weight if weighted else 1.0 for tie, weight in weights.items() if weight}
    groups = list(dict.fromkeys(group for group, _ in weights))
    uneven = [g for g in groups if len({weights.get((g, member)) for member in g}) > 1]
    if uneven and directed is False:
        raise ValueError(
            f"{name} has pairs that differ by direction: {brief(uneven)}. "
            + compose("Pass {directed=}, or give each pair one weight both ways.", directed=True)
        )
    if isinstance(players, GroupSet):
        structure = players
    else:
        structure = as_structure(Hypergraph(groups).groups(), name, players)
    is_directed = (has_direction or bool(uneven)) if directed is None else directed
    return TieSet(structure, weights, is_directed)


def _listed(
    value: Any, name: str, nodes: Sequence[Label] | None, directed: bool
) -> tuple[Iterable[Tie], Sequence[Label] | GroupSet | None, bool]:
    """Return the ties, their players or else their structure, and whether they have direction."""
    ties: list[Tie]
    if isinstance(value, TieSet):
        ties = [(group, member, weight) for (group, member), weight in value.weights.items()]
        return ties, value.structure, value.directed
    if isinstance(value, Mapping):
        ends = (g[1] if directed and len(as_group(g)) == 2 else None for g in value)
        return zip(value, ends, value.values(), strict=True), nodes, directed
    if hasattr(value, "is_directed"):
        edges, has_direction = value.edges(data="weight", default=1), value.is_directed()
        ties = [((a, b), b if has_direction else None, w) for a, b, w in edges if a != b]
        return ties, as_distinct_labels(value.nodes), has_direction
    if is_tie_table(value):
        rows = value[value["selected"]].to_dict("records")
        ties = [(row["group"], row.get("target"), row["weight"]) for row in rows]
        return ties, nodes, "target" in value
    if _is_matrix(value):
        arcs, labels = arcs_of_matrix(value, None if hasattr(value, "columns") else nodes)
        return [(arc, arc[1], weight) for arc, weight in arcs.items()], labels, False
    structure, given = as_structure(value, name, nodes), {}
    if hasattr(getattr(value, "edges", None), "members"):
        members = value.edges.members(dtype=dict)
        given = {as_group(each): value.edges[e].get("weight", 1) for e, each in members.items()}
    return [(group, None, given.get(group, 1)) for group in structure.groups()], structure, False


def is_tie_table(value: Any) -> bool:
    """Tell whether this is an estimator's ``to_frame()`` or ``ties_``."""
    return {"group", "weight", "selected"}.issubset(getattr(value, "columns", ()))


def _is_matrix(value: Any) -> bool:
    """Tell whether this is square. Groups come as tuples, or as rows of another length."""
    if isinstance(value, list):
        return bool(value) and all(
            isinstance(row, list) and len(row) == len(value) for row in value
        )
    if hasattr(value, "columns") and own_nodes(value) is not None:
        return True
    shape: Any = getattr(value, "shape", ())
    return len(shape) == 2 and shape[0] == shape[1]
