"""Read and write complexes and hypergraphs, in whichever format."""

from collections.abc import Mapping
from math import isfinite
from typing import Any

from skrecon._advice import phrase
from skrecon._checks import brief, check_flag, check_number
from skrecon.complex import SimplicialComplex
from skrecon.groups import GroupSet, Simplex, as_group
from skrecon.hypergraph import Hypergraph
from skrecon.io.decoding import decode
from skrecon.io.files import (
    PathLike,
    as_path,
    atomic_path,
    check_suffix,
    existing_file,
    memory_errors,
    read_bytes,
)
from skrecon.io.formats import (
    STRUCTURE_WRITERS,
    Content,
    listed_groups,
    netcdf,
    read_content,
)
from skrecon.io.formats.adjacency import read_matrix
from skrecon.io.formats.hif import read_hif
from skrecon.io.parsing.arrays import Arrays
from skrecon.io.parsing.groups import VALUE_NAMES, Entry, Listing, Result
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.selection import Where, check_where
from skrecon.io.parsing.tables import Grid, Table
from skrecon.io.provenance import describe_fit
from skrecon.tie_sets import TieSet

#: The values of a face that is in a structure of ties only for a larger group's sake.
_NO_TIE = {"weight": 0.0}


def write_complex(
    complex: SimplicialComplex | Hypergraph | Any,
    path: PathLike,
    *,
    weights: Mapping[Any, float] | None = None,
    probabilities: Mapping[Any, float] | None = None,
) -> None:
    """Write a complex or a hypergraph to a file, which is replaced only once the new one is whole.

    Parameters
    ----------
    complex : SimplicialComplex, Hypergraph, TieSet or fitted estimator
        An estimator gives the groups that pay, its ``weights_`` and any ``probabilities_``. HIF
        also records its game, its method and parameters, skrecon's version, and its doubts.
        Of ``ties_``, the weights, standard errors and directions are kept.
    path : path
        Ends in ``.json`` for the Hypergraph Interchange Format (HIF), in ``.csv``, or in
        ``.graphml`` for the links between those who share a group.
    weights, probabilities : dict, optional
        ``{group: value}``, in place of an estimator's weights and ties. Only the values of the
        groups that are in the structure are stored.
    """
    path = as_path(path)
    suffix = check_suffix(path, STRUCTURE_WRITERS, "a complex")
    structure = complex.structure if isinstance(complex, TieSet) else complex
    metadata, (ties, is_directed) = {}, _ties_of(complex) if weights is None else (None, False)
    if name := next((each for each in ("hypergraph_", "complex_") if hasattr(complex, each)), None):
        if weights is None:
            weights = getattr(complex, "weights_", None)
        if probabilities is None:
            probabilities = getattr(complex, "probabilities_", None)
        structure, metadata = getattr(complex, name), describe_fit(complex)
    if not isinstance(structure, GroupSet):
        raise ValueError(
            "Expected a SimplicialComplex, a Hypergraph or a fitted estimator; got "
            f"{type(structure).__name__}. Call fit first, or build a SimplicialComplex."
        )
    given = {"weight": weights, "probability": probabilities}
    values = {
        name: _checked(name, each, structure) for name, each in given.items() if each is not None
    }
    entries = [
        Entry(members, {n: each[group] for n, each in values.items() if group in each} | {**own})
        for group in structure.groups()
        for members, own in ([(group, {})] if ties is None else ties.get(group, [(group, _NO_TIE)]))
    ]
    known = set(values).union(*(entry.values for entry in entries))
    result = Result(
        structure, entries, [n for n in VALUE_NAMES if n in known], is_directed, metadata
    )
    with atomic_path(path) as scratch:
        STRUCTURE_WRITERS[suffix](result, scratch)


def _ties_of(source: Any) -> tuple[dict[Simplex, list[Entry]] | None, bool]:
    """Return each group's entries if the source has ties, and whether they are directed."""
    if isinstance(source, TieSet):
        is_directed = source.directed
        rows: list[dict[str, Any]] = [
            {"group": group, "target": member, "weight": weight}
            for (group, member), weight in source.weights.items()
        ]
    elif hasattr(source, "ties_"):
        is_directed = "target" in source.ties_
        rows = source.ties_[source.ties_["selected"]].to_dict("records")
    else:
        return None, False
    ties: dict[Simplex, dict[tuple[Any, ...], Entry]] = {}
    for row in rows:
        members = group = row["group"]
        if is_directed and len(group) == 2 and row["target"] == group[0]:
            members = group[::-1]
        values = {name: row[name] for name in VALUE_NAMES if isfinite(row.get(name, float("nan")))}
        ties.setdefault(group, {})[members] = Entry(members, values)
    return {group: list(each.values()) for group, each in ties.items()}, is_directed


def _checked(name: str, values: Any, structure: GroupSet) -> dict[Simplex, float]:
    if not isinstance(values, Mapping):
        raise ValueError(f"Give each {name} as {{simplex: value}}; got {type(values).__name__}.")
    checked = {
        as_group(group): check_number(f"The {name} of {group}", value)
        for group, value in values.items()
    }
    if strangers := set().union(*checked).difference(structure.nodes):
        raise ValueError(
            f"There is a {name} for players that are not in the complex: {brief(strangers)}. "
            "Use the complex's own labels."
        )
    return checked


def read_complex(
    path: PathLike,
    *,
    where: Where | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> SimplicialComplex:
    """Read a complex from HIF, GraphML, an adjacency matrix or a list of edges or groups.

    Missing faces are added, so an undirected hypergraph gives the complex that it spans. In other
    programs' files, a weight of 0 means that there is no such group.

    Parameters
    ----------
    path : path
        HIF if the name has ``.json`` or ``.hif`` in it, and otherwise told from the content.
        A list has no header, or its players under ``node_1, node_2, ...``, ``i, j, k`` or
        ``source, target``.
    where, sheet, encoding, decimal : optional
        For a table, as in `read_observations`.

    Returns
    -------
    SimplicialComplex
    """
    return read_listing(path, where, sheet, encoding, decimal).to_complex()


def read_hypergraph(path: PathLike, **options: Any) -> Hypergraph:
    """Read a file's groups as they are listed, without adding faces.

    Parameters
    ----------
    path, **options
        As in `read_complex`.

    Returns
    -------
    Hypergraph
    """
    return read_listing(path, **options).to_hypergraph()


def read_structure(path: PathLike, **options: Any) -> SimplicialComplex | Hypergraph:
    """Read a hypergraph if the file says that it holds one, and otherwise a complex.

    HIF says so with its network-type, and a table if `write_complex` wrote open groups to it.
    The arguments are those of `read_complex`.
    """
    return read_listing(path, **options).to_structure()


def read_ties(path: PathLike, *, directed: bool = False, **options: Any) -> TieSet:
    """Read a file's groups as they are listed, with their weights, signs and directions.

    Parameters
    ----------
    path, **options
        As in `read_complex`.
    directed : bool, default False
        Whether a listed pair goes from its first player to its second, and a matrix's entry from
        its row to its column. It does in any case where the file says so, or where a matrix is
        neither symmetric nor triangular.

    Returns
    -------
    TieSet
    """
    listing = read_listing(path, **options, keeps_ties=True)
    return listing.to_ties(check_flag("directed", directed))


def read_groups(path: PathLike, **options: Any) -> list[Simplex]:
    """Read the groups of two or more that a complex's file lists, without adding their faces.

    That is what ``forbidden`` needs: ruling out a triangle says nothing against its edges.
    The arguments are those of `read_complex`.
    """
    return sorted((g for g in read_listing(path, **options).groups if len(g) > 1), key=str)


def read_weights(path: PathLike, **options: Any) -> dict[Simplex, float]:
    """Read the weights that are stored with a complex.

    Parameters
    ----------
    path, **options
        As in `read_complex`.

    Returns
    -------
    dict
        ``{simplex: weight}``, which is empty if the file has none.
    """
    return read_listing(path, **options).values["weight"]


def read_probabilities(path: PathLike, **options: Any) -> dict[Simplex, float]:
    """Read ``{simplex: probability}`` from a complex's file, as `read_weights` reads weights."""
    return read_listing(path, **options).values["probability"]


@memory_errors()
def read_listing(
    source: PathLike,
    where: Where | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    keeps_ties: bool = False,
) -> Listing:
    """Read a file of a structure, before it is known what the caller makes of its groups."""
    path = existing_file(source)
    request = Request(
        where=check_where(where),
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        keeps_ties=keeps_ties,
    )
    data = read_bytes(path)
    if netcdf.recognises(data):
        raise ValueError(
            f"{path} is netCDF, which holds observations. "
            + phrase(
                "Use read_observations(path).true_complex.", "Give a complex, as .json or .csv."
            )
        )
    content: Content
    if {".json", ".hif"} & {each.lower() for each in path.suffixes} or data.lstrip(
        b"\xef\xbb\xbf \r\n"
    ).startswith(b"{"):
        content = read_hif(decode(data, path, encoding), path, keeps_ties)
    else:
        content = read_content(data, path, request)
    if isinstance(content, Grid | Table):
        return listed_groups(content, request)
    if request.where:
        raise ValueError(f"where selects the rows of a table, and {path} is none. Leave it out.")
    if isinstance(content, Arrays):
        return read_matrix(content.matrix(sheet), content.source, keeps_ties)
    assert isinstance(content, Listing)
    return content
