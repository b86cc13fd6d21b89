"""Pictures of complexes, play and scores. They need the ``plot`` extra."""

from skrecon.plot.adjacency import plot_adjacency
from skrecon.plot.complexes import plot_comparison, plot_complex
from skrecon.plot.curves import plot_curve
from skrecon.plot.layout import player_positions
from skrecon.plot.neighbourhood import plot_neighbourhood
from skrecon.plot.ordering import player_order
from skrecon.plot.residuals import plot_residuals
from skrecon.plot.strategies import plot_strategies
from skrecon.plot.timeline import plot_timeline

__all__ = [
    "player_order",
    "player_positions",
    "plot_adjacency",
    "plot_comparison",
    "plot_complex",
    "plot_curve",
    "plot_neighbourhood",
    "plot_residuals",
    "plot_strategies",
    "plot_timeline",
]
