"""The picture of who cooperated when."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from skrecon.observations import check_observations, node_labels
from skrecon.plot.style import (
    BLACK,
    BLUE,
    LITERAL,
    MOST_LABELS,
    ORANGE,
    axes_or_new,
    legend_below,
    matplotlib,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: More lines than this between runs would hide the play.
_MOST_RUNS = 100


def plot_strategies(X: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw each player's strategy in each round, with a line where a new run starts.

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
    observations = check_observations(X, required=["strategy"])
    strategy, run = observations["strategy"].values.T, observations["run"].values
    if not strategy.size:
        raise ValueError("The observations have no rounds or no players, so nothing to draw.")
    ax = axes_or_new(ax, (9, float(np.clip(1.8 + 0.11 * len(strategy), 3, 8))))
    colours = matplotlib("colors").ListedColormap([ORANGE, BLUE]).with_extremes(bad="white")
    # Where cells share a pixel their colours blend, so that none is dropped.
    ax.imshow(strategy, cmap=colours, vmin=0, vmax=1, aspect="auto", interpolation_stage="rgba")

    names = {"cooperate": BLUE, "defect": ORANGE}
    if np.isnan(strategy).any():
        names["unrecorded"] = "white"
    patch = matplotlib("patches").Patch
    key = [patch(facecolor=colour, edgecolor="0.5", label=name) for name, colour in names.items()]
    starts = np.flatnonzero(run[1:] != run[:-1]) + 0.5
    if 0 < len(starts) < _MOST_RUNS:
        key.append(ax.vlines(starts, -0.5, len(strategy) - 0.5, BLACK, lw=1.2, label="new run"))
    legend_below(ax, key, len(key), points=32)

    players = node_labels(observations)
    rows = range(0, len(players), 1 if len(players) <= MOST_LABELS else -(-len(players) // 20))
    size = 7 if len(rows) > 20 else None
    ax.set_yticks(rows, [str(players[row]) for row in rows], fontsize=size, **LITERAL)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="round", ylabel="player")
    return ax
