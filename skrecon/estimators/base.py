"""What all four estimators share: the checks, the result, prediction and scoring."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr
from sklearn.base import BaseEstimator
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted
from tqdm import tqdm

from skrecon._alignment import match_players
from skrecon._checks import brief, check_choice, check_integer, check_memory, check_number
from skrecon.complex import SimplicialComplex
from skrecon.diagnosis import Finding, Fit, diagnose
from skrecon.diagnosis.additive import without_additive_groups
from skrecon.estimators.encoding import Encoded, SimplexList, encode, without_incomplete_rounds
from skrecon.exceptions import UndeterminedWarning, plain_interrupts
from skrecon.games import GameLike, Games, as_games, stack_tables
from skrecon.model.problem import Problem
from skrecon.model.simplices import padded_members
from skrecon.model.tables import expected_payoffs
from skrecon.observations import (
    DIMS,
    Observations,
    as_observations,
    check_observations,
    node_labels,
    role_codes,
)
from skrecon.solvers.threads import single_thread

#: The peak memory of a fit for each player and round, rounded up from measurements.
_BYTES_PER_ENTRY = 600


@dataclass(frozen=True)
class Result:
    """What a method found, in the problem's integers. Known simplices need not be listed."""

    #: The problem as solved: a method may have corrected its strategies or tables.
    problem: Problem
    keys: np.ndarray
    weights: np.ndarray
    selected: np.ndarray


class BaseReconstructor(BaseEstimator, ABC):
    """A method that recovers a simplicial complex from `Observations`."""

    game: GameLike | None
    max_dim: int
    threshold: str | float
    known: SimplexList
    forbidden: SimplexList
    verbose: int

    @plain_interrupts()
    def fit(self, X: xr.Dataset, y: None = None) -> Self:
        """Recover the complex.

        Parameters
        ----------
        X : Observations or xarray.Dataset
            The records of play. Missing payoffs are skipped. A true complex is never read.
        y : None
            Ignored.
        """
        # A fit that fails or is interrupted must not leave the old complex beside a new game.
        self.__dict__.pop("complex_", None)
        self._check_parameters()
        if isinstance(X, xr.Dataset):
            n_rounds, n_nodes = (X.sizes.get(dim, 0) for dim in DIMS)
            check_memory(
                _BYTES_PER_ENTRY * n_rounds * n_nodes,
                f"Fitting {n_rounds:,} rounds of {n_nodes:,} players",
                "Use fewer rounds or players.",
            )
        observations = as_observations(X)
        n_rounds, n_nodes = observations.shape
        if n_nodes <= self.max_dim:
            raise ValueError(
                f"Too few players: max_dim={self.max_dim} needs at least {self.max_dim + 1}, and "
                f"the data have {n_nodes}. Lower max_dim or add players."
            )
        if n_rounds == 0:
            raise ValueError("The observations have no rounds. Check how they were selected.")
        games = self._games(observations)
        observations = self._usable_rounds(observations)
        encoded = encode(observations, games, int(self.max_dim), self.known, self.forbidden)
        self.game_ = games
        with (
            # On a small problem's matrices, BLAS threads cost more than they save.
            single_thread() if encoded.problem.is_small else nullcontext(),
            tqdm(desc=type(self).__name__, unit=" steps", disable=not self.verbose) as bar,
        ):
            result = self._solve(encoded, observations, bar.update)
            self._report(encoded, observations, result)
        return self

    def predict(self, X: xr.Dataset) -> xr.DataArray:
        """Return the payoffs that the fitted complex gives for `X`'s strategies.

        Players are matched by label. A payoff that depends on a missing strategy is NaN.
        """
        check_is_fitted(self)
        observations = check_observations(X, required=["strategy"])
        payoff = self._payoffs(observations, observations["strategy"].values)
        coords = observations["strategy"].drop_vars("true_node", errors="ignore").coords
        return xr.DataArray(payoff, coords, DIMS, name="payoff")

    def score(self, X: xr.Dataset, y: None = None) -> float:
        """Return R² of the predicted payoffs, over all recorded ones.

        A missing strategy is averaged over, at its round's rate of cooperation, so that every
        complex is scored on the same payoffs.
        """
        check_is_fitted(self)
        observations = as_observations(X)
        strategy, payoff = observations["strategy"].values, observations["payoff"].values
        seen = ~np.isnan(strategy)
        rate = (np.nansum(strategy, axis=1) + 0.5) / (seen.sum(axis=1) + 1)
        predicted = self._payoffs(observations, np.where(seen, strategy, rate[:, None]))
        usable = seen & ~np.isnan(payoff + predicted)
        if not usable.any():
            raise ValueError("There is no recorded payoff, with its strategy, to score against.")
        return float(r2_score(payoff[usable], predicted[usable]))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "complex_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.allow_nan = True
        return tags

    @abstractmethod
    def _solve(
        self, encoded: Encoded, observations: Observations, progress: Callable[[], object]
    ) -> Result:
        """Run the method, and set the attributes that are its own."""

    @abstractmethod
    def _own_findings(self, fit: Fit) -> list[Finding]:
        """Return the reasons for doubt that are the method's own."""

    def _check_parameters(self) -> None:
        check_integer("max_dim", self.max_dim, 1)
        if isinstance(self.threshold, str):
            check_choice("threshold, if not a number,", self.threshold, ("auto", "gap"))
        else:
            check_number("threshold", self.threshold, 0)
        if not isinstance(self.verbose, bool | np.bool_):
            check_integer("verbose", self.verbose, 0)

    def _games(self, observations: Observations) -> Games:
        if isinstance(self.game, str) and self.game == "infer":
            raise ValueError('Only BayesianReconstructor can take game="infer". Give the game.')
        games = observations.game if self.game is None else as_games(self.game)
        if games is None:
            raise ValueError(
                'No game: the dataset carries none. Pass one, such as game="prisoners_dilemma" '
                "or game=Game(T=1.3, S=-0.4)."
            )
        return games

    def _usable_rounds(self, observations: Observations) -> Observations:
        return without_incomplete_rounds(observations)

    def _report(self, encoded: Encoded, observations: Observations, result: Result) -> None:
        problem, nodes = result.problem, node_labels(observations)
        keys = without_additive_groups(problem, result.selected)
        self.complex_ = SimplicialComplex(encoded.simplices(keys), nodes=nodes)
        self.weights_ = dict.fromkeys(encoded.simplices(problem.known), 1.0)
        self.weights_.update(
            zip(encoded.simplices(result.keys), result.weights.tolist(), strict=True)
        )
        fit = Fit(problem, encoded.record, keys, problem.with_known(result.keys, result.weights))
        findings = self._own_findings(fit) + diagnose(fit)
        unsettled = [each for each in findings if each.category is UndeterminedWarning]
        players = {encoded.labels[v] for each in unsettled for v in each.players}
        self.undetermined_ = [label for label in nodes if label in players]
        if unsettled:
            warnings.warn(_describe(encoded, unsettled), UndeterminedWarning, stacklevel=4)
        for each in findings:
            if each.category is not UndeterminedWarning:
                warnings.warn(each.why, each.category, stacklevel=4)

    def _payoffs(self, observations: Observations, cooperation: np.ndarray) -> np.ndarray:
        columns = match_players(self.complex_.nodes, node_labels(observations), "the fitted model")
        max_dim = max(self.complex_.dim, 1)
        members = padded_members([self.complex_.indices(dim) for dim in range(1, max_dim + 1)])
        role = role_codes(observations, self.game_ if isinstance(self.game_, dict) else None)
        members = np.where(members >= 0, columns[members], -1)
        return expected_payoffs(members, cooperation.T, role.T, stack_tables(self.game_, max_dim)).T


def _describe(encoded: Encoded, findings: list[Finding]) -> str:
    parts = []
    for _, why, players, *_ in findings:
        names = brief(encoded.labels[v] for v in players[np.argsort(encoded.order[players])])
        parts.append(f"Players {names}: {why}." if names else f"{why[0].upper()}{why[1:]}.")
    return " ".join(["These data cannot settle the whole structure.", *parts, "See undetermined_."])
