"""z-Tree's session files, in which each line holds a session, a treatment, a table and a record."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from skrecon.exceptions import DataWarning, warn
from skrecon.io.decoding import decode
from skrecon.io.files import check_cells
from skrecon.io.formats.text import check_text, split_text
from skrecon.io.parsing.cells import as_text, map_cells, place, to_number
from skrecon.io.parsing.layouts import PLAIN, Layout
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.tables import TREATMENT, Grid, Table, stack

ZTREE: Layout = {**PLAIN, "time": [{"period"}], "node": [{"subject"}], "run": [{"ztreerun"}]}

# A spreadsheet may have saved the file again, with other delimiters and with quotes.
_HEADER = re.compile(rb'(?i)([\t;,])[ "]*subjects[ "]*\1[ "]*Period[ "]*\1')
_SUBJECTS = r'(?i)(?:[^{0}]*{0}){{2}}[ "]*subjects[ "]*{0}'
# The first header comes after one period's globals.
_SEARCHED_BYTES = 1_000_000


def _first_header(data: bytes) -> re.Match[bytes] | None:
    # Without its zeros, UTF-16 spells these words as ASCII does.
    start = data[:_SEARCHED_BYTES].replace(b"\0", b"")
    header = _HEADER.search(start)
    before = start[: header.start()].splitlines()[-1:] if header else []
    return header if header and before and before[0].count(header[1]) == 1 else None


def recognises(data: bytes) -> bool:
    """Tell a session file by the header of its subjects table."""
    return _first_header(data) is not None


def read(data: bytes, path: Path, request: Request) -> Grid:
    """Split the lines of the subjects table. Other tables hold free text, and are not looked at."""
    check_text(data, path)
    header = _first_header(data)
    delimiter = header[1].decode() if header else "\t"
    pattern = _SUBJECTS.format(delimiter)
    if b"\0" not in data[:100]:
        is_ours = re.compile(pattern.encode()).match
        data = b"\n".join(line if is_ours(line) else b"" for line in re.split(rb"\r*\n|\r", data))
    text, is_subject = decode(data, path, request.encoding), re.compile(pattern).match
    lines = [line if is_subject(line) else "" for line in text.split("\n")]
    if delimiter != "\t":
        return Grid.from_text(split_text("\n".join(lines), path)[0], str(path), delimiter)
    # z-Tree escapes nothing, so a quotation mark never reaches beyond its cell.
    rows = {number: line.split("\t") for number, line in enumerate(lines, start=1) if line}
    width = max(map(len, rows.values()), default=0)
    check_cells(len(rows) * width, path)
    padded = (row + [""] * (width - len(row)) for row in rows.values())
    cells = [[_unquoted(cell) if '"' in cell else cell for cell in row] for row in padded]
    return Grid.from_text(pd.DataFrame(cells, list(rows), dtype=object), str(path), delimiter)


def _unquoted(cell: str) -> str:
    return re.sub(r'^\s*"(.*)"\s*$', r"\1", cell)


def _holds(cells: pd.DataFrame, position: int, word: str) -> np.ndarray:
    return (cells.iloc[:, position].str.casefold() == word).to_numpy(bool)


def subjects_table(grid: Grid) -> Table | None:
    """Gather the subjects table, whose header comes again each period and may change."""
    if grid.cells.shape[1] <= 4:
        return None
    lines = grid.cells[_holds(grid.cells, 2, "subjects")]
    headers = np.flatnonzero(_holds(lines, 3, "period"))
    if not len(headers):
        return None
    if headers[0] > 0:
        raise ValueError(
            f"No header of the subjects table comes before {place(lines.index[0])}. "
            "Use the session file as z-Tree wrote it, unsorted."
        )
    cells = lines.to_numpy(copy=True)
    # z-Tree writes a dash for a variable that has no value.
    cells[cells == "-"] = ""
    # The table's name has served, and its column takes the run.
    cells[:, 2] = cells[:, 0] + "/" + map_cells(lines.iloc[:, 1], as_text).to_numpy()
    blocks = []
    treatments: dict[str, set[str]] = {}
    for header, end in pairwise([*headers, len(lines)]):
        # The prefix keeps these apart from an experiment's own variables, such as Treatment.
        names = pd.Index(["ztree.session", "ztree.treatment", TREATMENT, *cells[header, 3:]])
        body, rows = cells[header + 1 : end], lines.index[header + 1 : end]
        if (surplus := (body[:, np.flatnonzero(names != "")[-1] + 1 :] != "").any(axis=1)).any():
            raise ValueError(
                f"There are more cells than column names in {place(rows[surplus][0])}. "
                "Look there for a tab in a player's text, and delete it."
            )
        kept = (names != "") & ~names.duplicated()
        blocks.append(pd.DataFrame(body[:, kept], rows, names[kept], dtype=object))
        for run in set(body[:, 2]):
            treatments.setdefault(run, set()).update(names)
    table = Table(
        stack(blocks),
        grid.source,
        grid.delimiter,
        uncomputed=grid.uncomputed,
        treatments=treatments,
    )
    _warn_of_lost_periods(cells, grid.source)
    return table


def _warn_of_lost_periods(cells: np.ndarray, source: str) -> None:
    """z-Tree skips no period, but a spreadsheet swallows those after a stray quotation mark."""
    periods = map_cells(pd.Series(cells[:, 3]), to_number).astype(float)
    for run, numbers in periods[np.isfinite(periods)].groupby(cells[np.isfinite(periods), 2]):
        played = np.unique(numbers)
        if (gaps := np.flatnonzero(np.diff(played) > 1)).size:
            warn(
                f"In {source}, {run!r} goes from period {played[gaps[0]]:g} to "
                f"{played[gaps[0] + 1]:g}. If a spreadsheet saved this file, it may have lost "
                "rows: use the file as z-Tree wrote it.",
                DataWarning,
            )
