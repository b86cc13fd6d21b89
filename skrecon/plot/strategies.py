"""The picture of who did what when."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from skrecon._checks import Role
from skrecon.actions import recorded_actions
from skrecon.games import has_tables
from skrecon.observations import Observations, check_observations, stored_game
from skrecon.plot.labels import shortened
from skrecon.plot.style import DISTINCT, GREY, matplotlib
from skrecon.plot.timetable import annotate, show_cells, swatch, timetable_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_strategies(X: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw each player's strategy in each round, with a line where a new run starts.

    Graded actions get a scale of colours. Labelled ones get a colour each, and those beyond the
    seven most frequent share grey.

    Parameters
    ----------
    X : Observations or xarray.Dataset
        The records of play. Unrecorded strategies are white.
    ax : matplotlib.axes.Axes, optional
        By default, that of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Rounds are counted from 0 over all runs, as in ``X.isel(time=...)``.
    """
    observations = check_observations(X, required=["strategy"], any_actions=True)
    strategy, ax = observations["strategy"].values.T, timetable_axes(observations, ax)
    actions = recorded_actions(strategy)
    if strategy.dtype != object and len(actions) > 2:
        image = show_cells(ax, strategy, matplotlib("cm").viridis_r.with_extremes(bad="white"))
        ax.figure.colorbar(image, ax=ax, label="action", pad=0.02)
        names = []
    else:
        names = _draw_labelled(ax, strategy, _legend_of(observations, actions))
    if pd.isna(strategy).any():
        names.append(("unrecorded", "white"))
    annotate(ax, observations, [swatch(*each) for each in names])
    return ax


def _legend_of(observations: Observations, actions: list[Role]) -> dict[Role, str]:
    """Name the actions that get a colour of their own."""
    games = stored_game(observations)
    if set(actions) <= {0, 1} and (games is None or has_tables(games)):
        return {1: "cooperate", 0: "defect"}
    frequent = pd.Series(observations["strategy"].values.ravel()).value_counts().index
    shown = [action for action in actions if action in set(frequent[: len(DISTINCT)])]
    # Of two numbers the larger is blue, as cooperation is.
    shown = shown if observations["strategy"].dtype == object else shown[::-1]
    return dict(zip(shown, shortened(shown), strict=True))


def _draw_labelled(ax: Axes, strategy: np.ndarray, names: dict[Role, str]) -> list[tuple[str, str]]:
    """Draw the actions, and return the name and the colour of each."""
    key = list(zip(names.values(), DISTINCT, strict=False))
    # The first is on top of the scale, so that cooperation is 1 and defection 0.
    codes = np.where(pd.isna(strategy), np.nan, -1)
    for code, action in enumerate(reversed(names)):
        codes[strategy == action] = code
    colours = matplotlib("colors").ListedColormap([GREY, *(colour for _, colour in key[::-1])])
    show_cells(ax, codes, colours.with_extremes(bad="white"), vmin=-1.5, vmax=len(key) - 0.5)
    return [*key, ("other", GREY)] if (codes == -1).any() else key
