"""Whether a model's residuals pass as noise, allowing for a search that missed a few groups.

References: Stone, J. R. Stat. Soc. B 36, 111 (1974), for cross-validation; Donoho and Tanner,
J. Am. Math. Soc. 22, 1 (2009), for the equations that sparse recovery needs.
"""

import numpy as np

from skrecon.model.problem import MAX_EXHAUSTIVE
from skrecon.model.regression import Regression
from skrecon.solvers import Budget, relaxed

#: Rounding is all that is wrong if free weights leave noise, and at least this share of the error.
_MOSTLY_NOISE = 0.4
#: With fewer payoffs than this for each group, the methods themselves begin to fail.
CELLS_PER_GROUP = 3.5
#: A player's groups count up to this where they may have been chosen to suit a wrong model.
_USUAL_GROUPS = 7
#: One round in so many is held out.
_FOLDS = 5
#: Fractional weights are real if they leave less than this share of the error in held-out rounds.
_HELD_OUT_SHARE = 0.3


def passes_as_noise(model: Regression, budget: Budget) -> bool:
    """Tell whether the model leaves noise, or would but for the rounding of a few weights."""
    if model.leaves_noise:
        return True
    residuals = model.residuals
    is_near = residuals.spread**2 > _MOSTLY_NOISE * np.mean(residuals.values[model.seen] ** 2)
    if not is_near or model.is_poor:
        return False
    fractional = relaxed(model, budget)
    # Fractional weights are excused a trend, but not one that whole weights have too.
    is_shared = _follows_own_action(model) and _follows_own_action(fractional)
    return is_rounding_of(model, fractional) and not is_shared


def _follows_own_action(model: Regression) -> bool:
    """Test the residuals for one slope on the action. Groups that mimic a wrong rule leave it."""
    action = model.problem.rule.strategy
    return model.residuals.correlates_with((action - action[model.seen].mean()) * model.seen)


def is_rounding_of(whole: Regression, fractional: Regression) -> bool:
    """Tell whether fractional weights leave noise, and whole ones not much more than that."""
    return fractional.mean_square > _MOSTLY_NOISE * whole.mean_square and fractional.leaves_noise


def is_scarce(model: Regression) -> bool:
    """Tell whether the groups are so many for the payoffs that wrong ones could fit them."""
    return bool(model.seen.sum() < CELLS_PER_GROUP * len(model.keys))


def is_underdetermined(model: Regression, budget: Budget) -> bool:
    """Tell whether more rounds would help.

    Some unexplained player must have few telling payoffs for its groups. And fractional weights
    must overfit: those that really are fractional predict held-out rounds too.
    """
    paid = np.flatnonzero(model.seen.any(axis=0))
    if is_scarce(model):
        return True
    if not model.is_plain:
        return bool(lack_rounds(model)[model.suspects].any())
    if model.problem.structure.count() > MAX_EXHAUSTIVE:
        # Among so many groups screening can fail outright, and then overfits nothing.
        squares = (model.error**2).sum(axis=1)
        if squares[lack_rounds(model, _USUAL_GROUPS)].sum() > squares.sum() / 2:
            return True
    if not lack_rounds(model)[model.suspects].any():
        return False
    if len(paid) < _FOLDS:
        return True
    is_held = np.zeros(model.seen.shape[1], dtype=bool)
    is_held[paid[_FOLDS // 2 :: _FOLDS]] = True
    fitted = relaxed(model.on(model.problem.without(is_held)), budget)
    held_out = fitted.on(model.problem.without(~is_held)).mean_square
    is_overfitted = fitted.leaves_noise or fitted.mean_square < _MOSTLY_NOISE * held_out
    return is_overfitted and held_out > _HELD_OUT_SHARE * model.mean_square


def lack_rounds(model: Regression, most_groups: float = np.inf) -> np.ndarray:
    """Tell who has fewer payoffs than sparse recovery needs: 2 k log(p / k) for k of p groups.

    A round counts by the chance that two players differ in it, as consensus shows nothing.
    """
    problem, n_nodes = model.problem, len(model.seen)
    strategy, n_actions = problem.rule.strategy, problem.rule.n_actions
    alike = sum((strategy == action).mean(axis=0) ** 2 for action in range(n_actions))
    n_telling = model.seen @ ((1 - alike) / (1 - 1 / max(n_actions, 2)))
    if not model.is_plain:
        # Ties that do not stand out are dropped, so a player may have as many as anyone is seen to.
        most = max(np.bincount(model.ties.player, minlength=1).max(), _USUAL_GROUPS)
        n_sharing = 1 if problem.structure.directed else problem.structure.dims[0] + 1
        return n_telling < 2 * most * max(np.log(n_nodes / most), 1) / n_sharing
    n_groups = np.bincount(model.members[model.members >= 0], minlength=n_nodes).clip(
        1, most_groups
    )
    size = problem.structure.dims[0] + 1
    each = 1 + np.log(problem.structure.count(size - 1) / np.clip(len(model.keys), 1, n_nodes))
    return n_telling < 2 * n_groups * each / size
