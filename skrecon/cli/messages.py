"""The commands' doubts and reports."""

import json
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from skrecon.cli.rewording import reword

#: What a command returns: its result for ``--json``, and the same as lines to read.
Report = tuple[dict[str, Any], list[str]]


class AnsweredError(ValueError):
    """An error that comes with a command to try in its place."""

    def __init__(self, message: str, command: str):
        super().__init__(message)
        self.command = command


@contextmanager
def collect_doubts(doubts: list[str]) -> Iterator[None]:
    """Add each of the block's warnings to `doubts` once, also if the block fails."""
    about_data = (UserWarning, UnicodeWarning)
    with warnings.catch_warnings(record=True) as caught:
        for category in about_data:
            warnings.simplefilter("always", category)
        # The pictures say once which font is missing, and matplotlib would for each letter.
        warnings.filterwarnings("ignore", r"Glyph \d+ .* missing from")
        try:
            yield
        finally:
            kept = (w for w in caught if issubclass(w.category, (*about_data, RuntimeWarning)))
            doubts += dict.fromkeys(reword(str(each.message)) for each in kept)


def said_once(doubts: list[str], report: dict[str, Any]) -> list[str]:
    """Merge the doubts of several sessions or files that have the same cause and cure."""
    causes = {each["message"]: each["cause"] for each in report.get("causes", ())}
    alike: dict[Any, list[tuple[str, str]]] = {}
    for doubt in doubts:
        place, _, body = doubt.partition(": ")
        if not (place.startswith("In run ") or place in report.get("files", ())):
            place, body = "", doubt
        is_run = place.startswith("In run ")
        cures = tuple(re.findall(r"--[\w-]+(?: -?\d+)?", body))
        key = (causes[doubt], cures) if is_run and doubt in causes else body
        alike.setdefault((key, is_run, bool(place)), []).append((place, body))
    return [_merged(each) for each in alike.values()]


def _merged(doubts: list[tuple[str, str]]) -> str:
    first, body = doubts[0]
    if len(doubts) == 1:
        return f"{first}: {body}" if first else body
    runs = "runs " * first.startswith("In run ")
    names = list(dict.fromkeys(place.removeprefix("In run ") for place, _ in doubts))
    if all(each == body for _, each in doubts):
        return f"In {runs}{', '.join(names)}: {body}"
    return f"{first}: {body} Likewise in {runs}{', '.join(names[1:] or names)}: see --json."


def plural(count: int, noun: str) -> str:
    """Put a count into words, such as "1 run" or "1,200 rounds"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def list_written(paths: list[str]) -> str:
    """Say which files were written."""
    if len(paths) > 3:
        return f"Wrote {len(paths):,} files, from {paths[0]} to {paths[-1]}."
    return f"Wrote {' and '.join(paths)}."


def to_json(report: dict[str, Any]) -> str:
    """Return strict JSON, in which a number that is not finite is null."""
    return json.dumps(_finite(report), indent=1, allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
