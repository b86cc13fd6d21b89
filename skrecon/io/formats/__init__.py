"""A file for each format, and the lists that register them."""

from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd
import xarray as xr

from skrecon.io.formats import (
    adjacency,
    edge_lists,
    excel,
    graphml,
    hif,
    matlab,
    matrices,
    netcdf,
    npz,
    otree,
    parquet,
    rdata,
    simplex_tables,
    spss,
    stata,
    text,
    wide,
    ztree,
)
from skrecon.io.parsing.arrays import Arrays
from skrecon.io.parsing.groups import Listing
from skrecon.io.parsing.layouts import PLAIN, Layout
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.tables import Grid, Table

#: What a file holds, before it is known what its parts mean.
Content = Grid | Table | Arrays | xr.Dataset | Listing


class Format(Protocol):
    """A module that reads one kind of file."""

    def recognises(self, data: bytes) -> bool:
        """Tell the format from a file's unpacked bytes."""

    def read(self, data: bytes, path: Path, request: Request) -> Content:
        """Return what the file holds."""


#: A file that none of these recognises is delimited text.
FORMATS: tuple[Format, ...] = (
    netcdf,
    excel,
    matlab,
    npz,
    stata,
    spss,
    rdata,
    parquet,
    graphml,
    ztree,
)
#: Each gives a table a row for each player and round, or returns None if it is not of its kind.
LAYOUTS = (otree.to_long, wide.to_long, matrices.to_long)
#: What `write_complex` writes, by suffix.
STRUCTURE_WRITERS = {
    ".json": hif.write_hif,
    ".csv": simplex_tables.write_simplex_table,
    ".graphml": graphml.write_graphml,
}


def has_sheets(data: bytes) -> bool:
    """Tell whether a file is of a format that can hold several tables."""
    return excel.recognises(data) or rdata.recognises(data)


def read_content(data: bytes, path: Path, request: Request) -> Content:
    """Read a file's unpacked bytes, in whichever format they are."""
    read = next((each.read for each in FORMATS if each.recognises(data)), text.read)
    return read(data, path, request)


def read_table(data: bytes, path: Path, request: Request) -> Grid | Table:
    """Read a file that must hold one table or one matrix."""
    content = read_content(data, path, request)
    if isinstance(content, Arrays):
        matrix = content.matrix(request.sheet)
        if np.ndim(matrix) != 2 or hasattr(matrix, "tocoo"):
            raise ValueError(f"{path} must hold a plain matrix, with rows and columns. Convert it.")
        return Table.from_file(pd.DataFrame(matrix), content.source)
    if not isinstance(content, Grid | Table):
        raise ValueError(f"{path} holds no table. Save what it holds as CSV.")
    return content


def long_table(content: Grid | Table, request: Request) -> tuple[Table, Layout]:
    """Return a row for each player and round, and the names that the columns are likely to have."""
    if isinstance(content, Grid):
        if table := ztree.subjects_table(content):
            return table, ztree.ZTREE
        expected = request.keys_of(*PLAIN)
        for layout in (PLAIN, otree.OTREE):
            expected.update(*(tier for usual in layout.values() for tier in usual))
        content = wide.with_one_header(content, request) or content.to_table(expected)
    if content.is_own:
        return content, PLAIN
    table = content.without_units()
    return next(filter(None, (to_long(table, request) for to_long in LAYOUTS)), (table, PLAIN))


def listed_groups(content: Grid | Table, request: Request) -> Listing:
    """Read a structure from an adjacency matrix, or from a list with or without a header."""
    if isinstance(content, Table):
        is_square = abs(len(content.cells) - len(content.names)) <= 1
        listing = adjacency.read_grid(content.to_grid(), request) if is_square else None
        return listing or simplex_tables.read_simplex_table(content, request)
    if listing := adjacency.read_grid(content, request):
        return listing
    table = simplex_tables.find_table(content) or edge_lists.with_header(content)
    return simplex_tables.read_simplex_table(table, request)
