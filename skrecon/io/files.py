"""Files as bytes and as text: unpacking, the size limits, encodings and atomic writes."""

import bz2
import codecs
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

import charset_normalizer

from skrecon._checks import check_memory
from skrecon.exceptions import TooLargeError, warn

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
# Formats that people have, and that are not read.
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "an old or protected Excel workbook",
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded, as that could run code",
    rb"SQLite format 3": "an SQLite database",
    rb"(ARROW1|FEA1)\x00": "an Arrow or Feather file",
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"%PDF-": "a PDF document",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "packed with 7z, RAR or Zstandard",
    rb".{257}ustar(\x0000|  \x00)": "a tar archive",
}
# Text has few control characters, and random bytes have one in ten.
_CONTROLS = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_MOST_CONTROLS = 0.02
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
_OTHER_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_OTHER_CODE_PAGES += ["cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850"]
# What other code pages look like when read as Western: runs of accents, and signs inside words.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f]{4}|[^\0-\x7fÀ-ÿŠšŽžŒœ‘’“”«»–—…°µ¿¡][A-Za-zÀ-ÿ]|[a-z][ŠŽŒŸ]|\ufffd"
)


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


def check_entries(n_entries: int, what: str) -> None:
    """Refuse observations that are too large, before they are allocated."""
    cure = "Check the time and node columns, or read a part of the data."
    if n_entries > MAX_ENTRIES:
        raise TooLargeError(f"{what} exceed the limit of {MAX_ENTRIES:,} entries. {cure}")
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
    check_memory(
        _BYTES_PER_CELL * n_cells,
        f"Reading the {n_cells:,} cells of {path}",
        "Keep only the rows and columns that you need.",
    )


@contextmanager
def library_errors(path: Path, kind: str) -> Iterator[None]:
    """Name the file in whatever another library's reader raises on it."""
    try:
        yield
    except TooLargeError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise ValueError(
            f"{path} is not a readable {kind} ({reason}). Get a whole copy, or save it as CSV."
        ) from error


def decode(data: bytes, path: Path, encoding: str | None) -> str:
    """Return a file's text, with ``\\n`` for line ends."""
    for start, kind in _REFUSED.items():
        if re.match(start, data, re.DOTALL):
            raise ValueError(f"{path} is {kind}. Save its table as .xlsx or .csv.")
    encoding = encoding or _detect_encoding(data, path)
    try:
        text = data.decode(encoding)
    except (LookupError, UnicodeDecodeError) as error:
        raise ValueError(
            f"{path} cannot be read as {encoding} ({error}). Name its encoding with encoding=."
        ) from error
    if "\0" in text:
        raise _not_text(data, path)
    # Python's csv module ends lines with \r\r\n on Windows, and DOS ends files with \x1a.
    return re.sub(r"\r\r\n|\r\n?", "\n", text).lstrip("\ufeff").removesuffix("\x1a")


def _detect_encoding(data: bytes, path: Path) -> str:
    for marks, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(marks):
            return encoding
    if b"\0" in data:
        # In UTF-16, every other byte of a digit or a delimiter is zero.
        even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
        if abs(even - odd) < min(len(data), 2000) / 8:
            raise _not_text(data, path)
        return "utf-16-be" if even > odd else "utf-16-le"
    if _has_controls(data):
        raise _not_text(data, path)
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        text = data.decode("utf-8", "replace")
        if len(re.findall(r"[^\0-\x7f]", text)) > 2 * text.count("\ufffd"):
            line = len(data[: error.start + 1].splitlines())
            raise ValueError(
                f"{path} is UTF-8 but for a stray byte in line {line}. Retype that line, "
                "or name another encoding with encoding=."
            ) from error
        return _guess_code_page(data, path)
    return "utf-8"


def _guess_code_page(data: bytes, path: Path) -> str:
    # Columns of digits drown the evidence, so only the words in doubt are looked at.
    words = dict.fromkeys(re.findall(rb"[A-Za-z\x80-\xff][@-~\x80-\xff]*", data))
    sample = b" ".join([word for word in words if not word.isascii()][:500])
    # The detector is unreliable on a name or two, so the commonest code page gets the first try.
    encoding = "cp1252"
    if _NOT_WESTERN.search(sample.decode(encoding, "replace").replace("\xa0", " ")):
        repeated = b" ".join([sample] * (1 + 200 // len(sample)))
        best = charset_normalizer.from_bytes(repeated, cp_isolation=_OTHER_CODE_PAGES).best()
        encoding = best.encoding if best else encoding
    warn(
        f"{path} is not UTF-8. It was read as {encoding}, which gives "
        f"{sample.decode(encoding)[:40]!r}. If that is misspelt, pass encoding=.",
        UnicodeWarning,
    )
    return encoding


def _has_controls(data: bytes) -> bool:
    start = data[:2000]
    return len(_CONTROLS.findall(start)) > max(1, _MOST_CONTROLS * len(start))


def _not_text(data: bytes, path: Path) -> ValueError:
    before = data.partition(b"\0")[0]
    is_textual = b"\n" in data and len(before) < len(data) and not _has_controls(data)
    # A crash leaves a long run of zeros at the end.
    if is_textual and data.rstrip(b"\0").count(0) < _MOST_CONTROLS * len(data.rstrip(b"\0")):
        return ValueError(
            f"{path} is damaged text, with a zero byte in line {max(len(before.splitlines()), 1)}. "
            "Get a whole copy, or delete what is wrong there."
        )
    return ValueError(
        f"{path} is not text, and is in an unknown binary format. Save it as UTF-8 CSV or as .xlsx."
    )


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
