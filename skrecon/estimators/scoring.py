"""Predicted payoffs, residuals and scores, for any estimator that can say what its groups pay."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from skrecon._alignment import match_players
from skrecon.complex import SimplicialComplex
from skrecon.estimators.fitted import round_weights
from skrecon.games import Games
from skrecon.observations import Observations, check_observations, node_labels, over_cells


class PayoffPredictor(ABC):
    """What follows from `_payoffs`."""

    game_: Games
    complex_: SimplicialComplex
    parts_: list[Any]

    def predict(self, X: xr.Dataset) -> xr.DataArray:
        """Return the payoffs that the fitted groups give for `X`'s strategies.

        Players are matched by label. A payoff that depends on a missing strategy is NaN.
        """
        check_is_fitted(self)
        observations = check_observations(X, ["strategy"], self.game_)
        return over_cells(observations, self._payoffs(observations, False), "payoff")

    def residuals(self, X: xr.Dataset) -> xr.DataArray:
        """Return the recorded payoffs less the predicted ones, over ``(time, node)``.

        A residual is NaN where either is. Outliers keep theirs.
        """
        check_is_fitted(self)
        observations = check_observations(X, ["strategy", "payoff"], self.game_)
        predicted = self.predict(observations)
        residual = observations["payoff"].values - predicted.values
        return predicted.copy(data=residual).rename("residual")

    def score(self, X: xr.Dataset, y: None = None, sample_weight: ArrayLike | None = None) -> float:
        """Return R² of the predicted payoffs, over all recorded ones.

        A missing strategy is averaged over, as the others played in its round, so that every
        structure is scored on the same payoffs. `sample_weight` has one entry for each round.
        """
        check_is_fitted(self)
        observations = check_observations(X, ["strategy", "payoff"], self.game_)
        payoff, predicted = observations["payoff"].values, self._payoffs(observations, True)
        usable = pd.notna(observations["strategy"].values) & ~np.isnan(payoff + predicted)
        if not usable.any():
            raise ValueError("There is no recorded payoff, with its strategy, to score against.")
        weight = round_weights(sample_weight, len(payoff))[np.nonzero(usable)[0]]
        return float(r2_score(payoff[usable], predicted[usable], sample_weight=weight))

    def _payoffs_by_session(self, observations: Observations, fill_gaps: bool) -> np.ndarray:
        nodes = self.complex_.nodes
        places = match_players(nodes, node_labels(observations), "the fitted model")
        column, payoff = dict(zip(nodes, places, strict=True)), np.full(observations.shape, np.nan)
        for part in self.parts_:
            players = [column[label] for label in part.complex_.nodes]
            seen = pd.notna(observations["strategy"].values[:, players])
            if len(rounds := np.flatnonzero(seen.any(axis=1))):
                own = observations.isel(time=rounds, node=players)
                payoff[np.ix_(rounds, players)] = part._payoffs(own, fill_gaps)
        return payoff

    @abstractmethod
    def _payoffs(self, observations: Observations, fill_gaps: bool) -> np.ndarray:
        """Return ``[round, player]``. With `fill_gaps`, missing strategies are averaged over."""
