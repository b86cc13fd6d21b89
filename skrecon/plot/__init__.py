"""Pictures of complexes, play and scores. They need the ``plot`` extra."""

from skrecon.plot.complexes import plot_comparison, plot_complex
from skrecon.plot.curves import plot_curve
from skrecon.plot.layout import player_positions
from skrecon.plot.strategies import plot_strategies

__all__ = ["player_positions", "plot_comparison", "plot_complex", "plot_curve", "plot_strategies"]
