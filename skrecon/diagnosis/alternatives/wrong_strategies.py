"""Actions that were recorded wrongly.

One such action moves the payoffs of the player and of all its partners in one round, each by an
amount that the game fixes. No typo in a payoff does that.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import log

import numpy as np

from skrecon._advice import compose
from skrecon.diagnosis.alternatives.whole_rounds import flat_rounds
from skrecon.diagnosis.compare import Alternative, improves
from skrecon.diagnosis.findings import Finding, fault
from skrecon.diagnosis.setting import Setting
from skrecon.model.regression import Regression, shortest
from skrecon.solvers import Budget, corrected_actions, fit_groups, winsorised

#: Turns of correcting the actions and fitting the groups.
_TURNS = 5
#: The rounds with far payoffs that may be left, for each action that was corrected.
_MOST_MISSED = 0.1
#: With more than this share changed, the actions were chosen to suit the groups.
_MOST_WRONG = 0.3
#: So they were if, with the actions as recorded, the groups predict with an R² below this.
_LEAST_R2 = 0.25


def alternatives(model: Regression, setting: Setting, budget: Budget) -> Iterator[Alternative]:
    """Change the actions that the payoffs contradict, and refit the groups, in turns."""
    record, best = model.problem.rule.strategy, model
    is_flat = flat_rounds(model.problem.payoff, model.seen)
    if not model.seen[:, ~is_flat].any():
        return
    if setting.corrected is not None:
        best = shortest(
            best, _with_actions(model, best, np.where(is_flat, record, setting.corrected))
        )
    for _ in range(_TURNS):
        actions = corrected_actions(winsorised(best).without(is_flat), best.mutual, record)
        actions = np.where(is_flat, record, actions)
        last, best = best, shortest(best, _with_actions(model, best, actions))
        if best.leaves_noise or not improves(best, model):
            break
        best = fit_groups(best, budget=budget)
        if best.leaves_noise or not improves(best, last):
            break
    if improves(best, model) and are_credible(best, record) and _changed(best, record).any():
        describe = partial(_describe, record, setting)
        cure = "BayesianReconstructor" * (not setting.corrects_strategies)
        yield Alternative("wrong_strategies", cure, _without_misses(best, model), describe)


def _without_misses(model: Regression, before: Regression) -> Regression:
    """Excuse a few far payoffs that actions could explain. Two wrong ones may hide each other."""
    far, reach = model.residuals.far, np.ptp(model.predicted) + model.residuals.limit
    is_few = (
        far.any(axis=0).sum() <= _MOST_MISSED * _changed(model, before.problem.rule.strategy).sum()
    )
    if is_few and far.any() and np.abs(model.error).max() < reach:
        return model.on(model.problem.without(model.residuals.contaminated))
    return model


def are_credible(model: Regression, record: np.ndarray) -> bool:
    """Tell whether a model's actions owe more to the record than to its groups.

    With enough changes, any groups would fit. `record` is negative where an action is missing.
    """
    changed, problem = _changed(model, record), model.problem
    if not changed.any():
        return True
    # Invented actions would fit an unpaid round.
    shares, is_flat = changed.mean(axis=0), flat_rounds(problem.payoff, model.seen)
    if shares.mean() > _MOST_WRONG or (shares > _MOST_WRONG)[is_flat].any():
        return False
    recorded = np.where(changed, record, problem.rule.strategy).astype(problem.rule.strategy.dtype)
    error = model.on(problem.having(strategy=recorded)).mean_square
    return bool(error < (1 - _LEAST_R2) * problem.payoff[model.seen].var())


def _changed(model: Regression, record: np.ndarray) -> np.ndarray:
    return (model.problem.rule.strategy != record) & (record >= 0)


def _with_actions(as_recorded: Regression, model: Regression, actions: np.ndarray) -> Regression:
    """Give a model these actions, and charge it for all that differ from the record."""
    rule = as_recorded.problem.rule
    n_wrong = np.count_nonzero(actions != rule.strategy)
    nats = n_wrong and n_wrong * (1 + log(actions.size * (rule.n_actions - 1) / n_wrong))
    problem = model.problem.having(strategy=actions)
    return replace(model, problem=problem, penalty=as_recorded.penalty + nats)


def _describe(record: np.ndarray, setting: Setting, model: Regression) -> Finding | None:
    wrong = _changed(model, record)
    if setting.corrects_strategies or not wrong.any():
        return None
    players, rounds = np.flatnonzero(wrong.any(axis=1)), np.flatnonzero(wrong.any(axis=0))
    t, player = np.argwhere(wrong.T)[:1].T
    why = (
        f"they fit once {wrong.sum():,} of the {wrong.size:,} actions ({wrong.mean():.1%}) are "
        f"changed, the first being that of {setting.name_players(player)} in "
        f"{setting.name_rounds(t)}, so those were probably misrecorded. "
        + compose("{BayesianReconstructor} corrects them.")
    )
    return fault("wrong_strategies", why, players, rounds)
