"""The moves of a chain on edges: Gibbs steps on single pairs, and changes of partner.

Reference: Geman and Geman, IEEE Trans. Pattern Anal. Mach. Intell. 6, 721 (1984), for Gibbs
sampling.
"""

from typing import NamedTuple

import numpy as np

from skrecon.model.compiling import kernel
from skrecon.solvers.imitation.designs import Terms
from skrecon.solvers.imitation.likelihood import Rows, log_likelihood, write_chances


class Graph(NamedTuple):
    """The candidate pairs, and the chain's state. The kernels change it in place."""

    pairs: np.ndarray
    present: np.ndarray
    #: Player i belongs to the pairs ``pair_at[start[i]:start[i + 1]]``.
    start: np.ndarray
    pair_at: np.ndarray
    #: Players by steps, and by player. Both include the known edges, which are not among `pairs`.
    cooperators: np.ndarray
    degree: np.ndarray


@kernel
def _fit_with(
    terms: Terms, rows: Rows, graph: Graph, i: int, joins: int, leaves: int, work: np.ndarray
) -> float:
    """Return player i's log-likelihood if one neighbour joins and one leaves. -1 is nobody."""
    count, chance = work[0], work[1]
    plus, minus = np.float32(joins >= 0), np.float32(leaves >= 0)
    now, new, old = graph.cooperators[i], terms.before[joins], terms.before[leaves]
    for t in range(len(count)):
        count[t] = now[t] + plus * new[t] - minus * old[t]
    write_chances(terms, rows, i, count, graph.degree[i] + (joins >= 0) - (leaves >= 0), chance)
    return log_likelihood(chance, terms.outcome[i])


@kernel
def _flip(before: np.ndarray, graph: Graph, pair: int) -> None:
    change = -1 if graph.present[pair] else 1
    graph.present[pair] = change > 0
    for end in range(2):
        i, j = graph.pairs[pair, end], graph.pairs[pair, 1 - end]
        graph.degree[i] += change
        for t in range(before.shape[1]):
            graph.cooperators[i, t] += np.float32(change) * before[j, t]


@kernel
def sweep_edges(
    terms: Terms,
    rows: Rows,
    graph: Graph,
    sociability: np.ndarray,
    visits: np.ndarray,
    movers: np.ndarray,
    uniform: np.ndarray,
) -> np.ndarray:
    """Redraw the pairs `visits`, then offer each of `movers` one partner in place of another.

    `uniform` holds one random number for each visit and three for each mover. Returns the log-odds
    of each visited pair given all else.
    """
    work = np.empty((2, graph.cooperators.shape[1]), dtype=np.float32)
    nobody = np.int64(-1)
    fit = np.empty(len(graph.degree))
    for i in range(len(fit)):
        fit[i] = _fit_with(terms, rows, graph, i, nobody, nobody, work)

    log_odds = np.empty(len(visits))
    for v, pair in enumerate(visits):
        i, j, present = graph.pairs[pair, 0], graph.pairs[pair, 1], graph.present[pair]
        fit_i = _fit_with(terms, rows, graph, i, -1 if present else j, j if present else -1, work)
        fit_j = _fit_with(terms, rows, graph, j, -1 if present else i, i if present else -1, work)
        gain = fit_i - fit[i] + fit_j - fit[j]
        log_odds[v] = (-gain if present else gain) + sociability[i] + sociability[j]
        if (uniform[v] * (1 + np.exp(-log_odds[v])) < 1) != present:
            _flip(terms.before, graph, pair)
            fit[i], fit[j] = fit_i, fit_j

    linked = np.empty(len(fit), dtype=np.int64)
    for m, i in enumerate(movers):
        random = uniform[len(visits) + 3 * m :]
        own = graph.pair_at[graph.start[i] : graph.start[i + 1]]
        n_linked = 0
        for pair in own:
            linked[n_linked] = pair
            n_linked += graph.present[pair]
        if not n_linked:
            continue
        # The player's degree stays, so the way back is as likely to be offered.
        cut, made = linked[int(random[0] * n_linked)], own[int(random[1] * len(own))]
        if graph.present[made]:
            continue
        old = graph.pairs[cut, 0] + graph.pairs[cut, 1] - i
        new = graph.pairs[made, 0] + graph.pairs[made, 1] - i
        fit_i = _fit_with(terms, rows, graph, i, new, old, work)
        fit_old = _fit_with(terms, rows, graph, old, nobody, i, work)
        fit_new = _fit_with(terms, rows, graph, new, i, nobody, work)
        gain = fit_i - fit[i] + fit_old - fit[old] + fit_new - fit[new]
        if np.log(random[2]) < gain + sociability[new] - sociability[old]:
            _flip(terms.before, graph, cut)
            _flip(terms.before, graph, made)
            fit[i], fit[old], fit[new] = fit_i, fit_old, fit_new
    return log_odds
