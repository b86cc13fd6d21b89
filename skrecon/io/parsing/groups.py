"""The groups that a file lists, on their way to a complex."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any

from skrecon._checks import Label, check_memory
from skrecon.complex import Simplex, SimplicialComplex, as_simplex

#: What a file can store for a simplex.
VALUE_NAMES = ("weight", "probability")


class Listing:
    """Players in the order of their first mention, groups, and the groups' values."""

    def __init__(self, nodes: Iterable[Label]):
        self.nodes = list(dict.fromkeys(nodes))
        self.groups: set[Simplex] = set()
        self.values: dict[str, dict[Simplex, float]] = {name: {} for name in VALUE_NAMES}

    def add(self, members: Iterable[Any], values: Mapping[str, float], where: str) -> None:
        """Add a group, and those of its values that are finite."""
        try:
            simplex = as_simplex(members)
        except ValueError as error:
            raise ValueError(f"Cannot use {where}. {error}") from error
        self.groups.add(simplex)
        for name, value in values.items():
            if abs(value) <= sys.float_info.max:
                self.values[name][simplex] = float(value)

    def to_complex(self) -> SimplicialComplex:
        """Return the groups with all their faces."""
        # Groups that are listed with their faces, as in our own files, add nothing.
        n_faces = sum(2 ** len(group) for group in self.groups if group[1:] not in self.groups)
        check_memory(150 * n_faces, "Listing the groups' faces", "Remove the largest groups.")
        return SimplicialComplex(self.groups, self.nodes)
