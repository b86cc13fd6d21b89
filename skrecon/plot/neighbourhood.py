"""The picture of one player's groups."""

from __future__ import annotations

from collections import Counter
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from skrecon._checks import Label, as_label, brief, check_flag
from skrecon.groups import GroupSet
from skrecon.hypergraph import Hypergraph
from skrecon.plot.canvas import Canvas
from skrecon.plot.complexes import draw_structure
from skrecon.plot.labels import shortened, text_style
from skrecon.plot.ordering import player_order
from skrecon.plot.style import MOST_LABELS, VERMILION
from skrecon.plot.subjects import count_in, shading, structure_of, ties_of
from skrecon.plot.ties import draw_ties

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Names along the spokes take little room, so that more fit than in a picture of everyone.
_MOST_NAMED = 3 * MOST_LABELS
#: Where the names start, and how much room each character needs, in radii of the circle.
_NAME_RADIUS, _CHARACTER = 1.22, 0.05


def plot_neighbourhood(
    structure: Any, player: Any, *, labels: bool | None = None, ax: Axes | None = None
) -> Axes:
    """Draw one player's groups, with the player in the middle and its partners on a circle.

    Partners who share a group without the player are joined by a dotted line.

    Parameters
    ----------
    structure : SimplicialComplex, Hypergraph or fitted estimator
        An estimator's groups are shaded as in `plot_complex`.
    player : label
        The player in the middle.
    labels : bool, optional
        Whether to name the partners. By default, if there are at most 180.
    ax : matplotlib.axes.Axes, optional
        By default, that of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    whole, player = structure_of("structure", structure), as_label(player)
    if player not in whole.nodes:
        raise ValueError(f"There is no player {player!r}. The players are {brief(whole.nodes)}.")
    own = [group for group in whole.groups() if player in group]
    partners = player_order(Hypergraph(set(group) - {player} for group in own))
    labels = len(partners) <= _MOST_NAMED if labels is None else check_flag("labels", labels)
    # With a few partners the circle is left open, so that no group surrounds the player.
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(partners)) / max(len(partners), 8)
    pos = {player: (0, 0)} | {
        v: (np.cos(a), np.sin(a)) for v, a in zip(partners, angles, strict=True)
    }

    canvas = Canvas(ax, [player, *partners], pos, False)
    canvas.ax.scatter(0, 0, s=120, color=VERMILION, zorder=3)
    canvas.draw_edges(_links_among(whole, partners, player), 0.7, color="0.6", linestyle="dotted")
    if ties := ties_of("structure", structure):
        draw_ties(canvas, ties, own)
    else:
        draw_structure(canvas, whole, own, shading(structure, None))
    name, *names = shortened([player, *partners])
    style = text_style([name, *names] if labels else [name])
    counts = [count_in(whole, n, size) for size, n in sorted(Counter(map(len, own)).items())]
    canvas.ax.set_title(f"{name}: {', '.join(counts) or 'no groups'}", **style)
    if labels:
        _name_spokes(canvas.ax, names, angles, style)
    reach = _NAME_RADIUS + _CHARACTER * max(map(len, names), default=0) * labels
    canvas.ax.set(xlim=(-reach, reach), ylim=(-reach, reach))
    return canvas.ax


def _links_among(whole: GroupSet, partners: list[Label], player: Label) -> list[tuple[Label, ...]]:
    near = set(partners)
    others = ([v for v in group if v in near] for group in whole.groups() if player not in group)
    return list(dict.fromkeys(pair for group in others for pair in combinations(group, 2)))


def _name_spokes(ax: Axes, names: list[str], angles: np.ndarray, style: dict[str, Any]) -> None:
    longest = max(map(len, names), default=0)
    size = float(np.clip(min(450 / max(len(names), 1), 12 - longest / 6), 5, 9))
    is_short = longest <= 3 and len(names) <= MOST_LABELS
    for name, angle in zip(names, angles, strict=True):
        x, y = _NAME_RADIUS * np.cos(angle), _NAME_RADIUS * np.sin(angle)
        is_left = x < -1e-9
        # Short names stay level. Long ones point outward, and never stand on their heads.
        turn = np.degrees(angle) + 180 * is_left
        along = {"rotation": turn, "rotation_mode": "anchor", "ha": "right" if is_left else "left"}
        ax.text(
            x, y, name, va="center", size=size, **({"ha": "center"} if is_short else along), **style
        )
