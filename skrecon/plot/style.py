"""What the pictures share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from skrecon._checks import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette, which the colour-blind can tell apart.
BLUE, ORANGE, GREEN, VERMILION, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
SKY, YELLOW, BLACK, GREY = "#56B4E9", "#F0E442", "#000000", "#8C8C8C"
#: Colours for things that have no order, those that differ most first.
DISTINCT = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, YELLOW)

#: Text properties that show a user's label as typed, dollar signs and all.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
#: Beyond this many players, their labels would cover each other.
MOST_LABELS = 60


def matplotlib(module: str) -> Any:
    """Import a part of matplotlib, which is optional."""
    return import_extra(f"matplotlib.{module}", "plot")


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """Return the given Axes, or that of a new figure of this size in inches."""
    if ax is not None:
        return ax
    return matplotlib("pyplot").subplots(figsize=size, layout="constrained")[1]


def legend_below(ax: Axes, handles: list[Any], n_columns: int, points: float = 0) -> Any:
    """Put a legend so many points under the Axes, where it hides nothing."""
    anchor = matplotlib("transforms").offset_copy(
        ax.transAxes, ax.figure, y=-points, units="points"
    )
    return ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=anchor,
        ncols=n_columns,
        frameon=False,
        fontsize="small",
    )
