"""The search for each player's most promising new edges: over all pairs, or in fewer steps."""

import numpy as np

from skrecon.model.problem import Problem
from skrecon.model.rule import BLOCK_ENTRIES
from skrecon.model.simplices import among, ranks_within, union
from skrecon.model.threads import for_each, single_thread
from skrecon.solvers.screening.partners import ROWS_PER_TASK, Effort, PairScores, best_newcomers
from skrecon.solvers.screening.peeling import Core
from skrecon.solvers.screening.shortlists import TILE, Lists, Shortlists, offer_scan
from skrecon.solvers.screening.whitening import Whitened

#: Up to this many players, scoring all pairs is as quick as searching.
MANY_PLAYERS = 1500
#: A pass scores this many times √N players against everyone, and takes so many times √N landmarks.
_SCANNED, _LANDMARKS = 2, 2
#: The landmarks whose players a seeker tries. The best few hold a partner about half of the time.
_PROBES = 8
#: The scan doubles if the quick searches find fewer edges than this for each scanned player.
_WORKING = 0.5
#: Up to this share of players stay noisy to the end, as their groups' small errors add up.
_HUBS = 0.1
#: A partner from among everyone must beat the largest z-score that chance gives by this much.
_CLEAR = 0.3
#: The z-score that chance seldom gives among the few hundred players who share a neighbour.
_CLEAR_NEARBY = 3.5
#: The least rows of an efficient matrix product.
_LEAST_ROWS = 128


class EdgeSearch:
    """Scores all pairs of a few players, in time N². Among many it takes time N√N, in three ways.

    A few of the worst explained players, who are the hubs, are scored against everyone. The others
    try those who act as their residual asks, found through landmarks, and then those who share a
    neighbour. Where that finds little the scan doubles from pass to pass, until it has covered all.

    References: Jégou, Douze and Schmid, IEEE Trans. Pattern Anal. Mach. Intell. 33, 117 (2011), for
    the inverted file; Peixoto, arXiv:2401.01404, for searching neighbours' neighbours.
    """

    def __init__(self, n_nodes: int):
        #: Whether every player that needs it has been scored against everyone.
        self.is_complete = True
        self._times_scanned = np.zeros(n_nodes, dtype=np.int64)
        self._scan_factor = _SCANNED
        self._rng = np.random.default_rng(0)

    def propose(
        self, core: Core, whitened: Whitened, keys: np.ndarray, effort: Effort
    ) -> np.ndarray:
        """Return the keys of each player's best edges within the core that are not among `keys`."""
        index = whitened.problem.index
        if index.n_nodes > MANY_PLAYERS:
            return self._among_many(core, whitened, keys, effort)
        self.is_complete = True
        edges, _ = best_newcomers(
            PairScores(whitened, 1),
            np.arange(index.n_nodes)[:, None],
            index.n_nodes,
            effort.per_player,
            effort.least_z,
            excluded=_both_ways(_settled_edges(whitened.problem, keys)),
        )
        return union(index.keys(edges))

    def _among_many(
        self, core: Core, whitened: Whitened, keys: np.ndarray, effort: Effort
    ) -> np.ndarray:
        problem, n_nodes = whitened.problem, len(whitened.scale)
        scores, best = PairScores(whitened, 1), Shortlists.empty(n_nodes, effort.per_player)
        skipped = Lists.of_pairs(_both_ways(_settled_edges(problem, keys)), n_nodes)
        suspects = whitened.suspects(core.noise)
        waiting = np.flatnonzero(suspects) if suspects.any() else whitened.unexplained
        clear = np.sqrt(2 * np.log(n_nodes)) + _CLEAR

        order = np.lexsort([whitened.scale[waiting], self._times_scanned[core.players[waiting]]])
        scanned, rest = np.split(waiting[order], [int(self._scan_factor * np.sqrt(n_nodes))])
        scanned.sort()
        step = max(_LEAST_ROWS, BLOCK_ENTRIES // n_nodes)
        for block in (scanned[first : first + step] for first in range(0, len(scanned), step)):
            offer_scan(scores(block[:, None]), block, skipped, effort.least_z, clear, best)
        self._times_scanned[core.players[scanned]] += 1
        self.is_complete = bool(self._times_scanned[core.players[waiting]].all())
        if len(rest):
            n_before = len(best.pairs())
            best.offer_tiles(scores, *self._by_landmark(scores, np.sort(rest)), skipped, clear)
            held = _edges_among(problem, np.append(keys, problem.known))
            tiles = self._by_neighbour(np.concatenate([held, best.pairs()]), np.sort(rest), n_nodes)
            best.offer_tiles(scores, *tiles, skipped, _CLEAR_NEARBY)
            only_hubs_wait = self.is_complete and len(waiting) < _HUBS * n_nodes
            if len(best.pairs()) - n_before < _WORKING * len(scanned) and not only_hubs_wait:
                self._scan_factor *= 2
        return union(problem.index.keys(np.sort(best.pairs(), axis=1)))

    def _by_landmark(self, scores: PairScores, seekers: np.ndarray) -> tuple[Lists, Lists]:
        """List, for some random players, the seekers who ask for one like them, and such ones."""
        pull, marks = np.split(scores.features, 2, axis=1)
        shuffled, usual = self._rng.permutation(len(marks)), marks.mean(axis=0)
        landmarks = marks[shuffled[: int(_LANDMARKS * np.sqrt(len(marks)))]] - usual
        landmarks -= landmarks.mean(axis=1, keepdims=True)
        landmarks /= np.maximum(np.linalg.norm(landmarks, axis=1, keepdims=True), 1e-12)
        home = np.empty(len(marks), dtype=np.int64)
        probed = np.empty((len(seekers), _PROBES), dtype=np.int64)

        def place(first: int) -> None:
            own = slice(first, first + ROWS_PER_TASK)
            home[own] = ((marks[own] - usual) @ landmarks.T).argmax(axis=1)
            asked = pull[seekers[own]] @ landmarks.T
            # Several times quicker than a partition.
            for best in probed[own].T:
                best[:] = asked.argmax(axis=1)
                asked[np.arange(len(asked)), best] = -np.inf

        with single_thread():
            for_each(place, range(0, len(marks), ROWS_PER_TASK))
        return (
            Lists.of(probed.ravel(), np.repeat(seekers, _PROBES), len(landmarks)),
            Lists.of(home[shuffled], shuffled, len(landmarks)),
        )

    def _by_neighbour(
        self, edges: np.ndarray, seekers: np.ndarray, n_nodes: int
    ) -> tuple[Lists, Lists]:
        """List the seekers among each player's neighbours, and all those. A hub's come in tiles."""
        start, listed = Lists.of_pairs(self._rng.permutation(_both_ways(edges)), n_nodes)
        start = np.append(np.flatnonzero(ranks_within(np.diff(start)) % TILE == 0), len(listed))
        seeks = among(listed, seekers)
        return Lists(np.append(0, np.cumsum(seeks))[start], listed[seeks]), Lists(start, listed)


def _settled_edges(problem: Problem, keys: np.ndarray) -> np.ndarray:
    return _edges_among(problem, np.concatenate([keys, problem.known, problem.structure.forbidden]))


def _edges_among(problem: Problem, keys: np.ndarray) -> np.ndarray:
    return problem.index.members(keys[problem.index.dims(keys) == 1])[:, :2]


def _both_ways(pairs: np.ndarray) -> np.ndarray:
    return np.concatenate([pairs, pairs[:, ::-1]])
