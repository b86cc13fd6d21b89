"""A quick greedy search for the groups that matter, whose cost follows the structure."""

from skrecon.solvers.screening.free_gains import FreeGainFit
from skrecon.solvers.screening.peeling import Core
from skrecon.solvers.screening.search import PlainFit, screen, with_runners_up
from skrecon.solvers.screening.whitening import Whitened

__all__ = ["Core", "FreeGainFit", "PlainFit", "Whitened", "screen", "with_runners_up"]
