"""What marks the files that skrecon writes: a format version, and exact cells in CSV."""

import csv
import json
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skrecon.actions import recorded_actions
from skrecon.games import Games, is_extended
from skrecon.io.parsing.cells import VERSION_KEY, from_cell, is_number, to_number
from skrecon.io.parsing.tables import Table
from skrecon.observations import DIMS, Observations, held_columns

#: A file is written in the lowest of these that can hold its content.
VERSIONS = (1, 2, 3)

# Spreadsheets run the first four as formulas, and swallow the apostrophe.
_UNSAFE_START = re.compile(r"""[-+=@'"#]""")
# Where the comma is the decimal mark, they begin a new cell after each semicolon.
_UNSAFE_SEMICOLON = re.compile(r""";(?=[\s"]*[-+=@])""")


def check_version(version: Any, source: Any) -> None:
    """Refuse a file of a format that this release does not know."""
    if to_number(version) not in VERSIONS:
        raise ValueError(
            f"{source} has format version {version}, but this skrecon reads only up to "
            f"version {VERSIONS[-1]}. Upgrade skrecon to read newer files."
        )


def is_own(table: Table) -> bool:
    """Tell whether skrecon wrote this table, in a version that can be read."""
    for version in set(table.column(VERSION_KEY)) - {""} if table.is_own else ():
        check_version(version, table.source)
    return table.is_own


def game_of(observations: Observations) -> Games | None:
    """Return the game, if the attribute holds one. Other people's files use it freely."""
    with suppress(ValueError):
        return observations.game
    return None


def has_group(observations: Observations) -> bool:
    """Tell whether each player's group is recorded."""
    return "group" in observations.data_vars and set(observations["group"].dims) == set(DIMS)


def is_binary(observations: Observations) -> bool:
    """Tell whether every action is 1 or 0."""
    return set(recorded_actions(observations["strategy"].values)) <= {0, 1}


def needs_version_3(observations: Observations) -> bool:
    """Tell whether there are columns, groups, a game of the newer syntax, or actions of no game."""
    if held_columns(observations) or has_group(observations):
        return True
    games = game_of(observations)
    return not is_binary(observations) if games is None else is_extended(games)


def write_csv(
    path: Path, names: Sequence[str], rows: Iterable[Iterable[Any]], version: int
) -> None:
    """Write a plain CSV file. The version is a column, so that any program reads it unaided."""
    # Without the byte-order mark, Excel misspells every accent.
    with path.open("w", encoding="utf-8-sig", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow([*names, VERSION_KEY])
        writer.writerows([*row, version] for row in rows)


def json_cell(value: Any, ensure_ascii: bool = True) -> str:
    """Write JSON in which no spreadsheet finds a formula."""
    return _UNSAFE_SEMICOLON.sub(r"\\u003b", json.dumps(value, ensure_ascii=ensure_ascii))


def to_cell(value: Any) -> str:
    """Write a label, number or date for `from_cell`. Text that could be misread gets quotes."""
    if pd.isna(value):
        return ""
    if isinstance(value, date | np.datetime64):
        return pd.Timestamp(value).isoformat()
    if isinstance(value, Real) and not isinstance(value, np.timedelta64):
        return str(int(value)) if isinstance(value, Integral) else repr(float(value))
    text = str(value)
    if not text.isprintable() or not unicodedata.is_normalized("NFC", text):
        return json_cell(text)
    is_plain = (
        text == text.strip() != ""
        and not _UNSAFE_START.match(text)
        and not _UNSAFE_SEMICOLON.search(text)
        and not is_number(text)
        and from_cell(text) == text
    )
    return text if is_plain else json_cell(text, ensure_ascii=False)
