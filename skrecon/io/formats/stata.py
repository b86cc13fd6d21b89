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


def recognises(data: bytes) -> bool:
    """Tell a Stata file by its first bytes."""
    return data.startswith(b"<stata_dta>") or bool(_OLD_START.match(data))


def read(data: bytes, path: Path, request: Request) -> Table:
    """Read the table with its value labels. Stata's missing values, . to .z, are empty cells."""
    with library_errors(path, "Stata file"):
        frame = pd.read_stata(BytesIO(data), convert_categoricals=False)
        check_table(frame.size, path)
        labels = {}
        with pd.read_stata(BytesIO(data), iterator=True) as reader:
            has_labels = bool(reader.value_labels())
        if has_labels:
            labels = _value_labels(data, frame)
    return Table.from_file(frame, str(path), labels)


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
