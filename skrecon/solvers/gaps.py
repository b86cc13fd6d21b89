"""Which payoffs a missing action touches. That depends on the groups, which depend on the rest.

So the two are found in turn, from a fit in which each missing action has been guessed.

Reference: Little and Rubin, Statistical Analysis with Missing Data (2019), chapters 3 and 8.
"""

import numpy as np

from skrecon.model.regression import Regression
from skrecon.model.simplices import touched
from skrecon.solvers.bayes.warm_up import corrected_actions
from skrecon.solvers.budget import Budget
from skrecon.solvers.regression import fit_groups, relaxed

#: The most fits. Each clears the players next to those who are explained already.
_TURNS = 6


def fit_despite_gaps(model: Regression, gaps: np.ndarray) -> Regression:
    """Return groups, with the problem that lacks all payoffs which their `gaps` touch."""
    whole = model.problem

    def untouched(fitted: Regression) -> Regression:
        return fitted.on(whole.without(touched(fitted.members, gaps)))

    part = untouched(model)
    for turn in range(_TURNS):
        if not part.seen.any():
            break
        model, before = fit_groups(part), part.seen
        if not turn and not _is_settled(untouched(model)):
            model = _by_imputation(model.on(whole.without(gaps)), gaps)
        if not (part := untouched(model)).seen.any():
            break
        # A few who are still unexplained could be partners of anyone who is missing.
        cells = np.zeros_like(gaps)
        cells[np.union1d(part.unexplained, part.residuals.failing)] = gaps.any(axis=0)
        if (part.seen & cells).sum() < part.seen.sum() / 2:
            part = part.on(part.problem.without(cells))
        if (part.seen == before).all():
            break
    return part


def _is_settled(model: Regression) -> bool:
    return bool(model.seen.any()) and model.leaves_noise


def _by_imputation(model: Regression, gaps: np.ndarray) -> Regression:
    """Guess the missing actions from the co-players' payoffs, and fit the groups, in turn."""
    record = np.where(gaps, -1, model.problem.rule.strategy.astype(int))
    for _ in range(_TURNS):
        loose = relaxed(model, Budget())
        guess = corrected_actions(loose.sums, loose.mutual, record)
        strategy = np.where(gaps, guess, model.problem.rule.strategy)
        model = loose.on(model.problem.having(strategy=strategy))
        if model.leaves_noise:
            break
    return fit_groups(
        model.having(model.problem.structure.complete(model.keys)) if model.is_plain else model
    )
