"""The ties that a search tries next: those that correlate most with the residual.

Reference: Fan and Lv, J. R. Stat. Soc. B 70, 849 (2008), for screening by correlation.
"""

from dataclasses import replace

import numpy as np

from skrecon.model.problem import Problem
from skrecon.model.rule import BLOCK_ENTRIES
from skrecon.model.simplices import NO_KEYS, among, locate, union
from skrecon.solvers.candidates import Candidates
from skrecon.solvers.screening import Whitened
from skrecon.solvers.screening.edges import MANY_PLAYERS
from skrecon.solvers.screening.partners import Effort, PairScores
from skrecon.solvers.screening.proposals import among_the_best, grown
from skrecon.solvers.screening.shortlists import Lists, Shortlists, offer_scan
from skrecon.solvers.ties.least_squares import Estimate

#: The ties that each player may bring in one pass. With fewer, short records take many more passes.
_PER_PLAYER = 12


class Proposer:
    """Scores all pairs. Larger groups are all scored if `exhaustive`, and otherwise grown."""

    def __init__(self, problem: Problem, exhaustive: bool):
        # A known pair may lack a direction, and so is offered like any other.
        structure = replace(problem.structure, known=NO_KEYS)
        self._problem = replace(problem, structure=structure)
        # No weight on such a group could be told from weights on its faces.
        self._hidden = problem.rule.additive_dims(structure.dims, exactly=True)
        self._listed = NO_KEYS
        if structure.dims[-1] > 1 and (
            exhaustive or (problem.is_small and not structure.is_simplicial)
        ):
            keys = Candidates(self._problem).keys
            self._listed = keys[problem.index.dims(keys) > 1]

    def __call__(
        self, estimate: Estimate, variance: np.ndarray, seeks: np.ndarray, least_z: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return groups of the players who seek, and which places ``[group, member]`` to try."""
        problem, structure, index = self._problem, self._problem.structure, self._problem.index
        pairs, larger = [np.empty((0, 2), dtype=np.int64)], [NO_KEYS]
        for sign in (1, -1)[: (1 + structure.signed) * seeks.any()]:
            whitened = Whitened.of(problem, sign * estimate.residual, variance, seeks)
            if structure.dims[0] == 1:
                pairs.append(self._pairs(whitened, estimate, least_z))
            larger.append(self._larger(whitened, estimate.keys, pairs[-1], least_z))
        (player, partner), groups = np.concatenate(pairs).T, union(*larger)
        of_pairs = index.keys(np.sort(np.concatenate(pairs), axis=1))
        keys = structure.free(union(of_pairs, structure.with_faces(groups)))
        new = np.zeros((len(keys), index.max_dim + 1), dtype=bool)
        new[among(keys, groups) | ~among(keys, union(of_pairs, estimate.keys))] = True
        row = locate(of_pairs, keys)
        new[row[row >= 0], (player > partner)[row >= 0].astype(int)] = True
        return keys, new

    def _pairs(self, whitened: Whitened, estimate: Estimate, least_z: float) -> np.ndarray:
        """Return rows of a player and a partner who may pay it."""
        problem, ties, seekers = self._problem, estimate.ties, whitened.unexplained
        index, forbidden = problem.index, problem.structure.forbidden
        is_pair = index.dims(estimate.keys)[ties.group] == 1
        partner = ties.members[ties.group[is_pair], 1 - ties.place[is_pair]]
        barred = index.members(forbidden[index.dims(forbidden) == 1])[:, :2]
        held = np.vstack(
            [np.column_stack([ties.player[is_pair], partner]), barred, barred[:, ::-1]]
        )
        skipped, best = (
            Lists.of_pairs(held, index.n_nodes),
            Shortlists.empty(index.n_nodes, _PER_PLAYER),
        )
        scores, step = PairScores(whitened, 1), max(1, BLOCK_ENTRIES // index.n_nodes)
        # One end's payoffs cost half as much to read, and where many seek, both ends do.
        is_one_way = problem.structure.directed or len(seekers) > MANY_PLAYERS
        score = scores.one_way if is_one_way else scores
        for block in (seekers[first : first + step] for first in range(0, len(seekers), step)):
            offer_scan(score(block[:, None]), block, skipped, float(least_z), np.inf, best)
        return best.pairs()

    def _larger(
        self, whitened: Whitened, held: np.ndarray, pairs: np.ndarray, least_z: float
    ) -> np.ndarray:
        """Return the keys of the best new groups of three or more."""
        structure, index = self._problem.structure, self._problem.index
        if len(self._listed) or structure.dims[-1] == 1:
            keys = self._listed
        elif structure.is_simplicial:
            keys = structure.with_cliques(union(held, index.keys(np.sort(pairs, axis=1))))
        else:
            effort = Effort(_PER_PLAYER, least_z)
            keys = union(*(grown(whitened, held, dim, effort) for dim in structure.dims if dim > 1))
        keys = keys[~(np.isin(index.dims(keys), [1, *self._hidden]) | among(keys, held))]
        keys = keys[np.isin(index.members(keys), whitened.unexplained).any(axis=1)]
        found = [NO_KEYS]
        for dim in np.unique(index.dims(keys)):
            own = keys[index.dims(keys) == dim]
            members = index.members(own)[:, : dim + 1]
            z = whitened.z_scores(members)
            found.append(own[among_the_best(members, z, _PER_PLAYER) & (z > least_z)])
        return union(*found)
