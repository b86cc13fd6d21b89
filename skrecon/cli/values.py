"""From the text of an option to its value."""

import os
import re
from argparse import ArgumentTypeError
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from skrecon.game_records import from_key

ANSWERS: dict[str, bool | str] = {
    **{"yes": True, "true": True, "no": False, "false": False},
    **{"auto": "auto", "player": "player"},
}
#: No game has more actions, and a mistyped range should not fill the memory.
_LONGEST_RANGE = 100_000


def typed(text: str) -> int | float | str:
    """Return a number if the text is the plain way to write one, so that 007 stays a label."""
    for number in (int, float):
        with suppress(ValueError):
            if str(number(text)) == text and text[-1].isdigit():
                return number(text)
    return text


def by_part(codes: list[Any], parts: Collection[str]) -> Any:
    """Return the codes of ``--missing``. If any is PART=CODE, list them for each of the `parts`."""
    split = [(code, *str(code).partition("=")[::2]) for code in codes]
    shared = [code for code, part, text in split if not (text and part in parts)]
    if shared == codes:
        return codes
    return {
        each: shared + [typed(text) for _, part, text in split if text and part == each]
        for each in parts
    }


def number_or_word(text: str) -> float | str:
    """Read a setting such as 0.5 or auto. The estimator checks it."""
    try:
        return float(text)
    except ValueError:
        return text


def yes_or_no(text: str) -> bool | str:
    """Read yes or no, or one of the words that some such settings take too."""
    if text.lower() not in ANSWERS:
        raise ArgumentTypeError(f"expected yes or no; got {text!r}")
    return ANSWERS[text.lower()]


def listed(text: str) -> list[int | float | str]:
    """Read numbers or labels between commas, where 1..7 stands for the whole numbers to 7."""
    items: list[int | float | str] = []
    for item in map(str.strip, text.split(",")):
        ends = re.fullmatch(r"(-?[0-9]{1,9})\.\.(-?[0-9]{1,9})", item)
        if not item or (ends and not 0 <= int(ends[2]) - int(ends[1]) <= _LONGEST_RANGE):
            raise ArgumentTypeError(f"expected a list such as 0..20 or stag,hare; got {text!r}")
        items += range(int(ends[1]), int(ends[2]) + 1) if ends else [from_key(item)]
    return items


def renamed(text: str) -> tuple[str, str]:
    """Read NAME=COLUMN, or a NAME that is the column's too."""
    name, sign, column = map(str.strip, text.partition("="))
    if not name or (sign and not column):
        raise ArgumentTypeError(f"expected NAME or NAME=COLUMN; got {text!r}")
    return name, column or name


def named_list(text: str) -> tuple[str, list[int | float | str]]:
    """Read NAME=LIST."""
    name, _, items = map(str.strip, text.partition("="))
    if not name or not items:
        raise ArgumentTypeError(f"expected a name and its values, such as fine=0..5; got {text!r}")
    return name, listed(items)


def by_name(pairs: Iterable[tuple[str, Any]] | None) -> dict[str, Any]:
    """Gather the columns that options give, and refuse a name that is given in two ways."""
    columns: dict[str, Any] = {}
    for name, value in pairs or ():
        if columns.setdefault(name, value) != value:
            raise ValueError(f"The column {name!r} is given twice. Give it once.")
    return columns


def word_or_list(text: str) -> str | list[int | float | str]:
    """Read a setting such as auto or 56,104. The estimator checks it."""
    return text if text.isalpha() else listed(text)


def count_or_bounds(text: str) -> int | tuple[int, int | None]:
    """Read a count such as 1, or the least and the most, such as 0,2. The most may be left out."""
    if not (found := re.fullmatch(r"([0-9]{1,9})(?:(,) *([0-9]{0,9}))?", text)):
        raise ArgumentTypeError(f"expected a count such as 1, or bounds such as 0,2; got {text!r}")
    return (int(found[1]), int(found[3]) if found[3] else None) if found[2] else int(found[1])


def path(text: str) -> Path:
    """Read a file's name, in which the shell may have left a ~."""
    return Path(os.path.expanduser(text))
