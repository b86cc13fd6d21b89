"""The one quick fit of groups, for whoever needs them without a proof of optimality.

It is a variable neighbourhood descent on the description length. Each step proposes groups in its
own way, the readout is refitted to them, and they are kept if the description gets shorter. It
ends once the residuals are noise.

Reference: Hansen and Mladenović, Eur. J. Oper. Res. 130, 449 (2001).
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from skrecon.model.problem import Problem, Weighted
from skrecon.model.readout import Unknowns
from skrecon.model.regression import Regression, shortest
from skrecon.model.residuals import row_scales
from skrecon.model.simplices import NO_KEYS
from skrecon.solvers.budget import Budget
from skrecon.solvers.convex import approximate_gloc
from skrecon.solvers.local_search import improved_locally
from skrecon.solvers.partitioning import search_partition
from skrecon.solvers.readout import fit_readout
from skrecon.solvers.regrouping import groups_of_any_gain, regrouped
from skrecon.solvers.robust import cauchy_weights
from skrecon.solvers.rounding import above_threshold, rounded_in_stages
from skrecon.solvers.screening import Core, screen
from skrecon.solvers.ties import FALSE_TIES, above_cut, fit_ties

Loss = Literal["squared", "cauchy"]

#: The most times that the steps are gone through. Few fits change after the second.
_TURNS = 3
#: They are gone through again only if that saved so many nats: about a wrong group's worth.
_WORTH_ANOTHER = 15.0
#: Groups that explain less of the co-players' effect are wrong in too many places to mend singly.
_MOSTLY_RIGHT = 0.9
#: Least squares skips the payoffs beyond so many of their player's standard deviations.
_FAR = 4.0
#: A relaxed fit of ties admits so many false ones for each player, too few to fit a fault.
_FALSE_PER_PLAYER = 0.2
#: A local refit may cost as much as so many passes over the whole record, which a fit takes too.
_LOCAL_PASSES = 10
#: What a pass over some payoffs costs besides those, counted in payoffs.
PASS_OVERHEAD = 2000
#: A pass takes as long over one payoff as working out so many does.
_PER_PAYOFF_READ = 50


def fit_groups(
    model: Regression, loss: Loss = "cauchy", budget: Budget | None = None
) -> Regression:
    """Improve the groups and the readout. The `budget` is in payoffs read.

    Under Cauchy's loss, a minority of wrong payoffs cannot sway the result.
    """
    budget, best = budget or Budget(), calibrated(model, loss)
    for _ in range(_TURNS):
        last = best
        for step in (_STEPS if model.is_plain else _STEPS_FOR_TIES)[loss]:
            if best.leaves_noise or not budget.left:
                return best
            proposed = (replace(best, groups=groups) for groups in step(best, budget))
            best = shortest(best, *(calibrated(each, loss) for each in proposed))
        if best.saving(last) < _WORTH_ANOTHER or (best.is_poor and loss == "cauchy"):
            break
    return best


def refitted_locally(problem: Problem, keys: np.ndarray, unit: float) -> np.ndarray | None:
    """Return groups that leave noise, if `keys` do not and fail only among a few players.

    A hub's payoffs hardly settle its groups with other hubs, until all its others are whole and
    taken out. Otherwise return None. Payoffs times `unit` are as recorded.
    """
    model, structure = Regression.of(problem, Unknowns(), unit).having(keys), problem.structure
    if model.leaves_noise or (players := _suspects(model)) is None:
        return None
    core = Core.among(problem, players, _whole(structure.free(keys)), model.error)
    if not core.problem.is_small:
        return None
    part = model.on(core.problem).having(core.problem.structure.complete(core.groups[0]))
    budget = Budget(_LOCAL_PASSES * (problem.payoff.size + PASS_OVERHEAD))
    found = core.within(problem, *_whole(fit_groups(part, budget=budget).keys))[0]
    found = structure.complete(structure.with_faces(found))
    return found if model.having(found).leaves_noise else None


def calibrated(model: Regression, loss: Loss = "cauchy") -> Regression:
    """Fit the readout to the groups."""
    if not model.unknowns:
        return model
    readout = fit_readout(model.problem, model.unknowns, model.standing, trimmed=loss == "cauchy")
    return replace(model, readout=readout)


def screened(model: Regression, budget: Budget) -> Regression:
    """Return the groups of a few passes of screening from nothing, and their readout."""
    problem, count = model.problem, pass_counter(model.problem, budget)
    if not model.is_plain:
        return calibrated(replace(model, groups=_of_any_gain(model, budget)))
    if model.unknowns.has_gain:
        return calibrated(model.having(groups_of_any_gain(problem, count)))
    keys, weights = screen(problem, start_only=not model.unknowns, progress=count)
    return calibrated(model.having(problem.structure.complete(keys[weights > 1 / 2])))


def relaxed(model: Regression, budget: Budget) -> Regression:
    """Let the weights lie between 0 and 1, and fit them by least squares.

    Ties with strength or direction are instead kept on weaker evidence.
    """
    sums = winsorised(model)
    if not model.is_plain:
        return replace(
            model, groups=_quick_ties(model, sums, budget, _FALSE_PER_PLAYER * len(model.seen))
        )
    found = approximate_gloc(sums, sums.free_part(*model.groups), pass_counter(sums, budget))
    return replace(model, groups=sums.with_known(*found))


def pass_counter(problem: Problem, budget: Budget) -> Callable[[], None]:
    return lambda: budget.spend(problem.payoff.size + PASS_OVERHEAD)


def _whole(keys: np.ndarray) -> Weighted:
    return keys, np.ones(len(keys))


def _blind_to_readout(model: Regression, budget: Budget) -> Iterator[Weighted]:
    """Start by screening, which ignores a constant and can be made to ignore a factor."""
    if model.unknowns and model.is_poor:
        yield screened(model, budget).groups


def _with_gain(model: Regression, budget: Budget) -> Iterator[Weighted]:
    """Find the groups that a free unit or a mean hides."""
    if model.unknowns.has_gain:
        problem = model.problem.without(_far(model))
        yield _whole(regrouped(problem, model.readout, model.keys, pass_counter(problem, budget)))


def _cauchy(model: Regression, budget: Budget) -> Iterator[Weighted]:
    start = None if model.is_poor else model.groups
    return _robustly(model.sums, start, budget)


def _robustly(sums: Problem, start: Weighted | None, budget: Budget) -> Iterator[Weighted]:
    found = cauchy_weights(sums, start, pass_counter(sums, budget))
    if sums.additive_dims:
        yield sums.with_known(*found)
    else:
        yield from map(_whole, rounded_in_stages(sums, *found))


def _separate(model: Regression, budget: Budget) -> Iterator[Weighted]:
    """Try one group for each player, which screening misses among many large groups."""
    structure, search = model.problem.structure, Budget(_PER_PAYOFF_READ * budget.left)
    if structure.dims[-1] > 1 and not structure.closed and not model.problem.is_small:
        found = search_partition(model.sums, None, search)
        budget.spend(search.spent / _PER_PAYOFF_READ)
        # Its groups may explain the payoffs only once the readout has been fitted to them.
        if len(keys := found.keys if model.unknowns else found.fitting):
            yield _whole(structure.complete(keys))


def _least_squares(model: Regression, budget: Budget) -> Iterator[Weighted]:
    yield _rounded_gloc(model.sums, budget)


def _trimmed_squares(model: Regression, budget: Budget) -> Iterator[Weighted]:
    """Least squares copes better with heavy noise, and sees the players' levels."""
    yield _rounded_gloc(model.sums.without(_far(model)), budget)


def _rounded_gloc(sums: Problem, budget: Budget) -> Weighted:
    """Solve GLOC loosely. Under an additive game, rounding would spoil the fit of its weights."""
    count = pass_counter(sums, budget)
    keys, weights = approximate_gloc(sums, screen(sums, is_hasty=True, progress=count), count)
    if sums.additive_dims:
        return sums.with_known(keys, weights)
    return _whole(sums.structure.complete(above_threshold(sums, keys, weights, "auto")))


def _among_suspects(model: Regression, budget: Budget) -> Iterator[Weighted]:
    """Fit the worst explained players alone. Among few groups, a hub cannot hide a missing one."""
    sums, structure = model.sums, model.problem.structure
    if (players := _suspects(model)) is None or len(players) <= sums.index.max_dim:
        return
    core = Core.among(sums, players, _whole(structure.free(model.keys)), model.error / model.gain)
    found = [
        each for start in (core.groups, None) for each in _robustly(core.problem, start, budget)
    ]
    found.append(_rounded_gloc(core.problem.without(_far(model)[core.players]), budget))
    for groups in found:
        yield _whole(structure.complete(structure.with_faces(core.within(sums, *groups)[0])))


def _single_changes(model: Regression, budget: Budget) -> Iterator[Weighted]:
    if _suspects(model) is not None:
        sums, spread = winsorised(model), model.residuals.spread / float(np.median(model.gain))
        yield _whole(improved_locally(sums, model.keys, spread, pass_counter(sums, budget)))


def _quick_ties(
    model: Regression, sums: Problem, budget: Budget, false_ties: float = FALSE_TIES
) -> Weighted:
    """Search for the ties that give these sums, starting from the model's if they are any good."""
    estimate, _ = fit_ties(
        sums,
        None if model.is_poor else model.groups,
        is_centred=model.unknowns.intercept == "player",
        false_ties=false_ties,
        patience=1,
        passes=Budget(1 + budget.left / (sums.payoff.size + PASS_OVERHEAD)),
        progress=pass_counter(sums, budget),
    )
    return above_cut(estimate)


def _of_any_gain(model: Regression, budget: Budget) -> Weighted:
    """Find ties from nothing, whatever the readout. With a weight for each end, any gain fits."""
    problem = model.problem
    blind = replace(model, unknowns=replace(model.unknowns, intercept="player")).having(NO_KEYS)
    if model.unknowns.averaged or (model.unknowns.scale and not problem.structure.weighted):
        free = replace(problem.structure, weighted=True, directed=True)
        keys, weights = _quick_ties(blind, replace(problem, structure=free), budget)
        blind = calibrated(replace(blind, groups=(keys, (weights != 0) * 1.0)))
        problem = blind.sums
    return _quick_ties(blind, problem, budget)


def _ties_blind_to_readout(model: Regression, budget: Budget) -> Iterator[Weighted]:
    """Weights that were fitted under a wrong readout have absorbed much of it."""
    if model.unknowns:
        yield _of_any_gain(model, budget)


def _ties(model: Regression, budget: Budget) -> Iterator[Weighted]:
    yield _quick_ties(model, model.sums, budget)


def _trimmed_ties(model: Regression, budget: Budget) -> Iterator[Weighted]:
    if (far := _far(model)).any():
        yield _quick_ties(model, model.sums.without(far), budget)


def _suspects(model: Regression) -> np.ndarray | None:
    """Return the players whose groups may be wrong, or None unless most players' are right."""
    players = np.union1d(model.unexplained, model.residuals.deviating(1))
    is_local = len(players) <= len(model.seen) / 2 and model.r2 > _MOSTLY_RIGHT
    return players if is_local and not model.problem.additive_dims else None


def _far(model: Regression) -> np.ndarray:
    """Tell which payoffs are far even for their own player, whose groups may be wrong."""
    values = model.residuals.values
    return model.residuals.far & (np.abs(values) > _FAR * row_scales(values, model.seen))


def winsorised(model: Regression) -> Problem:
    """Return the sums, with no error beyond what any change of groups could explain."""
    reach = np.ptp(model.predicted) + model.residuals.limit + model.gain
    return model.leaving(np.clip(model.error, -reach, reach), 0).sums


_STEPS = {
    "squared": (_blind_to_readout, _with_gain, _separate, _least_squares, _single_changes),
    "cauchy": (
        _blind_to_readout,
        _with_gain,
        _separate,
        _cauchy,
        _among_suspects,
        _trimmed_squares,
        _single_changes,
    ),
}
_STEPS_FOR_TIES = {
    "squared": (_ties_blind_to_readout, _ties),
    "cauchy": (_ties_blind_to_readout, _trimmed_ties, _ties),
}
