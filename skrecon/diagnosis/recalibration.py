"""What the causes share whose cure is another readout."""

from dataclasses import replace

import numpy as np

from skrecon.diagnosis.account import NUMBER_NATS, Account, shortest
from skrecon.model.readout import Readout
from skrecon.solvers import Unknowns

#: A readout is worth a search for its groups if it shortens the code by this much without one.
_PROMISING = 0.05
#: Turns of fitting the groups and the readout.
_TURNS = 3
#: After one of them, the right readout explains this share of the co-players' effect.
_ON_THE_WAY = 0.9


def recalibrated(account: Account, *choices: Unknowns) -> Account | None:
    """Return the best account under any of these readouts, if one is promising."""
    best = shortest(*(_under(account, each) for each in choices))
    # Groups fitted to the wrong readout are bent to suit it, and would hide the right one.
    if not (account.is_close and _holds_most_players(account)):
        fresh = account.having(account.groups_of_any_gain)
        other = shortest(*(_under(fresh, each) for each in choices))
        if not (other.is_poor or other.is_close):
            other = shortest(other, other.regrouped())
        best = other if best.is_poor else best if other.is_poor else shortest(other, best)
    # Other groups may shorten the code by themselves, and the readout must add to that.
    unchanged = account.having(best.groups[0]).calibrated()
    if best.is_poor or best.nats > unchanged.nats - _PROMISING:
        return None
    for _ in range(_TURNS):
        if best.is_complete:
            break
        last, best = best, best.refitted()
        if best.nats > last.nats - _PROMISING or best.due_to_others < _ON_THE_WAY:
            break
    return best.polished() if best.nats < account.nats else None


def _holds_most_players(account: Account) -> bool:
    """Payoffs in a small unit look well explained by hardly any groups."""
    return np.isin(np.arange(len(account.gain)), account.members).mean() > 1 / 2


def _under(account: Account, unknowns: Unknowns) -> Account:
    n_more = _count(unknowns, account) - _count(account.unknowns, account)
    cost = account.cost + NUMBER_NATS * n_more
    return replace(account, unknowns=unknowns, cost=cost, readout=Readout()).calibrated()


def _count(unknowns: Unknowns, account: Account) -> int:
    n_intercepts = len(account.gain) if unknowns.intercept == "player" else bool(unknowns.intercept)
    return n_intercepts + unknowns.scale
