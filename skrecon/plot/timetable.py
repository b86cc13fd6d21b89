"""What the pictures of players by rounds share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from skrecon.observations import Observations, node_labels
from skrecon.plot.labels import name_ticks, text_style
from skrecon.plot.style import BLACK, axes_or_new, legend_below, matplotlib

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: More lines than this between runs would hide the cells.
_MOST_RUNS = 100
#: Up to this many rounds and players, each cell has pixels of its own.
_MOST_SHARP = 300


def timetable_axes(observations: Observations, ax: Axes | None) -> Axes:
    """Return an Axes with a row for each player and a column for each round."""
    if not all(observations.shape):
        raise ValueError("The observations have no rounds or no players, so nothing to draw.")
    return axes_or_new(ax, (9, float(np.clip(1.8 + 0.11 * observations.shape[1], 3, 8))))


def show_cells(ax: Axes, values: np.ndarray, colours: Any, **limits: float) -> Any:
    """Draw ``values[player, round]``, and return the image."""
    # Where cells share a pixel their colours blend, so that none is dropped.
    style: dict[str, Any] = {"aspect": "auto", "interpolation_stage": "rgba"} | limits
    style["interpolation"] = "nearest" if max(values.shape) <= _MOST_SHARP else "antialiased"
    return ax.imshow(values, cmap=colours, **style)


def swatch(name: str, colour: str) -> Any:
    """Return the legend's entry for cells of one colour."""
    return matplotlib("patches").Patch(facecolor=colour, edgecolor="0.5", label=name)


def annotate(ax: Axes, observations: Observations, key: list[Any]) -> None:
    """Name the axes, draw a line where a new run starts, and put the key below."""
    run, n_nodes = observations["run"].values, observations.shape[1]
    starts = np.flatnonzero(run[1:] != run[:-1]) + 0.5
    if 0 < len(starts) < _MOST_RUNS:
        key = [*key, ax.vlines(starts, -0.5, n_nodes - 0.5, BLACK, lw=1.2, label="new run")]
    if key:
        texts = legend_below(ax, key, min(len(key), 5), points=32).get_texts()
        matplotlib("artist").setp(texts, **text_style(text.get_text() for text in texts))
    name_ticks(ax.yaxis, node_labels(observations))
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="round", ylabel="player")
