"""The search for each player's most promising new edges: over all pairs, or in fewer steps."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skrecon.model.compiling import kernel
from skrecon.model.problem import Problem
from skrecon.model.rule import BLOCK_ENTRIES
from skrecon.model.simplices import group_rows, ranks_within, union
from skrecon.solvers.screening.partners import Effort, PairScores, best_newcomers
from skrecon.solvers.screening.whitening import Whitened
from skrecon.solvers.threads import for_each, single_thread

#: Up to this many players, scoring all pairs is as quick as searching.
MANY_PLAYERS = 1500
#: A pass scores this many times √N players against everyone. Fewer would take more passes.
_SCANNED = 5
#: The scan doubles if the search among neighbours finds an edge for less than this share of it.
_WORKING = 0.5
#: A scanned player's partner must beat the largest z-score that chance gives it by this much.
_CLEAR = 0.3
#: The z-score that chance seldom gives among the few hundred players who share a neighbour.
_CLEAR_NEARBY = 3.5
#: A hub's neighbours are compared in random tiles of at most this many.
_TILE = 512
#: The entries of tiles in one task of a thread, and the least rows of an efficient matrix product.
_ENTRIES_PER_TASK, _LEAST_ROWS = 10_000, 128

#: Player i is paired with ``listed[start[i]:start[i + 1]]``, for `start` and `listed`.
Lists = tuple[np.ndarray, np.ndarray]


class _Best(NamedTuple):
    """Lists ``[player, place]`` of partners, or -1, and their z-scores, which descend."""

    partners: np.ndarray
    values: np.ndarray

    @classmethod
    def empty(cls, n_lists: int, length: int) -> "_Best":
        return cls(np.full((n_lists, length), -1), np.zeros((n_lists, length), dtype=np.float32))

    def pairs(self) -> np.ndarray:
        player, place = np.nonzero(self.partners >= 0)
        return np.column_stack([player, self.partners[player, place]])


class EdgeSearch:
    """Scores all pairs in every pass, in time N²."""

    #: Whether every player that needs it has been scored against everyone.
    is_complete = True

    def propose(self, whitened: Whitened, keys: np.ndarray, effort: Effort) -> np.ndarray:
        """Return the keys of each player's best edges that are not among `keys`."""
        index = whitened.problem.index
        edges, _ = best_newcomers(
            PairScores(whitened, 1),
            np.arange(index.n_nodes)[:, None],
            index.n_nodes,
            effort.per_player,
            effort.least_z,
            excluded=_both_ways(_settled_edges(whitened.problem, keys)),
        )
        return union(index.keys(edges))


class NeighbourSearch(EdgeSearch):
    """Scores a few of the worst explained players against all, and the rest among neighbours.

    The worst explained are the hubs, so the scan reaches most players through one of their edges.
    Their other edges close triangles, and are found among those who share a neighbour, in time N.
    A pass so takes time N√N.
    Where there are few triangles the scan doubles from pass to pass, until it has covered all.

    References: Dong, Charikar and Li, WWW (2011), for searching neighbours' neighbours; Peixoto,
    arXiv:2401.01404, for its use in reconstructing networks.
    """

    def __init__(self, n_nodes: int):
        self._times_scanned = np.zeros(n_nodes, dtype=np.int64)
        self._n_scanned = int(_SCANNED * np.sqrt(n_nodes))
        self._rng = np.random.default_rng(0)

    def propose(self, whitened: Whitened, keys: np.ndarray, effort: Effort) -> np.ndarray:
        problem, n_nodes = whitened.problem, len(whitened.scale)
        scores, best = PairScores(whitened, 1), _Best.empty(n_nodes, effort.per_player)
        skipped = _lists(_both_ways(_settled_edges(problem, keys)), n_nodes)

        suspects = whitened.suspects
        waiting = np.flatnonzero(suspects) if suspects.any() else whitened.unexplained
        order = np.lexsort([whitened.scale[waiting], self._times_scanned[waiting]])
        scanned = np.sort(waiting[order[: self._n_scanned]])
        clear = np.sqrt(2 * np.log(n_nodes)) + _CLEAR
        step = max(_LEAST_ROWS, BLOCK_ENTRIES // n_nodes)
        for block in (scanned[first : first + step] for first in range(0, len(scanned), step)):
            _offer_scan(scores(block[:, None]), block, skipped, effort.least_z, clear, best)
        self._times_scanned[scanned] += 1
        self.is_complete = bool(self._times_scanned[waiting].all())

        held = _edges_among(problem, np.append(keys, problem.known))
        n_before = np.count_nonzero(best.partners >= 0)
        self._search_nearby(scores, np.concatenate([held, best.pairs()]), skipped, waiting, best)
        if np.count_nonzero(best.partners >= 0) - n_before < _WORKING * len(scanned):
            self._n_scanned = min(2 * self._n_scanned, n_nodes)
        return union(problem.index.keys(np.sort(best.pairs(), axis=1)))

    def _search_nearby(
        self,
        scores: PairScores,
        edges: np.ndarray,
        skipped: Lists,
        players: np.ndarray,
        best: _Best,
    ) -> None:
        """Offer these players the others who share a neighbour with them."""
        start, listed = _lists(self._rng.permutation(_both_ways(edges)), len(best.partners))
        degree, seeks = np.diff(start), np.isin(np.arange(len(best.partners)), players)
        # A tile is a stretch of one player's neighbours.
        bounds = np.append(np.flatnonzero(ranks_within(degree) % _TILE == 0), len(listed))
        found = _Best.empty(len(listed), best.partners.shape[1])
        tasks = np.unique(np.searchsorted(bounds, np.arange(0, len(listed), _ENTRIES_PER_TASK)))

        def search(tiles: tuple[int, int]) -> None:
            own = bounds[tiles[0] : tiles[1] + 1]
            _score_tiles(scores.features, scores.reach, own, listed, seeks, skipped, found)

        with single_thread():
            for_each(search, pairwise([*tasks, len(bounds) - 1]))
        _merge(listed, found, best)


def edge_search(problem: Problem) -> EdgeSearch:
    """Return the search that suits the number of players."""
    n_nodes = problem.index.n_nodes
    return NeighbourSearch(n_nodes) if n_nodes > MANY_PLAYERS else EdgeSearch()


def _settled_edges(problem: Problem, keys: np.ndarray) -> np.ndarray:
    return _edges_among(problem, np.concatenate([keys, problem.known, problem.structure.forbidden]))


def _edges_among(problem: Problem, keys: np.ndarray) -> np.ndarray:
    return problem.index.members(keys[problem.index.dims(keys) == 1])[:, :2]


def _both_ways(pairs: np.ndarray) -> np.ndarray:
    return np.concatenate([pairs, pairs[:, ::-1]])


def _lists(pairs: np.ndarray, n_nodes: int) -> Lists:
    start, rows, _ = group_rows(pairs[:, :1], n_nodes)
    return start, pairs[rows, 1]


@kernel
def _offer(partners: np.ndarray, values: np.ndarray, row: int, other: int, z: float) -> None:
    """Put `other` on one list, whose last entry it beats, unless it is there already."""
    place = partners.shape[1] - 1
    for each in range(place + 1):
        if partners[row, each] == other:
            return
    while place and z > values[row, place - 1]:
        partners[row, place], values[row, place] = partners[row, place - 1], values[row, place - 1]
        place -= 1
    partners[row, place], values[row, place] = other, z


@kernel
def _offer_scan(
    z: np.ndarray, players: np.ndarray, skipped: Lists, least: float, clear: float, best: _Best
) -> None:
    """Offer ``z[scanned, other]`` to the scanned player, and to the other if it is `clear`."""
    (start, listed), (partners, values) = skipped, best
    for row, player in enumerate(players):
        z[row, player] = 0
        for other in listed[start[player] : start[player + 1]]:
            z[row, other] = 0
        for other, score in enumerate(z[row]):
            if score > least:
                if score > values[player, -1]:
                    _offer(partners, values, player, other, score)
                if score > clear and score > values[other, -1]:
                    _offer(partners, values, other, player, score)


@kernel
def _score_tiles(
    features: np.ndarray,
    reach: np.ndarray,
    bounds: np.ndarray,
    listed: np.ndarray,
    seeks: np.ndarray,
    skipped: Lists,
    found: _Best,
) -> None:
    """Score the players of each tile of `listed` among themselves, as `PairScores` would."""
    (start, settled), (partners, values) = skipped, found
    half, n_features = features.shape[1] // 2, reach.shape[1] // 2
    pull, marks = np.empty((_TILE, half), np.float32), np.empty((_TILE, half), np.float32)
    barred_for = np.full(len(features), -1)
    for tile in range(len(bounds) - 1):
        players = listed[bounds[tile] : bounds[tile + 1]]
        if len(players) < 2 or not seeks[players].any():
            continue
        for row, player in enumerate(players):
            for e in range(half):
                pull[row, e], marks[row, e] = features[player, e], features[player, half + e]
        shares = np.dot(pull[: len(players)], marks[: len(players)].T)
        for row, player in enumerate(players):
            if not seeks[player]:
                continue
            barred_for[player] = player
            for other in settled[start[player] : start[player + 1]]:
                barred_for[other] = player
            for column, other in enumerate(players):
                variance = 0.0
                for f in range(n_features):
                    variance += reach[player, f] * reach[other, n_features + f]
                    variance += reach[other, f] * reach[player, n_features + f]
                z = (shares[row, column] + shares[column, row]) / np.sqrt(variance)
                entry = bounds[tile] + row
                if barred_for[other] != player and z > max(values[entry, -1], _CLEAR_NEARBY):
                    _offer(partners, values, entry, other, z)


@kernel
def _merge(owners: np.ndarray, found: _Best, best: _Best) -> None:
    """Offer what each entry's list holds to the list of its owner."""
    for entry, player in enumerate(owners):
        for place, z in enumerate(found.values[entry]):
            if z > best.values[player, -1]:
                _offer(best.partners, best.values, player, found.partners[entry, place], z)
