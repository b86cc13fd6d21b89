"""What a picture shows of the thing that it is given."""

from collections.abc import Mapping, Sequence
from typing import Any

from skrecon._checks import Label, check_number
from skrecon.complex import SimplicialComplex, count_simplices
from skrecon.groups import GroupSet, Simplex, as_group
from skrecon.hypergraph import as_structure, count_groups
from skrecon.tie_sets import TieSet, as_ties


def structure_of(name: str, given: Any, nodes: Sequence[Label] | None = None) -> GroupSet:
    """Return a structure, or a fitted estimator's groups: as a complex, if they are one."""
    if hasattr(given, "complex_"):
        paying = getattr(given, "hypergraph_", given.complex_)
        return given.complex_ if paying == given.complex_ else paying
    if hasattr(given, "estimators_"):
        raise ValueError(f"{name} has a structure for each stretch. Pick one with at(position).")
    if hasattr(given, "fit"):
        raise ValueError(
            f"{name} must be a SimplicialComplex, a Hypergraph or a fitted estimator; got "
            f"{type(given).__name__}. Call fit first, or pass a search's best_estimator_."
        )
    ties = ties_of(name, given)
    return ties.structure if ties else as_structure(given, name, nodes)


def ties_of(name: str, given: Any) -> TieSet | None:
    """Return the ties of a fit that has strength or direction, of a directed graph, or as given."""
    if hasattr(given, "ties_"):
        return as_ties(given.ties_, name, given.complex_.nodes)
    is_digraph = hasattr(given, "is_directed") and given.is_directed()
    return as_ties(given, name) if is_digraph or isinstance(given, TieSet) else None


def count_in(structure: GroupSet, count: int, size: int) -> str:
    """Put a count into the structure's words: "3 triangles", or "3 groups of 3"."""
    is_complex = isinstance(structure, SimplicialComplex)
    return count_simplices(count, size - 1) if is_complex else count_groups(count, size)


def shading(source: Any, probabilities: Any) -> tuple[str, dict[Simplex, float]]:
    """Return what the shades mean, and the value of each group that has one."""
    if probabilities is None:
        meaning = "probability" if hasattr(source, "probabilities_") else "weight"
        return meaning, getattr(source, "probabilities_", getattr(source, "weights_", {}))
    if not isinstance(probabilities, Mapping):
        raise ValueError(f"probabilities must be {{simplex: probability}}; got {probabilities!r}.")
    return "probability", {
        as_group(simplex): check_number(f"The probability of {simplex}", value, 0, 1)
        for simplex, value in probabilities.items()
    }
