"""PBP: one pursuit for each player."""

from collections.abc import Callable
from functools import partial
from types import MappingProxyType

import numpy as np

from skrecon._checks import check_choice
from skrecon.diagnosis import Finding, Fit, ambiguous
from skrecon.diagnosis.identifiability import blurred_weights, steady_players
from skrecon.estimators.base import Result
from skrecon.estimators.constraints import SimplexList
from skrecon.estimators.docs import with_shared_docs
from skrecon.estimators.encoding import Encoded
from skrecon.estimators.weighting import WeighsTies
from skrecon.games import GameLike
from skrecon.model.problem import Problem
from skrecon.model.ties import Ties
from skrecon.observations import Observations
from skrecon.solvers.exact import separate_groups
from skrecon.solvers.pursuit import (
    Dictionary,
    pooled_weights,
    pursue,
    pursue_each,
    pursue_plainly,
    with_implied_faces,
)
from skrecon.solvers.rounding import above_threshold
from skrecon.solvers.tasks import run_tasks
from skrecon.solvers.ties import Estimate, as_estimate, critical_ratio, eliminate, fit_ties

#: Enough work to repay sending the problem to a worker.
_PLAYERS_PER_TASK = 10
#: Above GLO's limit: one player's weights are noisier than pooled ones, for as good a result.
_MOST_BLURRED = 0.5


@with_shared_docs
class PBPReconstructor(WeighsTies):
    """The point-by-point estimator: matching pursuit for each player, then the union.

    The gap rule is applied to each player's own weights. ``weights_`` holds the value of largest
    size that any member gave a simplex. With `refine`, groups that need no faces are refitted
    together instead. So are weighted or directed ties, and `refine` then seeks any that are missed.
    In a complex, it adds the faces that nobody kept of a group that two members took.

    Parameters
    ----------
    {parameters}
    {refine}
    positive : bool, default True
        Whether weights must be non-negative. False is the paper's signed form.
    {ties}
    pursuit : {"faces_first", "plain"}, default "faces_first"
        The first offers a group only once its faces are taken, centres the columns, and stops at
        the noise. Among many players it chooses from screened groups, as GLOC does. ``"plain"`` is
        the paper's: orthogonal matching pursuit on all of a player's columns, until the payoffs
        are reproduced or the rounds are used up.
    n_jobs : int, optional
        The number of joblib workers that share the sessions, or else the players and the
        alternatives of a diagnosis. It does not affect the result.

    Attributes
    ----------
    {attributes}
    {tie_attributes}

    Examples
    --------
    >>> from skrecon.simulator import make_complex, simulate
    >>> truth = make_complex("npa", 20, random_state=0)
    >>> found = PBPReconstructor().fit(simulate(truth, "snowdrift", 150, random_state=0)).complex_
    >>> found.simplices(1) == truth.simplices(1)
    True
    """

    _PUBLISHED = MappingProxyType({"positive": False, "pursuit": "plain"})

    def __init__(
        self,
        game: GameLike | None = None,
        *,
        max_dim: int = 2,
        positive: bool = True,
        weighted: bool = False,
        directed: bool = False,
        pursuit: str = "faces_first",
        threshold: str | float = "auto",
        known: SimplexList = None,
        forbidden: SimplexList = None,
        closed: bool | str = "auto",
        aggregate: str = "sum",
        fit_intercept: bool | str = False,
        fit_scale: bool = False,
        outliers: str = "auto",
        diagnose: bool = True,
        refine: bool = True,
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.game = game
        self.max_dim = max_dim
        self.positive = positive
        self.weighted = weighted
        self.directed = directed
        self.pursuit = pursuit
        self.threshold = threshold
        self.known = known
        self.forbidden = forbidden
        self.closed = closed
        self.aggregate = aggregate
        self.fit_intercept = fit_intercept
        self.fit_scale = fit_scale
        self.outliers = outliers
        self.diagnose = diagnose
        self.refine = refine
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _own_findings(self, fit: Fit) -> list[Finding]:
        steady = steady_players(fit) if self.pursuit == "faces_first" else []
        return blurred_weights(fit, _MOST_BLURRED) + steady

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("pursuit", self.pursuit, ("faces_first", "plain"))

    def _solve(
        self, encoded: Encoded, observations: Observations, progress: Callable[[], object]
    ) -> Result:
        problem = encoded.problem
        players, is_plain = range(problem.index.n_nodes), self.pursuit == "plain"
        method = pursue_plainly if is_plain else partial(pursue, dictionary=Dictionary(problem))
        batches = (
            players[first : first + _PLAYERS_PER_TASK] for first in players[::_PLAYERS_PER_TASK]
        )
        tasks = [partial(pursue_each, method, problem, batch, self.positive) for batch in batches]
        # The compiled pursuit takes less time than starting a process.
        done = run_tasks(tasks, self.n_jobs, progress, prefer=None if is_plain else "threads")
        views = [view for batch in done for view in batch]
        keys, weights = map(np.concatenate, zip(*views, strict=True))
        owners = np.repeat(players, [len(own) for own, _ in views])
        if not problem.structure.is_plain:
            return self._result_of(self._ties(problem, keys, weights, owners))
        if self.refine and not problem.structure.is_simplicial:
            weights = pooled_weights(problem, keys, self.positive)
            keys, weights, owners = (each[weights != 0] for each in (keys, weights, owners))
        elif self.refine:
            keys, weights, owners = with_implied_faces(problem, keys, weights, owners)
        selected = above_threshold(problem, keys, weights, self.threshold, owners, self.refine)
        by_size = np.argsort(-np.abs(weights), kind="stable")
        keys, largest = np.unique(keys[by_size], return_index=True)
        findings = []
        if self.refine:
            tied = separate_groups(problem, encoded.record, encoded.unit).undecided
            findings = ambiguous.tied_partitions(tied)
        return Result(problem, keys, weights[by_size][largest], selected, findings)

    def _ties(
        self, problem: Problem, keys: np.ndarray, weights: np.ndarray, owners: np.ndarray
    ) -> Estimate:
        """Refit together the ties that each player's pursuit took."""
        keys, group = np.unique(keys, return_inverse=True)
        members, is_centred = problem.index.members(keys), self.fit_intercept == "player"
        table = np.zeros(members.shape)
        table[group, (members[group] == owners[:, None]).argmax(axis=1)] = weights
        ties = Ties(members, table != 0, problem.structure.directed)
        taken = table[ties.used]
        start = keys, ties.table(ties.total(taken) / ties.total(taken != 0))
        if self.refine:
            return fit_ties(problem, start, is_centred=is_centred)[0]
        return eliminate(as_estimate(problem, start, is_centred), critical_ratio(problem))
