"""The least-squares weights of given ties, their standard errors, and backward elimination.

The normal equations are a sum of one small block for each player. Conjugate gradients solve them,
and Gaussian belief propagation among the players gives the diagonal of their inverse.

References: Weiss and Freeman, Neural Comput. 13, 2173 (2001), for the propagation; Miller, Subset
Selection in Regression (2002), for the elimination.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import chdtri, ndtri

from skrecon._checks import check_memory
from skrecon.model.problem import Problem, Weighted
from skrecon.model.residuals import LEVEL
from skrecon.model.simplices import among, ranks_within
from skrecon.model.ties import Ties, weighted_sums

#: The chance that any of all possible ties is kept although it is not there.
_FALSE_TIE = 0.01
#: Noise counts as at least this share of the payoffs' size: six digits, which many programs print.
_LEAST_NOISE = 1e-6
#: The noise is first read off this quantile of the players' variances, as many may be unexplained.
_QUIET, _POOLINGS = 0.25, 4
#: This share of each column's square is added to it, so that ties among twins have a solution.
_RIDGE = 1e-10
#: The turns of belief propagation. The variances then move by less than a percent.
_TURNS = 4
#: The blocks precondition so well that conjugate gradients seldom take a tenth of these steps.
_CG_STEPS, _CG_TOLERANCE = 200, 1e-7
#: Each step of elimination halves a player's doubtful ties, so that few fits take ten.
_MOST_STEPS = 40
#: The bytes for each entry of the blocks: themselves, their inverses, and the positions of both.
_BYTES_PER_ENTRY = 40


@dataclass(frozen=True, eq=False)
class Estimate:
    """Ties by ascending key, with their weights and standard errors ``[group, member]``.

    If `is_centred`, each player's level is free and tells nothing about the weights.
    """

    problem: Problem
    keys: np.ndarray
    weights: np.ndarray
    errors: np.ndarray
    is_centred: bool = False

    @property
    def groups(self) -> Weighted:
        """The keys and the weights."""
        return self.keys, self.weights

    @cached_property
    def ties(self) -> Ties:
        """The ties whose weight is not 0."""
        members = self.problem.index.members(self.keys)
        return Ties(members, self.weights != 0, self.problem.structure.directed)

    @cached_property
    def residual(self) -> np.ndarray:
        """What the ties leave of the payoffs."""
        problem = self.problem
        left = problem.from_groups - weighted_sums(problem.rule, self.ties.members, self.weights)
        return problem.centred(left) if self.is_centred else left

    @cached_property
    def squares(self) -> np.ndarray:
        """Each player's sum of squared residuals."""
        return np.einsum("it,it->i", self.residual, self.residual)

    @cached_property
    def freedom(self) -> np.ndarray:
        """Each player's degrees of freedom. The members of a mutual tie share its cost."""
        ties, seen = self.ties, self.problem.recorded
        shares = 1 / np.bincount(ties.tie)[ties.tie]
        used = np.bincount(ties.player, shares, len(seen)) + 2 * self.is_centred
        return np.maximum(seen.sum(axis=1) - used, 1)

    @cached_property
    def noise(self) -> float:
        """The variance of the noise, pooled over the players who are explained."""
        is_paid, own = self.problem.recorded.any(axis=1), self.squares / self.freedom
        floor = _LEAST_NOISE**2 * (float(np.mean(self.problem.payoff**2)) or 1)
        noise = max(float(np.quantile(own[is_paid], _QUIET)), floor)
        for _ in range(_POOLINGS):
            pooled = is_paid & (own <= noise * self._chance_ratio)
            noise = max(self.squares[pooled].sum() / self.freedom[pooled].sum(), floor)
        return noise

    @cached_property
    def variance(self) -> np.ndarray:
        """Each player's variance: that of the noise, unless a chi-square test finds its larger."""
        own = self.squares / self.freedom
        return np.where(own > self.noise * self._chance_ratio, own, self.noise)

    @cached_property
    def _chance_ratio(self) -> np.ndarray:
        return chdtri(self.freedom, LEVEL) / self.freedom


def critical_ratio(problem: Problem) -> float:
    """Return the standard errors that a weight must top, by Bonferroni's correction."""
    structure = problem.structure
    n_possible = structure.count(1 if structure.is_simplicial else None)
    return float(
        -ndtri(_FALSE_TIE / n_possible / (1 + structure.directed) / (1 + structure.signed))
    )


def eliminate(start: Estimate, used: np.ndarray | None = None) -> Estimate:
    """Refit the ties in `used`, and drop the weakest until all stand out from the noise.

    Known groups stay whatever their weight. A group that has lost a face goes too.
    """
    problem, keys, structure = start.problem, start.keys, start.problem.structure
    used, estimate = start.weights != 0 if used is None else used, start
    members, critical = start.ties.members, critical_ratio(problem)
    is_known = among(keys, structure.known)
    used = used | (is_known & ~used.any(axis=1))[:, None]
    for _ in range(_MOST_STEPS):
        ties = Ties(members, used, structure.directed)
        last, estimate = estimate, _refitted(estimate, ties)
        ratio = ties.values(estimate.weights) / ties.values(estimate.errors)
        ratio, group = np.abs(ratio) if structure.signed else ratio, ties.group[ties.first]
        dropped = _weakest(ties, ratio, ratio < critical)
        # Of a known pair, the stronger direction stays.
        strongest = np.where(ties.used, ties.table(ratio), -np.inf).argmax(axis=1)
        dropped &= ~(
            is_known[group] & (~ties.is_arc | (ties.place[ties.first] == strongest[group]))
        )
        if not dropped.any():
            dropped = ~among(keys, structure.complete(keys[group]))[group]
        # The standard errors rest on the variances that the last weights left.
        if not dropped.any() and np.allclose(estimate.variance, last.variance, _FALSE_TIE, 0):
            break
        used = ties.table(~dropped)
    kept = estimate.weights.any(axis=1) | is_known
    return Estimate(
        problem, keys[kept], estimate.weights[kept], estimate.errors[kept], start.is_centred
    )


def _weakest(ties: Ties, ratio: np.ndarray, fails: np.ndarray) -> np.ndarray:
    """Tell which ties are in the weaker half of every member's failing ones.

    Two ties that stand in for each other both fail, although one is needed.
    """
    entries = np.flatnonzero(fails[ties.tie])
    tie, player = ties.tie[entries], ties.player[entries]
    order, count = np.lexsort([-tie, ratio[tie], player]), np.bincount(player)
    is_stronger = 2 * ranks_within(count) >= np.repeat(count, count)
    return fails & (np.bincount(tie[order], is_stronger, len(ties)) == 0)


def _refitted(last: Estimate, ties: Ties) -> Estimate:
    """Solve for these ties' weights, with each player counting by its inverse `last.variance`."""
    problem, n_ties = last.problem, len(ties)
    start = Estimate(
        problem, last.keys, last.weights * ties.used, np.zeros_like(last.weights), last.is_centred
    )
    if not n_ties:
        return start
    # Players of equal load come together, so that one stacked product gives all their blocks.
    load = np.bincount(ties.player)[ties.player]
    order = np.lexsort([ties.player, load])
    tie, player, load = ties.tie[order], ties.player[order], load[order]
    check_memory(_BYTES_PER_ENTRY * int(load.sum()), f"A fit of {n_ties:,} ties", "Lower max_dim.")
    firsts, blocks, pull = np.flatnonzero(np.diff(load, prepend=0)), [], []
    for own in np.split(np.arange(len(tie)), firsts[1:]):
        size = load[own[0]]
        columns = problem.rule.columns(player[own], ties.members[ties.group[order[own]]])
        columns = problem.rule.centre(columns, player[own]) if last.is_centred else columns
        stack, players = columns.reshape(-1, size, columns.shape[1]), player[own[::size]]
        variance = last.variance[players, None, None]
        blocks.append(stack @ stack.mT / variance)
        pull.append((stack @ start.residual[players, :, None] / variance).ravel())
    squares = np.bincount(tie, _diagonals(blocks), n_ties)
    # In this unit every column has length 1, whatever its players' variances.
    unit = 1 / np.sqrt(np.where(squares > 0, squares, 1))
    for block, own in zip(blocks, np.split(unit[tie], firsts[1:]), strict=True):
        own = own.reshape(block.shape[:2])
        block *= own[:, :, None] * own[:, None, :]
    inverses, precision = _propagate(blocks, tie, firsts)
    gram, inverse = (_summed(each, tie, load, n_ties) for each in (blocks, inverses))
    slope = unit * np.bincount(tie, np.concatenate(pull), n_ties)
    step = cg(gram, slope, rtol=_CG_TOLERANCE, maxiter=_CG_STEPS, M=inverse)[0]
    weights = start.weights + ties.table(step * unit)
    errors = ties.table(unit / np.sqrt(precision))
    return Estimate(problem, last.keys, weights, errors, last.is_centred)


def _propagate(
    blocks: list[np.ndarray], tie: np.ndarray, firsts: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """Return each player's covariance of its ties, given the other players, and their precisions.

    It is exact where players and mutual ties form no cycle.
    """
    told = np.zeros(len(tie))
    for _ in range(_TURNS if np.bincount(tie).max() > 1 else 1):
        others = np.bincount(tie, told)[tie] - told + _RIDGE
        inverses = [
            np.linalg.inv(block + own.reshape(len(block), -1, 1) * np.eye(block.shape[1]))
            for block, own in zip(blocks, np.split(others, firsts[1:]), strict=True)
        ]
        told = np.maximum(1 / _diagonals(inverses) - others, 0)
    return inverses, np.bincount(tie, told) + _RIDGE


def _diagonals(blocks: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.einsum("pkk->pk", block).ravel() for block in blocks])


def _summed(blocks: list[np.ndarray], tie: np.ndarray, load: np.ndarray, n: int) -> LinearOperator:
    """Return the sum of the players' blocks, as an operator on the ties."""
    sizes = np.concatenate([np.full(len(block), block.shape[1]) for block in blocks])
    first = np.arange(len(tie)) - ranks_within(sizes)
    places = tie[np.repeat(first, load) + ranks_within(load)]
    values = np.concatenate([block.ravel() for block in blocks])
    rows = sparse.csr_array((values, places, np.append(0, np.cumsum(load))), (len(tie), n))
    return LinearOperator((n, n), lambda x: np.bincount(tie, rows @ x, n) + _RIDGE * x, dtype=float)
