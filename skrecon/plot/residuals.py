"""The picture of what a fit leaves unexplained."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from skrecon.observations import Observations, check_observations
from skrecon.plot.style import BLACK, BLUE, GREY, VERMILION, matplotlib
from skrecon.plot.timetable import annotate, show_cells, swatch, timetable_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The colours span this quantile of the residuals' sizes, so that one typo does not bleach the
#: rest, and at least this share of the payoffs' usual deviation, so that small errors stay pale.
_QUANTILE, _LEAST_SPAN = 0.98, 0.25
#: More marks than this would hide the cells.
_MOST_MARKS = 2000


def plot_residuals(estimator: Any, X: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw each player's recorded payoff less the predicted one, in each round.

    A sound fit is pale, or evenly speckled. Dots mark the payoffs that the fit left out.

    Parameters
    ----------
    estimator : fitted estimator
        Any that has ``residuals``. In a fit to choices, they are choices less their chances.
    X : Observations or xarray.Dataset
        The records of play: those fitted, or others of the same players. Cells without a residual
        are grey.
    ax : matplotlib.axes.Axes, optional
        By default, that of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Rounds are counted from 0 over all runs, as in ``X.isel(time=...)`` and in `Doubt.rounds`.
    """
    if not hasattr(estimator, "residuals"):
        raise ValueError(
            "plot_residuals takes a fitted estimator, and then the records; "
            f"got {type(estimator).__name__}."
        )
    observations = check_observations(X, required=["strategy"], any_actions=True)
    residuals = estimator.residuals(X).values.T
    ax = timetable_axes(observations, ax)
    span = _span(residuals, estimator.predict(X).values.T)
    colours = matplotlib("colors").LinearSegmentedColormap.from_list("", [BLUE, "white", VERMILION])
    image = show_cells(ax, residuals, colours.with_extremes(bad=GREY), vmin=-span, vmax=span)
    ax.figure.colorbar(image, ax=ax, label="recorded − predicted", pad=0.02, extend="both")
    key = [swatch("unrecorded", GREY)] if np.isnan(residuals).any() else []
    rounds, players = _left_out(estimator, observations)
    if 0 < len(rounds) <= _MOST_MARKS:
        key.append(ax.scatter(rounds, players, s=5, color=BLACK, linewidths=0, label="left out"))
    annotate(ax, observations, key)
    return ax


def _span(residuals: np.ndarray, predicted: np.ndarray) -> float:
    seen = ~np.isnan(residuals)
    if not seen.any():
        return 1.0
    predicted = predicted[seen]
    usual = np.abs(predicted - np.median(predicted)).mean()
    return float(max(np.quantile(np.abs(residuals[seen]), _QUANTILE), _LEAST_SPAN * usual)) or 1.0


def _left_out(estimator: Any, observations: Observations) -> tuple[np.ndarray, np.ndarray]:
    """Return the rounds and the players of the fit's outliers that are among these records."""
    outliers = getattr(estimator, "outliers_", pd.DataFrame())
    if not len(outliers):
        return np.empty(0), np.empty(0)
    rounds = pd.DataFrame({name: observations[name].values for name in ("time", "run")})
    cells = outliers.astype({"time": object, "run": object}).merge(
        rounds.astype(object).reset_index(names="round")
    )
    t = cells["round"].to_numpy()
    player = pd.Index(observations["node"].values).get_indexer(cells["node"])
    # Another recording may number its rounds alike.
    is_same = (player >= 0) & (observations["payoff"].values[t, player] == cells["recorded"])
    return t[is_same], player[is_same]
