"""The screening loop: propose groups, refit weights from 0 to 1, and drop the light ones.

Reference: Fan and Lv, J. R. Stat. Soc. B 70, 849 (2008), for iterated screening by correlation.
"""

from collections.abc import Callable

import numpy as np

from skrecon.model.problem import Problem, Weighted
from skrecon.model.simplices import NO_KEYS, carry_over
from skrecon.solvers.lasso.blocks import build_blocks
from skrecon.solvers.lasso.descent import descend
from skrecon.solvers.screening.proposals import Effort, propose
from skrecon.solvers.screening.whitening import Whitened

#: More groups for each player, or weaker ones, would mostly be false.
_EACH_PASS = Effort(per_player=3, least_z=2.0)
#: What is added to the final candidates, in case screening's weights misjudged.
_RUNNERS_UP = Effort(per_player=2, least_z=0)
#: Lighter groups are dropped after a pass. A true one may still be far from 1 early on.
_LEAST_WEIGHT = 0.15
#: Centred columns are nearly orthogonal, so a few sweeps fit them.
_SWEEPS = 30
#: A pass stalls if the players' summed log noise falls by less than this for each, or than the
#: second in all. One that only starts a solver has the third for each, and gets no second chance.
_LEAST_GAIN, _LEAST_TOTAL_GAIN, _LEAST_GAIN_FOR_A_START = 0.01, 0.5, 0.1


class PlainFit:
    """How screening fits weights to payoffs that are sums over groups."""

    def __init__(self, problem: Problem):
        self.problem = problem

    def whiten(self, keys: np.ndarray, weights: np.ndarray) -> Whitened:
        """Return what these weights leave to explain."""
        return Whitened(self.problem, keys, weights)

    def refit(self, whitened: Whitened, keys: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return least-squares weights from 0 to 1, starting from those that were whitened."""
        blocks = build_blocks(whitened.columns, self.problem.index.members(keys), whitened.residual)
        descend(blocks, weights, 0, (0, 1), 0, _SWEEPS)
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
    if start_only:
        least_gain, patience = _LEAST_GAIN_FOR_A_START * n_nodes, 1
    least_loss, stalled = np.inf, 0
    for _ in range(max_passes):
        progress()
        whitened = fit.whiten(keys, weights)
        stalled = stalled + 1 if whitened.loss > least_loss - least_gain else 0
        least_loss = min(whitened.loss, least_loss)
        if stalled >= patience or not len(whitened.unexplained):
            break
        grown = propose(whitened, keys, _EACH_PASS._replace(thorough=stalled > 0))
        keys, weights = grown, fit.refit(whitened, grown, carry_over(weights, keys, grown))
        kept = np.isin(keys, problem.structure.with_faces(keys[weights > _LEAST_WEIGHT]))
        keys, weights = keys[kept], weights[kept]
    return keys, weights


def with_runners_up(problem: Problem, keys: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Add each player's most promising further groups, and those that all these close."""
    return propose(Whitened(problem, keys, weights), keys, _RUNNERS_UP)
