"""Groups and rule together, where no game is given. Start with `discover`."""

from skrecon.solvers.blind.learning import Learnt, learn
from skrecon.solvers.blind.records import Records, Seating, fixed_seating, winsorised
from skrecon.solvers.blind.search import Discovery, discover

__all__ = [
    "Discovery",
    "Learnt",
    "Records",
    "Seating",
    "discover",
    "fixed_seating",
    "learn",
    "winsorised",
]
