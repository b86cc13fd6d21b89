"""NumPy's .npz archives and .npy arrays. Nothing is unpickled."""

import math
import zipfile
from io import BytesIO
from pathlib import Path
from typing import IO

import numpy as np

from skrecon.io.files import check_entries, check_size, library_errors, zip_members
from skrecon.io.parsing.arrays import Arrays
from skrecon.io.parsing.request import Request

_SPARSE = {"format", "shape", "data"}


def recognises(data: bytes) -> bool:
    """Tell an array by its first bytes, and an archive by its members' names."""
    names = zip_members(data)
    return data.startswith(b"\x93NUMPY") or (bool(names) and all(n.endswith(".npy") for n in names))


def read(data: bytes, path: Path, request: Request) -> Arrays:
    """Load the arrays, and the fields of structured ones."""
    loaded = {}
    with library_errors(path, "NumPy file"):
        if not zip_members(data):
            loaded[path.name.partition(".")[0]] = _load(BytesIO(data), path.name, path)
        else:
            with zipfile.ZipFile(BytesIO(data)) as archive:
                for name in archive.namelist():
                    with archive.open(name) as stream:
                        loaded[name.removesuffix(".npy")] = _load(stream, name, path)
        if loaded.keys() >= _SPARSE:
            from scipy.sparse import load_npz

            return Arrays({"matrix": load_npz(BytesIO(data))}, str(path), {})
    values: dict[str, np.ndarray] = {}
    unread = {}
    for name, array in loaded.items():
        if array is None:
            unread[name] = (
                "an array of pickled objects, which is never loaded, as that could run code. "
                "Save it as numbers, or with astype(str)."
            )
        else:
            values |= {field: array[field] for field in array.dtype.names or ()} or {name: array}
    return Arrays(values, str(path), unread)


def _load(stream: IO[bytes], name: str, path: Path) -> np.ndarray | None:
    """Load an array once its header has shown that it is small enough, and holds no objects."""
    npy = np.lib.format
    is_short = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_short else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        return None
    check_entries(math.prod(shape), f"The {math.prod(shape):,} values of {name!r}")
    check_size(math.prod(shape) * dtype.itemsize, path)
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)
