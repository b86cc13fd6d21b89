"""Released names that live in `skrecon.model.simplices`."""

from skrecon.model.simplices import (
    NO_KEYS,
    SimplexIndex,
    carry_over,
    group_rows,
    locate,
    padded_members,
)

__all__ = ["NO_KEYS", "SimplexIndex", "carry_over", "group_rows", "locate", "padded_members"]
