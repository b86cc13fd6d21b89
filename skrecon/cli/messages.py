"""The commands' doubts and reports."""

import json
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from skrecon._advice import message_of
from skrecon.cli.spelling import for_shell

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
            doubts += dict.fromkeys(for_shell(message_of(each.message)) for each in kept)


def said_once(doubts: list[str], files: Sequence[str]) -> list[str]:
    """Merge the doubts that are the same for several files."""
    alike: dict[str, dict[str, None]] = {}
    for doubt in doubts:
        file = next((each for each in files if doubt.startswith(f"{each}: ")), "")
        alike.setdefault(doubt.removeprefix(file), {})[file] = None
    return ["In " * (len(each) > 1) + ", ".join(each) + body for body, each in alike.items()]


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
    return json.dumps(_finite(report), indent=1, allow_nan=False, default=str)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
