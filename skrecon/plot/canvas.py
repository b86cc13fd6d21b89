"""Players, edges and groups as marks on an Axes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import ConvexHull

from skrecon._checks import Label, brief, check_flag
from skrecon.complex import Simplex
from skrecon.plot.style import LITERAL, MOST_LABELS, axes_or_new, matplotlib

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Positions = Mapping[Any, Any]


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
        self._scale = min(1, (MOST_LABELS / max(len(players), 1)) ** 0.5)
        self.ax = axes_or_new(ax, (8, 7))
        self.ax.set_aspect("equal")
        self.ax.set_axis_off()
        x, y = np.reshape(list(self._pos.values()), (-1, 2)).T
        self.ax.scatter(x, y, s=25 * self._scale**2, color="0.15", linewidths=0, zorder=3)
        if labels:
            self._label_players()

    def _label_players(self) -> None:
        box = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": "0.3", "lw": 0.6}
        size = 10 if len(self._pos) <= 20 else 7
        for player, (x, y) in self._pos.items():
            self.ax.text(
                x,
                y,
                str(player),
                ha="center",
                va="center",
                size=size,
                bbox=box,
                zorder=4,
                **LITERAL,
            )

    def draw_edges(self, edges: Sequence[Simplex], width: float, **style: Any) -> Any:
        """Draw edges as lines, and return their collection."""
        segments = [[self._pos[player] for player in edge] for edge in edges]
        lines = matplotlib("collections").LineCollection(
            segments, linewidths=width * self._scale, zorder=2, **style
        )
        return self.ax.add_collection(lines)

    def draw_groups(self, groups: Sequence[Simplex], **style: Any) -> Any:
        """Draw groups as filled polygons, and return their collection."""
        polygons = matplotlib("collections").PolyCollection(
            [self._outline(group) for group in groups], linewidths=0, zorder=1, **style
        )
        return self.ax.add_collection(polygons)

    def _outline(self, group: Simplex) -> np.ndarray:
        points = np.array([self._pos[player] for player in group])
        # QJ lets the hull of players that lie on one line be found.
        return points if len(group) == 3 else points[ConvexHull(points, False, "QJ").vertices]
