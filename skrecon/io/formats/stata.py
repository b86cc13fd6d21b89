"""Stata's .dta files."""

import re
from io import BytesIO
from pathlib import Path

import pandas as pd

from skrecon.io.files import check_table, library_errors
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.tables import Table

# Before Stata 13: the format's number, the byte order, and the type of file.
_OLD_START = re.compile(rb"[\x66-\x73][\x01\x02]\x01\x00")
# Since then: the byte order, and the numbers of columns and rows, in widths that vary by release.
_NEW_SHAPE = re.compile(
    rb"<byteorder>([LM])SF</byteorder><K>(.{2}|.{4})</K><N>(.{4}|.{8})</N>", re.DOTALL
)
_HEADER_BYTES = 200


def recognises(data: bytes) -> bool:
    """Tell a Stata file by its first bytes."""
    return data.startswith(b"<stata_dta>") or bool(_OLD_START.match(data))


def read(data: bytes, path: Path, request: Request) -> Table:
    """Read the table with its value labels. Stata's missing values, . to .z, are empty cells."""
    with library_errors(path, "Stata file"):
        n_columns, n_rows = _stated_shape(data)
        check_table(n_columns * n_rows, path)
        with pd.read_stata(BytesIO(data), convert_categoricals=False, iterator=True) as reader:
            frame, sets = reader.read(), reader.value_labels()
        names = _label_names(data, n_columns) if sets else []
    labels = {column: sets.get(name, {}) for column, name in zip(frame, names, strict=False)}
    return Table.from_file(frame, str(path), labels)


def _stated_shape(data: bytes) -> tuple[int, ...]:
    """Return the header's numbers of columns and rows, which pandas tells only by loading them."""
    if _OLD_START.match(data):
        is_big_endian, columns, rows = data[1] == 1, data[4:6], data[6:10]
    elif shape := _NEW_SHAPE.search(data[:_HEADER_BYTES]):
        is_big_endian, columns, rows = shape[1] == b"M", shape[2], shape[3]
    else:
        raise ValueError("its header states no size")
    return tuple(int.from_bytes(n, "big" if is_big_endian else "little") for n in (columns, rows))


def _label_names(data: bytes, n_columns: int) -> list[str]:
    """Return the name of each column's set of labels.

    pandas tells it only by applying them, and applies none if any set repeats a label.
    """
    if _OLD_START.match(data):
        release = data[0]
        header = 109 if release > 105 else 60 if release > 104 else 42
        width, format_width = (
            33 if release > 108 else 9,
            49 if release > 113 else 12 if release > 104 else 7,
        )
        # Each column's type, name, place in the sorting and format come first.
        start = header + n_columns * (1 + width + 2 + format_width) + 2
    else:
        start = data.index(b"<value_label_names>") + len(b"<value_label_names>")
        width = (data.index(b"</value_label_names>", start) - start) // n_columns
    names = (data[start + n * width : start + (n + 1) * width] for n in range(n_columns))
    # Stata 14 brought longer names, and UTF-8.
    return [
        n.partition(b"\0")[0].decode("utf-8" if width > 33 else "latin-1", "replace") for n in names
    ]
