"""SPSS's .sav and .zsav files."""

from io import BytesIO
from pathlib import Path

from skrecon._checks import import_extra
from skrecon.io import files
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.tables import Table


def recognises(data: bytes) -> bool:
    """Tell an SPSS file by its first bytes."""
    return data.startswith((b"$FL2", b"$FL3"))


def read(data: bytes, path: Path, request: Request) -> Table:
    """Read the table with its value labels. Values that are declared missing are empty cells."""
    read_sav = import_extra("pyreadstat", "spss").read_sav
    with files.library_errors(path, "SPSS file"):
        _, header = read_sav(BytesIO(data), metadataonly=True, encoding=request.encoding)
        row_bytes = max(sum(header.variable_storage_width.values()), 1)
        n_columns = max(header.number_columns, 1)

        def check(n_rows: int) -> None:
            files.check_size(n_rows * row_bytes, path)
            files.check_table(n_rows * n_columns, path)

        check(header.number_rows or 0)
        # Some programs leave the number of rows open.
        most = min(files.MAX_BYTES // row_bytes, files.MAX_ENTRIES // n_columns)
        limit = 0 if (header.number_rows or 0) > 0 else most + 1
        frame, header = read_sav(BytesIO(data), encoding=request.encoding, row_limit=limit)
        check(len(frame))
    return Table.from_file(frame, str(path), header.variable_value_labels)
