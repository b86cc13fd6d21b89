"""Structures as adjacency matrices, with or without labels."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skrecon._advice import message_of
from skrecon._checks import brief
from skrecon.adjacency import arcs_of_matrix, edges_of_matrix
from skrecon.exceptions import DataWarning, warn
from skrecon.io.files import check_entries
from skrecon.io.parsing.cells import as_text, either_number, is_number, map_cells
from skrecon.io.parsing.columns import parse_labels, parse_numbers
from skrecon.io.parsing.groups import Listing
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.tables import Grid

# A smaller square of numbers is as likely to be a list of edges.
_SMALLEST_UNLABELLED = 3
# A title has at most this many rows.
_MOST_ROWS_ABOVE = 10
_MARGINS = {"", "total", "totals", "sum", "degree"}


def read_matrix(matrix: Any, source: str, keeps_ties: bool = False) -> Listing:
    """Read a data frame, an array or a sparse matrix. Its entries are the weights."""
    check_entries(matrix.shape[0], f"The {matrix.shape[0]:,} rows of {source}")
    try:
        if keeps_ties:
            return _with_ties(*arcs_of_matrix(matrix), source)
        edges, nodes = edges_of_matrix(matrix)
    except ValueError as error:
        raise ValueError(
            f"Cannot use {source} as an adjacency matrix. " + message_of(error)
        ) from error
    if isinstance(matrix, pd.DataFrame):
        is_labelled = set(matrix.columns) == set(matrix.index)
        matrix = (matrix[matrix.index] if is_labelled else matrix).to_numpy()
    entries = matrix.tocsr() if hasattr(matrix, "tocsr") else matrix
    place, listing = {label: n for n, label in enumerate(nodes)}, Listing(nodes)
    rows, columns = ([place[edge[end]] for edge in edges] for end in (0, 1))
    for edge, weight in zip(edges, np.ravel(entries[rows, columns]) if edges else (), strict=True):
        listing.add(edge, {"weight": float(weight)}, source)
    return listing


def _with_ties(arcs: dict[tuple[Any, Any], float], nodes: tuple[Any, ...], source: str) -> Listing:
    listing, place = Listing(nodes), {label: n for n, label in enumerate(nodes)}
    is_triangular = len({place[a] < place[b] for a, b in arcs}) < 2
    listing.is_directed = not is_triangular and any(arcs.get(a[::-1]) != arcs[a] for a in arcs)
    for arc, weight in arcs.items():
        listing.add(arc, {"weight": weight}, source)
    return listing


def read_grid(grid: Grid, request: Request) -> Listing | None:
    """Read a grid if it is a square of numbers, with or without labels above and beside it."""
    grid = _without_margins(grid)
    n_rows, width = grid.cells.shape
    if not width - 1 <= n_rows <= width + 1 + _MOST_ROWS_ABOVE:
        return None
    cells = grid.cells.to_numpy()
    side = list(cells[-(width - 1) :, 0])
    if n_rows >= width > 2 and (order := _column_order(cells[-width:])):
        return _read(grid, grid.cells.iloc[1 - width :, 1:].iloc[:, order], side, request)
    if n_rows >= width and _is_square(cells[-width:], cells[:-width]):
        above = list(cells[-width - 1]) if n_rows > width else []
        labels = above if len(set(above) - {""}) == width else None
        return _read(grid, grid.cells.iloc[-width:], labels, request)
    if len(set(side)) == len(side) and _is_square(
        cells[-(width - 1) :, 1:], cells[: 1 - width, 1:]
    ):
        if n_rows >= width and all(cells[-width, 1:]):
            raise ValueError(
                f"{grid.source} seems to be an adjacency matrix, but its rows and its columns name "
                "different players. Label them alike."
            )
        return _read(grid, grid.cells.iloc[-(width - 1) :, 1:], side, request)
    return None


def _without_margins(grid: Grid) -> Grid:
    """Keep only the players' rows and columns, where the header names them and more besides."""
    header = grid.first_full_row()
    names = [cell.casefold() for cell in grid.cells.iloc[header]]
    body = grid.cells.iloc[header + 1 :]
    if not _SMALLEST_UNLABELLED <= len(body) <= len(names) + 1:
        return grid
    place = {name: position for position, name in enumerate(names)}
    for column in range(len(names)):
        side = [cell.casefold() for cell in body.iloc[:, column]]
        rows = [row for row, label in enumerate(side) if label not in _MARGINS]
        columns = [place.get(side[row], column) for row in rows]
        is_named = len({column, *columns}) == len(rows) + 1 > _SMALLEST_UNLABELLED
        if not is_named or any(is_number(side[row]) for row in rows):
            continue
        cells = grid.cells.iloc[[header, *(header + 1 + row for row in rows)], [column, *columns]]
        if np.isinf(_numbers(cells.to_numpy()[1:, 1:])).mean() > 0.5:
            return grid
        others = set(range(len(names))) - {column, *columns}
        if left := [grid.cells.iloc[header, n] for n in sorted(others) if names[n] not in _MARGINS]:
            warn(f"{brief(left)} in {grid.source} have no row, and were left out.", DataWarning)
        cells = cells.copy()
        cells.iloc[0] = ["", *cells.iloc[1:, 0]]
        return replace(grid, cells=cells)
    return grid


def _column_order(cells: np.ndarray) -> list[int]:
    """Return each row's column, if the first row and the first column name the same players."""
    header, side = list(map(as_text, cells[0])), list(map(as_text, cells[1:, 0]))
    # R leaves out the corner, so that its header starts a cell early.
    corner, top = (header[0], header[1:]) if header[-1] else ("", header[:-1])
    if sorted(top) != sorted(set(side)) or len(set(side)) < len(side):
        return []
    # In a list of groups, the corner is a player too.
    if (corner.isdigit() and corner != "0") or np.isinf(_numbers(cells[1:, 1:])).mean() > 0.5:
        return []
    if corner == "0" and not np.isin(np.nan_to_num(_numbers(cells[1:, 1:]), nan=-1), (0, 1)).all():
        return []
    column = {label: place for place, label in enumerate(top)}
    return [column[label] for label in side]


def _numbers(cells: np.ndarray) -> np.ndarray:
    flat = map_cells(pd.Series(cells.ravel(), dtype=object), lambda c: either_number(as_text(c)))
    return flat.to_numpy(float).reshape(cells.shape)


def _is_square(cells: np.ndarray, above: np.ndarray) -> bool:
    """Tell a matrix from the last n rows of a list of groups, or of edges with weights."""
    values = np.nan_to_num(_numbers(cells), posinf=np.inf)
    if len(cells) < _SMALLEST_UNLABELLED or np.isinf(values).any() or np.ptp(values.diagonal()):
        return False
    if any(np.isfinite(row).all() and len(set(row)) < len(row) for row in _numbers(above)):
        return False
    if np.isin(values, (0, 1)).all():
        return True
    is_mutual = (values == values.T).all() or not (
        np.tril(values, -1).any() and np.triu(values, 1).any()
    )
    return bool(is_mutual and len(above) <= 1 and values[0, 0] in (0, 1))


def _read(grid: Grid, body: pd.DataFrame, labels: list[str] | None, request: Request) -> Listing:
    if request.where:
        raise ValueError(f"where selects rows, and {grid.source} is a matrix. Leave it out.")
    cells = body.to_numpy(copy=True)
    np.fill_diagonal(cells, "")
    flat = pd.Series(cells.ravel(), body.index.repeat(len(body)), dtype=object, name="weight")
    grid.refuse_uncomputed(flat)
    flat = map_cells(flat, lambda cell: {"true": "1", "false": "0"}.get(cell.casefold(), cell))
    values = parse_numbers(flat, request.decimal, grid.usual_mark).fillna(0).to_numpy()
    nodes = labels and parse_labels(pd.Series(labels, dtype=object), is_typed=False).tolist()
    return read_matrix(
        pd.DataFrame(values.reshape(cells.shape), nodes, nodes), grid.source, request.keeps_ties
    )
