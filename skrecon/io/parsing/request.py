"""What the user asked a reader for."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from skrecon.games import Games
from skrecon.io.parsing.cells import as_text
from skrecon.io.parsing.names import name_key


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `read_observations` or `read_complex`, as the formats receive them."""

    #: For each part, such as "node": the column that was named, None, or False for no column.
    columns: Mapping[str, Any] = field(default_factory=dict)
    where: Mapping[str, Any] = field(default_factory=dict)
    cooperate: Any = None
    game: Games | None = None
    #: The codes that mean "unrecorded": a tuple for all parts, or a mapping by part.
    missing: tuple[Any, ...] | Mapping[str, tuple[Any, ...]] = ()
    cumulative: bool = False
    lag: int = 0
    app: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    @property
    def moves_payoffs(self) -> bool:
        """Whether a round's payoff must be worked out from the rows of other rounds."""
        return self.cumulative or self.lag > 0

    def missing_codes(self, part: str, meaningful: Collection[Any] = ()) -> list[Any]:
        """Return the codes that mean "unrecorded" for one part.

        A code that was given for all parts leaves the `meaningful` values alone, so that
        ``missing=0``, meant for payoffs, does not erase every defection.
        """
        if isinstance(self.missing, Mapping):
            return list(self.missing.get(part, ()))
        spared = {as_text(value).casefold() for value in meaningful}
        return [code for code in self.missing if as_text(code).casefold() not in spared]

    def keys_of(self, *parts: str) -> set[str]:
        """Return the columns that the user named for these parts, as `name_key` gives them."""
        given = (self.named(part) for part in parts)
        lists = (each if isinstance(each, list | tuple) else [each] for each in given)
        return {name_key(name) for each in lists for name in each if name is not None}

    def named(self, part: str) -> Any:
        """Return the column that the user named for a part, or None."""
        name = self.columns.get(part)
        return None if name is False else name
