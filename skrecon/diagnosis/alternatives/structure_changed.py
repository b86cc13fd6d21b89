"""Groups that are not the same in all rounds.

They may differ from run to run, from some change points on, or from round to round. Or they drift.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, pairwise
from math import log

import numpy as np

from skrecon._advice import argument, compose, phrase
from skrecon.diagnosis.alternatives.whole_rounds import about_unpaid
from skrecon.diagnosis.compare import Alternative, improves
from skrecon.diagnosis.findings import EXACT_FOR_SEPARATE, Finding, fault
from skrecon.diagnosis.goodness import is_underdetermined, passes_as_noise
from skrecon.diagnosis.setting import Setting
from skrecon.model.regression import Regression, length_of_groups, shortest
from skrecon.model.simplices import players_in
from skrecon.solvers import (
    SHORTEST_STRETCH,
    Budget,
    are_partitions,
    find_breaks,
    fit_stretch,
    likeliest_break,
    trial_history,
)

#: The most runs that are fitted. A few are enough to name the cause.
_MOST_RUNS = 4
#: Two rough fits of one structure share more of their groups than this, beyond chance.
_MOST_SHARED = 0.3
#: Groups that are roughly right explain this share of the co-players' effect.
_WELL_EXPLAINED = 0.85
#: Drift is tried on as many rounds as keep groups times rounds within this: about a second's work.
_MOST_TRIED = 3000

#: The rounds of a stretch, and its fit.
Stretch = tuple[np.ndarray, Regression]


def alternatives(model: Regression, setting: Setting, budget: Budget) -> Iterator[Alternative]:
    """Try each kind of change."""
    if model.is_precise and not len(model.unexplained):
        return
    for found in chain(_by_run(model, setting, budget), _at_change_points(model, setting, budget)):
        # A few stretches of a drift can pass, as noisy or as too short, and would end the search.
        if found.passes and not (found.model.is_precise and found.model.leaves_noise):
            yield from by_drift(model, setting, budget)
        yield found
    yield from _by_round(model, setting)


def _by_run(model: Regression, setting: Setting, budget: Budget) -> Iterator[Alternative]:
    """Fit the longest runs apart, for as long as each has groups of its own."""
    paid = model.seen.any(axis=0)
    runs = [np.flatnonzero(paid & (setting.run_number == n)) for n in np.unique(setting.run_number)]
    runs = sorted((run for run in runs if len(run) >= SHORTEST_STRETCH), key=len, reverse=True)
    is_fixed = model.r2 > _WELL_EXPLAINED and model.residuals.far_share < 1 / 3
    if len(runs) < 2 or is_fixed or not budget.left:
        return
    stretches = list[Stretch]()
    for rounds in runs[:_MOST_RUNS]:
        part = fit_stretch(model, rounds, budget)
        if part.r2 < _WELL_EXPLAINED or not all(_are_unlike(part, other) for _, other in stretches):
            return
        stretches.append((rounds, part))
    what = "each run has groups of its own, as when players are numbered anew in each session"
    yield _alternative(model, stretches, what, "run", setting.run_starts, budget)


def _at_change_points(model: Regression, setting: Setting, budget: Budget) -> Iterator[Alternative]:
    """Find the breaks as `PiecewiseReconstructor` does."""
    if (cut := likeliest_break(model.residuals)) is None or not budget.left:
        return
    rounds = np.arange(model.seen.shape[1])

    def between(starts: np.ndarray, models: list[Regression]) -> Alternative:
        parts = zip(np.split(rounds, starts), models, strict=True)
        stretches = [(own, fit_stretch(start, own, budget)) for own, start in parts]
        what = f"other groups pay from {setting.name_rounds(starts)} on"
        return _alternative(model, stretches, what, "auto", starts, budget)

    # The whole search is dear, so one cut must help first.
    found = between(np.array([cut]), [model, model])
    if improves(found.model, model) and not found.passes:
        (starts, _), groups = find_breaks(model, setting.run_starts, budget)
        # Rounds that no group pays, such as those for practice, are outliers.
        if len(starts) and all(map(len, groups)):
            found = between(starts, [model.having(keys) for keys in groups])
    if improves(found.model, model):
        yield found


def _by_round(model: Regression, setting: Setting) -> Iterator[Alternative]:
    """Ask whether separate groups, drawn anew, reproduce the payoffs of each round."""
    problem = model.problem
    # Nobody in any group would reproduce a round that was not paid.
    if model.unknowns or about_unpaid(problem.payoff, problem.rule.strategy, model.seen, setting):
        return
    if not are_partitions(problem, setting.unit):
        return
    # It takes at most this to name each player's group.
    other = model.having(model.problem.known)
    other = other.leaving(0 * model.error, model.seen.sum() * log(len(model.seen)))
    # A single round seldom shows its groups to any other method.
    cure = _piecewise("round") + " and " + EXACT_FOR_SEPARATE
    why = compose(
        "no fixed groups explain them, yet groups that are drawn anew in each round do. Use "
        "{}, or with {breaks=} if they lasted a while.",
        cure,
        breaks="auto",
    )
    found = fault("structure_changed", why)
    if model.seen.any(axis=0).sum() == 1:
        cure = EXACT_FOR_SEPARATE
        why = compose(
            "separate groups reproduce this one round, and the result does not. Use {}", cure
        )
        found = Finding("few_rounds", why, np.arange(len(model.seen)))
    yield Alternative(found.cause, cure, other, lambda _: found, passes=True, is_evident=True)


def by_drift(model: Regression, setting: Setting, budget: Budget) -> Iterator[Alternative]:
    """Ask whether a few changes of the smallest groups in each round reproduce the payoffs."""
    problem, paid = model.problem, np.flatnonzero(model.seen.any(axis=0))
    dims = problem.structure.dims[:1] if setting.has_tables else problem.structure.dims
    structure = replace(problem.structure, dims=dims)
    rounds = paid[: _MOST_TRIED // structure.count()]
    if (
        model.unknowns
        or not structure.is_plain
        or len(rounds) < SHORTEST_STRETCH
        or not budget.left
    ):
        return
    part = replace(problem, structure=structure).during(rounds)
    if (history := trial_history(part, setting.unit)) is None:
        return
    stretches = [
        (own, model.on(problem.during(own)).having(keys))
        for own, keys in zip(rounds[:, None], history, strict=True)
    ]
    other, changes = _joined(model, stretches), _changes(stretches)
    # Rarer changes are a matter for change points.
    if SHORTEST_STRETCH * sum(len(each) > 0 for each in changes) <= len(rounds):
        return
    # The fault may lie in later rounds, and these have one structure that the fit has missed.
    fixed = model.on(other.problem.with_payoff(problem.payoff))
    if not improves(other, shortest(fixed, *map(fixed.having, history))):
        return
    cure = _piecewise("drift") + compose(" and {ExactReconstructor}")
    cure += compose(" with {max_dim=}", max_dim=1) * (dims != problem.structure.dims)
    why = (
        "no fixed groups explain them, yet groups of which a few change from round to round "
        f"reproduce all those of {setting.name_rounds(rounds)}. " + compose("Use {}.", cure)
    )
    players = players_in(problem.index.members(np.concatenate(changes)))
    found = fault("structure_changed", why, players)
    yield Alternative(
        "structure_changed", cure, other, lambda _: found, passes=True, is_evident=True
    )


def _piecewise(breaks: str) -> str:
    return phrase("PiecewiseReconstructor with ", "") + argument("breaks", breaks)


def _are_unlike(first: Regression, second: Regression) -> bool:
    """Compare the smallest groups by Cohen's kappa, which allows for what chance would share."""
    structure = first.problem.structure
    dim = structure.dims[0]
    fewer, more = sorted(
        (m.keys[structure.index.dims(m.keys) == dim] for m in (first, second)), key=len
    )
    chance = len(more) / structure.count(dim)
    shared = np.isin(fewer, more).mean() if len(fewer) else 1
    return bool(shared - chance < _MOST_SHARED * (1 - chance))


def _changes(stretches: list[Stretch]) -> list[np.ndarray]:
    return [np.setxor1d(before.keys, after.keys) for (_, before), (_, after) in pairwise(stretches)]


def _joined(model: Regression, stretches: list[Stretch]) -> Regression:
    """Return one model of these stretches, which pays for each break and each changed group."""
    error, is_fitted = model.error.copy(), np.zeros(model.seen.shape[1], dtype=bool)
    for rounds, part in stretches:
        error[:, rounds], is_fitted[rounds] = part.error, True
    nats = sum(
        length_of_groups(model.problem, c) + log(len(is_fitted)) for c in _changes(stretches)
    )
    first = model.on(model.problem.without(~is_fitted)).having(stretches[0][1].keys)
    return first.leaving(error, nats)


def _alternative(
    model: Regression,
    stretches: list[Stretch],
    what: str,
    breaks: str,
    starts: np.ndarray,
    budget: Budget,
) -> Alternative:
    parts, problem = [part for _, part in stretches], model.problem
    # Structures with nothing in common differ even if neither is settled.
    are_unlike = all(_are_unlike(*pair) for pair in pairwise(parts))
    passes = all(
        passes_as_noise(part, budget)
        or (are_unlike and part.r2 > _WELL_EXPLAINED and is_underdetermined(part, budget))
        for part in parts
    )
    cure = _piecewise(breaks)
    players = players_in(problem.index.members(np.concatenate(_changes(stretches))))
    found = fault("structure_changed", compose("{}. Use {}.", what, cure), players, starts)
    return Alternative(
        "structure_changed",
        cure,
        _joined(model, stretches),
        lambda _: found,
        None,
        passes,
        are_unlike,
    )
