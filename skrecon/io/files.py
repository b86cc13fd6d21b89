"""Files as bytes: unpacking, the size limits and atomic writes."""

import bz2
import gzip
import lzma
import os
import re
import uuid
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd

from skrecon._checks import check_memory
from skrecon.exceptions import TooLargeError
from skrecon.io.decoding import decode as decode  # Released programs import it from here.

PathLike = str | os.PathLike[str]

#: The most that a table or a HIF file may hold, once unpacked.
MAX_BYTES = 1_000_000_000
#: The most rounds times players that a file may ask for.
MAX_ENTRIES = 100_000_000
_BYTES_PER_CELL = 100

_UNPACKERS: dict[bytes, Callable[[BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ZIP = b"PK\x03\x04"
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_MOST_LAYERS = 4


def as_path(path: Any) -> Path:
    """Return a path, with ``~`` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"Expected a path; got {type(path).__name__}. Give the file's name.")
    return Path(path).expanduser()


def existing_file(source: Any) -> Path:
    """Return the path of a file that is there."""
    path = as_path(source)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name the files in it.")
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}. Check its name and its folder.")
    return path


def read_bytes(path: Path) -> bytes:
    """Return a file's content, unpacked. Compression is told from the content, not the name."""
    check_size(path.stat().st_size, path)
    data = path.read_bytes()
    try:
        # What comes out may be packed itself, as a workbook and R's files are.
        for _ in range(_MOST_LAYERS):
            if (unpacked := _unpack(data, path)) is data:
                return data
            data = unpacked
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise ValueError(
            f"{path} cannot be unpacked ({error}). Get a whole copy, or unpack it yourself."
        ) from error
    raise ValueError(f"{path} is packed {_MOST_LAYERS} times or more. Unpack it yourself.")


def _unpack(data: bytes, path: Path) -> bytes:
    for signature, unpack in _UNPACKERS.items():
        if data.startswith(signature):
            with unpack(BytesIO(data)) as stream:
                return _read_limited(stream, path)
    return _unzip(data, path) if data.startswith(_ZIP) else data


def zip_members(data: bytes) -> list[str]:
    """List the files in what `read_bytes` returned, if it is of a format that is a zip archive."""
    if not data.startswith(_ZIP):
        return []
    with zipfile.ZipFile(BytesIO(data)) as archive:
        return archive.namelist()


def is_workbook(data: bytes) -> bool:
    """Tell whether what `read_bytes` returned is a spreadsheet, which it leaves zipped."""
    return not _WORKBOOK_PARTS.isdisjoint(zip_members(data))


def _unzip(data: bytes, path: Path) -> bytes:
    with zipfile.ZipFile(BytesIO(data)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), path)
        are_arrays = all(name.endswith(".npy") for name in archive.namelist())
        if are_arrays or _WORKBOOK_PARTS.intersection(archive.namelist()):
            return data
        # macOS adds hidden files to every archive.
        names = [name for name in archive.namelist() if not re.search(r"(^|/)(\.\w|$)", name)]
        if len(names) != 1:
            raise ValueError(
                f"{path} holds {len(names)} files. Unpack it, and name the one to read."
            )
        return archive.read(names[0])


def _read_limited(stream: Any, path: Path) -> bytes:
    # Measure first, so that a small file that expands hugely never fills the memory.
    size = 0
    while chunk := stream.read(2**20):
        size += len(chunk)
        check_size(size, path)
    stream.seek(0)
    return stream.read()


def check_size(n_bytes: int, path: Path) -> None:
    """Refuse a file that holds too much, once unpacked."""
    if n_bytes > MAX_BYTES:
        raise TooLargeError(
            f"{path} holds more than the limit of {MAX_BYTES / 1e9:g} GB, once unpacked. "
            "Keep only the rows and columns that you need."
        )
    # Unpacking holds the content twice for a moment.
    check_reading(2 * n_bytes, path)


def check_reading(n_bytes: int, what: Path | str) -> None:
    """Refuse to read what needs more memory than is free."""
    # pandas's first string makes Arrow reserve a gigabyte, which counts against a ulimit.
    pd.Index(["text"])
    check_memory(n_bytes, f"Reading {what}", "Keep only the rows and columns that you need.")


def check_entries(n_entries: int, what: str) -> None:
    """Refuse observations that are too large, before they are allocated."""
    cure = "Check the time and node columns, or read a part of the data."
    if n_entries > MAX_ENTRIES:
        raise TooLargeError(f"{what} exceed the limit of {MAX_ENTRIES:,} entries. " + cure)
    check_memory(50 * n_entries, f"Holding {what}", cure)


def check_table(n_cells: int, path: Path | str) -> None:
    """Refuse a table that has too many cells. In binary formats, a cell may take no bytes."""
    if n_cells > MAX_ENTRIES:
        raise TooLargeError(
            f"The {n_cells:,} cells of {path} exceed the limit of {MAX_ENTRIES:,}. "
            "Keep only the rows and columns that you need."
        )
    check_cells(n_cells, path)


def check_cells(n_cells: int, path: Path | str) -> None:
    """Refuse a table whose cells would not fit in memory."""
    check_reading(_BYTES_PER_CELL * n_cells, f"the {n_cells:,} cells of {path}")


@contextmanager
def memory_errors() -> Iterator[None]:
    """Give the same error where the memory runs out although the estimates let the file pass."""
    try:
        yield
    except TooLargeError:
        raise
    except MemoryError as error:
        raise TooLargeError(
            "Reading this needs more memory than is free. Keep only the rows and columns that "
            "you need."
        ) from error


@contextmanager
def library_errors(path: Path, kind: str) -> Iterator[None]:
    """Name the file in whatever another library's reader raises on it."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise ValueError(
            f"{path} is not a readable {kind} ({reason}). Get a whole copy, or save it as CSV."
        ) from error


def check_suffix(path: Path, suffixes: Collection[str], what: str) -> str:
    """Return the suffix, which chooses the format to write."""
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"Cannot write {what} to {path}. End the name in {' or '.join(suffixes)}.")
    return path.suffix.lower()


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which replaces `path` only if the block succeeds."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {path.parent}. Create it first.")
    target = path.resolve()
    scratch = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield scratch
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)
    except OSError as error:
        raise type(error)(
            f"Cannot write {path} ({error.strerror or error}). Choose another name or folder."
        ) from error
    finally:
        if scratch.exists():
            scratch.unlink()
