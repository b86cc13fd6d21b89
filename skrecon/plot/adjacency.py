"""The picture of who shares a group with whom, as a matrix."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from skrecon._alignment import match_players
from skrecon._checks import as_distinct_labels, check_flag
from skrecon.groups import GroupSet
from skrecon.plot.labels import name_ticks
from skrecon.plot.ordering import player_order
from skrecon.plot.style import (
    BLACK,
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    VERMILION,
    axes_or_new,
    legend_below,
    matplotlib,
)
from skrecon.plot.subjects import structure_of, ties_of
from skrecon.tie_sets import TieSet

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The colours of pairs, of triples and so on. The last is also that of all larger groups.
_BY_SIZE = (ORANGE, BLUE, GREEN, VERMILION, PURPLE, BLACK)
#: A picture has about this many pixels across. With more players, several share a cell.
_MOST_CELLS = 500


def plot_adjacency(
    structure: Any,
    *,
    order: Iterable[Any] | None = None,
    labels: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the matrix of players by players, coloured by the largest group that each two share.

    Parameters
    ----------
    structure : SimplicialComplex, Hypergraph or fitted estimator
        The groups. Ties with strength or direction are coloured by their weight instead, with a
        row for each source.
    order : iterable of labels, optional
        All players, in the order of the rows. By default `player_order`, in which groups show as
        blocks on the diagonal.
    labels : bool, optional
        Whether to name every player, or none. By default all of up to 60, and 20 of more.
    ax : matplotlib.axes.Axes, optional
        By default, that of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    drawn = structure_of("structure", structure)
    if not drawn.nodes:
        raise ValueError("The structure has no players, so nothing to draw.")
    players = player_order(drawn) if order is None else as_distinct_labels(order)
    rows = match_players(drawn.nodes, players, "the structure")
    labels = None if labels is None else check_flag("labels", labels)
    sizes, per_cell = _largest_shared(drawn, rows)

    ax = axes_or_new(ax, (8, 8))
    colours = matplotlib("colors").ListedColormap(["white", "0.85", *_BY_SIZE])
    cells, style = sizes, {"cmap": colours, "vmin": -0.5, "vmax": colours.N - 0.5}
    if ties := ties_of("structure", structure):
        cells = _strongest(ties, dict(zip(drawn.nodes, rows // per_cell, strict=True)), len(sizes))
        span, shades = np.abs(cells).max() or 1, [VERMILION, "white", BLUE]
        signed = matplotlib("colors").LinearSegmentedColormap.from_list("", shades)
        style = {"cmap": signed, "vmin": -span, "vmax": span}
    end = len(sizes) * per_cell - 0.5
    image = ax.imshow(cells, extent=(-0.5, end, end, -0.5), interpolation_stage="rgba", **style)
    name_ticks(ax.yaxis, players, labels)
    ax.xaxis.tick_top()
    name_ticks(ax.xaxis, players, labels, rotation=90)
    if ties:
        meaning = "weight, from row to column" if ties.directed else "weight"
        ax.figure.colorbar(image, ax=ax, label=meaning, shrink=0.5)
        return ax
    patch = matplotlib("patches").Patch
    key = [
        patch(facecolor=colours(size), label=_meaning(size))
        for size in np.unique(sizes[sizes > 1]).tolist()
    ]
    if key:
        legend_below(ax, key, min(len(key), 3))
    return ax


def _largest_shared(structure: GroupSet, rows: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the size of the largest group in each cell, and the players along a cell's side."""
    per_cell = -(-len(rows) // _MOST_CELLS)
    sizes = np.eye(-(-len(rows) // per_cell), dtype=np.uint8)
    for dim in range(1, structure.dim + 1):
        cells = rows[structure.indices(dim)] // per_cell
        first, second = np.nonzero(~np.eye(dim + 1, dtype=bool))
        sizes[cells[:, first], cells[:, second]] = min(dim, len(_BY_SIZE)) + 1
    return sizes, per_cell


def _strongest(ties: TieSet, cell: dict[Any, int], n_cells: int) -> np.ndarray:
    """Return the strongest weight in each cell. A pair's own goes before a larger group's."""
    weights = np.zeros((n_cells, n_cells))
    ranked = sorted(ties.weights.items(), key=lambda tie: (len(tie[0][0]) == 2, abs(tie[1])))
    for (group, target), weight in ranked:
        weights[[cell[source] for source in group if source != target], cell[target]] = weight
    return weights


def _meaning(size: int) -> str:
    if size == 2:
        return "a pair only"
    return f"in a group of {size}{' or more' if size > len(_BY_SIZE) else ''}"
