"""Which groups are sought, in the user's labels, and the `Structure` that this makes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from skrecon._advice import compose
from skrecon._checks import Label, brief, label_order
from skrecon.complex import SimplicialComplex
from skrecon.groups import GroupSet, Simplex
from skrecon.hypergraph import as_structure
from skrecon.model.hashing import index_for
from skrecon.model.simplices import SimplexIndex
from skrecon.model.structure import Structure

#: A list of groups, or any structure that `as_structure` takes.
SimplexList = Any


@dataclass(frozen=True)
class Search:
    """The groups that are sought. `known` holds the faces that its groups need."""

    dims: tuple[int, ...]
    closed: bool
    known: tuple[Simplex, ...] = ()
    forbidden: tuple[Simplex, ...] = ()
    weighted: bool = False
    directed: bool = False
    signed: bool = False

    @classmethod
    def checked(
        cls,
        dims: tuple[int, ...],
        closed: bool,
        known: SimplexList,
        forbidden: SimplexList,
        nodes: Sequence[Label],
    ) -> "Search":
        """Build it from an estimator's arguments, for these players in the dataset's order."""
        present, absent = _listed("known", known, nodes), _listed("forbidden", forbidden, nodes)
        sizes = [dim + 1 for dim in dims]
        _check_sizes(present, sizes)
        if closed:
            parts = (combinations(group, size) for group in present for size in sizes)
            present = [face for faces in parts for face in faces]
        present = list(dict.fromkeys(group for group in present if len(group) in sizes))
        implied = set(present)
        for size in {len(group) for group in absent}.difference(() if closed else sizes):
            implied.update(part for group in present for part in combinations(group, size))
        if clashes := [group for group in absent if group in implied]:
            raise ValueError(
                f"known and forbidden contradict each other: {brief(clashes)} is forbidden, yet "
                "known or a face of a known simplex. Remove it from one of them."
            )
        return cls(dims, closed, tuple(present), tuple(g for g in absent if len(g) <= sizes[-1]))

    def structure(self, labels: Sequence[Label]) -> Structure:
        """Return the structure on these players, numbered in this order."""
        index = index_for(len(labels), self.dims[-1])
        known, forbidden = (keys_of(index, each, labels) for each in (self.known, self.forbidden))
        kind = self.weighted, self.directed, self.signed
        return Structure(index, self.dims, self.closed, known, forbidden, None, *kind)


def within(name: str, given: SimplexList, nodes: Sequence[Label], own: set[Label]) -> SimplexList:
    """Keep the `known` or `forbidden` groups of one session, whose players are `own`."""
    if given is None:
        return None
    groups = _listed(name, given, nodes)
    across = [group for group in groups if 0 < len(own.intersection(group)) < len(group)]
    if across and name == "known":
        raise ValueError(
            f"known holds {brief(across)}, whose players never played in one run. Leave it out."
        )
    return [group for group in groups if own.issuperset(group)]


def keys_of(index: SimplexIndex, groups: Iterable[Simplex], labels: Sequence[Label]) -> np.ndarray:
    """Return the sorted keys of labelled groups."""
    position, width = {label: place for place, label in enumerate(labels)}, index.max_dim + 1
    rows = [sorted(position[label] for label in group) for group in groups]
    padded = np.array([row + [-1] * (width - len(row)) for row in rows], dtype=np.int64)
    return np.unique(index.keys(padded.reshape(-1, width)))


def groups_of(index: SimplexIndex, keys: np.ndarray, labels: Sequence[Label]) -> list[Simplex]:
    """Return the labelled group of each key."""
    ordered = np.array(sorted(labels, key=label_order), dtype=object)
    rank = {label: place for place, label in enumerate(ordered)}
    # The padding comes first once the rows are sorted.
    rows = np.sort(np.array([*map(rank.get, labels), -1])[index.members(keys)], axis=1)
    n_padding = np.count_nonzero(rows < 0, axis=1).tolist()
    return [tuple(row[n:]) for row, n in zip(ordered[rows].tolist(), n_padding, strict=True)]


def _check_sizes(known: list[Simplex], sizes: list[int]) -> None:
    if sizes == list(range(2, sizes[-1] + 1)):
        if too_large := [group for group in known if len(group) > sizes[-1]]:
            raise ValueError(
                compose(
                    "{known} holds {}, larger than {max_dim=} allows. Raise {max_dim}, or give "
                    "their faces.",
                    brief(too_large),
                    max_dim=sizes[-1] - 1,
                )
            )
        return
    # The faces of a known group are no fault, so that a fitted complex_ can be given back.
    paid = [group for group in known if len(group) in sizes]
    others = [group for group in known if len(group) not in sizes]
    lengths = set(map(len, others))
    faces = {part for group in paid for size in lengths for part in combinations(group, size)}
    if unpaid := [group for group in others if group not in faces]:
        raise ValueError(
            f"known holds {brief(unpaid)}, but the game pays only groups of {brief(sizes)}. "
            "List whole groups."
        )


def _listed(name: str, given: SimplexList, nodes: Sequence[Label]) -> list[Simplex]:
    if given is None:
        return []
    if name == "forbidden" and isinstance(given, SimplicialComplex) and given.dim > 1:
        raise ValueError(
            "forbidden is a SimplicialComplex, whose groups would forbid their edges too. "
            "Pass a list, such as complex.simplices(2)."
        )
    if not isinstance(given, GroupSet) and not hasattr(given, "edges"):
        if not isinstance(given, Iterable) or iter(given) is given:
            # An iterator would be empty at the second fit.
            raise ValueError(
                f"{name} must be a list of simplices, such as [(1, 2)]; got {given!r}."
            )
        if isinstance(given, list | tuple | set) and (
            singles := [each for each in given if _is_short(each)]
        ):
            raise ValueError(f"{name} holds {brief(singles)}. Give groups of at least two players.")
    groups = as_structure(given, name, nodes).groups()
    if strangers := {label for group in groups for label in group}.difference(nodes):
        raise ValueError(
            f"{name} names unknown players: {brief(strangers)}. The observations have "
            f"{brief(nodes)}."
        )
    return groups


def _is_short(group: Any) -> bool:
    return hasattr(group, "__len__") and not isinstance(group, str) and len(group) < 2
