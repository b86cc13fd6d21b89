"""The groups that a file lists on their way to a structure, and a structure on its way out."""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from skrecon._checks import Label, check_memory
from skrecon.complex import SimplicialComplex
from skrecon.game_records import games_from_record
from skrecon.games import is_extended
from skrecon.groups import MAX_GROUP_SIZE, GroupSet, Simplex, as_group
from skrecon.hypergraph import Hypergraph

#: What a file can store for a simplex.
VALUE_NAMES = ("weight", "probability")


class Listing:
    """Players in the order of their first mention, groups, and the groups' values."""

    def __init__(self, nodes: Iterable[Label]):
        self.nodes = list(dict.fromkeys(nodes))
        self.groups: set[Simplex] = set()
        self.values: dict[str, dict[Simplex, float]] = {name: {} for name in VALUE_NAMES}
        #: Whether the file says that its groups stand without their faces.
        self.is_open = False
        self._too_large = ""

    def add(self, members: Iterable[Any], values: Mapping[str, float], where: str) -> None:
        """Add a group, and those of its values that are finite."""
        try:
            simplex = as_group(members)
        except ValueError as error:
            raise ValueError(f"Cannot use {where}. {error}") from error
        self.groups.add(simplex)
        if len(simplex) > MAX_GROUP_SIZE:
            self._too_large = f"{where}, which has {len(simplex)} players"
        for name, value in values.items():
            if abs(value) <= sys.float_info.max:
                self.values[name][simplex] = float(value)

    def to_complex(self) -> SimplicialComplex:
        """Return the groups with all their faces."""
        if self._too_large:
            raise ValueError(
                f"Cannot list the faces of {self._too_large}: a simplex has at most "
                f"{MAX_GROUP_SIZE}. Remove it, or use read_hypergraph."
            )
        # Groups that are listed with their faces, as in our own files, add nothing.
        n_faces = sum(2 ** len(group) for group in self.groups if group[1:] not in self.groups)
        check_memory(150 * n_faces, "Listing the groups' faces", "Remove the largest groups.")
        return SimplicialComplex(self.groups, self.nodes)

    def to_hypergraph(self) -> Hypergraph:
        """Return the groups as they are listed."""
        return Hypergraph(self.groups, self.nodes)


@dataclass(frozen=True)
class Result:
    """What `write_complex` hands to a format."""

    structure: GroupSet
    #: For each of `VALUE_NAMES` that is known, the value of each group.
    values: Mapping[str, Mapping[Simplex, float]]
    #: How it was found, if an estimator found it.
    metadata: Mapping[str, Any]

    @property
    def is_closed(self) -> bool:
        """Whether every group has its faces."""
        groups = set(self.structure.groups())
        faces = (combinations(group, len(group) - 1) for group in groups if len(group) > 2)
        return all(map(groups.issuperset, faces))

    @property
    def version(self) -> int:
        """The lowest version of the formats that can hold it. Version 1 holds only complexes."""
        return 1 if self.is_closed else 2

    @property
    def version_with_game(self) -> int:
        """The same, for a format that records the game too."""
        record = self.metadata.get("game")
        return 3 if record and is_extended(games_from_record(record)) else self.version
