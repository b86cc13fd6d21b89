"""What the payoff-based estimators share: the steps of a fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from joblib import parallel_config
from tqdm import tqdm

from skrecon._advice import argument, compose, named, phrase
from skrecon._checks import (
    check_choice,
    check_flag,
    check_integer,
    check_n_jobs,
    check_number,
)
from skrecon.complex import SimplicialComplex
from skrecon.diagnosis import Doubt, Finding, Fit, Report, Setting, diagnose, revised
from skrecon.diagnosis.findings import EXACT_FOR_SEPARATE
from skrecon.estimators.constraints import Search, SimplexList
from skrecon.estimators.doubts import (
    OUTLIER_COLUMNS,
    alternatives_frame,
    as_doubt,
    describe_fit,
    outlier_frame,
    overridden,
)
from skrecon.estimators.encoding import Encoded, encode
from skrecon.estimators.fitted import Reconstructor, check_verbose
from skrecon.estimators.gaps import warn_of_gaps, without_gaps
from skrecon.estimators.numbering import naming_unpaid_groups
from skrecon.estimators.prediction import predict_payoffs
from skrecon.estimators.scoring import PayoffPredictor
from skrecon.estimators.sessions import checked_recording, find_sessions
from skrecon.exceptions import plain_interrupts
from skrecon.games import GameLike, Games, as_games, chances, each_game, has_tables, stack_tables
from skrecon.model.choice import paid_dims
from skrecon.model.hashing import HashedIndex
from skrecon.model.problem import Problem
from skrecon.model.readout import Readout, Unknowns
from skrecon.model.regression import Regression
from skrecon.model.tables import additive_dims
from skrecon.model.threads import single_thread, using_threads
from skrecon.model.ties import paid_members
from skrecon.observations import Observations, node_labels
from skrecon.solvers.readout import fit_readout
from skrecon.solvers.regression import fit_groups
from skrecon.solvers.ties import Estimate
from skrecon.tie_sets import as_ties


@dataclass(frozen=True)
class Result:
    """What a method found, in the problem's integers. Known groups need not be listed."""

    #: The problem as solved: a method may have corrected its strategies or tables.
    problem: Problem
    keys: np.ndarray
    weights: np.ndarray
    selected: np.ndarray
    #: What the method noticed while it ran, such as that it stopped short.
    findings: Sequence[Finding] = ()
    #: The step that chose the `selected` groups.
    selected_by: str = "threshold"
    #: Ties with strength or direction. `keys` and `weights` are then the selected ones, all listed.
    estimate: Estimate | None = None


class BaseReconstructor(PayoffPredictor, Reconstructor, ABC):
    """A method that recovers the groups from the actions and payoffs in `Observations`."""

    game: GameLike | None
    max_dim: int
    threshold: str | float
    known: SimplexList
    forbidden: SimplexList
    closed: bool | str
    aggregate: str
    fit_intercept: bool | str
    fit_scale: bool
    outliers: str
    diagnose: bool
    verbose: int

    #: The peak memory of a fit for each player and round, rounded up from measurements.
    _BYTES_PER_ENTRY = 600
    #: Whether the method allows for missing actions by itself.
    _takes_gaps = False
    _FORMER_BEHAVIOUR = MappingProxyType({"outliers": "keep"})

    @plain_interrupts()
    def fit(self, X: xr.Dataset | Sequence[xr.Dataset], y: None = None) -> Self:
        """Recover the groups.

        Parameters
        ----------
        X : Observations, xarray.Dataset, or a list of them
            The records of play. Missing payoffs are skipped. A true complex is never read. Runs
            that share no player are fitted apart, as ``parts_``, and the result is their union.
        y : None
            Ignored.
        """
        self._forget()
        self._check_parameters()
        observations = self._checked(X)
        games = self._games(observations)
        if len(sessions := find_sessions(observations)) > 1:
            self._fit_apart(observations, sessions)
            return self
        search = self._search(games, observations)
        if pd.isna(observations["strategy"].values).all():
            raise ValueError("Every strategy is missing, so there is nothing to fit.")
        encoded = encode(observations, games, search)
        self.game_ = games
        setting = self._setting(encoded, observations)
        with (
            # On a small problem's matrices, BLAS threads cost more than they save.
            single_thread() if encoded.problem.is_small else nullcontext(),
            # Other processes could not read the keys of such an index.
            parallel_config(prefer="threads", require="sharedmem")
            if isinstance(encoded.problem.index, HashedIndex)
            else nullcontext(),
            using_threads(self.n_jobs),
            tqdm(desc=type(self).__name__, unit=" steps", disable=not self.verbose) as bar,
            naming_unpaid_groups(observations, games, encoded.labels),
        ):
            if (encoded.record < 0).any() and not self._takes_gaps:
                whole, kept = encoded.problem, without_gaps(encoded, self._unknowns)
                warn_of_gaps(observations, whole.recorded.sum(), kept.recorded.sum())
                encoded = encoded.having(kept)
            fit = self._fit(encoded, observations, bar.update)
            report = self._diagnose(fit, setting) if self.diagnose else Report()
            left_out = np.zeros_like(encoded.problem.recorded)
            if report.outliers is not None and self.outliers == "auto":
                left_out = report.outliers[0]
                cleaned = encoded.having(encoded.problem.without(left_out))
                fit = self._fit(cleaned, observations, bar.update)
                report = revised(report, fit, setting)
            findings = self._doubts(fit, report, setting)
        self._describe(observations, describe_fit(fit, encoded.unit))
        self._publish(encoded, observations, search, fit)
        expected = self._payoffs(observations, True) if left_out.any() else None
        self.outliers_ = outlier_frame(observations, encoded.by_column(left_out).T, expected)
        self.alternatives_ = alternatives_frame(report.trials)
        self._raise_doubts([(as_doubt(encoded, each), each.category) for each in findings])
        return self

    @abstractmethod
    def _solve(
        self, encoded: Encoded, observations: Observations, progress: Callable[[], object]
    ) -> Result:
        """Run the method on payoffs that are plain sums, and set the attributes of its own."""

    def _own_findings(self, fit: Fit) -> list[Finding]:
        """Run the checks that suit this method alone."""
        return []

    def _diagnose(self, fit: Fit, setting: Setting) -> Report:
        """Look for the faults behind residuals that are more than noise."""
        return diagnose(fit, setting)

    def _doubts(self, fit: Fit, report: Report, setting: Setting) -> list[Finding]:
        """Put all that is in doubt in order."""
        if not self.diagnose:
            return [*fit.findings]
        return report.with_checks(fit, [*fit.findings, *self._own_findings(fit)])

    def _check_parameters(self) -> None:
        check_integer("max_dim", self.max_dim, 1)
        if isinstance(self.threshold, str):
            check_choice("threshold, if not a number,", self.threshold, ("auto", "gap"))
        else:
            check_number("threshold", self.threshold, 0)
        check_flag("closed", self.closed, "auto")
        check_choice("aggregate", self.aggregate, ("sum", "mean"))
        check_flag("fit_intercept", self.fit_intercept, "player")
        check_flag("fit_scale", self.fit_scale)
        check_choice("outliers", self.outliers, ("auto", "keep"))
        check_flag("diagnose", self.diagnose)
        check_n_jobs(self.n_jobs)
        check_verbose(self.verbose)

    @property
    def _infers_game(self) -> bool:
        return isinstance(self.game, str) and self.game == "infer"

    @property
    def _unknowns(self) -> Unknowns:
        return Unknowns(self.aggregate == "mean", bool(self.fit_scale), self.fit_intercept)

    def _checked(self, X: xr.Dataset | Sequence[xr.Dataset]) -> Observations:
        # Only a game of two strategies can be inferred, and any such game checks for them.
        game = "snowdrift" if self._infers_game else self.game
        return checked_recording(X, ["strategy", "payoff"], game, self._BYTES_PER_ENTRY)

    def _games(self, observations: Observations) -> Games:
        if self._infers_game:
            raise ValueError(
                compose(
                    "Only {BayesianReconstructor} can take {game=}. Give the game.", game="infer"
                )
            )
        games = observations.game if self.game is None else as_games(self.game)
        if games is None:
            raise ValueError(
                "No game: the dataset carries none. Pass one"
                + phrase(
                    ', such as game="prisoners_dilemma" or game=Game(T=1.3, S=-0.4).',
                    compose(" with {game}."),
                )
            )
        return games

    def _check_chance(self) -> None:
        """Refuse a game with chance, unless the method can take it."""
        raise ValueError(
            compose(
                "{} cannot take a game with chance. Use {}, with no intercept or scale to fit.",
                named(type(self).__name__),
                EXACT_FOR_SEPARATE,
            )
        )

    def _search(self, games: Games, observations: Observations) -> Search:
        if chances(games):
            self._check_chance()
        nodes, by_tables = node_labels(observations), has_tables(games)
        least = self.max_dim + 1 if by_tables else min(game.sizes[0] for game in each_game(games))
        if len(nodes) < least:
            needs = argument("max_dim", self.max_dim) if by_tables else "the game"
            raise ValueError(
                compose(
                    "Too few players: {} needs at least {}, and the data have {}. Lower {} or add "
                    "players.",
                    needs,
                    least,
                    len(nodes),
                    named("max_dim") if by_tables else "its size",
                )
            )
        closed = by_tables if isinstance(self.closed, str) else bool(self.closed)
        dims = paid_dims(games, int(self.max_dim), len(nodes))
        return Search.checked(dims, closed, self.known, self.forbidden, nodes)

    def _setting(self, encoded: Encoded, observations: Observations) -> Setting:
        return Setting(
            encoded.labels,
            observations["time"].values,
            observations["run"].values,
            encoded.unit,
            self._unknowns,
            has_tables(self.game_),
            corrects_strategies=hasattr(type(self), "probabilities_"),
            infers_game=self._infers_game,
            overrides=overridden(self, ("alpha", "threshold")),
            n_jobs=self.n_jobs,
        )

    def _fit(
        self, encoded: Encoded, observations: Observations, progress: Callable[[], object]
    ) -> Fit:
        """Undo the readout, run the method, and refit the readout to the groups that it found."""
        recorded, readout = encoded.problem, Readout()
        if self._unknowns:
            encoded = encoded.having(self._calibrated(encoded).sums)
        result = self._solve(encoded, observations, progress)
        problem, groups = result.problem, (result.keys, result.weights)
        weighted = groups
        if result.estimate is None:
            keys = problem.structure.settle(result.selected, problem.additive_dims)
            weighted, groups = problem.with_known(*groups), (keys, np.ones(len(keys)))
        recorded = problem.with_payoff(recorded.payoff) if self._unknowns else problem
        if self._unknowns:
            readout = fit_readout(recorded, self._unknowns, groups)
            paid = paid_members(problem.index.members(groups[0]), groups[1])
            problem = recorded.undoing(readout, paid)
        self.selected_by_ = result.selected_by
        found = groups[0], weighted, readout, recorded, result.findings, result.estimate
        return Fit(problem, encoded.record, *found)

    def _calibrated(self, encoded: Encoded) -> Regression:
        """Find the readout, with the groups unknown too."""
        return fit_groups(Regression.of(encoded.problem, self._unknowns, encoded.unit), "squared")

    def _publish(
        self, encoded: Encoded, observations: Observations, search: Search, fit: Fit
    ) -> None:
        self.scale_, self.intercept_ = fit.readout.scale, fit.readout.intercept * encoded.unit
        if isinstance(self.intercept_, np.ndarray):
            by_player = encoded.by_column(self.intercept_)
            self.intercept_ = xr.DataArray(by_player, {"node": observations["node"].values}, "node")
        self._averaged = fit.readout.averaged
        self._set_fit(encoded, observations, search, fit)

    def _set_fit(
        self, encoded: Encoded, observations: Observations, search: Search, fit: Fit
    ) -> None:
        nodes, (keys, weights) = node_labels(observations), fit.weighted
        labelled = dict(zip(encoded.simplices(keys), weights.tolist(), strict=True))
        groups = encoded.simplices(fit.keys)
        self._set_result(groups, nodes, labelled, search, fit.problem.additive_dims)

    def _payoffs(self, observations: Observations, fill_gaps: bool) -> np.ndarray:
        if hasattr(self, "parts_"):
            return self._payoffs_by_session(observations, fill_gaps)
        readout = Readout(self._averaged, self.scale_, np.asarray(self.intercept_))
        ties = as_ties(self.ties_) if hasattr(self, "ties_") else None
        return predict_payoffs(self.hypergraph_, self.game_, readout, observations, fill_gaps, ties)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "complex_" in state and "alternatives_" not in state:
            # Version 0.1.0 kept no record of either.
            self.__dict__.update(alternatives_=alternatives_frame([]), selected_by_=None)

    def _upgrade_first_release(self, complex: SimplicialComplex) -> None:
        dims = tuple(range(1, max(map(len, self.weights_), default=2)))
        search = Search.checked(dims, True, self.known, None, complex.nodes)
        additive = additive_dims(stack_tables(self.game_, dims[-1]), dims, exactly=False)
        self._set_result(complex.simplices(), complex.nodes, self.weights_, search, additive)
        self.scale_, self.intercept_, self._averaged = 1.0, 0.0, False
        self.outliers_ = pd.DataFrame(columns=OUTLIER_COLUMNS)
        why = "These data cannot settle the whole structure. Fit again to see why."
        players = tuple(self.undetermined_)
        self.doubts_ = [Doubt("ambiguous", why, players)] if players else []
