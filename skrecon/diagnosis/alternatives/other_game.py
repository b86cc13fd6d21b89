"""Another game than the one that was stated: free tables, or other coefficients of a rule."""

from collections.abc import Iterator
from math import comb

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from skrecon._advice import compose
from skrecon.diagnosis.compare import Alternative, improves
from skrecon.diagnosis.findings import Finding, fault
from skrecon.diagnosis.setting import Setting
from skrecon.model.regression import NUMBER_NATS, Regression, shortest
from skrecon.model.simplices import pairs_in
from skrecon.model.tables import TableRule
from skrecon.solvers import Budget, fit_groups, fit_tables, guess_tables

#: Turns of fitting the tables and the groups.
_TURNS = 3
#: A payoff of more effects than this is a fill value, and tables fitted to it would overflow.
_LARGEST_PAYOFF = 1e12


def tables(model: Regression, setting: Setting, budget: Budget) -> Iterator[Alternative]:
    """Fit the game's tables freely, and the groups, in turns."""
    problem = model.problem
    if setting.infers_game or not isinstance(problem.rule, TableRule):
        return
    if np.abs(problem.payoff).max() > _LARGEST_PAYOFF * model.residuals.effect:
        return
    penalty = NUMBER_NATS * problem.rule.tables[0].size * len(problem.structure.dims)
    best = _with_fitted_tables(model.on(problem, penalty))
    if (
        not model.is_precise
        and problem.is_small
        and problem.structure.is_simplicial
        and budget.left
    ):
        # Groups that were chosen to suit the wrong game would keep the right one from showing.
        fresh = best.on(problem.having(tables=guess_tables(model.sums))).having(problem.known)
        best = shortest(best, _with_fitted_tables(fit_groups(fresh, "squared", budget)))
    last = model
    for _ in range(_TURNS):
        if best.leaves_noise or not improves(best, last):
            break
        last, best = best, shortest(best, _with_fitted_tables(fit_groups(best, budget=budget)))
    if improves(best, model):
        cure = compose("{BayesianReconstructor} with {game=}", game="infer") * setting.has_tables
        why = "other payoff tables explain them. Check the game's payoffs"
        why += compose(", and {max_dim}. {} estimates them.", cure) if cure else "."
        yield Alternative("misfit", cure, best, lambda _: fault("misfit", why))


def _with_fitted_tables(model: Regression) -> Regression:
    return model.on(model.problem.having(tables=fit_tables(model.sums, *model.mutual).tables()))


def coefficients(model: Regression, setting: Setting, budget: Budget) -> Iterator[Alternative]:
    """Regress the residuals of a rule on what it pays, and on each player's own action."""
    rule, seen = model.problem.rule, model.seen
    if setting.has_tables or not len(model.keys):
        return
    n_groups = np.bincount(model.members[model.members >= 0], minlength=len(seen))
    each_group = np.broadcast_to(n_groups[:, None], seen.shape)[seen]
    own = np.vander(rule.strategy[seen] / rule.n_actions, 3)
    design = np.column_stack([model.predicted[seen], each_group[:, None] * own])
    near, error = ~model.residuals.far[seen], model.error.copy()
    error[seen] -= design @ np.linalg.lstsq(design[near], error[seen][near])[0]
    other = model.leaving(error, NUMBER_NATS * design.shape[1])
    if improves(other, model):
        why = "the residuals follow the actions, so the groups pay by another rule. Check the game."
        why += setting.if_the_rule_is_wrong
        yield Alternative("misfit", "", other, lambda _: fault("misfit", why))


def larger_groups(model: Regression, setting: Setting) -> Finding | None:
    """Tell if the groups are just all parts of larger ones, under a readout that was not asked for.

    Those larger groups, with the readout in their rule, then pay the same and are fewer.
    """
    sizes = np.unique((model.members >= 0).sum(axis=1))
    is_rescaled = (model.gain != 1).any() and model.unknowns != setting.unknowns
    if setting.has_tables or len(sizes) != 1 or not is_rescaled:
        return None
    first, second = pairs_in(model.members)
    links = sparse.coo_array((np.ones(len(first)), (first, second)), (len(model.seen),) * 2)
    larger = np.bincount(connected_components(links, directed=False)[1]).tolist()
    if max(larger) == sizes[0] or sum(comb(n, sizes[0]) for n in larger) != len(model.keys):
        return None
    why = (
        f"groups of {max(larger)} explain them, by another rule. Check the game and the size of "
        "its groups."
    )
    return fault("misfit", why + setting.if_the_rule_is_wrong)
