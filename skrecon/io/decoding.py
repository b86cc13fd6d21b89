"""From bytes to text: encodings, line ends, and what to say of a file that is not text."""

import codecs
import re
from pathlib import Path

import charset_normalizer

from skrecon._advice import compose
from skrecon.exceptions import warn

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
            f"{path} cannot be read as {encoding} ({error}). "
            + compose("Name its encoding with {encoding=}.")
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
                f"{path} is UTF-8 but for a stray byte in line {line}. "
                + compose("Retype that line, or name another encoding with {encoding=}.")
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
        f"{sample.decode(encoding)[:40]!r}. " + compose("If that is misspelt, pass {encoding=}."),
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
