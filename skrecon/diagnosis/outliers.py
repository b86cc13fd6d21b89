"""Payoffs far beyond the rest of the residuals, which no other cause explains."""

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from skrecon.diagnosis.account import Account
from skrecon.diagnosis.findings import Finding
from skrecon.diagnosis.noise import WHOLE, critical_z
from skrecon.diagnosis.setting import Setting
from skrecon.exceptions import DataWarning, MisfitWarning
from skrecon.model.problem import Problem
from skrecon.solvers import SD_PER_MEDIAN, row_medians

#: With a larger share far, in single cells or in all, it is the account that is wrong.
_MOST_SINGLE, _MOST_IN_ALL = 0.25, 0.45
#: A hub that is hidden or misrecorded moves much of a round. In doubt, this share must be far.
_NEARLY_ALL = 0.8
#: Where most rounds have no far payoff, one with this share and this number of them goes whole.
_PART_OF_A_ROUND, _LEAST_IN_A_ROUND = 0.25, 10
#: In a short record, two players with more than this share far may be in the wrong groups.
_ASTRAY = 0.3
#: One value is a code if it is in so many of the far cells, and in this share of them.
_LEAST_REPEATS, _LEAST_REPEATED = 5, 0.3
#: A pile of equal payoffs is set aside on trial if it holds this share of the far cells.
_LEAST_PILED = 0.1
#: It is the cause if the fit without it leaves less than this share as many far.
_LEFT_BY_A_PILE = 0.2
#: A fit that explains this share of the co-players' effect tells roughly what a payoff should be.
_ROUGHLY = 0.9
#: A payoff is gross if so many times further from the player's median than is usual.
_GROSS = 15.0
#: The trend of the rounds' means is fitted so many times, each without those beyond this multiple.
_TRIMMINGS, _TRIM = 3, 3.0
#: The single cells that a message lists.
_LISTED = 3
#: Cells are no outliers if other groups leave less than this share of their squared error.
_LEFT_BY_GROUPS = 0.05


class Outliers(NamedTuple):
    """Which cells ``[player, round]`` are left out, and what to say of them."""

    cells: np.ndarray
    finding: Finding


def gross_cells(problem: Problem) -> np.ndarray:
    """Tell, without any fit, which payoffs are far outside their player's usual range."""
    payoff, seen = problem.payoff, problem.recorded
    middle = row_medians(payoff, seen)
    distance = np.abs(payoff - middle) * seen
    usual = np.maximum(row_medians(distance, seen), np.median(distance[seen]))
    return (usual > 0) & (distance > _GROSS * usual)


def gross_rounds(problem: Problem) -> np.ndarray:
    """Tell in which rounds the mean payoff is far from what the mean action usually brings."""
    count = problem.recorded.sum(axis=0)
    mean, action = problem.payoff.sum(axis=0) / np.maximum(count, 1), problem.rule.strategy.mean(0)
    design, kept = np.vander(action, 3), count > 0
    for _ in range(_TRIMMINGS):
        distance = np.abs(mean - design @ np.linalg.lstsq(design[kept], mean[kept])[0])
        usual = np.median(distance[count > 0])
        kept = (count > 0) & (distance <= _TRIM * usual)
    return (count > 0) & (distance > max(_GROSS * usual, problem.payoff[problem.recorded].std()))


def with_pile_aside(account: Account, setting: Setting) -> Outliers | None:
    """Find the outliers by a fit without the payoffs of one value, such as a code or a cap.

    A cap can take most of a hub's payoffs, and even a robust fit bends its groups to suit them.
    """
    problem = account.recorded
    for pile in () if setting.is_cleaned else _piles(account):
        rest = account.of(problem.without(pile))
        rest = rest.refitted(afresh=not rest.is_close).polished()
        whole = rest.of(problem)
        if rest.is_scarce or rest.is_short:
            continue
        is_cleared = rest.noise.far_share < _LEFT_BY_A_PILE * whole.noise.far_share
        if (
            rest.leaves_noise
            or (rest.is_mostly_right and is_cleared)
            or gross_cells(problem)[pile].all()
        ):
            return find(whole, setting, follows_fault=False, only_gross=False)
        if (
            _has_no_ties(account)
            and rest.due_to_others > _ROUGHLY
            and whole.noise.far[pile].mean() > _NEARLY_ALL
        ):
            # No noise makes such a pile, so it goes even if the other payoffs settle too little.
            players, rounds = (np.zeros(length, dtype=bool) for length in pile.shape)
            found = find(whole, setting, follows_fault=False, only_gross=False)
            return found or Outliers(pile, _finding(whole, setting, pile, players, rounds))
    return None


def _piles(account: Account) -> Iterator[np.ndarray]:
    """Yield the cells of the highest, the lowest and the commonest far payoff, if they are many."""
    payoff, seen, far = account.recorded.payoff, account.noise.seen, account.noise.far
    values, counts = np.unique(payoff[far], return_counts=True)
    is_noisy = _has_no_ties(account)
    least = max(_LEAST_REPEATS, _LEAST_PILED * far.sum())
    for value in {payoff[seen].max(), payoff[seen].min(), *values[np.argsort(counts)[-1:]]}:
        pile = seen & (payoff == value)
        is_many = pile.sum() >= _LEAST_REPEATS if is_noisy else (pile & far).sum() >= least
        if is_many and pile.sum() <= _MOST_SINGLE * seen.sum():
            yield pile


def _has_no_ties(account: Account) -> bool:
    """Tell whether the payoffs are so noisy, and so little rounded, that no two should be equal."""
    payoffs = account.recorded.payoff[account.noise.seen]
    return not account.step and len(np.unique(payoffs)) > len(payoffs) / 2


def find(
    account: Account, setting: Setting, follows_fault: bool, only_gross: bool
) -> Outliers | None:
    """Pick the outliers among the account's far cells.

    A mistake in the groups or in the actions leaves cells far too, and so may the cure that this
    account `follows_fault` with. So unless the rest is plain noise, it takes more than being far.
    """
    noise = account.noise
    if setting.is_cleaned or account.is_poor or not 0 < noise.far_share <= _MOST_IN_ALL:
        return None
    follows_fault |= account.has_pattern and not (account.is_quiet or account.explains_everyone)
    sizes, seen, far = np.abs(noise.residual), noise.seen, noise.far
    reach = np.ptp(account.predicted, axis=1, keepdims=True) + noise.limit
    is_odd = (sizes > reach) | _repeated(account.recorded.payoff, far)
    whole = _NEARLY_ALL if len(account.unexplained) > 1 and account.has_pattern else WHOLE
    rounds = (far & is_odd).sum(axis=0) > WHOLE * seen.sum(axis=0)
    rounds |= (not follows_fault) & (far.sum(axis=0) > whole * seen.sum(axis=0))
    if not follows_fault and np.median(far.sum(axis=0)) == 0:
        # In heavy noise only some of a garbled round stands out.
        rounds |= far.sum(axis=0) > np.maximum(
            _PART_OF_A_ROUND * seen.sum(axis=0), _LEAST_IN_A_ROUND
        )
    rest = seen & ~rounds
    players = (far & rest).sum(axis=1) > WHOLE * rest.sum(axis=1)
    if follows_fault or players.sum() > 1:
        # A missing or false group leaves all its members unexplained.
        is_garbled = (far & rest & is_odd).sum(axis=1) > WHOLE * rest.sum(axis=1)
        players &= is_garbled | (_are_apart(account, players) & (not follows_fault))
    # Some players may be noisier than the rest.
    own_limit = critical_z(int(seen.sum())) * SD_PER_MEDIAN * row_medians(sizes, rest)
    single = far & rest & ~players[:, None] & (sizes > own_limit)
    if follows_fault:
        single &= is_odd
    elif account.has_pattern or account.is_short:
        single &= ~_shared(account, (sizes > noise.limit / 2) & ~is_odd & ~players[:, None])
    is_astray = (far & rest).sum(axis=1) > _ASTRAY * rest.sum(axis=1)
    if only_gross or account.is_scarce or (account.is_short and is_astray.sum() > 1):
        # Wrong groups can fit most of so few payoffs exactly.
        single &= sizes > np.ptp(account.predicted) + noise.limit
        rounds, players = rounds & gross_rounds(account.recorded), np.zeros_like(players)
    cells = single | (seen & (rounds | players[:, None]))
    if (
        not cells.any()
        or single.sum() > _MOST_SINGLE * seen.sum()
        or _groups_explain(account, cells)
    ):
        return None
    return Outliers(cells, _finding(account, setting, single, players, rounds))


def _groups_explain(account: Account, cells: np.ndarray) -> bool:
    """Tell whether plain least squares fits these cells, and at no cost to the others.

    Where some players agree in most rounds, the few that show their groups look like outliers.
    """
    residual = account.noise.residual
    if np.abs(residual[cells]).max() > np.ptp(account.predicted):
        return False
    before, after = residual**2, account.relaxed().noise.residual ** 2
    allowed = _LEFT_BY_GROUPS * before[cells].sum()
    return bool(after[cells].sum() < allowed and (after - before)[~cells].sum() < allowed)


def _repeated(payoff: np.ndarray, far: np.ndarray) -> np.ndarray:
    """Tell which cells hold a value that stands out among the far ones, as a code does."""
    values, counts = np.unique(payoff[far], return_counts=True)
    return np.isin(payoff, values[counts >= max(_LEAST_REPEATS, _LEAST_REPEATED * counts.sum())])


def _shared(account: Account, cells: np.ndarray) -> np.ndarray:
    """Tell which of these cells a wrong group could explain, as a partner is off with them."""
    if (account.is_quiet or account.explains_everyone) and not account.is_short:
        # Such a group would be at work in many rounds.
        cells = cells & np.isin(np.arange(len(cells)), account.unexplained)[:, None]
    return cells & _beside(account, cells)


def _beside(account: Account, cells: np.ndarray) -> np.ndarray:
    """Tell which cells have a partner among these in the same round."""
    beside = np.zeros_like(cells)
    for own, other in permutations(account.members.T, 2):
        both = (own >= 0) & (other >= 0)
        np.logical_or.at(beside, own[both], cells[other[both]])
    return beside


def _are_apart(account: Account, players: np.ndarray) -> np.ndarray:
    """Tell who has groups, and shares none of them with another of these players."""
    has_groups = np.isin(np.arange(len(players)), account.members)
    return has_groups & ~_beside(account, players[:, None])[:, 0]


def _finding(
    account: Account, setting: Setting, single: np.ndarray, players: np.ndarray, rounds: np.ndarray
) -> Finding:
    payoff, parts = account.recorded.payoff, []
    if rounds.any():
        parts.append(f"all those of {setting.name_rounds(np.flatnonzero(rounds))}")
    if players.any():
        parts.append(f"all those of {setting.name_players(np.flatnonzero(players))}")
    if count := int(single.sum()):
        cells = np.argwhere(single)[np.argsort(-np.abs(account.noise.residual[single]))[:_LISTED]]
        listed = "; ".join(
            f"{setting.name_payoff(payoff[v, t])} for {setting.name_players(np.array([v]))} in "
            f"{setting.name_rounds(np.array([t]))}, where "
            f"{setting.name_payoff(account.predicted[v, t])} was expected"
            for v, t in cells
        )
        parts.append(
            f"{count:,} single one{'s' * (count > 1)} ({listed}{'; ...' * (count > _LISTED)})"
        )
    cure = "Check them in the file."
    is_one_value = count > 1 and np.ptp(payoff[single]) == 0
    if is_one_value and payoff[single][0] not in payoff[account.noise.seen & ~account.noise.far]:
        code = f"{payoff[single][0] * setting.unit:.12g}"
        cure = f"If {code} stands for no record, read the file with missing={code}."
    elif is_one_value and payoff[single][0] == payoff[account.noise.seen].max():
        cure = "They all stand at the highest payoff, as if that were a cap."
    said = f"far from what the other payoffs imply: {', and '.join(parts)}. {cure}"
    whom, when = (
        np.flatnonzero(players | single.any(axis=1)),
        np.flatnonzero(rounds | single.any(axis=0)),
    )
    if setting.keeps_outliers:
        why = f'Some payoffs are {said} With outliers="auto" the fit leaves them out.'
        return Finding("outliers", why, whom, when, MisfitWarning)
    why = f"Left out payoffs that are {said} See outliers_."
    return Finding("outliers", why, whom, when, DataWarning)
