"""The groups that a file lists on their way to a structure, and a structure on its way out."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

from skrecon._advice import phrase
from skrecon._checks import Label, as_label, check_memory
from skrecon.complex import SimplicialComplex
from skrecon.game_records import games_from_record
from skrecon.games import is_extended
from skrecon.groups import MAX_GROUP_SIZE, GroupSet, Simplex, as_group
from skrecon.hypergraph import Hypergraph
from skrecon.tie_sets import TieSet

#: What a file can store for a simplex.
VALUE_NAMES = ("weight", "standard_error", "probability")


class Entry(NamedTuple):
    """A group, with its values. A pair that has a direction is its source and then its target."""

    members: tuple[Label, ...]
    values: Mapping[str, float]


def has_all_faces(groups: Iterable[Simplex]) -> bool:
    """Tell whether these groups make up a complex."""
    listed = set(groups)
    faces = (combinations(group, len(group) - 1) for group in listed if len(group) > 2)
    return all(map(listed.issuperset, faces))


class Listing:
    """Players in the order of their first mention, groups, and the groups' values."""

    def __init__(self, nodes: Iterable[Label]):
        self.nodes = list(dict.fromkeys(nodes))
        self.groups: set[Simplex] = set()
        self.values: dict[str, dict[Simplex, float]] = {name: {} for name in VALUE_NAMES}
        #: Whether the file says that its groups stand without their faces.
        self.is_open = False
        #: Whether it says that each pair goes from its first player to its second.
        self.is_directed = False
        self._arcs: dict[tuple[Simplex, Label], float] = {}
        self._too_large = ""

    def add(self, members: Iterable[Any], values: Mapping[str, float], where: str) -> None:
        """Add a group, and those of its values that are finite."""
        members = tuple(members)
        try:
            simplex = as_group(members)
        except ValueError as error:
            raise ValueError(f"Cannot use {where}. {error}") from error
        self.groups.add(simplex)
        if len(simplex) > MAX_GROUP_SIZE:
            self._too_large = f"{where}, which has {len(simplex)} players"
        finite = {name: float(v) for name, v in values.items() if abs(v) <= sys.float_info.max}
        weight = finite.get("weight", 1.0)
        if len(simplex) == 2:
            self._arcs[simplex, as_label(members[1])] = weight
        # A pair has the values of its stronger direction, as in an estimator's weights_.
        if not self.is_directed or abs(weight) >= abs(self.values["weight"].get(simplex, 0)):
            for name, value in finite.items():
                self.values[name][simplex] = value

    def to_complex(self) -> SimplicialComplex:
        """Return the groups with all their faces."""
        if self._too_large:
            raise ValueError(
                f"Cannot list the faces of {self._too_large}: a simplex has at most "
                f"{MAX_GROUP_SIZE}. Remove it" + phrase(", or use read_hypergraph.", ".")
            )
        # Groups that are listed with their faces, as in our own files, add nothing.
        n_faces = sum(2 ** len(group) for group in self.groups if group[1:] not in self.groups)
        check_memory(150 * n_faces, "Listing the groups' faces", "Remove the largest groups.")
        return SimplicialComplex(self.groups, self.nodes)

    def to_hypergraph(self) -> Hypergraph:
        """Return the groups as they are listed."""
        return Hypergraph(self.groups, self.nodes)

    def to_structure(self) -> SimplicialComplex | Hypergraph:
        """Return whichever the file says that it holds."""
        return self.to_hypergraph() if self.is_open else self.to_complex()

    def to_ties(self, directed: bool = False) -> TieSet:
        """Return the groups with their weights. With `directed`, the order of any pair counts."""
        directed |= self.is_directed
        mutual = (group for group in self.groups if len(group) > (2 if directed else 1))
        weights = {(g, member): self.values["weight"].get(g, 1.0) for g in mutual for member in g}
        weights |= self._arcs if directed else {}
        is_complex = has_all_faces(self.groups)
        structure = self.to_complex() if is_complex else self.to_hypergraph()
        return TieSet(structure, {t: w for t, w in weights.items() if w}, directed)


@dataclass(frozen=True)
class Result:
    """What `write_complex` hands to a format."""

    structure: GroupSet
    #: One for each group, or for each direction of a pair.
    entries: Sequence[Entry]
    #: Those of `VALUE_NAMES` that are known.
    names: Sequence[str]
    is_directed: bool
    #: How it was found, if an estimator found it.
    metadata: Mapping[str, Any]

    @property
    def is_closed(self) -> bool:
        """Whether every group has its faces."""
        return has_all_faces(self.structure.groups())

    @property
    def version(self) -> int:
        """The lowest version of the formats that can hold it. Version 1 holds only complexes."""
        if self.is_directed or "standard_error" in self.names:
            return 3
        return 1 if self.is_closed else 2

    @property
    def version_with_game(self) -> int:
        """The same, for a format that records the game too."""
        record = self.metadata.get("game")
        return 3 if record and is_extended(games_from_record(record)) else self.version
