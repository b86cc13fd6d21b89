"""The search for ties: a scaled lasso on a working set, and then backward elimination.

Each player counts by the inverse of its own residual variance, so that those who are explained
settle their side of each mutual tie. The two steps alternate, with a longer lasso each time on the
players who are still unexplained, until the description stops getting shorter.

References: Sun and Zhang, Biometrika 99, 879 (2012), for the scaled lasso; Candès, Wakin and Boyd,
J. Fourier Anal. Appl. 14, 877 (2008), for reweighting its penalty.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skrecon.model.problem import Problem, Weighted
from skrecon.model.regression import length_of_groups
from skrecon.model.simplices import among, carry_over, union
from skrecon.model.ties import Ties, for_each_member
from skrecon.solvers.budget import Budget
from skrecon.solvers.lasso.blocks import build_blocks
from skrecon.solvers.lasso.descent import descend
from skrecon.solvers.rounding import gap_cut
from skrecon.solvers.screening.edges import MANY_PLAYERS
from skrecon.solvers.ties.least_squares import FALSE_TIES, Estimate, critical_ratio, eliminate
from skrecon.solvers.ties.proposals import Proposer

#: The lasso's passes before each elimination. Ample rounds need only the first few.
_PASSES = (4, 4, 8, 16, 32, 32, 32)
#: A tie enters the lasso at so many standard errors. More would stall among many equal ties.
_ENTRY = 0.3
#: Its penalty has halved once its weight is so many standard errors.
_HALVED = 5.0
#: The lasso keeps this share of each player's level. All of it would stall the descent.
_LEVEL_KEPT = 0.3
#: Columns without most of their level are nearly orthogonal, so a few sweeps fit them.
_SWEEPS = 30
#: Until the noise is below this share of what co-players do to payoffs, it may all be missed ties.
_UNEXPLAINED = 0.02
#: It counts no player as better explained than this share of that, in single precision.
_BEST_EXPLAINED = 1e-6
#: A tie below this share of the critical ratio is not worth a refit. It can come back.
_HOPEFUL = 0.5
#: A turn stalls if it saves fewer nats than a wrong tie's worth, or among many, for each player.
_WORTH_ANOTHER, _WORTH_AMONG_MANY = 15.0, 0.1
#: A player who showed no further tie is looked at again once its variance has fallen to this share.
_QUIETER = 0.95
#: A payoff beyond this multiple of the game's is a code, whose square 32-bit blocks could not hold.
_LARGEST = 1e12


def fit_ties(
    problem: Problem,
    start: Weighted | None = None,
    *,
    is_centred: bool = False,
    exhaustive: bool = False,
    penalty: float = 1,
    false_ties: float = FALSE_TIES,
    patience: int = 3,
    passes: Budget | None = None,
    progress: Callable[[], object] = lambda: None,
) -> tuple[Estimate, bool]:
    """Return the ties that the payoffs show, and whether the search ended within its `passes`.

    `penalty` is a factor on the lasso's. The search ends after `patience` turns without a gain.
    """
    problem = problem.with_payoff(problem.payoff.clip(-_LARGEST, _LARGEST))
    passes, proposer = passes or Budget(), Proposer(problem, exhaustive)
    critical = critical_ratio(problem, false_ties)
    estimate = best = as_estimate(problem, start, is_centred)
    varying = problem.centred(problem.from_groups.copy())
    usual, least, stalled = float(np.mean(varying[problem.recorded] ** 2)) or 1.0, np.inf, 0
    worth = _WORTH_ANOTHER
    if len(varying) > MANY_PLAYERS:
        # A turn reads everyone's payoffs, however few players it is for.
        worth, patience = _WORTH_AMONG_MANY * len(varying), 1
    cleared_at = np.full(len(varying), np.inf)
    for n_passes in _PASSES:
        is_open = _unexplained(estimate, usual)
        # An explained player may still have a weak tie, which shows at once.
        is_due = ~is_open & (estimate.variance < _QUIETER * cleared_at)
        keys, clear = proposer(estimate, estimate.variance, is_due, critical)
        if np.isfinite(least) and not (is_open.any() or clear.any()):
            return best, True
        cleared_at = np.where(is_open, np.inf, np.where(is_due, estimate.variance, cleared_at))
        cleared_at[problem.index.members(keys)[clear]] = np.inf
        seeks = is_open
        for _ in range(n_passes):
            if not seeks.any() or not passes.spend_if_left(1):
                break
            progress()
            estimate = _lasso_pass(estimate, proposer, seeks, penalty, _BEST_EXPLAINED * usual)
            seeks = _unexplained(estimate, usual)
        is_hopeful = np.abs(estimate.weights) > _HOPEFUL * critical * estimate.errors
        estimate = replace(estimate, weights=estimate.weights * is_hopeful)
        estimate = estimate.on(union(estimate.keys, keys))
        estimate = eliminate(estimate, critical, carry_over(clear, keys, estimate.keys))
        progress()
        length = _length(estimate)
        stalled = stalled + 1 if length > least - worth else 0
        if length < least:
            best, least = estimate, length
        if stalled >= patience or not (is_open.any() or (clear.any() and not stalled)):
            return best, True
        if not passes.affords(1):
            return best, False
    return best, True


def as_estimate(problem: Problem, groups: Weighted | None, is_centred: bool) -> Estimate:
    """Return the estimate that has these weights, in either form, and the known groups."""
    keys, weights = groups or (problem.known, np.ones(len(problem.known)))
    order = np.argsort(keys)
    table = for_each_member(problem.index.members(keys), weights)[order]
    return Estimate(problem, keys[order], table, 0 * table, is_centred).on(
        union(keys, problem.known)
    )


def above_cut(estimate: Estimate, threshold: str | float = "auto") -> Weighted:
    """Return the ties that are stronger than a number, "gap" or "auto", and the known groups.

    "auto" keeps all weighted ties. Others are rounded to 0 or 1.
    """
    structure, keys, sizes = estimate.problem.structure, estimate.keys, np.abs(estimate.weights)
    if threshold == "gap":
        threshold = gap_cut(estimate.ties.values(sizes))
    kept = sizes > ((0 if structure.weighted else 1 / 2) if threshold == "auto" else threshold)
    is_strongest = (sizes == sizes.max(axis=1, keepdims=True)) & (estimate.ties.members >= 0)
    kept |= among(keys, structure.known)[:, None] & is_strongest
    stands = among(keys, structure.complete(keys[kept.any(axis=1)]))
    weights = estimate.weights if structure.weighted else np.ones(kept.shape)
    # A needed group's estimate may fall below 0 by chance, and 0 itself would mean no tie.
    weights = weights if structure.signed else np.maximum(weights, np.finfo(float).eps)
    return keys[stands], (kept * weights)[stands]


def _unexplained(estimate: Estimate, usual: float) -> np.ndarray:
    """Tell who is noisier than the others or overfitted. All are, if the noise is near `usual`."""
    is_overfitted = 2 * estimate.freedom < estimate.problem.recorded.sum(axis=1)
    is_noisy = estimate.noise > _UNEXPLAINED * usual
    return (estimate.variance > estimate.noise) | is_overfitted | is_noisy


def _length(estimate: Estimate) -> float:
    """Return the nats of the ties and the residuals, if each player has a variance of its own."""
    problem, variance = estimate.problem, estimate.variance
    of_residuals = (
        problem.recorded.sum(axis=1) @ np.log(variance) + (estimate.squares / variance).sum()
    )
    return of_residuals / 2 + length_of_groups(problem, estimate.keys) + len(estimate.ties)


def _lasso_pass(
    estimate: Estimate, proposer: Proposer, is_open: np.ndarray, penalty: float, floor: float
) -> Estimate:
    """Offer the open players new ties, and descend on the weights of all theirs."""
    problem, structure, rule = estimate.problem, estimate.problem.structure, estimate.problem.rule

    def levelled(rows: np.ndarray, players: np.ndarray) -> np.ndarray:
        level = _LEVEL_KEPT * estimate.centre(rows, players)
        rows = rule.centre(rows, players)
        rows *= 1 - _LEVEL_KEPT
        rows += level
        return rows

    residual = levelled(estimate.residual.copy(), np.arange(len(is_open)))
    variance = np.einsum("it,it->i", residual, residual) / estimate.freedom + floor
    offered, new = proposer(estimate, variance, is_open, 0)
    keys = union(estimate.keys, offered)
    members, weights = (
        problem.index.members(keys),
        carry_over(estimate.weights, estimate.keys, keys),
    )
    # A pair that pays one member is likely to pay the other.
    used = weights.any(axis=1, keepdims=True) | carry_over(new, offered, keys)
    used &= is_open[members] & (members >= 0)
    ties, scale = Ties(members, used, structure.directed), variance**-0.5
    if not len(ties):
        return estimate
    # The blocks take negative entries for padding, so the last can say which group a row is.
    rows = np.full((len(ties), members.shape[1] + 1), -1)
    rows[ties.tie, ties.place], rows[:, -1] = ties.player, ~ties.group[ties.first]

    def columns(players: np.ndarray, own: np.ndarray) -> np.ndarray:
        paid = levelled(rule.columns(players, members[~own[:, -1]]), players)
        paid *= scale[players, None]
        return paid

    blocks = build_blocks(columns, rows, residual * scale[:, None])
    values, lengths = ties.values(weights), np.sqrt(blocks.diagonal)
    costs = penalty * _ENTRY * lengths / (1 + np.abs(values) * lengths / _HALVED)
    descend(blocks, values, costs, structure.bounds, 0, _SWEEPS, accelerate=True)
    weights = np.where(ties.used, ties.table(values), weights)
    # These standard errors take all other weights as known, and so are too small.
    least_errors = ties.table(1 / np.where(lengths > 0, lengths, np.inf))
    errors = np.where(ties.used, least_errors, carry_over(estimate.errors, estimate.keys, keys))
    moved = replace(estimate, keys=keys, weights=weights, errors=errors)
    return moved.on(keys[weights.any(axis=1) | np.isin(keys, problem.known)])
