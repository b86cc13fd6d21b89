"""Pictures of one structure, and of two compared."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from skrecon._alignment import match_players
from skrecon.complex import SimplicialComplex
from skrecon.groups import GroupSet, Simplex
from skrecon.hypergraph import Hypergraph, own_nodes
from skrecon.plot.canvas import Canvas, Positions
from skrecon.plot.layout import player_positions
from skrecon.plot.style import (
    BLUE,
    DISTINCT,
    GREY,
    ORANGE,
    VERMILION,
    YELLOW,
    legend_below,
    matplotlib,
)
from skrecon.plot.subjects import count_in, shading, structure_of, ties_of
from skrecon.plot.ties import draw_ties, weights_of
from skrecon.tie_sets import TieSet, as_ties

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
    complex: Any,
    *,
    probabilities: Mapping[Any, float] | None = None,
    pos: Positions | None = None,
    labels: bool | None = None,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw pairs as lines, a complex's triangles filled, and other groups as rounded regions.

    Parameters
    ----------
    complex : SimplicialComplex, Hypergraph or fitted estimator
        An estimator shows the groups that pay, shaded by its ``probabilities_``, or else by its
        ``weights_``. A NetworkX graph, an adjacency matrix or a list of groups will do too.
        Ties with strength or direction, as in ``ties_`` or a `TieSet`, show as widths and arrows.
    probabilities : dict, optional
        ``{simplex: probability}`` to shade by. A simplex that it leaves out is shaded as certain.
    pos : dict, optional
        ``{player: (x, y)}``. By default from `player_positions`.
    labels : bool, optional
        Whether to name the players. By default, if there are at most 60.
    colorbar : bool, default True
        Whether to add the scale of any shading, or of the ties' widths.
    ax : matplotlib.axes.Axes, optional
        By default, that of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    drawn, shades = structure_of("complex", complex), shading(complex, probabilities)
    canvas = Canvas(ax, drawn.nodes, player_positions(drawn) if pos is None else pos, labels)
    if probabilities is None and (ties := ties_of("complex", complex)):
        draw_ties(canvas, ties, drawn.groups(), colorbar)
    else:
        draw_structure(canvas, drawn, drawn.groups(), shades, colorbar)
    return canvas.ax


def draw_structure(
    canvas: Canvas,
    structure: GroupSet,
    groups: list[Simplex],
    shades: tuple[str, dict[Simplex, float]],
    colorbar: bool = True,
) -> None:
    """Draw some of a structure's groups, with their key. `shades` is as `shading` returns it."""
    meaning, values = shades
    colors = matplotlib("colors")
    hues = colors.LinearSegmentedColormap.from_list("doubt", _SHADES)
    scale = {"cmap": hues, "norm": colors.Normalize(0, 1)}
    is_complex, opacity = isinstance(structure, SimplicialComplex), _opacity(groups)
    # Unshaded regions stand out from a complex's triangles, or from each other.
    plain = [VERMILION] if is_complex else [colour for colour in DISTINCT if colour != YELLOW]
    key = []
    for size in sorted(set(map(len, groups))):
        # The doubtful ones go on top, where the certain ones cannot hide them.
        level = sorted((g for g in groups if len(g) == size), key=lambda g: -values.get(g, 1))
        certainty = np.clip([values.get(group, 1) for group in level], 0, 1)
        if size == 2:
            style = {"array": certainty, **scale} if values else {"color": "0.3"}
            canvas.draw_edges(level, 0.8 if is_complex else 1.5, **style)
            continue
        # A complex's groups lie on their faces, and hatching tells them from those.
        hatch = _HATCHES[(size - 4) % len(_HATCHES)] if is_complex and size > 3 else None
        if is_complex and size == 3:
            style = {"array": certainty, **scale} if values else {"facecolor": BLUE}
            alpha = np.minimum(opacity + (1 - certainty) / 2, 0.4) if values else opacity
            canvas.draw_groups(level, False, alpha=alpha, **style)
        else:
            colours = hues(certainty) if values else np.resize(plain, len(level))
            fill = colors.to_rgba_array(colours, opacity if is_complex else max(opacity, 0.12))
            canvas.draw_groups(level, True, facecolor=fill, edgecolor=colours, hatch=hatch)
        if is_complex:
            name = count_in(structure, len(level), size)
            key.append(matplotlib("patches").Patch(facecolor="0.85", hatch=hatch, label=name))
        else:
            canvas.draw_spokes(level)
    if len(key) > 1:
        legend_below(canvas.ax, key, len(key))
    if values and colorbar:
        mappable = matplotlib("cm").ScalarMappable(**scale)
        canvas.ax.figure.colorbar(mappable, ax=canvas.ax, label=meaning, shrink=0.5)


def plot_comparison(
    truth: Any,
    estimate: Any,
    *,
    pos: Positions | None = None,
    labels: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw an estimate's errors: missed simplices in blue, and spurious ones in vermilion.

    Parameters
    ----------
    truth : SimplicialComplex or Hypergraph
        It decides the layout, so that several estimates line up.
    estimate : SimplicialComplex, Hypergraph or fitted estimator
        On the same players. An estimator's ``complex_`` is compared with a complex, and its
        ``hypergraph_`` with a hypergraph. If either has directions, each counts by itself.
    pos, labels, ax : optional
        As in `plot_complex`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    ties = ties_of("truth", truth), ties_of("estimate", estimate)
    estimate = estimate.structure if isinstance(estimate, TieSet) else estimate
    truth = structure_of("truth", truth, own_nodes(getattr(estimate, "complex_", estimate)))
    if not isinstance(truth, Hypergraph):
        estimate = getattr(estimate, "complex_", estimate)
    estimate = structure_of("estimate", estimate, truth.nodes)
    match_players(truth.nodes, estimate.nodes, "the true complex")
    canvas = Canvas(ax, truth.nodes, player_positions(truth) if pos is None else pos, labels)
    sizes = sorted({len(group) for group in truth.groups() + estimate.groups()}) or [2]
    key, is_directed = [], any(each and each.directed for each in ties)
    listed = [
        list(weights_of(own or as_ties(each), True)) if is_directed else each.groups()
        for own, each in zip(ties, (truth, estimate), strict=True)
    ]
    for outcome, (colour, dashes, width, opacity) in _OUTCOMES.items():
        for size in sizes:
            groups = [group for group in _with_outcome(outcome, *listed) if len(group) == size]
            style: dict[str, Any] = {
                "label": f"{outcome}: {count_in(truth, len(groups), size)}",
                "color": colour,
            }
            if size == 2:
                draw = canvas.draw_arrows if is_directed else canvas.draw_edges
                key.append(draw(groups, width, linestyle=dashes, **style))
            else:
                # Hatching tells the two errors apart in grey print too.
                style |= {"alpha": opacity, "hatch": "///" if outcome == "missed" else None}
                as_regions = size > 3 or isinstance(truth, Hypergraph)
                key.append(canvas.draw_groups(groups, as_regions, **style))
    legend_below(canvas.ax, key, len(_OUTCOMES))
    return canvas.ax


def _opacity(groups: list[Simplex]) -> float:
    """Return a group's opacity, which falls as more groups pile up."""
    n_groups = sum(len(group) > 2 for group in groups)
    return float(np.clip(1.3 / (n_groups + 1) ** 0.5, 0.02, 0.35))


def _with_outcome(outcome: str, true: list[Simplex], found: list[Simplex]) -> list[Simplex]:
    both = set(true).intersection(found)
    listed = found if outcome == "spurious" else true
    return [simplex for simplex in listed if (simplex in both) == (outcome == "correct")]
