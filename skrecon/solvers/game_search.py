"""A first estimate of an unknown game, when the complex is unknown too."""

from dataclasses import replace

import numpy as np

from skrecon.simplices import NO_KEYS
from skrecon.solvers.centring import centre_by_player
from skrecon.solvers.convex import automatic_alpha, solve_convex
from skrecon.solvers.problem import Problem
from skrecon.solvers.screening import screen
from skrecon.solvers.tables import fit_tables

_GUESS_PASSES = 8
_REFINEMENTS = 6
_HEADROOM = 2
_SAMPLED_PLAYERS = 300


def guess_tables(problem: Problem) -> np.ndarray:
    """Find tables from nothing, by turns of screening for the complex and regression on it."""
    index = problem.index
    edges = np.union1d(_closest_partners(problem), problem.known[index.dims(problem.known) == 1])
    tables = fit_tables(problem, edges, centred=True).tables()
    # Too small a start corrects itself. Too large a one leaves weights too small to be kept.
    tables[1] /= 3
    for dim in range(2, index.max_dim + 1):
        share = np.arange(dim + 1) / dim
        tables[dim, ..., : dim + 1] = tables[1, ..., :1] * (1 - share) + tables[1, ..., 1:2] * share
    keys, weights = NO_KEYS, np.empty(0)
    for _ in range(_GUESS_PASSES):
        # Headroom: were the weights held below 1, false groups would make up for a table too small.
        roomy = problem.having(tables=tables * _HEADROOM)
        known_pay = problem.payoff - problem.having(tables=tables).target
        roomy = replace(roomy, payoff=problem.payoff + (_HEADROOM - 1) * known_pay)
        keys, weights = screen(roomy, keys, weights / _HEADROOM, max_passes=4)
        weights = _sharpen(index.dims(keys), weights)
        tables = fit_tables(problem, *problem.with_known(keys, weights), centred=True).tables()
    # In a nearly additive game only an exact refit tells a group from its edges. Noise can lead
    # that astray, so it goes on only while it helps.
    fit = fit_tables(problem, *problem.with_known(keys, weights))
    for _ in range(_REFINEMENTS):
        given = problem.having(tables=fit.tables())
        alpha = automatic_alpha(given, "positive") / 10
        found = solve_convex(
            given, "positive", alpha, exhaustive=False, tol=1e-2, max_iter=0, start=(keys, weights)
        )
        sharp = _sharpen(index.dims(found.keys), found.weights)
        refit = fit_tables(problem, *problem.with_known(found.keys, sharp))
        if refit.squared_error >= fit.squared_error:
            break
        keys, weights, fit = found.keys[sharp > 0], sharp[sharp > 0], refit
    everything = without_idle_dims(problem, *problem.with_known(keys, weights))
    return fit_tables(problem, *everything).tables()


def _sharpen(dims: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Fix the scale that weights and tables could trade: a typical true weight is 1."""
    weights = weights.copy()
    for dim in np.unique(dims):
        own = weights[dims == dim]
        typical = own @ own / max(own.sum(), 1e-12)
        weights[dims == dim] = np.clip(2 * own / max(typical, 1e-12) - 0.5, 0, 1)
    return weights


def without_idle_dims(
    problem: Problem, keys: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Drop top dimensions that only fit noise, as any complex does under a table near zero."""
    dims, n_entries = problem.index.dims(keys), problem.recorded.sum()
    floor = 1e-12 * (problem.payoff**2).sum() + 1e-300
    for dim in range(problem.index.max_dim, 1, -1):
        kept = (dims < dim) | np.isin(keys, problem.known)
        full = fit_tables(problem, keys, weights).squared_error
        reduced = fit_tables(problem, keys[kept], weights[kept]).squared_error
        cost = 4 * np.count_nonzero(~kept) + 2 * (dim + 1) * np.log(n_entries)
        if n_entries * np.log((reduced + floor) / (full + floor)) > cost:
            break
        keys, weights, dims = keys[kept], weights[kept], dims[kept]
    return keys, weights


def _closest_partners(problem: Problem) -> np.ndarray:
    """Return an edge from some players to whoever best explains their payoffs, under any game."""
    operator = problem.operator
    n_nodes = problem.index.n_nodes
    players = np.arange(0, n_nodes, max(1, n_nodes // _SAMPLED_PLAYERS))
    payoff = centre_by_player(problem.payoff.copy(), operator)[players]
    strategy = operator.strategy.T.astype(float)
    explained = np.zeros((len(players), n_nodes))
    for code in np.unique(operator.code[problem.recorded]):
        rounds = (operator.code[players] == code).astype(float)
        ones = rounds @ strategy
        spread = ones * (1 - ones / np.maximum(rounds.sum(axis=1, keepdims=True), 1))
        explained += ((rounds * payoff) @ strategy) ** 2 / np.maximum(spread, 0.25)
    explained[np.arange(len(players)), players] = -1
    pairs = np.sort(np.column_stack([players, explained.argmax(axis=1)]), axis=1)
    return problem.free(np.unique(problem.index.keys(pairs)))
