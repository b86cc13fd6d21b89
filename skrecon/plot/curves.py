"""The picture of a score against the number of rounds."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import xarray as xr

from skrecon.plot.labels import text_style
from skrecon.plot.style import (
    BLACK,
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    axes_or_new,
    matplotlib,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK)
_MARKERS = "os^DvP"
_DASHES = ("solid", "dashed", "dotted", "dashdot")


def plot_curve(
    curve: xr.DataArray,
    *,
    label: str | None = None,
    band: bool = True,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw a mean score against the number of rounds M, with a line for each metric.

    Further calls on the same Axes take further colours and markers.

    Parameters
    ----------
    curve : xarray.DataArray
        From `skrecon.model_selection.observation_curve`. It is averaged over every dimension but
        ``n_rounds`` and ``metric``.
    label : str, optional
        The curve's name in the legend.
    band : bool, default True
        Whether to shade one standard deviation around the mean, within the scores' range.
    ax : matplotlib.axes.Axes, optional
        By default, that of a new figure.
    **style
        For ``Axes.plot``, such as ``color``, ``linestyle`` or ``marker``.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(curve, xr.DataArray) or "n_rounds" not in curve.dims:
        raise ValueError(
            "curve must be a DataArray over 'n_rounds'. Make it with observation_curve."
        )
    ax = axes_or_new(ax, (6, 4))
    style = matplotlib("cbook").normalize_kwargs(style, matplotlib("lines").Line2D)
    curve = curve.sortby("n_rounds") if "n_rounds" in curve.coords else curve
    several = curve.sizes.get("metric", 1) > 1
    for number, scores in enumerate(curve.transpose("metric", ...) if several else [curve]):
        metric = str(curve["metric"].values[number]) if several else None
        # Where the caller fixes the colour, only the dashes can tell the metrics apart.
        look = {
            "color": _COLOURS[len(ax.lines) % len(_COLOURS)],
            "marker": _MARKERS[len(ax.lines) % len(_MARKERS)],
            "markersize": 4,
            "linestyle": _DASHES[number % len(_DASHES)],
            "label": ", ".join(str(part) for part in (label, metric) if part is not None) or None,
        }
        _draw(ax, scores, band, look | style)

    named = "metric" in curve.coords and not several
    name = str(curve["metric"].item() if named else curve.name or "score")
    ax.set_ylabel(name, **text_style([name]))
    ax.set_xlabel("rounds M")
    if ax.get_legend_handles_labels()[0]:
        for text in ax.legend(frameon=False).get_texts():
            text.set(**text_style([text.get_text()]))
    return ax


def _draw(ax: Axes, scores: xr.DataArray, band: bool, style: dict[str, Any]) -> None:
    rounds, others = scores["n_rounds"].values, [dim for dim in scores.dims if dim != "n_rounds"]
    mean = scores.mean(others)
    ax.plot(rounds, mean.values, **style)
    if band and scores.size > len(rounds):
        spread = scores.std(others)
        limits = scores.min(others), scores.max(others)
        low, high = ((mean + sign * spread).clip(*limits).values for sign in (-1, 1))
        ax.fill_between(rounds, low, high, color=style["color"], alpha=0.15, linewidth=0)
