"""Stata's .dta files."""

import math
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
        check_table(_stated_cells(data), path)
        frame = pd.read_stata(BytesIO(data), convert_categoricals=False)
        labels = {}
        with pd.read_stata(BytesIO(data), iterator=True) as reader:
            has_labels = bool(reader.value_labels())
        if has_labels:
            labels = _value_labels(data, frame)
    return Table.from_file(frame, str(path), labels)


def _stated_cells(data: bytes) -> int:
    """Multiply the header's columns by its rows, which pandas tells only by loading them."""
    if _OLD_START.match(data):
        is_big_endian, columns, rows = data[1] == 1, data[4:6], data[6:10]
    elif shape := _NEW_SHAPE.search(data[:_HEADER_BYTES]):
        is_big_endian, columns, rows = shape[1] == b"M", shape[2], shape[3]
    else:
        raise ValueError("its header states no size")
    return math.prod(
        int.from_bytes(n, "big" if is_big_endian else "little") for n in (columns, rows)
    )


def _value_labels(data: bytes, frame: pd.DataFrame) -> dict[str, dict[float, str]]:
    """pandas tells which labels go with which column only by applying them."""
    try:
        named = pd.read_stata(BytesIO(data), order_categoricals=False)
    except ValueError:  # Two numbers share a label, so only the numbers tell them apart.
        return {}
    pairs = {
        name: zip(frame[name], named[name], strict=True)
        for name in named.select_dtypes("category").columns
    }
    return {
        name: {code: label for code, label in each if isinstance(label, str)}
        for name, each in pairs.items()
    }
