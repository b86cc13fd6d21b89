"""Payoffs that are wrong in themselves: typos, codes, timeouts, unpaid rounds and fees.

Leaving out whatever fits badly would make any model pass. So the payoffs must also be placed as
contamination is, without regard to the groups, or else be odd in a way that no group explains.

Reference: Barnett and Lewis, Outliers in Statistical Data (1994).
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import pdtrc

from skrecon._advice import argument, compose, see
from skrecon.diagnosis.compare import Alternative
from skrecon.diagnosis.findings import Finding
from skrecon.diagnosis.goodness import is_scarce, lack_rounds
from skrecon.diagnosis.setting import Setting
from skrecon.exceptions import DataWarning, MisfitWarning
from skrecon.model.regression import Regression
from skrecon.model.residuals import LEVEL
from skrecon.model.simplices import pairs_in
from skrecon.solvers import SHORTEST_STRETCH, Budget, extreme_payoffs, fit_groups, relaxed

#: With a larger share left out, in all or for being far alone, it is the model that is wrong.
_MOST_LEFT_OUT, _MOST_ORDINARY = 0.35, 0.12
#: A round goes whole if this share of it is far, and far more than is usual.
_PART_OF_A_ROUND = 0.25
#: One value is a code or a cap if it is in so many of the far cells, and in this share of them.
_LEAST_REPEATS, _LEAST_REPEATED = 5, 0.3
#: Wrong payoffs show more often for some players than for others, but by less than this factor.
_UNEVEN = 3.0
#: Cells are no outliers if other weights leave less than this share of their squared error.
_LEFT_BY_WEIGHTS = 0.25
#: The single cells that a message lists.
_LISTED = 3


def alternatives(model: Regression, setting: Setting, budget: Budget) -> Iterator[Alternative]:
    """Leave out the far payoffs: those of the groups in hand, or of a fit without suspect ones."""
    problem = model.problem
    for suspect in _suspects(model):
        if 0 < suspect.sum() <= _MOST_LEFT_OUT * model.seen.sum():
            rest = fit_groups(model.on(problem.without(suspect)), budget=budget)
            # Payoffs are not to be blamed for a few groups that the search got wrong.
            best = rest if rest.leaves_noise else relaxed(rest, budget)
            for each in _without_far(best.on(problem), setting, budget):
                yield each._replace(model=replace(each.model, groups=rest.groups))


def _suspects(model: Regression) -> Iterator[np.ndarray]:
    """Yield sets of payoffs to fit without. Caps and extreme values can sway even a robust fit."""
    payoff, seen = model.problem.payoff, model.seen
    if model.has_pattern or not model.is_precise:
        for value in (payoff[seen].max(), payoff[seen].min()):
            cells = seen & (payoff == value)
            if (cells & model.residuals.far).sum() >= _LEAST_REPEATS:
                yield cells
        extreme = extreme_payoffs(model.problem)
        yield extreme | model.residuals.far
        yield extreme
    else:
        yield model.residuals.far


def _without_far(model: Regression, setting: Setting, budget: Budget) -> Iterator[Alternative]:
    """Leave out the far payoffs if they pass for contamination, and otherwise only gross ones."""
    residuals, seen = model.residuals, model.seen
    far, is_coded = residuals.contaminated, _coded(model, residuals.contaminated)
    is_gross = np.abs(model.error) > np.ptp(model.predicted) + residuals.limit
    # A player without groups has no range of its own to be judged by.
    reach = np.ptp(model.predicted, axis=1, keepdims=True)
    is_beyond = (reach > 0) & (np.abs(model.error) > reach + residuals.limit)
    is_odd = far & (is_gross | is_beyond | is_coded)
    rounds = _whole_rounds(far, is_odd, seen)
    n_far, n_odd, n_paid = ((each & ~rounds).sum(axis=1) for each in (far, is_odd, seen))
    is_garbled = n_odd > n_far / 2
    players = is_garbled & (n_far > n_paid / 2)
    single = far & ~rounds & ~players[:, None]
    ordinary = single & ~is_odd & ~is_garbled[:, None]
    # Wrong groups can fit most of a few payoffs, and a rough fit of another fault most of many.
    is_rough = is_scarce(model) or (model.penalty and model.unknowns == setting.unknowns)
    if (
        (is_rough and (far & (is_gross | is_coded)).sum() <= far.sum() / 2)
        or ordinary.sum() > _MOST_ORDINARY * seen.sum()
        or _gather(model, ordinary, far & ~rounds)
        or _coincide(model, single & ~is_coded)
        or (ordinary.sum() > far.sum() / 2 and _fit(model, ordinary, budget))
    ):
        single, players, rounds = is_gross, np.zeros_like(players), np.zeros_like(rounds)
    cells = single | (seen & (rounds | players[:, None]))
    if model.is_poor or not 0 < cells.sum() <= _MOST_LEFT_OUT * seen.sum():
        return
    # Each takes a place, and a value that could be any payoff.
    spread = max(model.problem.payoff[seen & ~cells].std(), residuals.spread)
    nats = single.sum() * np.log(seen.size / max(single.sum(), 1))
    nats += cells.sum() * np.log(spread / residuals.spread)
    other = model.on(model.problem.without(cells), nats)
    found = _findings(model, setting, single, players, rounds)
    # Where a player has too few rounds, wrong groups could fit all but some of them.
    could_be_groups = cells & ~is_gross & ~is_coded & lack_rounds(other)[:, None]
    is_evident = bool(could_be_groups.sum() < cells.sum() / 2)
    yield leaving_out(other, cells, found, is_evident)


def leaving_out(
    rest: Regression, cells: np.ndarray, found: tuple[Finding, Finding], is_evident: bool
) -> Alternative:
    """Return the alternative that these cells are outliers."""
    (kept, dropped), cure = found, argument("outliers", "auto")
    return Alternative("outliers", cure, rest, lambda _: kept, (cells, dropped), None, is_evident)


def of_rounds(
    model: Regression, setting: Setting, rounds: np.ndarray, cure: str
) -> tuple[Finding, Finding]:
    """Return what to say of a fit with these rounds, and of one without."""
    none = np.zeros_like(model.seen)
    return _findings(model, setting, none, none[:, 0], rounds, cure)


def _coded(model: Regression, far: np.ndarray) -> np.ndarray:
    """Tell which cells hold a code or a cap: one value, in place of many different payoffs."""
    values, counts = np.unique(model.problem.payoff[far], return_counts=True)
    is_coded = np.zeros_like(far)
    for value in values[counts >= max(_LEAST_REPEATS, _LEAST_REPEATED * counts.sum())]:
        cells = far & (model.problem.payoff == value)
        is_coded |= cells & (np.ptp(model.predicted[cells]) > model.residuals.spread)
    return is_coded


def _exceeds(count: np.ndarray, expected: np.ndarray | float) -> np.ndarray:
    """Tell which counts are too high for a Poisson variable with a few times this mean."""
    return (count > 0) & (pdtrc(count - 1, _UNEVEN * expected) < LEVEL / np.size(count))


def _whole_rounds(far: np.ndarray, is_odd: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Tell which rounds are wrong as a whole. Many in a row could have groups of their own."""
    count, paid = far.sum(axis=0), seen.sum(axis=0)
    is_many = (count > _PART_OF_A_ROUND * paid) & _exceeds(count, np.median(count) + 1 / 2)
    rounds = is_many | (count > paid / 2)
    streak = np.cumsum(~rounds)
    length, n_odd, n_far = (
        np.bincount(streak, each * rounds)[streak] for each in (1, is_odd.sum(axis=0), count)
    )
    return rounds & ((length < SHORTEST_STRETCH) | (n_odd > n_far / 2))


def _gather(model: Regression, cells: np.ndarray, far: np.ndarray) -> bool:
    """Test whether some player has more of these cells than the usual share of far ones allows."""
    paid, count = model.seen.sum(axis=1), far.sum(axis=1)
    usual = np.median(count / np.maximum(paid, 1)) * paid + 1 / 2
    as_the_others = (count.sum() - count + 1) / (paid.sum() - paid + 1) * paid
    return bool(_exceeds(cells.sum(axis=1), np.minimum(usual, as_the_others)).any())


def _coincide(model: Regression, cells: np.ndarray) -> bool:
    """Test whether partners have these cells in the same rounds more often than others do."""
    (first, second), count = pairs_in(model.members), cells.sum(axis=0)
    by_chance = len(first) * count @ (count - 1) / (len(cells) * (len(cells) - 1))
    return bool(_exceeds(np.array((cells[first] & cells[second]).sum()), by_chance))


def _fit(model: Regression, cells: np.ndarray, budget: Budget) -> bool:
    """Tell whether least squares fits these cells.

    Where some players agree in most rounds, the few that show their groups look like outliers.
    """
    kept = model.on(model.problem.without(model.residuals.contaminated & ~cells))
    before, after = (np.sum(each.error[cells] ** 2) for each in (kept, relaxed(kept, budget)))
    return bool(after < _LEFT_BY_WEIGHTS * before)


def _findings(
    model: Regression,
    setting: Setting,
    single: np.ndarray,
    players: np.ndarray,
    rounds: np.ndarray,
    cure: str = "Check them in the file.",
) -> tuple[Finding, Finding]:
    """Return what to say of a fit with these payoffs, and of one without."""
    payoff, parts = model.problem.payoff, []
    if rounds.any():
        parts.append(f"all those of {setting.name_rounds(np.flatnonzero(rounds))}")
    if players.any():
        parts.append(f"all those of {setting.name_players(np.flatnonzero(players))}")
    if count := int(single.sum()):
        cells = np.argwhere(single)[np.argsort(-np.abs(model.error[single]))[:_LISTED]]
        listed = "; ".join(
            f"{setting.name_payoff(payoff[v, t])} for {setting.name_players(np.array([v]))} in "
            f"{setting.name_rounds(np.array([t]))}, where "
            f"{setting.name_payoff(model.predicted[v, t])} was expected"
            for v, t in cells
        )
        parts.append(
            f"{count:,} single one{'s' * (count > 1)} ({listed}{'; ...' * (count > _LISTED)})"
        )
    is_one_value = count > 1 and np.ptp(payoff[single]) == 0
    if is_one_value and payoff[single][0] not in payoff[model.seen & ~model.residuals.far]:
        code = setting.as_recorded(payoff[single][0])
        # 0 is an action in most games, and must stay one.
        cure = compose(
            "If {} stands for no record, read the file with {missing=}.",
            code,
            missing=code or {"payoff": 0},
        )
    elif is_one_value and payoff[single][0] == payoff[model.seen].max():
        cure = "They all stand at the highest payoff, as if that were a cap."
    said = f"far from what the other payoffs imply: {', and '.join(parts)}. " + cure
    whom, when = (
        np.flatnonzero(players | single.any(axis=1)),
        np.flatnonzero(rounds | single.any(axis=0)),
    )
    kept = compose(
        "Some payoffs are {} With {outliers=} the fit leaves them out.", said, outliers="auto"
    )
    dropped = "Left out payoffs that are " + said + see("outliers_")
    return (
        Finding("outliers", kept, whom, when, MisfitWarning),
        Finding("outliers", dropped, whom, when, DataWarning),
    )
