"""A quick greedy search for the groups that matter, whose cost follows the structure."""

from skrecon.solvers.screening.free_gains import FreeGainFit
from skrecon.solvers.screening.search import PlainFit, screen, with_runners_up

__all__ = ["FreeGainFit", "PlainFit", "screen", "with_runners_up"]
