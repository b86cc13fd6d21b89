"""What the user asked a reader for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `read_observations` or `read_complex`, as the formats receive them."""

    #: The column that the user named for each part, such as "node", or None.
    columns: Mapping[str, Any] = field(default_factory=dict)
    where: Mapping[str, Any] = field(default_factory=dict)
    cooperate: Any = None
    app: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
