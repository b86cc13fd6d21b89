"""The picture of who did what when."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from skrecon._checks import Role
from skrecon.actions import recorded_actions
from skrecon.games import has_tables
from skrecon.observations import Observations, check_observations, node_labels, stored_game
from skrecon.plot.labels import name_ticks, shortened, text_style
from skrecon.plot.style import (
    BLACK,
    DISTINCT,
    GREY,
    axes_or_new,
    legend_below,
    matplotlib,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: More lines than this between runs would hide the play.
_MOST_RUNS = 100
#: Up to this many rounds and players, each cell has pixels of its own.
_MOST_SHARP = 300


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
    strategy, run = observations["strategy"].values.T, observations["run"].values
    if not strategy.size:
        raise ValueError("The observations have no rounds or no players, so nothing to draw.")
    ax = axes_or_new(ax, (9, float(np.clip(1.8 + 0.11 * len(strategy), 3, 8))))
    actions = recorded_actions(strategy)
    if strategy.dtype != object and len(actions) > 2:
        image = _show(ax, strategy, matplotlib("cm").viridis_r)
        ax.figure.colorbar(image, ax=ax, label="action", pad=0.02)
        names = []
    else:
        names = _draw_labelled(ax, strategy, _legend_of(observations, actions))
    if pd.isna(strategy).any():
        names.append(("unrecorded", "white"))
    patch = matplotlib("patches").Patch
    key = [patch(facecolor=colour, edgecolor="0.5", label=name) for name, colour in names]
    starts = np.flatnonzero(run[1:] != run[:-1]) + 0.5
    if 0 < len(starts) < _MOST_RUNS:
        key.append(ax.vlines(starts, -0.5, len(strategy) - 0.5, BLACK, lw=1.2, label="new run"))
    if key:
        texts = legend_below(ax, key, min(len(key), 5), points=32).get_texts()
        matplotlib("artist").setp(texts, **text_style(text.get_text() for text in texts))
    name_ticks(ax.yaxis, node_labels(observations))
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="round", ylabel="player")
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
    _show(ax, codes, colours, vmin=-1.5, vmax=len(key) - 0.5)
    return [*key, ("other", GREY)] if (codes == -1).any() else key


def _show(ax: Axes, values: np.ndarray, colours: Any, **limits: float) -> Any:
    # Where cells share a pixel their colours blend, so that none is dropped.
    style: dict[str, Any] = {"aspect": "auto", "interpolation_stage": "rgba"} | limits
    style["interpolation"] = "nearest" if max(values.shape) <= _MOST_SHARP else "antialiased"
    return ax.imshow(values, cmap=colours.with_extremes(bad="white"), **style)
