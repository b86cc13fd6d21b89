"""Actions that were recorded wrongly.

One such action moves the payoffs of the player and of all its partners in one round, each by an
amount that the game fixes. No typo in a payoff does that.
"""

from collections.abc import Iterator
from math import log

import numpy as np

from skrecon.diagnosis.account import Account, Explanation, shortest
from skrecon.diagnosis.findings import fault
from skrecon.diagnosis.setting import Setting
from skrecon.solvers import corrected_actions

#: Turns of correcting the actions and fitting the groups, and the nats for each cell that earn
#: another.
_TURNS, _PROMISING = 4, 0.05
#: Corrections that clear a smaller share of the far cells are coincidences among outliers.
_LEAST_CLEARED = 1 / 3
#: That is not asked where the core has a pattern, and less than this share of the cells is far.
_FEW_FAR = 0.05
#: So are those that clear fewer payoffs of partners than this, for each action.
_LEAST_MOVED = 0.1
#: In the rounds that were far as a whole, true corrections leave less than this share far.
_MOST_LEFT = 1 / 3
#: With more than this share wrong, the record is bent to suit the groups.
_MOST_WRONG = 0.3
#: In heavy noise some are missed. Those found must then explain this share of the co-players'
#: effect, and save so many nats on every cell.
_WELL_EXPLAINED, _TELLING = 0.9, 0.1
#: No other fault lets changed actions save so many nats on every cell.
_DECISIVE = 0.25
#: A player with a larger share of the changes may be made to stand in for a hidden one.
_MOST_OF_ONE = 0.2


def cures(account: Account, setting: Setting) -> Iterator[Explanation]:
    """Change the actions that the payoffs around them contradict."""
    record, best, unpaid = account.recorded.rule.strategy, account, _flat_rounds(account)
    if not account.noise.seen[:, ~unpaid].any():
        return
    for _ in range(_TURNS):
        actions = corrected_actions(
            best.sums.without(unpaid), best.groups, record, best.noise.spread / best.gain
        )
        last, best = best, with_actions(account, best, actions)
        if best.is_complete or not _cleared_enough(account, best):
            break
        best = best.refitted()
        if best.is_complete or best.nats > last.nats - _PROMISING:
            best = shortest(best, last)
            break
    if (garbled := _garbled_rounds(account, best)).any():
        best = with_actions(account, best, np.where(garbled, record, best.recorded.rule.strategy))
    if _cleared_enough(account, best) and _moves_partners(account, best):
        is_certain = best.due_to_others > _WELL_EXPLAINED and best.nats < account.nats - _TELLING
        yield from (
            each._replace(is_certain=is_certain) for each in explanations(best, record, setting)
        )


def are_widespread(explanation: Explanation, before: Account) -> bool:
    """Tell whether this cure is certain, saves much, and concerns more players than others do."""
    found, after = explanation.findings[0], explanation.account
    changes = (after.recorded.rule.strategy != before.recorded.rule.strategy).sum(axis=1)
    return (
        found.cause == "wrong_strategies"
        and explanation.is_certain
        and after.nats < before.nats - _DECISIVE
        and len(found.players) > len(before.gain) / 2
        and changes.max() < _MOST_OF_ONE * changes.sum()
    )


def with_actions(as_recorded: Account, account: Account, actions: np.ndarray) -> Account:
    """Give an account these actions, and charge it for all that differ from the record."""
    rule = as_recorded.recorded.rule
    n_wrong = np.count_nonzero(actions != rule.strategy)
    cost = n_wrong and n_wrong * (1 + log(actions.size * (rule.n_actions - 1) / n_wrong))
    return account.of(
        account.recorded.having(strategy=actions), as_recorded.cost + cost - account.cost
    )


def explanations(account: Account, record: np.ndarray, setting: Setting) -> Iterator[Explanation]:
    """Report where the account's actions differ from the record."""
    wrong = account.recorded.rule.strategy != record
    if not 0 < wrong.mean() < _MOST_WRONG:
        return
    players, rounds = np.flatnonzero(wrong.any(axis=1)), np.flatnonzero(wrong.any(axis=0))
    t, player = np.argwhere(wrong.T)[:1].T
    why = (
        f"they fit once {wrong.sum():,} of the {wrong.size:,} actions ({wrong.mean():.1%}) are "
        f"changed, the first being that of {setting.name_players(player)} in "
        f"{setting.name_rounds(t)}, so those were probably misrecorded. BayesianReconstructor "
        "corrects them."
    )
    yield Explanation([fault("wrong_strategies", why, players, rounds)], account)


def suit_unpaid_rounds(account: Account, record: np.ndarray) -> bool:
    """Tell whether the account has changed many actions of a round in which all were paid alike."""
    changed = account.recorded.rule.strategy != record
    return bool(changed.any() and (changed.mean(axis=0) > _MOST_WRONG)[_flat_rounds(account)].any())


def _flat_rounds(account: Account) -> np.ndarray:
    """Tell in which rounds all were paid alike. Actions bent to suit an unpaid round would fit."""
    payoff, seen = account.recorded.payoff, account.noise.seen
    return np.where(seen, payoff, np.inf).min(axis=0) == np.where(seen, payoff, -np.inf).max(axis=0)


def _garbled_rounds(before: Account, after: Account) -> np.ndarray:
    """Tell which rounds were far as a whole, if those are mended only in part, as by chance."""
    lone = before.noise.lone_rounds
    was_far, is_far = (each.noise.far[:, lone].sum() for each in (before, after))
    return lone & (before.is_quiet and is_far > _MOST_LEFT * was_far)


def _moves_partners(before: Account, after: Account) -> bool:
    """Tell whether the changes reach beyond the players' own payoffs, as a typo would not."""
    changed = after.recorded.rule.strategy != before.recorded.rule.strategy
    cleared = before.noise.far & ~after.noise.far
    return not before.is_quiet or (cleared & ~changed).sum() > _LEAST_MOVED * changed.sum()


def _cleared_enough(before: Account, after: Account) -> bool:
    still_far = np.count_nonzero(np.abs(after.noise.residual) > before.noise.limit)
    few_far = before.has_pattern and before.noise.far_share < _FEW_FAR
    few_far &= not before.explains_everyone
    return after.nats < before.nats and (
        few_far or still_far <= (1 - _LEAST_CLEARED) * before.noise.far.sum()
    )
