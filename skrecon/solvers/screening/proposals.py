"""The groups that a screening pass tries next.

In a simplicial complex a group has its edges, so edges are sought and their cliques follow. Any
other group is grown by beam search: member by member along the trace in pairs, and the last one by
the rule itself. Each group in hand is also offered every other member in place of one of its own.

Reference: Fan and Lv, J. R. Stat. Soc. B 70, 849 (2008), for screening by correlation.
"""

from collections.abc import Callable
from itertools import combinations
from math import comb

import numpy as np

from skrecon.model.simplices import ranks_within
from skrecon.solvers.screening.partners import CompletionScores, Effort, PairScores, best_newcomers
from skrecon.solvers.screening.whitening import Whitened

#: The newcomers tried for each part: as second member, third, and any later one.
_BEAM = (3, 2, 1)
#: The last members tried for each face.
_COMPLETIONS = 2
#: The payoffs that a thorough pass may work out to try faces blindly: a second or two.
_THOROUGH_ENTRIES = 60_000_000


def propose(
    whitened: Whitened,
    keys: np.ndarray,
    effort: Effort,
    new_edges: Callable[[Whitened, np.ndarray, Effort], np.ndarray],
) -> np.ndarray:
    """Return `keys` with the free groups that correlate most with the residual, and their faces."""
    structure = whitened.problem.structure
    found = [keys]
    if structure.dims[0] == 1:
        found.append(new_edges(whitened, keys, effort))
    if not structure.is_simplicial:
        found += [grown(whitened, keys, dim, effort) for dim in structure.dims if dim > 1]
    return structure.with_cliques(structure.with_faces(structure.free(np.concatenate(found))))


def grown(whitened: Whitened, keys: np.ndarray, dim: int, effort: Effort) -> np.ndarray:
    """Return new groups of one dimension, from a beam search around the unexplained players."""
    index, structure = whitened.problem.index, whitened.problem.structure
    seeds, pairs = whitened.unexplained, PairScores(whitened, dim)
    faces = seeds[:, None]
    for size in range(1, dim):
        width = _BEAM[min(size, len(_BEAM)) - 1]
        faces = np.unique(best_newcomers(pairs, faces, index.n_nodes, width)[0], axis=0)
    held = index.members(keys)
    held = held[np.isin(held, seeds).any(axis=1)]
    faces = np.concatenate([faces, _subgroups(held, dim)])
    if effort.thoroughness:
        faces = np.concatenate([faces, _blind_faces(whitened, dim, effort.thoroughness)])
    groups, z = best_newcomers(
        CompletionScores(whitened), np.unique(faces, axis=0), index.n_nodes, _COMPLETIONS
    )
    # Blind faces are many, and only as many as the beam has are worth an exact score.
    most = _COMPLETIONS * (np.prod(_BEAM) * len(seeds) + (dim + 1) * len(held))
    fresh = structure.free(np.setdiff1d(index.keys(groups[np.argsort(-z)[:most]]), keys))
    members = index.members(fresh)[:, : dim + 1]
    z = whitened.z_scores(members)
    return fresh[among_the_best(members, z, effort.per_player) & (z > effort.least_z)]


def _subgroups(members: np.ndarray, size: int) -> np.ndarray:
    """List the groups of this size, and the subgroups of this size of those one larger."""
    sizes = (members >= 0).sum(axis=1)
    larger = members[sizes == size + 1]
    parts = [larger[:, part] for part in combinations(range(size + 1), size)]
    return np.concatenate([members[sizes == size, :size], *parts])


def _blind_faces(whitened: Whitened, size: int, thoroughness: float) -> np.ndarray:
    """List all sets of this size among as many of the worst explained players as is affordable."""
    rule, players = whitened.problem.rule, whitened.unexplained
    affordable = _THOROUGH_ENTRIES / ((size + 1) * len(rule.kinds()[1]) * rule.strategy.shape[1])
    count = max(n for n in range(len(players) + 1) if comb(n, size) <= thoroughness * affordable)
    worst = np.sort(players[np.argsort(whitened.scale[players], kind="stable")[:count]])
    return np.array(list(combinations(worst.tolist(), size)), dtype=np.int64).reshape(-1, size)


def among_the_best(members: np.ndarray, z: np.ndarray, count: int) -> np.ndarray:
    """Tell which groups are among the `count` highest for half of their members."""
    group = np.repeat(np.arange(len(members)), members.shape[1])
    order = np.lexsort([-z[group], members.ravel()])
    rank = np.empty(members.size, dtype=np.int64)
    rank[order] = ranks_within(np.bincount(members.ravel()))
    return np.median(rank.reshape(members.shape), axis=1) < count
