"""A file for each format, and the lists that register them."""

from pathlib import Path
from typing import Protocol

import xarray as xr

from skrecon.io.formats import excel, hif, netcdf, otree, simplex_tables, text, ztree
from skrecon.io.parsing.layouts import PLAIN, Layout
from skrecon.io.parsing.names import name_key
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.tables import Grid, Table

#: What a file holds, before it is known what its parts mean.
Content = Grid | Table | xr.Dataset


class Format(Protocol):
    """A module that reads one kind of file."""

    def recognises(self, data: bytes) -> bool:
        """Tell the format from a file's unpacked bytes."""

    def read(self, data: bytes, path: Path, request: Request) -> Content:
        """Return what the file holds."""


#: A file that none of these recognises is delimited text.
FORMATS: tuple[Format, ...] = (netcdf, excel)
#: Each gives a table a row for each player and round, or returns None if it is not of its kind.
LAYOUTS = (otree.to_long,)
#: What `write_complex` writes, by suffix.
STRUCTURE_WRITERS = {".json": hif.write_hif, ".csv": simplex_tables.write_simplex_table}


def read_content(data: bytes, path: Path, request: Request) -> Content:
    """Read a file's unpacked bytes, in whichever format they are."""
    read = next((each.read for each in FORMATS if each.recognises(data)), text.read)
    return read(data, path, request)


def read_grid(data: bytes, path: Path, request: Request) -> Grid:
    """Read a file that must be delimited text or a workbook."""
    return (excel if excel.recognises(data) else text).read(data, path, request)


def long_table(content: Grid | Table, request: Request) -> tuple[Table, Layout]:
    """Return a row for each player and round, and the names that the columns are likely to have."""
    if isinstance(content, Grid):
        if ztree.is_ztree(content):
            return ztree.subjects_table(content), ztree.ZTREE
        expected = {name_key(name) for name in request.columns.values() if name}
        for layout in (PLAIN, otree.OTREE):
            expected.update(*(tier for usual in layout.values() for tier in usual))
        content = content.to_table(expected)
    return next(filter(None, (to_long(content, request) for to_long in LAYOUTS)), (content, PLAIN))
