"""Read and write complexes, in whichever format."""

from collections.abc import Mapping
from typing import Any

from skrecon._checks import brief, check_number
from skrecon.complex import Simplex, SimplicialComplex, as_simplex
from skrecon.io.files import (
    PathLike,
    as_path,
    atomic_path,
    check_suffix,
    decode,
    existing_file,
    read_bytes,
)
from skrecon.io.formats import STRUCTURE_WRITERS, netcdf, read_grid
from skrecon.io.formats.hif import read_hif
from skrecon.io.formats.simplex_tables import read_simplex_table
from skrecon.io.parsing.groups import Listing
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.selection import Where, check_where


def write_complex(
    complex: SimplicialComplex | Any,
    path: PathLike,
    *,
    weights: Mapping[Any, float] | None = None,
    probabilities: Mapping[Any, float] | None = None,
) -> None:
    """Write a complex to a file, which is replaced only once the new one is whole.

    Parameters
    ----------
    complex : SimplicialComplex or fitted estimator
        An estimator gives its ``complex_``, its ``weights_`` and any ``probabilities_``.
    path : path
        Ends in ``.json`` for the Hypergraph Interchange Format (HIF), or in ``.csv``.
    weights, probabilities : dict, optional
        ``{simplex: value}``, in place of an estimator's. Only the values of the simplices that are
        in the complex are stored.
    """
    path = as_path(path)
    suffix = check_suffix(path, STRUCTURE_WRITERS, "a complex")
    if hasattr(complex, "complex_"):
        if weights is None:
            weights = getattr(complex, "weights_", None)
        if probabilities is None:
            probabilities = getattr(complex, "probabilities_", None)
        complex = complex.complex_
    if not isinstance(complex, SimplicialComplex):
        raise ValueError(
            f"Expected a SimplicialComplex or a fitted estimator; got {type(complex).__name__}. "
            "Call fit first, or build a SimplicialComplex."
        )
    given = {"weight": weights, "probability": probabilities}
    values = {
        name: _checked(name, each, complex) for name, each in given.items() if each is not None
    }
    with atomic_path(path) as scratch:
        STRUCTURE_WRITERS[suffix](complex, values, scratch)


def _checked(name: str, values: Any, complex: SimplicialComplex) -> dict[Simplex, float]:
    if not isinstance(values, Mapping):
        raise ValueError(f"Give each {name} as {{simplex: value}}; got {type(values).__name__}.")
    checked = {
        as_simplex(simplex): check_number(f"The {name} of {simplex}", value)
        for simplex, value in values.items()
    }
    if strangers := set().union(*checked).difference(complex.nodes):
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
    """Read a complex from HIF, or from a table with a row for each edge or group.

    Missing faces are added, so an undirected hypergraph gives the complex that it spans.

    Parameters
    ----------
    path : path
        HIF if the name has ``.json`` or ``.hif`` in it, and otherwise a table whose players are in
        the columns ``node_1, node_2, ...``, ``i, j, k`` or ``source, target``.
    where, sheet, encoding, decimal : optional
        For a table, as in `read_observations`.

    Returns
    -------
    SimplicialComplex
    """
    return _read_listing(path, where, sheet, encoding, decimal).to_complex()


def read_groups(path: PathLike, **options: Any) -> list[Simplex]:
    """Read the groups of two or more that a complex's file lists, without adding their faces.

    That is what ``forbidden`` needs: ruling out a triangle says nothing against its edges.
    The arguments are those of `read_complex`.
    """
    return sorted((g for g in _read_listing(path, **options).groups if len(g) > 1), key=str)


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
    return _read_listing(path, **options).values["weight"]


def read_probabilities(path: PathLike, **options: Any) -> dict[Simplex, float]:
    """Read ``{simplex: probability}`` from a complex's file, as `read_weights` reads weights."""
    return _read_listing(path, **options).values["probability"]


def _read_listing(
    source: PathLike,
    where: Where | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Listing:
    path, where = existing_file(source), check_where(where)
    data = read_bytes(path)
    if netcdf.recognises(data):
        raise ValueError(
            f"{path} is netCDF, which holds observations. Use read_observations(path).true_complex."
        )
    if not ({".json", ".hif"} & {each.lower() for each in path.suffixes} or data.startswith(b"{")):
        grid = read_grid(data, path, Request(encoding=encoding, sheet=sheet))
        return read_simplex_table(grid, where, decimal)
    if where:
        raise ValueError(f"where selects the rows of a table, and {path} is HIF. Leave it out.")
    return read_hif(decode(data, path, encoding), path)
