"""The error for a file that can be read in several ways."""

from collections.abc import Mapping, Sequence
from typing import Any


class OpenChoices(ValueError):
    """The user must choose. `candidates` lists values for each argument, the likeliest first."""

    def __init__(self, message: str, candidates: Mapping[str, Sequence[Any]] | None = None):
        super().__init__(message)
        self.candidates: Mapping[str, Sequence[Any]] = dict(candidates or {})
