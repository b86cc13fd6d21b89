"""What the user asked a reader for."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from skrecon.formula import column_names
from skrecon.games import Games, declared_columns, read_columns
from skrecon.io.parsing.cells import as_text
from skrecon.io.parsing.names import name_key

#: Before a further column's name, so that none is taken for a part such as "order".
COLUMN = "column."


def is_further(part: str) -> bool:
    """Tell whether a part is read only if it is named: the group, or a column for a rule."""
    return part == "group" or part.startswith(COLUMN)


def further_parts(columns: Any, group: Any, games: Games | None) -> tuple[dict[str, Any], set[str]]:
    """Return the file's column for each further part, and the parts that the file may lack."""
    named = columns if isinstance(columns, Mapping) else {n: n for n in column_names(columns)}
    column_names(list(named))
    if blank := [name for name, column in named.items() if column is None or column is False]:
        raise ValueError(f"columns must name the file's column for {blank[0]!r}.")
    declared, needed = (declared_columns(games), read_columns(games)) if games else ([], [])
    parts = {COLUMN + name: named.get(name, name) for name in [*declared, *named]}
    parts |= {} if group is None or group is False else {"group": group}
    return parts, {COLUMN + name for name in declared if name not in [*needed, *named]}


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `read_observations` or `read_complex`, as the formats receive them."""

    #: For each part, such as "node": the column that was named, None, or False for no column.
    columns: Mapping[str, Any] = field(default_factory=dict)
    #: The further parts that a file may lack.
    optional: Collection[str] = ()
    where: Mapping[str, Any] = field(default_factory=dict)
    cooperate: Any = None
    game: Games | None = None
    #: The codes that mean "unrecorded": a tuple for all parts, or a mapping by part.
    missing: tuple[Any, ...] | Mapping[str, tuple[Any, ...]] = ()
    cumulative: bool = False
    #: What the running totals start from, or NaN.
    balance: float = 0
    lag: int = 0
    app: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    #: Whether skrecon wrote the actions and no game reads them, so that "C" or "none" is a label.
    keeps_actions: bool = False

    @property
    def further(self) -> list[str]:
        """The further parts that were asked for."""
        return list(filter(is_further, self.columns))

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
            return list(self.missing.get(part.removeprefix(COLUMN), ()))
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
