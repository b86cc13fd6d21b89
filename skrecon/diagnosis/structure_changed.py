"""Groups that are not the same in all rounds.

The rounds are cut where the residuals change most, or into their runs, and each stretch is fitted
by itself. A stretch pays for the groups in which it differs from the one before.
"""

from collections.abc import Iterator
from itertools import pairwise
from math import log

import numpy as np

from skrecon.diagnosis.account import Account, Explanation, group_nats
from skrecon.diagnosis.findings import Finding, fault
from skrecon.diagnosis.noise import SHORTEST_STRETCH
from skrecon.diagnosis.setting import Setting
from skrecon.model.simplices import players_in
from skrecon.solvers import during, quick_fit

#: The most stretches, and the most runs, that are fitted. A few are enough to name the cause.
_MOST_STRETCHES, _MOST_RUNS = 6, 4
#: Where the groups in hand are nearly right, at most this share of the far payoffs of the players
#: whose groups change may remain so.
_MOST_LEFT = 2 / 3
#: A player's chi-square counts toward a break beyond the first. The second in all earn a fit.
_CHANCE_SQUARE, _PROMISING = 6.0, 10.0
#: The cells whose payoff is looked for among random groups, and the groups drawn for each.
_CELLS, _DRAWS = 300, 1500
#: So few cells are enough to dismiss nearly every record, unless this share of them is paid.
_FIRST_CELLS, _FIRST_PAID = 15, 2 / 3
#: Groups drawn anew must pay this share of those cells, exactly or within so many spreads.
_LEAST_PAID, _SPREADS = 0.95, 3.0
#: A stretch speaks for a change if its own groups leave this share of the whole record's spread.
_FAR_LESS = 0.2
#: Fixed groups that explain this share of the co-players' effect were not drawn anew.
_MOSTLY_FIXED = 0.5
#: Faults other than a change seldom give more evidence of one than this for each player.
_GLARING = 5.0
#: So many runs are compared if fixed groups explain less than this of the co-players' effect.
_RUNS_COMPARED, _HARDLY_FIXED = 3, 0.8
#: So they are if this share of the payoffs is far: the groups of one run may fit the rest exactly.
_MANY_FAR = 0.35
#: Each run's groups must explain this share of it, with enough payoffs that chance would not.
_WELL_EXPLAINED, _LEAST_PAYOFFS_PER_GROUP = 0.85, 2.5
#: Two fits of one structure share more of their groups than this, however rough they are.
_MOST_SHARED = 0.2
_EACH_RUN = "each run has groups of its own, as when players are numbered anew in each session"

#: The rounds of a stretch, and its account.
Stretch = tuple[np.ndarray, Account]


def renumbered(account: Account, setting: Setting) -> Iterator[Explanation]:
    """Ask whether each run is explained well by groups that the next one does not have.

    The groups of a short run cost about as much as they save, so no code could show this.
    """
    runs, parts = _longest_runs(account, setting, _MOST_RUNS), list[Account]()
    is_fixed = account.due_to_others > _HARDLY_FIXED and account.noise.far_share < _MANY_FAR
    if len(runs) < 2 or is_fixed or account.allowance.is_spent:
        return
    n_needed = min(len(runs), _RUNS_COMPARED)
    for n_tried, rounds in enumerate(runs):
        if len(parts) == n_needed or n_tried - len(parts) > len(runs) - n_needed:
            break
        part = account.of(during(account.recorded, rounds))
        keys, weights = quick_fit(part.sums, account.allowance.counter(part.recorded))
        part = part.having(keys := keys[weights > 1 / 2])
        has_enough = part.noise.seen.sum() >= _LEAST_PAYOFFS_PER_GROUP * len(keys)
        if part.due_to_others > _WELL_EXPLAINED and has_enough:
            if any(np.isin(keys, each.groups[0]).mean() > _MOST_SHARED for each in parts):
                return
            parts.append(part)
    if len(parts) < n_needed:
        return
    why = f'{_EACH_RUN}. Use PiecewiseReconstructor with breaks="run".'
    starts = np.flatnonzero(np.diff(setting.run_number)) + 1
    found = fault("structure_changed", why, np.arange(len(account.gain)), starts)
    yield Explanation([found], account, is_certain=True, is_proved=True)


def glaring(account: Account, setting: Setting) -> Iterator[Explanation]:
    """Fit stretches of rounds apart, if most players' residuals change at one round."""
    if _is_glaring(account):
        yield from _between_breaks(account, setting)


def faint(account: Account, setting: Setting) -> Iterator[Explanation]:
    """Do so on less evidence, which is dear if in vain, and then fit the runs apart."""
    if not _is_glaring(account):
        yield from _between_breaks(account, setting)
    runs = _longest_runs(account, setting, _MOST_RUNS)
    if len(runs) > 1 and not account.is_close:
        stretches = [fitted_stretch(account, rounds) for rounds in runs]
        stretches = [each for each in stretches if len(each[1].members)]
        yield from _explanations(account, stretches, _EACH_RUN, "run")


def _is_glaring(account: Account) -> bool:
    return bool(_evidence(account).max() > _GLARING * len(account.gain))


def _longest_runs(account: Account, setting: Setting, count: int) -> list[np.ndarray]:
    runs = [np.flatnonzero(setting.run_number == n) for n in range(setting.run_number.max() + 1)]
    runs = [
        run for run in runs if len(run) >= SHORTEST_STRETCH and account.noise.seen[:, run].any()
    ]
    return [runs[n] for n in np.sort(np.argsort([-len(r) for r in runs], kind="stable")[:count])]


def _between_breaks(account: Account, setting: Setting) -> Iterator[Explanation]:
    if not len(account.unexplained) and account.is_close:
        return
    stretches = _segmented(account)
    if len(stretches) > 1:
        starts = np.array([rounds[0] for rounds, _ in stretches[1:]])
        what = f"other groups pay from {setting.name_rounds(starts)} on"
        yield from _explanations(account, stretches, what, "auto")


def redrawn(account: Account, setting: Setting) -> Iterator[Explanation]:
    """Ask whether each payoff is what one group, drawn anew in that round, would pay."""
    noise = account.noise
    if account.is_close and not len(account.unexplained):
        return
    # Among many actions nearly any payoff is some group's, so fixed groups must fail clearly.
    is_rounding = noise.slack and np.abs(noise.residual).max() <= account.step
    if is_rounding or (account.due_to_others > _MOSTLY_FIXED and not account.is_quiet):
        return
    if np.mean(_chances(account, _FIRST_CELLS) > 0) < _FIRST_PAID:
        return
    chance = _chances(account, _CELLS)
    if np.mean(chance > 0) < _LEAST_PAID:
        return
    cost = -np.log(np.maximum(chance, 1 / _DRAWS)).mean() * noise.seen.sum()
    why = (
        "no fixed groups explain them, yet each is what some group of that round would pay. If "
        "their size is right, the groups were probably drawn anew. Use PiecewiseReconstructor with "
        'breaks="round", or with breaks="auto" if they lasted a while.'
    )
    other = account.leaving(noise.core * _is_noisy(account), cost)
    yield Explanation([fault("structure_changed", why)], other, is_certain=True)


def _is_noisy(account: Account) -> bool:
    return account.is_quiet and account.noise.spread > max(account.noise.floor, account.step)


def _chances(account: Account, n_cells: int) -> np.ndarray:
    """Return, for some cells, the share of random groups that would pay what was recorded."""
    problem, noise, rng = account.sums, account.noise, np.random.default_rng(0)
    rule, n_nodes = problem.rule, problem.index.n_nodes
    player, t = np.divmod(rng.choice(np.flatnonzero(noise.seen), n_cells), noise.seen.shape[1])
    # The groups in hand are wrong, so only a core that they fit by chance can show the noise.
    error = max(account.step / 2, _SPREADS * noise.spread * _is_noisy(account))
    tolerance = np.clip(error, noise.effect / 1000, noise.effect / 8)
    shares = []
    for dim in problem.structure.dims:
        others = rng.integers(1, n_nodes, size=(dim, n_cells, _DRAWS))
        groups = (player[:, None] + np.insert(others, 0, 0, axis=0)) % n_nodes
        paid = rule.pay(rule.strategy[groups, t[:, None]], rule.role[groups, t[:, None]])[0]
        misses = np.abs(paid - problem.payoff[player, t, None]) * account.gain[player]
        shares.append((misses <= tolerance).mean(axis=1))
    return np.mean(shares, axis=0)


def _explanations(
    account: Account, stretches: list[Stretch], what: str, breaks: str
) -> Iterator[Explanation]:
    keys = [part.groups[0] for _, part in stretches]
    changed = [np.setxor1d(before, after) for before, after in pairwise(keys)]
    # Rounds that no group pays, such as those for practice, are outliers.
    if not all(map(len, keys)) or not any(map(len, changed)):
        return
    residual = account.noise.residual.copy()
    for rounds, part in stretches:
        residual[:, rounds] = part.noise.residual
    cost = sum(group_nats(account.recorded, each) + log(residual.shape[1]) for each in changed)
    members = account.recorded.index.members(np.concatenate(changed))
    starts = [
        rounds[0] for (rounds, _), each in zip(stretches[1:], changed, strict=True) if len(each)
    ]
    why = f'{what}. Use PiecewiseReconstructor with breaks="{breaks}".'
    found: Finding = fault("structure_changed", why, players_in(members), np.array(starts))
    other = account.having(keys[0]).leaving(residual, cost)
    before, after = (
        (each.noise.far & ~account.noise.lone_rounds)[found.players].sum()
        for each in (account, other)
    )
    explains_nobody = len(account.unexplained) and set(account.unexplained) <= {*other.unexplained}
    if (
        account.is_close
        and account.is_quiet
        and (explains_nobody or after > _MOST_LEFT * before > 0)
    ):
        return
    n_close = sum(
        part.is_close or (not part.is_poor and part.noise.spread < _FAR_LESS * account.noise.spread)
        for rounds, part in stretches
        if len(rounds) > 2 * SHORTEST_STRETCH
    )
    yield Explanation([found], other, is_certain=n_close > 1)


def _segmented(account: Account) -> list[Stretch]:
    """Halve the stretches that are unexplained, for as long as that shortens their code."""
    waiting, done = [(np.arange(account.noise.seen.shape[1]), account)], list[Stretch]()
    while waiting:
        rounds, part = waiting.pop()
        has_room = len(done) + len(waiting) + 1 < _MOST_STRETCHES
        halves = _halves(part) if has_room and not part.is_complete else []
        if halves:
            waiting += [(rounds[own], half) for own, half in reversed(halves)]
        else:
            done.append((rounds, part))
    return done


def _halves(account: Account) -> list[Stretch]:
    rounds, seen = np.arange(account.noise.seen.shape[1]), account.noise.seen
    start = likeliest_break(account)
    if start is None:
        return []
    halves = [fitted_stretch(account, own) for own in np.split(rounds, [start])]
    # With both sets of groups in hand, the break is where one stops fitting better than the other.
    scale = min(half.noise.spread for _, half in halves)
    before, after = (
        np.log1p((account.having(half.groups[0]).noise.residual / scale) ** 2).sum(axis=0)
        for _, half in halves
    )
    better = int(np.cumsum(before - after).argmin()) + 1
    if better != start and _can_break(seen)[better - 1]:
        parts = zip(halves, np.split(rounds, [better]), strict=True)
        halves = [fitted_stretch(account.having(half.groups[0]), own) for (_, half), own in parts]
    residual = np.hstack([half.noise.residual for _, half in halves])
    changed = np.setxor1d(halves[0][1].groups[0], halves[1][1].groups[0])
    cost = group_nats(account.recorded, changed) + log(len(rounds)) + _PROMISING
    return halves if len(changed) and account.leaving(residual, cost).nats < account.nats else []


def _can_break(seen: np.ndarray) -> np.ndarray:
    """Tell after which rounds both sides have enough rounds with payoffs."""
    count = np.cumsum(seen.any(axis=0))
    return (count >= SHORTEST_STRETCH) & (count[-1] - count >= SHORTEST_STRETCH)


def likeliest_break(account: Account) -> int | None:
    """Return where the players' residuals change most, if they do."""
    evidence = _evidence(account)
    return int(evidence.argmax()) + 1 if evidence.max() > _PROMISING else None


def _evidence(account: Account) -> np.ndarray:
    """Return how far the residuals change in mean or in size after each round: cumulative sums."""
    noise = account.noise
    limit = max(noise.limit, noise.effect)
    count = np.cumsum(noise.seen, axis=1)
    total = np.maximum(count[:, -1:], 1)
    clipped, evidence = np.clip(noise.residual, -limit, limit), np.zeros(count.shape[1])
    for values in (clipped, np.abs(clipped)):
        centred = (values - values.sum(axis=1, keepdims=True) / total) * noise.seen
        variance = (centred**2).sum(axis=1, keepdims=True) / total + noise.floor**2
        squares = np.cumsum(centred, axis=1) ** 2 / np.maximum(count * (1 - count / total), 1)
        evidence += np.maximum(squares / variance - _CHANCE_SQUARE, 0).sum(axis=0)
    return evidence * _can_break(noise.seen)


def fitted_stretch(account: Account, rounds: np.ndarray) -> Stretch:
    part = account.of(during(account.recorded, rounds), -account.cost)
    if not part.is_complete:
        part = part.refitted(afresh=part.is_poor).polished()
    return rounds, part
