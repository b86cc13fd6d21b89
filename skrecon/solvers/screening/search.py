"""The screening loop: propose groups, refit weights from 0 to 1, and drop the light ones.

Reference: Fan and Lv, J. R. Stat. Soc. B 70, 849 (2008), for iterated screening by correlation.
"""

from collections.abc import Callable

import numpy as np

from skrecon.model.problem import Problem, Weighted
from skrecon.model.simplices import NO_KEYS, among, carry_over, union
from skrecon.solvers.lasso.blocks import build_blocks
from skrecon.solvers.lasso.descent import descend
from skrecon.solvers.screening.edges import MANY_PLAYERS, edge_search
from skrecon.solvers.screening.partners import Effort
from skrecon.solvers.screening.proposals import propose
from skrecon.solvers.screening.twins import edges_among_twins
from skrecon.solvers.screening.whitening import Whitened

#: More groups for each player, or weaker ones, would mostly be false.
_EACH_PASS = Effort(per_player=3, least_z=2.0)
#: A start need not be pure, as the solver weighs every group anyway.
_FOR_A_START = Effort(per_player=5, least_z=2.0)
#: What is added to the final candidates, in case screening's weights misjudged.
_RUNNERS_UP = Effort(per_player=2, least_z=0)
#: Lighter groups are dropped after a pass. A true one may still be far from 1 early on.
_LEAST_WEIGHT = 0.15
#: Centred columns are nearly orthogonal, so a few sweeps fit them.
_SWEEPS, _SWEEPS_WITH_MOMENTUM = 30, 14
#: A weight this close to 1/2 is not settled.
_UNDECIDED = 0.3
#: A pass stalls if the players' summed log noise falls by less than this for each, or than the
#: second in all. One that only starts a solver has the third for each, and gets no second chance.
_LEAST_GAIN, _LEAST_TOTAL_GAIN, _LEAST_GAIN_FOR_A_START = 0.01, 0.5, 0.4

#: Among thousands of players, fitting noise gains this much for each, without any true group.
_LEAST_GAIN_AMONG_MANY = 2e-3


class PlainFit:
    """How screening fits weights to payoffs that are sums over groups."""

    def __init__(self, problem: Problem):
        self.problem = problem
        #: Whether to refit with momentum. It ends on other candidates than version 0.1.0 did.
        self.is_hasty = problem.index.n_nodes > MANY_PLAYERS

    def whiten(self, keys: np.ndarray, weights: np.ndarray) -> Whitened:
        """Return what these weights leave to explain."""
        return Whitened(self.problem, keys, weights)

    def refit(self, whitened: Whitened, keys: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return least-squares weights from 0 to 1, starting from those that were whitened."""
        members, is_large = self.problem.index.members(keys), len(whitened.scale) > MANY_PLAYERS
        moving = np.ones(len(keys), dtype=bool)
        if is_large:
            # Most players are soon explained, and only the groups around the rest need a refit.
            unsettled = np.append(whitened.suspects, False)
            is_new = (weights == 0) & (
                self.problem.structure.n_faces[self.problem.index.dims(keys)] == 0
            )
            unsettled[members[is_new | (np.abs(weights - 0.5) < _UNDECIDED)]] = True
            unsettled[-1] = False
            moving = unsettled[members].any(axis=1)
        blocks = build_blocks(whitened.columns, members[moving], whitened.residual)
        refitted, n_sweeps = weights[moving], _SWEEPS_WITH_MOMENTUM if self.is_hasty else _SWEEPS
        descend(blocks, refitted, 0, (0, 1), 0, n_sweeps, accelerate=self.is_hasty)
        weights[moving] = refitted
        return weights


def screen(
    problem: Problem,
    keys: np.ndarray = NO_KEYS,
    weights: np.ndarray | None = None,
    *,
    max_passes: int = 40,
    start_only: bool = False,
    fitting: Callable[[Problem], PlainFit] = PlainFit,
    progress: Callable[[], object] = lambda: None,
) -> Weighted:
    """Return free groups and their weights, from 0 to 1. `keys` and `weights` start it.

    It ends once the fit is exact or stops improving, and sooner if it is wanted as a start only.
    """
    n_nodes, fit = problem.index.n_nodes, fitting(problem)
    weights = np.ones(len(keys)) if weights is None else weights
    least_gain, patience = min(_LEAST_TOTAL_GAIN, _LEAST_GAIN * n_nodes), 2
    if n_nodes > MANY_PLAYERS:
        least_gain = _LEAST_GAIN_AMONG_MANY * n_nodes
    effort = _EACH_PASS
    if start_only:
        effort, fit.is_hasty = _FOR_A_START, True
        least_gain, patience = _LEAST_GAIN_FOR_A_START * n_nodes, 1
    edges, least_loss, stalled = edge_search(problem), np.inf, 0
    for _ in range(max_passes):
        progress()
        whitened = fit.whiten(keys, weights)
        stalled = stalled + 1 if whitened.loss > least_loss - least_gain else 0
        least_loss = min(whitened.loss, least_loss)
        if (stalled >= patience and edges.is_complete) or not len(whitened.unexplained):
            break
        grown = propose(whitened, keys, effort._replace(thorough=stalled > 0), edges)
        keys, weights = grown, fit.refit(whitened, grown, carry_over(weights, keys, grown))
        kept = among(keys, problem.structure.with_faces(keys[weights > _LEAST_WEIGHT]))
        keys, weights = keys[kept], weights[kept]
    return keys, weights


def with_runners_up(problem: Problem, keys: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Add each player's most promising further groups, and those that all these close."""
    whitened = Whitened(problem, keys, weights)
    if problem.structure.dims[0] == 1:
        keys = union(keys, edges_among_twins(whitened))
    return propose(whitened, keys, _RUNNERS_UP, edge_search(problem))
