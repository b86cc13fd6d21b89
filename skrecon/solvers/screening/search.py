"""The screening loop: propose groups, refit weights from 0 to 1, and drop the light ones.

Reference: Fan and Lv, J. R. Stat. Soc. B 70, 849 (2008), for iterated screening by correlation.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from skrecon.model.problem import Problem, Weighted
from skrecon.model.regression import length_of_groups
from skrecon.model.simplices import NO_KEYS, among, carry_over, union
from skrecon.solvers.lasso.blocks import build_blocks
from skrecon.solvers.lasso.descent import descend
from skrecon.solvers.screening.edges import MANY_PLAYERS, EdgeSearch
from skrecon.solvers.screening.partners import Effort
from skrecon.solvers.screening.peeling import Core, Peeling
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
#: The same for a second opinion, which wastes time on a wrong model if it goes on.
_LEAST_GAIN_IN_HASTE, _LEAST_TOTAL_GAIN_IN_HASTE = 0.02, 2.0
#: A thorough pass of such a fit spends this share of the usual, enough for some 30 players.
_THOROUGH_IN_HASTE = 0.25
#: Among thousands of players, fitting noise gains this much for each, without any true group.
_LEAST_GAIN_AMONG_MANY = 2e-3


class PlainFit:
    """How screening fits weights to payoffs that are sums over groups.

    To be hasty is to refit with momentum, which ends on other candidates than version 0.1.0 did.
    """

    #: Whether a player is settled once the plain sum over its groups gives its payoffs.
    has_plain_sums = True

    def __init__(self, problem: Problem, is_hasty: bool = False):
        self.problem, self._is_hasty = problem, is_hasty

    def whiten(self, keys: np.ndarray, weights: np.ndarray) -> Whitened:
        """Return what these weights leave to explain."""
        return Whitened(self.problem, keys, weights)

    def refit(self, whitened: Whitened, keys: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return least-squares weights from 0 to 1, starting from those that were whitened."""
        members, is_large = self.problem.index.members(keys), len(whitened.scale) > MANY_PLAYERS
        moving = np.ones(len(keys), dtype=bool)
        if is_large:
            # Most players are soon explained, and only the groups around the rest need a refit.
            unsettled = np.append(whitened.suspects(), False)
            is_new = (weights == 0) & (
                self.problem.structure.n_faces[self.problem.index.dims(keys)] == 0
            )
            unsettled[members[is_new | (np.abs(weights - 0.5) < _UNDECIDED)]] = True
            unsettled[-1] = False
            moving = unsettled[members].any(axis=1)
        blocks = build_blocks(whitened.columns, members[moving], whitened.residual)
        refitted, n_sweeps = weights[moving], _SWEEPS_WITH_MOMENTUM if self._is_hasty else _SWEEPS
        descend(blocks, refitted, 0, (0, 1), 0, n_sweeps, accelerate=self._is_hasty)
        weights[moving] = refitted
        return weights


def screen(
    problem: Problem,
    keys: np.ndarray = NO_KEYS,
    weights: np.ndarray | None = None,
    *,
    max_passes: int = 40,
    start_only: bool = False,
    is_hasty: bool = False,
    fitting: type[PlainFit] = PlainFit,
    progress: Callable[[], object] = lambda: None,
) -> Weighted:
    """Return free groups and their weights, from 0 to 1. `keys` and `weights` start it.

    It ends once the fit is exact or stops improving, and sooner if it is wanted as a start only.
    """
    n_nodes, weights = problem.index.n_nodes, np.ones(len(keys)) if weights is None else weights
    is_large = n_nodes > MANY_PLAYERS
    effort = _FOR_A_START if start_only else _EACH_PASS
    # Where groups are grown, the pass after a stall is a thorough one.
    patience = 1 if start_only or (is_hasty and problem.structure.is_simplicial) else 2
    peeling = Peeling(problem) if is_large and fitting.has_plain_sums else None
    fit = fitting(problem, is_hasty or is_large or start_only)
    edges, least_loss, stalled = EdgeSearch(n_nodes), np.inf, 0
    for _ in range(max_passes):
        progress()
        core = peeling.core(keys, weights) if peeling else Core.of_everyone(problem, keys, weights)
        if fit.problem is not core.problem:
            fit = fitting(core.problem, True)
        whitened = fit.whiten(*core.groups)
        loss = whitened.loss + (n_nodes - len(core.players)) * whitened.loss_at(core.noise or 0)
        if is_large:
            # Among so many pairs some always fit the noise, so groups must pay for their listing.
            loss += length_of_groups(problem, keys) * n_nodes / problem.recorded.sum()
        stalled = stalled + 1 if loss > least_loss - _least_gain(core, start_only, is_hasty) else 0
        least_loss = min(loss, least_loss)
        if (stalled >= patience and edges.is_complete) or not len(whitened.unexplained):
            keys, weights = core.within(problem, *core.groups)
            break
        own = effort._replace(thoroughness=(stalled > 0) * (_THOROUGH_IN_HASTE if is_hasty else 1))
        grown = propose(whitened, core.groups[0], own, partial(edges.propose, core))
        weights = fit.refit(whitened, grown, carry_over(core.groups[1], core.groups[0], grown))
        kept = among(grown, core.problem.structure.with_faces(grown[weights > _LEAST_WEIGHT]))
        keys, weights = core.within(problem, grown[kept], weights[kept])
    if not peeling:
        return keys, weights
    closed = problem.structure.free(problem.structure.with_faces(keys))
    return closed, carry_over(weights, keys, closed)


def _least_gain(core: Core, start_only: bool, is_hasty: bool) -> float:
    n_nodes = len(core.players)
    if start_only:
        return _LEAST_GAIN_FOR_A_START * n_nodes
    if n_nodes > MANY_PLAYERS:
        return _LEAST_GAIN_AMONG_MANY * n_nodes
    if is_hasty:
        return min(_LEAST_TOTAL_GAIN_IN_HASTE, _LEAST_GAIN_IN_HASTE * n_nodes)
    return min(_LEAST_TOTAL_GAIN, _LEAST_GAIN * n_nodes)


def with_runners_up(problem: Problem, keys: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Add each player's most promising further groups, and those that all these close."""
    whitened = Whitened(problem, keys, weights)
    if problem.structure.dims[0] == 1:
        keys = union(keys, edges_among_twins(whitened))
    everyone, edges = Core.of_everyone(problem, keys, weights), EdgeSearch(problem.index.n_nodes)
    return propose(whitened, keys, _RUNNERS_UP, partial(edges.propose, everyone))
