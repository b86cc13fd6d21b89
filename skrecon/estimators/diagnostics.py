"""Reasons to doubt a fitted complex."""

import numpy as np

from skrecon._checks import brief
from skrecon.complex import count_simplices
from skrecon.estimators.encoding import Encoded
from skrecon.solvers.problem import Problem
from skrecon.solvers.tables import additive_dims, fit_tables
from skrecon.solvers.thresholds import complete

#: Players, as the problem numbers them, and why their links are not settled.
Doubt = tuple[np.ndarray, str]

_LEAST_EXPLAINED = 0.5
#: Freely fitted tables must leave less than this share of the error to count against the game.
_BETTER_GAME = 0.7
_NEGLIGIBLE = 0.005


def settle_groups(problem: Problem, keys: np.ndarray) -> tuple[np.ndarray, list[Doubt]]:
    """Make a complex of the keys, leaving out groups that the game cannot tell from their faces."""
    index, additive = problem.index, additive_dims(problem.operator)
    if not additive:
        return complete(problem, keys), []
    # Such a group's weight stands for its faces, which may have lost their own to it.
    faces = index.closure(keys[np.isin(index.dims(keys), additive)])
    keys = complete(problem, np.union1d(keys, faces))
    keys = complete(problem, keys[~np.isin(index.dims(keys), additive)])
    possible = np.setdiff1d(problem.with_closed(keys), keys)
    members = index.members(possible[np.isin(index.dims(possible), additive)])
    sizes = " and ".join(str(dim + 1) for dim in additive)
    why = (
        f"the game's payoffs for groups of {sizes} are additive, so such a group cannot be told "
        f"from its faces. None is reported; the faces allow {count_simplices(len(members), additive[0])}"
    )
    return keys, [(np.unique(members[members >= 0]), why)]


def unsettled_players(problem: Problem) -> list[Doubt]:
    """Find the players whose records cannot settle their links."""
    strategy = problem.operator.strategy
    everyone = np.arange(len(strategy))
    if (strategy == strategy[0]).all():
        return [(everyone, "all players act alike in every round (consensus)")]
    if (strategy == strategy[:, :1]).all():
        return [(everyone, "nobody ever changes strategy")]
    if not np.diff(problem.operator.tables[1, ..., :2]).any() and problem.index.max_dim == 1:
        return [(everyone, "in this game nobody's payoff depends on a partner's strategy")]
    doubts = []
    packed = np.packbits(strategy, axis=1)
    _, kind, count = np.unique(packed, axis=0, return_inverse=True, return_counts=True)
    if (count > 1).any():
        doubts.append((everyone[count[kind.ravel()] > 1], "they always act like another player"))
    # One such player is still placed by its partners' payoffs. A link between two leaves no trace.
    unpaid = everyone[problem.recorded.sum(axis=1) < 2]
    if len(unpaid) > 1:
        doubts.append((unpaid, "they have next to no recorded payoffs"))
    return doubts


def describe(encoded: Encoded, doubts: list[Doubt]) -> str:
    """Put doubts into words."""
    parts = [
        f"Players {brief(encoded.labels[v] for v in players)}: {why}."
        if len(players)
        else f"{why.capitalize()}."
        for players, why in doubts
    ]
    return " ".join(["These data cannot settle the whole structure.", *parts, "See undetermined_."])


def misfit(problem: Problem, keys: np.ndarray, weights: np.ndarray) -> str | None:
    """Say why the payoffs fit the game badly, if they do."""
    recorded, residual = problem.recorded, problem.residual(keys, weights)
    n_rounds = np.maximum(recorded.sum(axis=1), 1)

    def variation(values: np.ndarray) -> float:
        return float((values**2).sum() - (values.sum(axis=1) ** 2 / n_rounds).sum())

    error, total = float((residual**2).sum()), variation(problem.payoff)
    if error <= _NEGLIGIBLE * max(total, 1e-3 * float((problem.payoff**2).sum())):
        return None
    cure = (
        "Check the game, the payoffs' unit, max_dim, and that cooperation (1) and defection (0) "
        "are not swapped. If strategies may be misrecorded, try BayesianReconstructor."
    )
    explained = 1 - variation(residual) / total if total > 0 else 0
    if explained < _LEAST_EXPLAINED:
        return (
            f"The payoffs fit the game badly: the result explains {max(explained, 0):.0%} of how "
            f"they vary over rounds. {cure}"
        )
    left = fit_tables(problem, keys, weights).squared_error / error
    if left < _BETTER_GAME:
        return (
            f"The payoffs fit the game badly: other payoff tables would remove {1 - left:.0%} of "
            f"the error. {cure}"
        )
    return None
