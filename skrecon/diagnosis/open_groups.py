"""Groups that pay although some of their faces do not."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from skrecon._checks import brief, label_order
from skrecon.diagnosis.account import Account, Explanation, shortest
from skrecon.diagnosis.findings import Finding, fault
from skrecon.diagnosis.setting import Setting
from skrecon.model.simplices import players_in

#: Open groups that leave a pattern must save more nats than a few wrong closed ones cost.
_LEAST_SAVING = 60.0
#: Free weights fit some of the noise, so that the true groups may leave this much more.
_MOST_ABOVE_NOISE = 1.15


def cures(account: Account, setting: Setting) -> Iterator[Explanation]:
    """Fit again with no group needing another."""
    recorded, structure = account.recorded, account.recorded.structure
    # A group that is left out shows in the payoffs of all its members, in most rounds.
    if not structure.is_nested or recorded.additive_dims or len(account.unexplained) < 2:
        return
    if account.is_poor or account.allowance.is_spent:
        return
    other = account.of(replace(recorded, structure=replace(structure, closed=False)))
    # The robust fit ignores the players' levels, which tell a group from its faces.
    keys, weights = other.relaxed().groups
    other = shortest(other, other.having(keys[weights > 1 / 2]).calibrated())
    other = other if other.is_complete else other.refitted().polished()
    if findings := _findings(other, setting):
        yield Explanation(findings, other, restate=lambda later: _findings(later, setting))


def are_evident(opened: Account, closed: Account, linear: Account | None) -> bool:
    """Tell whether open groups do more than stand in for closed ones that the search has missed.

    `linear` has weights between 0 and 1 that leave plain noise, which true groups would match.
    """
    saving = (closed.nats - opened.nats) * opened.noise.seen.sum()
    is_noise = linear is None or opened.noise.spread < _MOST_ABOVE_NOISE * linear.noise.spread
    return opened.is_complete or (is_noise and saving > _LEAST_SAVING)


def _findings(account: Account, setting: Setting) -> list[Finding]:
    keys, closed = account.groups[0], replace(account.recorded.structure, closed=True)
    members = closed.index.members(np.setdiff1d(keys, closed.complete(keys)))
    if not len(members):
        return []
    groups = [
        tuple(sorted((setting.labels[v] for v in row[row >= 0]), key=label_order))
        for row in members
    ]
    why = (
        f"some groups pay although a part of them does not ({brief(groups, 3)}), and the result "
        "cannot hold such a group. Use closed=False."
    )
    return [fault("open_groups", why, players_in(members))]
