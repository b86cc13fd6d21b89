"""The Bayesian estimator: the complex, the true strategies and the noise, sampled together."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from skrecon._advice import compose
from skrecon._checks import (
    Role,
    Seed,
    as_generator,
    as_role,
    check_integer,
    label_order,
)
from skrecon.complex import Simplex
from skrecon.diagnosis import ambiguous, convergence
from skrecon.estimators.base import BaseReconstructor, Result
from skrecon.estimators.constraints import SimplexList
from skrecon.estimators.docs import with_shared_docs
from skrecon.estimators.encoding import Encoded
from skrecon.games import Game, GameLike, Games, unstack_tables
from skrecon.model.problem import Problem, Weighted
from skrecon.model.threads import single_thread
from skrecon.observations import Observations, over_cells
from skrecon.solvers.bayes import (
    Draws,
    better_start,
    likeliest_actions,
    pooled,
    run_chain,
    unsettled_players,
    without_stuck,
)
from skrecon.solvers.convex import approximate_gloc
from skrecon.solvers.exact import Separation, separate_groups
from skrecon.solvers.game.regression import fit_tables
from skrecon.solvers.game.search import guess_tables
from skrecon.solvers.rounding import above_threshold
from skrecon.solvers.screening import screen
from skrecon.solvers.tasks import Heartbeat, run_tasks

#: A fit owes more to invented strategies than to the record if it finds the record wrong at this
#: share of the rate of an unrelated one, and at more than the plain rate below. Free tables can
#: fit unrelated payoffs with fewer changes.
_SHARE_OF_CHANCE, _SHARE_OF_CHANCE_IF_INFERRING = 2 / 3, 1 / 2
_CREDIBLE_FLIP_RATE = 0.2


@with_shared_docs
class BayesianReconstructor(BaseReconstructor):
    """Sample the complex, the true strategies and the noise levels from their posterior.

    It corrects misrecorded strategies, and uses every recorded value when others are missing.
    With ``game="infer"`` it estimates the payoff tables too, one set for each role in the data.
    Its weights are probabilities. Where rounds are too few for the chains to find groups that
    explain the payoffs, message passing gives them a second start.

    Parameters
    ----------
    {parameters}
    n_chains : int, default 4
        The number of independent chains. A warning says if they disagree.
    max_iter : int, default 300
        The most sweeps of each chain. The first third are discarded. A chain whose complex stands
        still from early on stops sooner. So does one that uses up its budget of work, which grows
        in proportion with `max_iter` above 300.
    n_jobs : int, optional
        The number of joblib workers that share the sessions, or else the chains and the
        alternatives of a diagnosis. It does not affect the result.
    random_state : int, Generator or RandomState, optional
        Fixes the result.

    Attributes
    ----------
    {attributes}
    probabilities_ : dict
        ``{simplex: posterior probability}``, for every simplex that was ever sampled.
    strategy_ : xarray.DataArray
        The most probable true strategies, over ``(time, node)``.
    strategy_noise_, payoff_noise_ : float
        The estimates of the simulator's ψ and q.
    unidentified_ : list
        With ``game="infer"``, the table entries ``(role, dim, own, k)`` that the data leave open.
        The role is None where there are no roles.
    candidates_ : {"all", "screened"}
        Whether every simplex could be sampled, or, as for GLOC, only plausible ones.
    n_iter_ : int
        The sweeps of the longest chain.

    Examples
    --------
    >>> from skrecon.simulator import make_complex, simulate
    >>> truth = make_complex("npa", 20, random_state=0)
    >>> observations = simulate(truth, "snowdrift", 80, strategy_noise=0.05, random_state=0)
    >>> BayesianReconstructor(random_state=0).fit(observations).complex_ == truth
    True
    """

    _takes_gaps = True

    def __init__(
        self,
        game: GameLike | None = None,
        *,
        max_dim: int = 2,
        threshold: str | float = 0.5,
        known: SimplexList = None,
        forbidden: SimplexList = None,
        closed: bool | str = "auto",
        aggregate: str = "sum",
        fit_intercept: bool | str = False,
        fit_scale: bool = False,
        outliers: str = "auto",
        diagnose: bool = True,
        n_chains: int = 4,
        max_iter: int = 300,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ):
        self.game = game
        self.max_dim = max_dim
        self.threshold = threshold
        self.known = known
        self.forbidden = forbidden
        self.closed = closed
        self.aggregate = aggregate
        self.fit_intercept = fit_intercept
        self.fit_scale = fit_scale
        self.outliers = outliers
        self.diagnose = diagnose
        self.n_chains = n_chains
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @property
    def probabilities_(self) -> dict[Simplex, float]:
        return self.weights_

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_integer("n_chains", self.n_chains, 1)
        check_integer("max_iter", self.max_iter, 1)
        if self._infers_game and self._unknowns:
            raise ValueError(
                compose(
                    "{game=} needs payoffs that are plain sums, as its tables would absorb an "
                    "offset or a unit. Give the game, or leave out {aggregate}, {fit_intercept} "
                    "and {fit_scale}.",
                    game="infer",
                )
            )

    def _games(self, observations: Observations) -> Games:
        if not self._infers_game:
            return super()._games(observations)
        blank = Game.from_tables(np.zeros((2, dim + 2)) for dim in range(self.max_dim))
        if "role" not in observations:
            return blank
        roles = map(as_role, pd.factorize(observations["role"].values.ravel())[1])
        return dict.fromkeys(sorted(roles, key=label_order), blank) or blank

    def _solve(
        self, encoded: Encoded, observations: Observations, progress: Callable[[], object]
    ) -> Result:
        separation = Separation()
        if not self._infers_game:
            separation = separate_groups(encoded.problem, encoded.record, encoded.unit)
        every_chain = self._run_chains(encoded, separation, progress)
        chains = without_stuck(encoded.problem, every_chain)
        keys, by_chain = pooled(chains)
        probability = by_chain.mean(axis=0)
        strategy = likeliest_actions(encoded.problem, chains)
        problem = encoded.problem.having(strategy=strategy)
        self.unidentified_: list[tuple[Role | None, int, int, int]] = []
        if self._infers_game:
            problem = self._set_game(
                encoded, problem, problem.structure.complete(keys[probability > 0.5])
            )

        actions = np.array(encoded.actions, dtype=observations["strategy"].dtype)
        self.strategy_ = over_cells(
            observations, actions[encoded.by_column(strategy)].T, "strategy"
        )
        self.strategy_noise_ = float(np.mean([chain.flip_rate for chain in chains]))
        noise = float(np.mean([chain.noise_variance for chain in chains]))
        signal = float(problem.payoff[problem.recorded].var()) - noise
        self.payoff_noise_ = (noise / signal) ** 0.5 if signal > 0 else np.inf if noise else 0.0
        self.n_iter_ = max(chain.n_sweeps for chain in chains)
        self.candidates_ = "all" if problem.is_small else "screened"
        findings = ambiguous.tied_partitions(separation.undecided)
        findings += convergence.unidentified_entries(self.unidentified_)
        if self._ignores_record(encoded.record):
            findings.append(convergence.invented_actions(self.strategy_noise_, len(strategy)))
            return Result(problem, keys[:0], probability[:0], keys[:0], findings)
        findings += convergence.unsettled_by_chains(unsettled_players(problem, keys, probability))
        # One chain alone has nothing to confirm it.
        compared = chains if len(chains) > 1 else every_chain
        sampled, by_chain = pooled(compared)
        disputed = encoded.simplices(sampled[convergence.disputed(by_chain)])
        findings += convergence.of_chains(disputed, [chain.cut_short for chain in compared])
        selected = above_threshold(problem, keys, probability, self.threshold)
        return Result(problem, keys, probability, selected, findings)

    def _run_chains(
        self, encoded: Encoded, separation: Separation, progress: Callable[[], object]
    ) -> list[Draws]:
        problem = encoded.problem
        seeds = as_generator(self.random_state).integers(2**63, size=self.n_chains)
        with single_thread():
            if self._infers_game:
                problem = problem.having(tables=guess_tables(problem))
            keys, fits, _ = separation
            start = keys, np.ones(len(keys))
            if not fits:
                first = screen(problem, keys) if len(keys) else None
                start = approximate_gloc(problem, first, progress)
        chains = self._sample(encoded.having(problem), start, seeds, progress)
        if self._infers_game:
            return chains
        rng = np.random.default_rng(seeds)
        if (better := better_start(problem, encoded.record, chains, rng, progress)) is None:
            return chains
        return self._sample(encoded, (better, np.ones(len(better))), seeds, progress, is_warm=True)

    def _sample(
        self,
        encoded: Encoded,
        start: Weighted,
        seeds: np.ndarray,
        progress: Callable[[], object],
        is_warm: bool = False,
    ) -> list[Draws]:
        tasks = [
            partial(
                run_chain,
                encoded.problem,
                encoded.record,
                start,
                np.random.default_rng(seed),
                infer_game=self._infers_game,
                n_sweeps=self.max_iter,
                is_warm=is_warm,
                progress=Heartbeat(progress),
            )
            for seed in seeds
        ]
        return run_tasks(tasks, self.n_jobs, progress)

    def _set_game(self, encoded: Encoded, problem: Problem, keys: np.ndarray) -> Problem:
        fit = fit_tables(problem, keys)
        self.game_ = unstack_tables(fit.tables() * encoded.unit, encoded.roles)
        self.unidentified_ = [
            (encoded.roles[role] if encoded.roles else None, dim, own, k)
            for dim, role, own, k in np.argwhere(fit.unidentified()).tolist()
        ]
        return problem.having(tables=fit.tables())

    def _ignores_record(self, record: np.ndarray) -> bool:
        shares = np.bincount(record[record >= 0]) / np.count_nonzero(record >= 0)
        chance = float(1 - shares @ shares)
        share = _SHARE_OF_CHANCE_IF_INFERRING if self._infers_game else _SHARE_OF_CHANCE
        return self.strategy_noise_ > max(_CREDIBLE_FLIP_RATE, share * chance)
