"""Ties in a picture: strength as width, sign as colour, and direction as an arrow."""

from collections.abc import Collection

import numpy as np

from skrecon.groups import Simplex
from skrecon.plot.canvas import Canvas
from skrecon.plot.style import BLUE, VERMILION, legend_below, matplotlib
from skrecon.tie_sets import TieSet

#: Widths in points: of the strongest tie, of one that still shows, and of ties that are all alike.
_WIDEST, _THINNEST, _EVEN = 4.0, 0.3, 1.5
#: Dashes tell the signs apart in grey print too.
_BY_SIGN = {1: (BLUE, "solid"), -1: (VERMILION, "dashed")}


def weights_of(ties: TieSet, directed: bool) -> dict[Simplex, float]:
    """Return the weight of each group, or if `directed` of each pair as (source, target)."""
    return {
        group[::-1] if directed and len(group) == 2 and member == group[0] else group: weight
        for (group, member), weight in ties.weights.items()
    }


def draw_ties(canvas: Canvas, ties: TieSet, groups: Collection[Simplex], key: bool = True) -> None:
    """Draw the ties of these groups. A larger group is a region, whose outline has the width."""
    members = set(map(frozenset, groups))
    weights = {g: w for g, w in weights_of(ties, ties.directed).items() if frozenset(g) in members}
    strengths = set(map(abs, weights.values()))
    per_unit = (_WIDEST if len(strengths) > 1 else _EVEN) / max(strengths, default=1)
    handles = []
    for sign, (colour, dashes) in _BY_SIGN.items():
        own = {group: abs(weight) for group, weight in weights.items() if weight * sign > 0}
        pairs, larger = ([g for g in own if (len(g) == 2) == is_pair] for is_pair in (True, False))
        widths = {group: max(per_unit * each, _THINNEST) for group, each in own.items()}
        if pairs:
            draw = canvas.draw_arrows if ties.directed else canvas.draw_edges
            draw(pairs, np.array([widths[g] for g in pairs]), color=colour, linestyle=dashes)
        if larger:
            fill = matplotlib("colors").to_rgba(colour, 0.08)
            regions = canvas.draw_groups(larger, True, facecolor=fill, edgecolor=colour)
            regions.set(linewidth=[widths[g] * canvas.scale for g in larger], linestyle=dashes)
        for each in sorted({min(own.values()), max(own.values())} if own else ()):
            width = max(per_unit * each, _THINNEST) * canvas.scale
            style = {"color": colour, "linestyle": dashes, "linewidth": width}
            handles.append(
                matplotlib("lines").Line2D([], [], label=f"weight {sign * each:.3g}", **style)
            )
    if key and len(handles) > 1:
        legend_below(canvas.ax, handles, len(handles))
