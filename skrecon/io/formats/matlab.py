"""MATLAB's .mat files, of versions 5 to 7."""

import math
import struct
import zlib
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from skrecon.io.files import check_entries, check_size, library_errors
from skrecon.io.parsing.arrays import Arrays
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.tables import NESTED

_HEADER_BYTES = 128
_COMPRESSED, _OPAQUE = 15, 17
# The start of a variable that holds the longest name.
_START_BYTES = 256
_OBJECT = (
    "an object, such as a table or a string array. Save plain arrays and cell arrays, or export "
    "it with writetable."
)


def recognises(data: bytes) -> bool:
    """Tell a MAT-file by its first bytes."""
    return data.startswith(b"MATLAB ") and data[126:128] in (b"IM", b"MI")


def read(data: bytes, path: Path, request: Request) -> Arrays:
    """Load the arrays, also those that are the fields of a struct."""
    from scipy.io import matlab

    if data.startswith(b"MATLAB 7.3"):
        raise ValueError(f"{path} is a MAT-file of version 7.3. Save it with save(..., '-v7').")
    with library_errors(path, "MAT-file"):
        plain, objects = _without_objects(data, path)
        for name, shape, kind in matlab.whosmat(BytesIO(plain)):
            if kind != "sparse":
                check_entries(math.prod(shape), f"The {math.prod(shape):,} values of {name!r}")
        loaded = matlab.loadmat(BytesIO(plain), simplify_cells=True)
    values, unread = {}, dict.fromkeys(objects, _OBJECT)
    for name, value in _fields(loaded):
        if isinstance(value, matlab.MatlabOpaque | matlab.MatlabObject | matlab.MatlabFunction):
            unread[name] = _OBJECT
        elif name in values:
            unread[name] = "a field of several structs. Save each session in a file of its own."
        else:
            values[name] = _plain(value)
    return Arrays({n: each for n, each in values.items() if n not in unread}, str(path), unread)


def _without_objects(data: bytes, path: Path) -> tuple[bytes, list[str]]:
    """Take out the variables that are objects, which SciPy cannot list, and return their names."""
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    kept, objects, n_bytes = [data[:_HEADER_BYTES]], [], 0
    position = _HEADER_BYTES
    while position + tag.size <= len(data):
        kind, size = tag.unpack_from(data, position)
        whole = data[position : position + tag.size + size]
        position += tag.size + size
        start = whole[:_START_BYTES]
        if kind == _COMPRESSED:
            start = zlib.decompressobj().decompress(
                whole[tag.size : 4 * _START_BYTES], _START_BYTES
            )
        # A variable opens with its size, its class, and, if it is an object, its name.
        check_size(n_bytes := n_bytes + tag.unpack_from(start)[1], path)
        if tag.unpack_from(start, 16)[0] & 0xFF != _OPAQUE:
            kept.append(whole)
            continue
        kind, size = tag.unpack_from(start, 24)
        # Up to four letters lie within their tag.
        name = start[28 : 28 + (kind >> 16)] if kind >> 16 else start[32 : 32 + size]
        objects.append(name.decode("latin-1"))
    return b"".join([*kept, data[position:]]), objects


def _fields(record: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _fields(value)
        elif isinstance(value, list) and all(isinstance(each, dict) for each in value):
            # A struct array has an element for each row, or for each round.
            for field in value[0] if value else ():
                yield field, [each[field] for each in value]
        elif not name.startswith("__"):
            yield name, value


def _plain(value: Any) -> Any:
    """Turn a cell array into a plain one, with NaN for its empty cells."""
    if isinstance(value, list):
        value = np.array(value, dtype=object)
    if not isinstance(value, np.ndarray) or value.dtype != object:
        return value
    cells = (
        cell if np.ndim(cell) == 0 else np.nan if not np.size(cell) else NESTED
        for cell in value.flat
    )
    return np.fromiter(cells, object, value.size).reshape(value.shape)
