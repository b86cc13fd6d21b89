"""The players who would best join a few others, by one matrix product over all of them.

Reference: Fan and Lv, J. R. Stat. Soc. B 70, 849 (2008), for screening by correlation.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skrecon.model.rule import BLOCK_ENTRIES
from skrecon.model.threads import for_each
from skrecon.solvers.screening.whitening import Whitened

#: Keeps the standard error of a player who never varies above zero.
_TINY = np.float32(1e-12)
#: The players in one task of a thread.
ROWS_PER_TASK = 1024
#: About the most features of a row, which bound a block where the players are fewer.
_WIDEST_FEATURES = 2000


class Effort(NamedTuple):
    """How many new groups each player may bring, and the z-score that they need."""

    per_player: int
    least_z: float
    #: From 0 to 1: how much to spend on completing all faces among the worst explained players.
    thoroughness: float = 0


class PairScores:
    """Scores a newcomer by the trace that it and each member would leave in each other's payoffs.

    A score is a correlation with the whitened residual, in standard errors. `dim` is that of the
    group which they would end up in.
    """

    def __init__(self, whitened: Whitened, dim: int):
        effect, marks = whitened.problem.rule.pair_trace(dim)
        (n_features, n_nodes, n_rounds), scale = effect.shape, whitened.scale
        #: ``[player, feature and round]``: a player's pull on its partners, then its marks.
        self.features = np.empty((n_nodes, 2 * n_features * n_rounds), dtype=np.float32)
        pull, own = self.features.reshape(n_nodes, 2, n_features, n_rounds).transpose(1, 2, 0, 3)
        own[:] = marks
        np.multiply(effect, whitened.residual, out=pull)
        pull *= scale[:, None].astype(np.float32)
        spread = np.einsum("fit,fit->fi", own, own) / n_rounds - own.mean(axis=2) ** 2
        reach = np.concatenate([np.einsum("fit,fit->fi", effect, effect) * scale**2, spread])
        #: ``[player, feature]``: the squares of the two, which give a score's standard error.
        self.reach = np.ascontiguousarray(np.maximum(reach.T, 0), dtype=np.float32)

    def __call__(self, parts: np.ndarray) -> np.ndarray:
        """Return ``[part, newcomer]`` for rows of members."""
        # A pair's score is the sum of its two ends' shares: one product gives both.
        features, reach = (
            np.roll(each[parts].sum(axis=1), each.shape[1] // 2, axis=1)
            for each in (self.features, self.reach)
        )
        z = np.empty((len(parts), len(self.reach)), dtype=np.float32)

        def score(first: int) -> None:
            own = slice(first, first + ROWS_PER_TASK)
            errors = np.sqrt(reach @ self.reach[own].T + _TINY)
            np.divide(features @ self.features[own].T, errors, out=z[:, own])

        for_each(score, range(0, z.shape[1], ROWS_PER_TASK))
        return z

    def one_way(self, players: np.ndarray) -> np.ndarray:
        """Do as a call does for rows of one player, by the trace in that player's payoffs alone."""
        pull, marks = self._unit_features
        return pull[players[:, 0]] @ marks.T

    @cached_property
    def _unit_features(self) -> tuple[np.ndarray, np.ndarray]:
        (pull, marks), (effect, spread) = (np.hsplit(x, 2) for x in (self.features, self.reach))
        # Taking the variance as a product of the two players' saves a pass over all pairs.
        own, others = (np.sqrt(x.mean(axis=1, keepdims=True) + _TINY) for x in (effect, spread))
        return pull / (own * effect.shape[1] ** 0.5), marks / others


class CompletionScores:
    """Scores the last member of a group by what it would really do to the others' payoffs.

    This sees what leaves no trace in pairs, such as a threshold that takes all members to reach.
    """

    def __init__(self, whitened: Whitened):
        self._whitened, self._rule = whitened, whitened.problem.rule
        kind, self._typical = self._rule.kinds()
        marks = kind[self._rule.strategy][:, None] == np.arange(len(self._typical))[:, None]
        marks = marks.astype(np.float32)
        self._share = marks.mean(axis=(0, 2))
        self._marks = marks.reshape(len(marks), -1)

    def __call__(self, faces: np.ndarray) -> np.ndarray:
        """Return ``[face, newcomer]`` for rows of members."""
        rule, whitened, n_rounds = self._rule, self._whitened, self._rule.strategy.shape[1]
        gains = np.empty((len(faces), self._marks.shape[1]), dtype=np.float32)
        for rows, groups in rule.batches(np.repeat(faces, len(self._typical), axis=0)):
            kinds = rows % len(self._typical)
            strategy = np.empty((groups.shape[1] + 1, len(rows), n_rounds), dtype=int)
            strategy[:-1], strategy[-1] = rule.strategy[groups.T], self._typical[kinds, None]
            paid = rule.pay(strategy, rule.role[[*groups.T, groups[:, 0]]])[:-1]
            pull = whitened.residual[groups.T] * whitened.scale[groups.T, None]
            gains.reshape(-1, n_rounds)[rows] = np.einsum("mgt,mgt->gt", paid, pull)
        by_kind = gains.reshape(len(faces), len(self._typical), -1)
        by_kind -= np.einsum("k,fkt->ft", self._share, by_kind)[:, None]
        spread = np.sqrt(np.einsum("k,fkt,fkt->f", self._share, by_kind, by_kind) + _TINY)
        return gains @ self._marks.T / spread[:, None]


def best_newcomers(
    scores: Callable[[np.ndarray], np.ndarray],
    parts: np.ndarray,
    n_nodes: int,
    per_part: int,
    least: float = -np.inf,
    excluded: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Extend each row of members by its `per_part` best newcomers that score above `least`.

    `excluded` lists (row, newcomer) to pass over. Returns the sorted rows and their scores.
    """
    found, values = [np.empty((0, parts.shape[1] + 1), dtype=np.int64)], [np.empty(0)]
    step = max(1, BLOCK_ENTRIES // max(n_nodes, _WIDEST_FEATURES))
    for first in range(0, len(parts), step):
        block = parts[first : first + step]
        z, rows = scores(block), np.arange(len(block))
        z[rows[:, None], block] = -np.inf
        if excluded is not None:
            here = excluded[(excluded[:, 0] >= first) & (excluded[:, 0] < first + step)]
            z[here[:, 0] - first, here[:, 1]] = -np.inf
        for _ in range(per_part):
            best = z.argmax(axis=1)
            passes = z[rows, best] > least
            found.append(np.column_stack([block, best])[passes])
            values.append(z[rows, best][passes])
            z[rows, best] = -np.inf
    return np.sort(np.concatenate(found), axis=1), np.concatenate(values)
