"""One chain on the edges and a rule's coefficients.

Reference: Robert and Casella, Monte Carlo Statistical Methods (2004), for MCMC.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skrecon.model.simplices import group_rows
from skrecon.solvers.imitation.coefficients import Coefficients
from skrecon.solvers.imitation.designs import Design
from skrecon.solvers.imitation.draws import Draw, Sample, ScanSchedule, Tally
from skrecon.solvers.imitation.edge_moves import Graph, sweep_edges
from skrecon.solvers.imitation.graph_prior import GraphPrior
from skrecon.solvers.imitation.likelihood import Rows, all_chances, count_neighbours, multiply_out
from skrecon.solvers.imitation.screening import promising_pairs

#: Up to this many players, every pair is a candidate.
MOST_UNSCREENED = 200
#: Beyond, each player keeps this many candidates besides their edges, renewed at this interval.
_CANDIDATES_PER_PLAYER, _SCREENING_INTERVAL = 15, 4
#: Edges are cheaper to redraw than coefficients, and slower to mix.
_PASSES_PER_SWEEP = 2
#: The coefficients are fitted to the starting graph in this many steps, before an edge moves.
_FIRST_STEPS = 10


@dataclass(frozen=True)
class Links:
    """What is settled beforehand."""

    #: Rows of two players.
    known: np.ndarray
    #: Players by players: the pairs left to the data.
    free: np.ndarray

    @property
    def is_screened(self) -> bool:
        return bool(np.count_nonzero(self.free) > MOST_UNSCREENED**2)


def run_edge_chain(
    design: Design,
    links: Links,
    start: np.ndarray,
    n_sweeps: int,
    rng: np.random.Generator,
    progress: Callable[[], object],
) -> Sample:
    """Sample the edges and coefficients, from the free pairs `start`, given as ascending rows."""
    terms, n_nodes = design.terms, len(links.free)
    allowed = links.free.copy()
    allowed[tuple(links.known.T)] = allowed[tuple(links.known.T[::-1])] = True
    prior, coefficients = GraphPrior(allowed, rng), Coefficients(design, rng)
    candidates = start if links.is_screened else np.argwhere(np.triu(links.free))
    graph = _graph(terms.before, links, candidates, start)
    for _ in range(_FIRST_STEPS):
        coefficients.update(graph.cooperators, graph.degree, climbing=True)

    schedule = ScanSchedule(n_sweeps, len(graph.pairs))
    tally = Tally(terms.outcome)
    sociability = np.zeros(n_nodes)
    for sweep in range(n_sweeps):
        warming = schedule.is_warming(sweep)
        coefficients.update(graph.cooperators, graph.degree, climbing=warming)
        prior.update(graph.degree)
        rows = multiply_out(terms, coefficients.by_player())
        if links.is_screened and warming and sweep % _SCREENING_INTERVAL == 0:
            graph = _screened(design, links, graph, rows, prior.sociability)
            schedule = ScanSchedule(n_sweeps, len(graph.pairs))
        for _ in range(_PASSES_PER_SWEEP):
            visits = rng.permutation(schedule.due())
            movers = rng.integers(n_nodes, size=2 * n_nodes)
            uniform = rng.random(len(visits) + 3 * len(movers))
            log_odds = sweep_edges(terms, rows, graph, prior.sociability, visits, movers, uniform)
            schedule.note(sweep, visits, log_odds)
        if schedule.is_kept(sweep):
            edges = np.concatenate([links.known, graph.pairs[graph.present]])
            chances = all_chances(terms, rows, graph.cooperators, graph.degree)
            tally.add(Draw(edges, coefficients.by_player()), chances)
            sociability += prior.sociability
        progress()
    return tally.sample(graph.pairs, schedule.probability(), sociability / len(tally.draws))


def _graph(before: np.ndarray, links: Links, candidates: np.ndarray, edges: np.ndarray) -> Graph:
    n_nodes = len(before)
    numbers = edges @ [n_nodes, 1]
    distinct = np.union1d(candidates @ [n_nodes, 1], numbers)
    pairs = np.column_stack(np.divmod(distinct, n_nodes))
    start, pair_at, _ = group_rows(pairs, n_nodes)
    count, degree = count_neighbours(before, np.concatenate([links.known, edges]))
    return Graph(pairs, np.isin(distinct, numbers), start, pair_at, count, degree)


def _screened(
    design: Design, links: Links, graph: Graph, rows: Rows, sociability: np.ndarray
) -> Graph:
    edges, unlinked = graph.pairs[graph.present], links.free.copy()
    unlinked[tuple(edges.T)] = unlinked[tuple(edges.T[::-1])] = False
    candidates = promising_pairs(
        design.terms,
        rows,
        graph.cooperators,
        graph.degree,
        sociability,
        unlinked,
        _CANDIDATES_PER_PLAYER,
    )
    return _graph(design.terms.before, links, candidates, edges)
