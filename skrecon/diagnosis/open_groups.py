"""Groups that pay although some of their faces do not."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from skrecon._checks import brief, label_order
from skrecon.diagnosis.account import Account, Explanation
from skrecon.diagnosis.findings import fault
from skrecon.diagnosis.setting import Setting


def cures(account: Account, setting: Setting) -> Iterator[Explanation]:
    """Fit again with no group needing another."""
    recorded, structure = account.recorded, account.recorded.structure
    # A group that is left out shows in the payoffs of all its members, in most rounds.
    if not structure.is_nested or recorded.additive_dims or len(account.unexplained) < 2:
        return
    other = account.of(replace(recorded, structure=replace(structure, closed=False)))
    other = other.refitted().polished()
    lacking = np.setdiff1d(other.groups[0], structure.complete(other.groups[0]))
    if not len(lacking):
        return
    members = recorded.index.members(lacking)
    groups = [
        tuple(sorted((setting.labels[v] for v in row[row >= 0]), key=label_order))
        for row in members
    ]
    why = (
        f"some groups pay although a part of them does not ({brief(groups, 3)}), and the result "
        "cannot hold such a group. Use closed=False."
    )
    yield Explanation([fault("open_groups", why, np.unique(members[members >= 0]))], other)
