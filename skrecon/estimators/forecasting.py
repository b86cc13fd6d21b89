"""What the estimators share that foretell each round's actions from the round before."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from skrecon._alignment import match_players
from skrecon.diagnosis import Doubt, Finding
from skrecon.estimators.choices import Codebook
from skrecon.estimators.doubts import worded
from skrecon.estimators.fitted import Reconstructor, round_weights
from skrecon.observations import Observations, check_observations, node_labels, over_cells


class ActionReconstructor(Reconstructor, ABC):
    """An estimator that reads no payoffs. Predictions and scores follow from `_next_actions`."""

    _book: Codebook

    def predict(self, X: xr.Dataset) -> xr.DataArray:
        """Return each player's expected action in each round, given the rounds before.

        With two actions that is the chance of cooperating, the second of ``actions_``. It is NaN
        in a round whose predecessor in the run is not in `X`. Players are matched by label.
        `with_threshold` does not change it.
        """
        return self._forecast(X)[0]

    def residuals(self, X: xr.Dataset) -> xr.DataArray:
        """Return the recorded actions less the predicted ones. Two actions count as 1 and 0.

        A residual is NaN unless the player's action in the round before is recorded too.
        """
        expected, outcome = self._forecast(X)
        return expected.copy(data=outcome - expected.values).rename("residual")

    def score(self, X: xr.Dataset, y: None = None, sample_weight: ArrayLike | None = None) -> float:
        """Return the mean log-likelihood of the choices that follow one of the same player.

        Tossing a coin scores -0.693, and certainty 0. A linear regression is scored by R² instead.
        `sample_weight` has one entry for each round.
        """
        forecast, outcome = self._forecast(X)
        counts = ~np.isnan(outcome)
        if not counts.any():
            raise ValueError(
                "There are no two consecutive rounds of one run to score. Split the rounds in "
                "stretches, as KFold does without shuffling, or by run with GroupKFold."
            )
        weight = round_weights(sample_weight, len(outcome))[np.nonzero(counts)[0]]
        expected, outcome = forecast.values[counts], outcome[counts]
        if getattr(self, "regression_", None) == "linear":
            return float(r2_score(outcome, expected, sample_weight=weight))
        likelihood = np.where(outcome > 0, expected, 1 - expected)
        return float(
            np.average(np.log(np.maximum(likelihood, np.finfo(float).eps)), weights=weight)
        )

    @abstractmethod
    def _next_actions(self, records: Observations) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the later rounds' positions, and steps by players: the forecasts and outcomes."""

    def _forecast(self, X: xr.Dataset) -> tuple[xr.DataArray, np.ndarray]:
        """Return rounds by players: the expected actions, and those recorded after another."""
        check_is_fitted(self)
        observations = check_observations(X, ["strategy"], self._book.games)
        expected, outcome = np.full((2, *observations.shape), np.nan)
        nodes = node_labels(observations)
        match_players(self.complex_.nodes, nodes, "the fitted model")
        parts: list[Any] = getattr(self, "parts_", [self])
        for part in parts:
            own = set(part.complex_.nodes)
            columns = np.flatnonzero([label in own for label in nodes])
            records = observations.isel(node=columns)
            later, *values = part._next_actions(records)
            cells = np.ix_(later, columns[part._book.columns(records)])
            expected[cells], outcome[cells] = values
        name = "cooperation" if self._book.actions else "strategy"
        return over_cells(observations, expected, name), outcome

    def _raise_findings(self, findings: list[Finding], later: np.ndarray) -> None:
        self._raise_doubts([(self._as_doubt(each, later), each.category) for each in findings])

    def _as_doubt(self, finding: Finding, later: np.ndarray) -> Doubt:
        concerned = {self._book.labels[v] for v in finding.players}
        players = tuple(label for label in self.complex_.nodes if label in concerned)
        return worded(finding, players, later[finding.rounds])


def check_players(observations: Observations) -> Observations:
    """Refuse records of fewer than two players."""
    if (n_nodes := observations.shape[1]) < 2:
        raise ValueError(f"Too few players: a link needs 2, and the data have {n_nodes}.")
    return observations
