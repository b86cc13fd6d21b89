"""Reasons to doubt a fitted complex."""

import numpy as np

from skrecon._checks import brief
from skrecon.complex import count_simplices
from skrecon.estimators.encoding import Encoded
from skrecon.solvers.bayes.warm_up import rough_gloc
from skrecon.solvers.game_search import guess_tables
from skrecon.solvers.problem import Problem
from skrecon.solvers.screening import screen
from skrecon.solvers.tables import additive_dims, fit_tables
from skrecon.solvers.threads import single_thread
from skrecon.solvers.thresholds import above_threshold, complete

#: Players, as the problem numbers them, and why their links are not settled.
Doubt = tuple[np.ndarray, str]

_LEAST_EXPLAINED = 0.5
#: Freely fitted tables must leave less than this share of the error to count against the game.
_BETTER_GAME = 0.7
#: Below this share a second opinion is worth its cost. A sound fit leaves nearly all of it.
_SUSPECT_GAME = 0.9
_NEGLIGIBLE = 0.005
_BLUR = 0.2
_CURE = (
    "Check the game, the payoffs' unit, max_dim, and that cooperation (1) and defection (0) "
    "are not swapped. If strategies may be misrecorded, try BayesianReconstructor."
)


def settle_groups(problem: Problem, keys: np.ndarray) -> tuple[np.ndarray, list[Doubt]]:
    """Make a complex of the keys, leaving out groups that the game cannot tell from their faces."""
    index, additive = problem.index, additive_dims(problem.operator)
    if not additive:
        return complete(problem, keys), []
    # Such a group's weight stands for its faces, which may have lost their own to it.
    faces = index.closure(keys[np.isin(index.dims(keys), additive)])
    keys = complete(problem, np.union1d(keys, faces))
    # A group whose own table is not additive still vouches for its faces.
    keys = complete(problem, index.closure(keys[~np.isin(index.dims(keys), additive)]))
    possible = np.setdiff1d(problem.with_closed(keys), keys)
    members = index.members(possible[np.isin(index.dims(possible), additive)])
    sizes = " and ".join(str(dim + 1) for dim in additive)
    kind = "additive" if problem.operator.tables[additive].any() else "zero"
    why = (
        f"the game's payoffs for groups of {sizes} are {kind}, so such a group cannot be told from "
        "its faces. The result leaves out those that nothing else implies: up to "
        f"{count_simplices(len(members), additive[0])}"
    )
    return keys, [(np.unique(members[members >= 0]), why)]


def unsettled_players(problem: Problem, keys: np.ndarray) -> list[Doubt]:
    """Find the players whose records cannot settle their links in the complex `keys`."""
    strategy = problem.operator.strategy
    everyone = np.arange(len(strategy))
    if (strategy == strategy[0]).all():
        return [(everyone, "all players act alike in every round (consensus)")]
    if not problem.payoff.any():
        return [(everyone, "every recorded payoff is zero")]
    if (strategy == strategy[:, :1]).all():
        return [(everyone, "nobody ever changes strategy")]
    if not np.diff(problem.operator.tables[1, ..., :2]).any():
        return [(everyone, "in this game an edge pays the same whatever the partner does")]
    doubts = []
    packed = np.packbits(strategy, axis=1)
    _, kind, count = np.unique(packed, axis=0, return_inverse=True, return_counts=True)
    if (count > 1).any():
        doubts.append((everyone[count[kind.ravel()] > 1], "they always act like another player"))
    # One such player is still placed by its partners' payoffs. A link between two leaves no trace.
    members, n_payoffs = problem.index.members(keys), problem.recorded.sum(axis=1)
    n_simplices = np.bincount(members[members >= 0], minlength=len(everyone))
    scarce = (n_payoffs <= n_simplices) & (n_payoffs < strategy.shape[1] / 2)
    unpaid = everyone[scarce | (n_payoffs < 2)]
    if len(unpaid) > 1:
        doubts.append((unpaid, "they have too few recorded payoffs"))
    return doubts


def blurred_weights(
    problem: Problem, keys: np.ndarray, weights: np.ndarray, most: float
) -> list[Doubt]:
    """Find the players of simplices that are half there, if their share of all tops `most`."""
    blurred = (weights > _BLUR) & (np.abs(weights - 1) > 2 * _BLUR)
    share = blurred.sum() / max(np.count_nonzero(weights > _BLUR) + len(problem.known), 1)
    # An additive game lets weights trade freely, which `settle_groups` reports.
    if share <= most or additive_dims(problem.operator):
        return []
    members = problem.index.members(keys[blurred])
    why = (
        f"{share:.0%} of the larger weights are far from both 0 and 1. The records may be too "
        "noisy or too few for this method; BayesianReconstructor copes better"
    )
    return [(np.unique(members[members >= 0]), why)]


def describe(encoded: Encoded, doubts: list[Doubt]) -> str:
    """Put doubts into words."""
    parts = []
    for players, why in doubts:
        names = brief(encoded.labels[v] for v in players[np.argsort(encoded.order[players])])
        parts.append(f"Players {names}: {why}." if names else f"{why[0].upper()}{why[1:]}.")
    return " ".join(["These data cannot settle the whole structure.", *parts, "See undetermined_."])


def misfit(
    problem: Problem, record: np.ndarray, keys: np.ndarray, weights: np.ndarray
) -> str | None:
    """Say why the payoffs fit the game badly, if they do. `record` is that of `Encoded`."""
    why = _why_misfit(problem, record, keys, weights)
    return why and f"The payoffs fit the game badly: {why}. {_CURE}"


def _why_misfit(
    problem: Problem, record: np.ndarray, keys: np.ndarray, weights: np.ndarray
) -> str | None:
    if (record * np.where(problem.operator.strategy, 1, -1)).sum() < 0:
        return "they fit only if most of the recorded strategies are reversed"
    recorded, residual = problem.recorded, problem.residual(keys, weights)
    n_rounds = np.maximum(recorded.sum(axis=1), 1)

    def variation(values: np.ndarray) -> float:
        return float((values**2).sum() - (values.sum(axis=1) ** 2 / n_rounds).sum())

    error, total = float((residual**2).sum()), variation(problem.payoff)
    negligible = _NEGLIGIBLE * max(total, 1e-3 * float((problem.payoff**2).sum()))
    if error <= negligible:
        return None
    explained = 1 - variation(residual) / total if total > 0 else 0
    if explained < _LEAST_EXPLAINED:
        return f"the result explains {max(explained, 0):.0%} of how they vary over rounds"
    best, freed = error, fit_tables(problem, keys, weights).squared_error
    if freed < _SUSPECT_GAME * error and problem.is_small:
        # A poor complex makes the right game look wrong, and a complex bent to suit the wrong game
        # makes it look right. So give this game and a free one a fresh search each.
        with single_thread():
            best = min(error, float((problem.residual(*_search(problem)) ** 2).sum()))
            # Corrected strategies may be bent in the same way, so start from the record.
            strategy = np.where(record == 0, problem.operator.strategy, record > 0)
            rival = problem.having(strategy=strategy.astype(np.uint8))
            rival = rival.having(tables=guess_tables(rival))
            freed = min(freed, fit_tables(rival, *_search(rival)).squared_error)
    if best > negligible and freed < _BETTER_GAME * best:
        return f"other payoff tables would remove {1 - freed / best:.0%} of the error"
    if error > (1 - _LEAST_EXPLAINED) * total and best < _BETTER_GAME * error:
        return (
            f"another complex would remove {1 - best / error:.0%} of the error, so the rounds may "
            "be too few for this method"
        )
    return None


def _search(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Return the keys and weights of a quick fit, rounded unless the game is additive."""
    keys, weights = rough_gloc(problem, screen(problem))
    if additive_dims(problem.operator):
        return problem.with_known(keys, weights)
    keys = complete(problem, above_threshold(problem, keys, weights, "auto"))
    return keys, np.ones(len(keys))
