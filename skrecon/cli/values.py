"""From the text of an option to its value."""

import os
from argparse import ArgumentTypeError
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any


def typed(text: str) -> int | float | str:
    """Return a number if the text is the plain way to write one, so that 007 stays a label."""
    for number in (int, float):
        with suppress(ValueError):
            if str(number(text)) == text and text[-1].isdigit():
                return number(text)
    return text


def number_or_word(text: str) -> float | str:
    """Read a setting such as 0.5 or auto. The estimator checks it."""
    try:
        return float(text)
    except ValueError:
        return text


def yes_or_no(text: str) -> bool | str:
    """Read yes or no. Any other word, such as auto, is the estimator's to check."""
    return {"yes": True, "true": True, "no": False, "false": False}.get(text.lower(), text)


def path(text: str) -> Path:
    """Read a file's name, in which the shell may have left a ~."""
    return Path(os.path.expanduser(text))


def condition(text: str) -> tuple[str, Any]:
    """Read COLUMN=VALUE."""
    column, equals, value = text.partition("=")
    if not equals or not column.strip():
        raise ArgumentTypeError(f"expected COLUMN=VALUE, such as treatment=2; got {text!r}")
    return column.strip(), typed(value.strip())


def as_where(conditions: Iterable[tuple[str, Any]] | None) -> dict[str, Any]:
    """Gather conditions for the readers. Those on one column are alternatives."""
    where: dict[str, list[Any]] = {}
    for column, value in conditions or ():
        where.setdefault(column, []).append(value)
    return {column: values if len(values) > 1 else values[0] for column, values in where.items()}
