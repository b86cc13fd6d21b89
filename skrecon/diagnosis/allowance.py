"""The work that the search for a cause may do. It is counted, so no result depends on a clock."""

from collections.abc import Callable

from skrecon.model.problem import Problem

#: The share of a pass that it costs whatever the problem's size, among some dozens of players.
_OVERHEAD = 0.3


class Allowance:
    """Passes of screening over so many cells, or their like. They are unlimited by default."""

    def __init__(self, passes: float = float("inf"), n_cells: int = 1):
        self._passes, self._n_cells, self.used = passes, n_cells, 0.0

    @property
    def is_spent(self) -> bool:
        """Whether no further fit may begin."""
        return self.used >= self._passes

    def counter(self, problem: Problem) -> Callable[[], None]:
        """Return what a fit of this problem calls in each of its passes."""
        share = _OVERHEAD + (1 - _OVERHEAD) * min(problem.payoff.size / self._n_cells, 1)

        def count() -> None:
            self.used += share

        return count
