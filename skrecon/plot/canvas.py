"""Players, edges and groups as marks on an Axes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from skrecon._checks import Label, brief, check_flag
from skrecon.complex import Simplex
from skrecon.plot.labels import shortened, text_style, wrapped
from skrecon.plot.style import MOST_LABELS, axes_or_new, matplotlib

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Positions = Mapping[Any, Any]

#: A region reaches this share of the usual distance between neighbours beyond its members.
_MARGIN = 0.22
#: Labels with more characters than this get smaller type.
_SHORT_LABEL = 6
#: Each arrow is drawn by itself, which is slow. More than these would also hide each other.
_MOST_ARROWS = 3000
#: How far an arrow bends aside from the one that comes back, and the points that it stops short.
_BEND, _CLEAR_OF_LABEL, _CLEAR_OF_DOT = 0.12, 10, 3
_CIRCLE = np.array([(np.cos(a), np.sin(a)) for a in np.linspace(0, 2 * np.pi, 32, endpoint=False)])


class Canvas:
    """An Axes that shows the players, on which edges and groups are then drawn."""

    def __init__(
        self, ax: Axes | None, players: Sequence[Label], pos: Positions, labels: bool | None
    ):
        if unplaced := [player for player in players if player not in pos]:
            raise ValueError(f"pos has no position for {brief(unplaced)}. Give every player one.")
        self._pos = {player: np.asarray(pos[player], dtype=float) for player in players}
        if any(xy.shape != (2,) or not np.isfinite(xy).all() for xy in self._pos.values()):
            raise ValueError("pos must be {player: (x, y)}, with finite numbers.")
        labels = len(players) <= MOST_LABELS if labels is None else check_flag("labels", labels)
        # Marks shrink as players crowd in.
        self.scale = min(1, (MOST_LABELS / max(len(players), 1)) ** 0.5)
        self.ax = axes_or_new(ax, (8, 7))
        self.ax.set_aspect("equal")
        self.ax.set_axis_off()
        self._points = np.reshape(list(self._pos.values()), (-1, 2))
        x, y = self._points.T
        self.ax.scatter(x, y, s=25 * self.scale**2, color="0.15", linewidths=0, zorder=3)
        self._clearance = _CLEAR_OF_LABEL if labels else _CLEAR_OF_DOT
        if labels:
            self._label_players()

    def _label_players(self) -> None:
        box = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": "0.3", "lw": 0.6}
        names = [wrapped(name) for name in shortened(self._pos)]
        is_long = max(map(len, names), default=0) > _SHORT_LABEL
        size = (10, 7, 6)[(len(names) > 20) + is_long]
        style = text_style(names)
        for name, (x, y) in zip(names, self._points, strict=True):
            self.ax.text(
                x, y, name, ha="center", va="center", size=size, bbox=box, zorder=4, **style
            )
        if is_long:
            self.ax.margins(0.1)

    def draw_edges(self, edges: Sequence[Simplex], width: Any, **style: Any) -> Any:
        """Draw edges as lines, and return their collection."""
        segments = [[self._pos[player] for player in edge] for edge in edges]
        lines = matplotlib("collections").LineCollection(
            segments, linewidths=width * self.scale, zorder=2, **style
        )
        return self.ax.add_collection(lines)

    def draw_arrows(self, arcs: Sequence[Simplex], width: Any, **style: Any) -> Any:
        """Draw an arrow from each pair's first player to its second. Return a line for a key."""
        if len(arcs) > _MOST_ARROWS:
            return self.draw_edges(arcs, width, **style)
        key, listed = self.draw_edges([], np.max(width, initial=0), **style), set(arcs)
        style.pop("label", None)
        for arc, each in zip(arcs, np.broadcast_to(width, len(arcs)), strict=True):
            arrow = matplotlib("patches").FancyArrowPatch(
                *(self._pos[player] for player in arc),
                arrowstyle="-|>",
                connectionstyle=f"arc3,rad={_BEND * (arc[::-1] in listed)}",
                mutation_scale=(9 + 2 * each) * self.scale,
                linewidth=each * self.scale,
                shrinkA=self._clearance,
                shrinkB=self._clearance,
                zorder=2,
                **style,
            )
            self.ax.add_artist(arrow)
        return key

    def draw_groups(self, groups: Sequence[Simplex], as_regions: bool, **style: Any) -> Any:
        """Draw groups as filled triangles or as rounded regions, and return their collection."""
        corners = [np.array([self._pos[player] for player in group]) for group in groups]
        outlines = self._regions(corners) if as_regions else corners
        polygons = matplotlib("collections").PolyCollection(
            outlines, linewidths=self.scale * as_regions, zorder=1, **style
        )
        return self.ax.add_collection(polygons)

    def draw_spokes(self, groups: Sequence[Simplex]) -> None:
        """Join each group's members to its centre, if its region would seem to hold others too."""
        spokes = []
        corners = [np.array([self._pos[player] for player in group]) for group in groups]
        for members, region in zip(corners, self._regions(corners), strict=True):
            if matplotlib("path").Path(region).contains_points(self._points).sum() > len(members):
                spokes += [(members.mean(axis=0), member) for member in members]
        if spokes:
            style = {"color": "0.25", "linewidths": 0.7 * self.scale, "zorder": 2}
            self.ax.add_collection(matplotlib("collections").LineCollection(spokes, **style))

    def _regions(self, corners: list[np.ndarray]) -> list[np.ndarray]:
        """Return the hull of small discs around each group's members."""
        if not corners:
            return []
        gaps = KDTree(self._points).query(self._points, k=2)[0][:, 1]
        disc = _MARGIN * (np.median(gaps[gaps > 0]) if gaps.any() else 1) * _CIRCLE
        rims = [(points[:, None] + disc).reshape(-1, 2) for points in corners]
        return [rim[ConvexHull(rim).vertices] for rim in rims]
