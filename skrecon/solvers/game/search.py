"""A first estimate of an unknown game, when the complex is unknown too.

Reference: Bezdek and Hathaway, Neural Parallel Sci. Comput. 11, 351 (2003), for alternating
optimisation.
"""

from dataclasses import replace

import numpy as np

from skrecon.model.problem import Problem
from skrecon.model.simplices import NO_KEYS
from skrecon.solvers.convex import automatic_alpha, solve_convex
from skrecon.solvers.game.regression import fit_tables
from skrecon.solvers.game.rounding import sharpen, with_edges_held
from skrecon.solvers.screening import screen

#: Turns of screening and regression, each with a few screening passes. The tables settle by then.
_GUESS_PASSES, _SCREENING_PASSES = 8, 4
#: Too small a first table corrects itself. Too large a one leaves weights too small to be kept.
_FIRST_SHRINKAGE = 3
#: The most refits, each loose and with this many times less penalty, which would bias the tables.
_REFINEMENTS, _REFIT_TOL, _LESS_PENALTY = 6, 1e-2, 10
#: Weights may reach this. Held below 1, false groups would make up for a table that is too small.
_HEADROOM = 2
#: This many players' closest partners give a first table, at a cost that is linear in all players.
_SAMPLED_PLAYERS = 300
#: What each group adds to the information criterion: twice Akaike's, as groups were picked to fit.
_GROUP_COST = 4
#: Squared errors below this share of the payoffs' are rounding error, and count as equal.
_EXACT = 1e-12
#: A partner whose strategy all but never varies counts as having this spread, not none.
_LEAST_SPREAD = 0.25


def guess_tables(problem: Problem) -> np.ndarray:
    """Find tables from nothing, by turns of screening for the complex and regression on it."""
    index = problem.index
    edges = np.union1d(_closest_partners(problem), problem.known[index.dims(problem.known) == 1])
    tables = fit_tables(problem, edges, centred=True).tables()
    tables[1] /= _FIRST_SHRINKAGE
    for dim in range(2, index.max_dim + 1):
        share = np.arange(dim + 1) / dim
        tables[dim, ..., : dim + 1] = tables[1, ..., :1] * (1 - share) + tables[1, ..., 1:2] * share
    keys, weights = NO_KEYS, np.empty(0)
    for _ in range(_GUESS_PASSES):
        roomy = problem.having(tables=tables * _HEADROOM)
        known_pay = problem.payoff - problem.having(tables=tables).target
        roomy = replace(roomy, payoff=problem.payoff + (_HEADROOM - 1) * known_pay)
        keys, weights = screen(roomy, keys, weights / _HEADROOM, max_passes=_SCREENING_PASSES)
        weights = sharpen(index.dims(keys), weights)
        tables = fit_tables(problem, *problem.with_known(keys, weights), centred=True).tables()
    # In a nearly additive game only an exact refit tells a group from its edges. Noise can lead
    # that astray, so it goes on only while it helps.
    fit = fit_tables(problem, *problem.with_known(keys, weights))
    for _ in range(_REFINEMENTS):
        given = problem.having(tables=fit.tables())
        alpha = automatic_alpha(given, "positive") / _LESS_PENALTY
        found = solve_convex(
            given,
            "positive",
            alpha,
            exhaustive=False,
            tol=_REFIT_TOL,
            max_iter=0,
            start=(keys, weights),
        )
        sharp = sharpen(index.dims(found.keys), found.weights)
        refit = fit_tables(problem, *problem.with_known(found.keys, sharp))
        if refit.squared_error >= fit.squared_error:
            break
        keys, weights, fit = found.keys[sharp > 0], sharp[sharp > 0], refit
    everything = without_idle_dims(problem, *problem.with_known(keys, weights))
    if (better := with_edges_held(problem, *everything)) is not None:
        return fit_tables(problem, better).tables()
    return fit_tables(problem, *everything).tables()


def without_idle_dims(
    problem: Problem, keys: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Drop top dimensions that only fit noise, as any complex does under a table near zero."""
    dims, n_entries = problem.index.dims(keys), problem.recorded.sum()
    floor = _EXACT * (problem.payoff**2).sum() + 1e-300
    for dim in range(problem.index.max_dim, 1, -1):
        kept = (dims < dim) | np.isin(keys, problem.known)
        full = fit_tables(problem, keys, weights).squared_error
        reduced = fit_tables(problem, keys[kept], weights[kept]).squared_error
        cost = _GROUP_COST * np.count_nonzero(~kept) + 2 * (dim + 1) * np.log(n_entries)
        if n_entries * np.log((reduced + floor) / (full + floor)) > cost:
            break
        keys, weights, dims = keys[kept], weights[kept], dims[kept]
    return keys, weights


def _closest_partners(problem: Problem) -> np.ndarray:
    """Return an edge from some players to whoever best explains their payoffs, under any game."""
    rule = problem.table_rule
    n_nodes = problem.index.n_nodes
    players = np.arange(0, n_nodes, max(1, n_nodes // _SAMPLED_PLAYERS))
    payoff = problem.centred(problem.payoff.copy())[players]
    strategy = rule.strategy.T.astype(float)
    explained = np.zeros((len(players), n_nodes))
    for code in np.unique(rule.code[problem.recorded]):
        rounds = (rule.code[players] == code).astype(float)
        ones = rounds @ strategy
        spread = ones * (1 - ones / np.maximum(rounds.sum(axis=1, keepdims=True), 1))
        explained += ((rounds * payoff) @ strategy) ** 2 / np.maximum(spread, _LEAST_SPREAD)
    explained[np.arange(len(players)), players] = -1
    pairs = np.sort(np.column_stack([players, explained.argmax(axis=1)]), axis=1)
    return problem.structure.free(np.unique(problem.index.keys(pairs)))
