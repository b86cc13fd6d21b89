"""A sparse regression of each player's action on the last round's. Start with `search`."""

from skrecon.solvers.influence.model import Autoregression, Panel
from skrecon.solvers.influence.search import Influence, find_influence

__all__ = ["Autoregression", "Influence", "Panel", "find_influence"]
