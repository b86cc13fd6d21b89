"""PBP: one pursuit for each player."""

from collections.abc import Callable

import numpy as np
from joblib import delayed

from skrecon._checks import check_flag, check_n_jobs
from skrecon.diagnosis import Finding, Fit
from skrecon.diagnosis.few_rounds import blurred_weights
from skrecon.estimators.base import BaseReconstructor, Result
from skrecon.estimators.constraints import SimplexList
from skrecon.estimators.docs import with_shared_docs
from skrecon.estimators.encoding import Encoded
from skrecon.games import GameLike
from skrecon.observations import Observations
from skrecon.solvers.pursuit import listed_groups, pooled_weights, pursue_each
from skrecon.solvers.threads import run_tasks
from skrecon.solvers.thresholds import above_threshold

#: Enough work to repay sending the problem to a worker.
_PLAYERS_PER_TASK = 10
#: Above GLO's limit: one player's weights are noisier than pooled ones, for as good a result.
_MOST_BLURRED = 0.5


@with_shared_docs
class PBPReconstructor(BaseReconstructor):
    """The point-by-point estimator: matching pursuit for each player, then the union.

    The gap rule is applied to each player's own weights. ``weights_`` holds the value of largest
    size that any member gave a simplex. Groups that need no faces are refitted together instead.

    Parameters
    ----------
    {parameters}
    positive : bool, default True
        Whether weights must be non-negative. False is the paper's signed form.
    n_jobs : int, optional
        The number of joblib workers that share the players.

    Attributes
    ----------
    {attributes}

    Examples
    --------
    >>> from skrecon.simulator import make_complex, simulate
    >>> truth = make_complex("npa", 20, random_state=0)
    >>> found = PBPReconstructor().fit(simulate(truth, "snowdrift", 150, random_state=0)).complex_
    >>> found.simplices(1) == truth.simplices(1)
    True
    """

    def __init__(
        self,
        game: GameLike | None = None,
        *,
        max_dim: int = 2,
        positive: bool = True,
        threshold: str | float = "auto",
        known: SimplexList = None,
        forbidden: SimplexList = None,
        closed: bool | str = "auto",
        aggregate: str = "sum",
        fit_intercept: bool | str = False,
        fit_scale: bool = False,
        outliers: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.game = game
        self.max_dim = max_dim
        self.positive = positive
        self.threshold = threshold
        self.known = known
        self.forbidden = forbidden
        self.closed = closed
        self.aggregate = aggregate
        self.fit_intercept = fit_intercept
        self.fit_scale = fit_scale
        self.outliers = outliers
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _own_findings(self, fit: Fit) -> list[Finding]:
        findings = blurred_weights(fit, _MOST_BLURRED)
        steady = np.flatnonzero(np.ptp(fit.record, axis=1) == 0)
        if 1 < len(steady) < len(fit.record) and fit.problem.structure.is_simplicial:
            why = "they never change strategy, so PBP sees no link among them"
            findings.append(Finding("consensus", why, steady))
        return findings

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_flag("positive", self.positive)
        check_n_jobs(self.n_jobs)

    def _solve(
        self, encoded: Encoded, observations: Observations, progress: Callable[[], object]
    ) -> Result:
        problem = encoded.problem
        players, listed = range(problem.index.n_nodes), listed_groups(problem)
        batches = (
            players[first : first + _PLAYERS_PER_TASK] for first in players[::_PLAYERS_PER_TASK]
        )
        tasks = (delayed(pursue_each)(problem, batch, self.positive, listed) for batch in batches)
        views = [view for batch in run_tasks(tasks, self.n_jobs, progress) for view in batch]
        keys, weights = map(np.concatenate, zip(*views, strict=True))
        owners = np.repeat(players, [len(own) for own, _ in views])
        if listed is not None:
            weights = pooled_weights(problem, keys, self.positive)
            keys, weights, owners = (each[weights != 0] for each in (keys, weights, owners))
        selected = above_threshold(problem, keys, weights, self.threshold, owners)
        by_size = np.argsort(-np.abs(weights), kind="stable")
        keys, largest = np.unique(keys[by_size], return_index=True)
        return Result(problem, keys, weights[by_size][largest], selected)
