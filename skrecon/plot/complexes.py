"""Pictures of one complex, and of two compared."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from skrecon._checks import check_number
from skrecon.complex import Simplex, SimplicialComplex, as_simplex, count_simplices
from skrecon.observations import match_players
from skrecon.plot.canvas import Canvas, Positions
from skrecon.plot.layout import player_positions
from skrecon.plot.style import BLUE, GREY, ORANGE, VERMILION, YELLOW, legend_below, matplotlib

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Overlapping groups darken each other, so the value is shown by hue: from yellow to blue.
_SHADES = [(0, YELLOW), (0.6, ORANGE), (1, BLUE)]
_HATCHES = ("//", "xx", "..")
#: The colour, line style, line width and opacity of a group, for each outcome.
_OUTCOMES = {
    "correct": (GREY, "solid", 0.7, 0.12),
    "missed": (BLUE, "dashed", 1.6, 0.35),
    "spurious": (VERMILION, "solid", 1.6, 0.35),
}


def plot_complex(
    complex: SimplicialComplex | Any,
    *,
    probabilities: Mapping[Any, float] | None = None,
    pos: Positions | None = None,
    labels: bool | None = None,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw a complex, with its triangles filled and its larger groups hatched.

    Parameters
    ----------
    complex : SimplicialComplex or fitted estimator
        An estimator's simplices are shaded by its ``probabilities_``, or else by its ``weights_``.
    probabilities : dict, optional
        ``{simplex: probability}`` to shade by. A simplex that it leaves out is shaded as certain.
    pos : dict, optional
        ``{player: (x, y)}``. By default from `player_positions`.
    labels : bool, optional
        Whether to name the players. By default, if there are at most 60.
    colorbar : bool, default True
        Whether to add the scale of any shading.
    ax : matplotlib.axes.Axes, optional
        By default, that of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    drawn = _complex_of("complex", complex)
    meaning, values = _shading(complex, probabilities)
    canvas = Canvas(ax, drawn.nodes, player_positions(drawn) if pos is None else pos, labels)
    colors = matplotlib("colors")
    hues = colors.LinearSegmentedColormap.from_list("doubt", _SHADES)
    scale = {"cmap": hues, "norm": colors.Normalize(0, 1)}
    opacity = _opacity(drawn)
    key = []
    for dim in range(1, drawn.dim + 1):
        # The doubtful ones go on top, where the certain ones cannot hide them.
        simplices = sorted(drawn.simplices(dim), key=lambda simplex: -values.get(simplex, 1))
        certainty = np.clip([values.get(simplex, 1) for simplex in simplices], 0, 1)
        shades = {"array": certainty, **scale}
        if dim == 1:
            canvas.draw_edges(simplices, 0.8, **(shades if values else {"color": "0.3"}))
            continue
        hatch = None if dim == 2 else _HATCHES[(dim - 3) % len(_HATCHES)]
        fill = shades if values else {"facecolor": BLUE}
        alpha = np.minimum(opacity + (1 - certainty) / 2, 0.4) if values else opacity
        canvas.draw_groups(simplices, alpha=alpha, hatch=hatch, **fill)
        name = count_simplices(len(simplices), dim)
        key.append(matplotlib("patches").Patch(facecolor="0.85", hatch=hatch, label=name))
    if len(key) > 1:
        legend_below(canvas.ax, key, len(key))
    if values and colorbar:
        mappable = matplotlib("cm").ScalarMappable(**scale)
        canvas.ax.figure.colorbar(mappable, ax=canvas.ax, label=meaning, shrink=0.5)
    return canvas.ax


def plot_comparison(
    truth: SimplicialComplex,
    estimate: SimplicialComplex | Any,
    *,
    pos: Positions | None = None,
    labels: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw an estimate's errors: missed simplices in blue, and spurious ones in vermilion.

    Parameters
    ----------
    truth : SimplicialComplex
        It decides the layout, so that several estimates line up.
    estimate : SimplicialComplex or fitted estimator
        On the same players.
    pos, labels, ax : optional
        As in `plot_complex`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    truth, estimate = _complex_of("truth", truth), _complex_of("estimate", estimate)
    match_players(truth.nodes, estimate.nodes, "the true complex")
    canvas = Canvas(ax, truth.nodes, player_positions(truth) if pos is None else pos, labels)
    key = []
    for outcome, (colour, dashes, width, opacity) in _OUTCOMES.items():
        for dim in range(1, max(truth.dim, estimate.dim, 1) + 1):
            simplices = _with_outcome(outcome, truth.simplices(dim), estimate.simplices(dim))
            name = f"{outcome}: {count_simplices(len(simplices), dim)}"
            if dim == 1:
                style = {"color": colour, "linestyle": dashes, "label": name}
                key.append(canvas.draw_edges(simplices, width, **style))
            else:
                # Hatching tells the two errors apart in grey print too.
                hatch = "///" if outcome == "missed" else None
                style = {"facecolor": colour, "edgecolor": colour, "label": name}
                key.append(canvas.draw_groups(simplices, alpha=opacity, hatch=hatch, **style))
    legend_below(canvas.ax, key, len(_OUTCOMES))
    return canvas.ax


def _opacity(complex: SimplicialComplex) -> float:
    """Return a group's opacity, which falls as more groups pile up."""
    n_groups = len(complex.simplices()) - len(complex.simplices(1))
    return float(np.clip(1.3 / (n_groups + 1) ** 0.5, 0.02, 0.35))


def _with_outcome(outcome: str, true: list[Simplex], found: list[Simplex]) -> list[Simplex]:
    both = set(true).intersection(found)
    listed = found if outcome == "spurious" else true
    return [simplex for simplex in listed if (simplex in both) == (outcome == "correct")]


def _complex_of(name: str, given: Any) -> SimplicialComplex:
    complex = getattr(given, "complex_", given)
    if not isinstance(complex, SimplicialComplex):
        raise ValueError(
            f"{name} must be a SimplicialComplex or a fitted estimator; got "
            f"{type(given).__name__}. Call fit first, or pass a search's best_estimator_."
        )
    return complex


def _shading(source: Any, probabilities: Any) -> tuple[str, dict[Simplex, float]]:
    """Return what the shades mean, and the value of each simplex that has one."""
    if probabilities is None:
        meaning = "probability" if hasattr(source, "probabilities_") else "weight"
        return meaning, getattr(source, "probabilities_", getattr(source, "weights_", {}))
    if not isinstance(probabilities, Mapping):
        raise ValueError(f"probabilities must be {{simplex: probability}}; got {probabilities!r}.")
    return "probability", {
        as_simplex(simplex): check_number(f"The probability of {simplex}", value, 0, 1)
        for simplex, value in probabilities.items()
    }
