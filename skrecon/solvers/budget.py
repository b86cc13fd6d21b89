"""Limits on a search.

Work is counted from the sizes of things, so that no result depends on a clock. Only integer
programs, whose work cannot be foreseen, have a limit in seconds.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass
class Budget:
    """The work that a search may do, and has done, in a unit of the search's own."""

    allowed: float = np.inf
    spent: float = 0.0

    @property
    def left(self) -> float:
        """The work that may still be done."""
        return max(self.allowed - self.spent, 0)

    def affords(self, work: float = 0) -> bool:
        """Tell whether this much more work stays within the budget."""
        return self.spent + work < self.allowed

    def spend(self, work: float) -> None:
        """Count work that was done."""
        self.spent += work

    def spend_if_left(self, work: float) -> bool:
        """Count work that is about to be done, and tell whether it can be afforded."""
        affordable = self.affords(work)
        self.spend(work * affordable)
        return affordable


class Deadline:
    """The time that a proof may still take. `progress` is called at each step.

    `max_nodes` and `max_entries` limit each program's branching and size. With endless seconds,
    that is reproducible.
    """

    def __init__(
        self,
        seconds: float,
        progress: Callable[[], object] = lambda: None,
        max_nodes: int | None = None,
        max_entries: float = np.inf,
    ):
        self.max_nodes, self.max_entries = max_nodes, max_entries
        self.seconds, self.progress, self._end = seconds, progress, time.monotonic() + seconds
        #: The entries of the programs that ran into a limit, which are the dear ones.
        self.entries_unsolved = 0
        #: Whether a second route found a solution that the first had ruled out.
        self.is_contradicted = False

    @property
    def left(self) -> float:
        """The seconds that are left."""
        return max(self._end - time.monotonic(), 0)
