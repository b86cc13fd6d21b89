"""Making weights whole under an unknown game, where they and the tables can trade their scale.

Reference: Bezdek and Hathaway, Neural Parallel Sci. Comput. 11, 351 (2003), for alternating
optimisation.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsmr

from skrecon.model.problem import Problem
from skrecon.solvers.candidates import Candidates
from skrecon.solvers.game.regression import fit_tables

#: The most turns with the edges held at 1, the steps of least squares in each, and their tolerance.
_HELD_TURNS, _HELD_STEPS, _HELD_TOL = 12, 150, 1e-5
#: They end once no weight moves by this much.
_STILL = 0.01
#: The edges of groups above this weight are held. Weights this close to 0 or 1 are clear.
_SUPPORTED = 0.25
#: Edges that close more groups than this each are not clear, and would make the turns slow.
_MOST_PER_EDGE = 5
#: Those turns replace the first result if they leave at most this share of its error.
_CLEARLY_LESS = 0.5


def sharpen(dims: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Fix the scale that weights and tables could trade: a typical true weight is 1."""
    weights = weights.copy()
    for dim in np.unique(dims):
        own = weights[dims == dim]
        typical = own @ own / max(own.sum(), 1e-12)
        weights[dims == dim] = np.clip(2 * own / max(typical, 1e-12) - 0.5, 0, 1)
    return weights


def with_edges_held(problem: Problem, keys: np.ndarray, weights: np.ndarray) -> np.ndarray | None:
    """Return groups that fit clearly better than these weights' rounding, if any are found.

    In a nearly additive game, too large a table for triangles goes with edges that are partly
    there, and free weights keep it so. Which edges are there at all is clear by then, so they
    are held whole while the larger groups and the tables are fitted by turns. Both sets of groups
    hold the known ones.
    """
    structure, dims = problem.structure, problem.index.dims
    is_clear = (np.minimum(weights, 1 - weights) < _SUPPORTED).all()
    if is_clear or not structure.is_simplicial or not (dims(keys) > 1).any():
        return None
    edges = structure.with_faces(keys[weights > _SUPPORTED])
    whole = np.union1d(edges[dims(edges) == 1], problem.known)
    larger = np.setdiff1d(structure.with_cliques(whole), whole)
    if not 0 < len(larger) <= _MOST_PER_EDGE * len(whole):
        return None
    every, shares = np.append(whole, larger), np.zeros(len(larger))
    tables = fit_tables(problem, keys, weights).tables()
    for _ in range(_HELD_TURNS):
        given, before = problem.having(tables=tables), shares
        shares = sharpen(dims(larger), _least_squares(given, larger, given.residual(whole)).clip(0))
        held = np.append(np.ones(len(whole)), shares)
        tables = fit_tables(problem, every, held).tables()
        if np.abs(shares - before).max() < _STILL:
            break
    old, new = structure.complete(keys[weights > 1 / 2]), structure.complete(every[held > 1 / 2])
    errors = [fit_tables(problem, each).squared_error for each in (old, new)]
    return new if errors[1] < _CLEARLY_LESS * errors[0] else None


def _least_squares(problem: Problem, keys: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return the weights of these sorted free groups that come nearest to `target`."""
    groups = Candidates(problem, keys)
    matrix = LinearOperator(
        (target.size, len(groups)),
        lambda weights: problem.rule.forward(groups.members, weights).ravel(),
        lambda residual: groups.price(residual.reshape(target.shape)),
        dtype=float,
    )
    return lsmr(matrix, target.ravel(), atol=_HELD_TOL, btol=_HELD_TOL, maxiter=_HELD_STEPS)[0]
