"""The work that the search for a cause may do. It is counted, so no result depends on a clock."""

from collections.abc import Callable

from skrecon.model.problem import Problem

#: The passes for a record of so many cells: some 50 players and 100 rounds, and about 1.5 s.
_PASSES, _USUAL_CELLS = 130, 5000
#: A larger record needs more passes for each fit, and gets up to this many times as many.
_MOST_FOR_SIZE = 3
#: Beyond so many cells a pass is slow, and their number falls by this power, to that of two fits.
_MANY_CELLS, _TAPER, _FEWEST_PASSES = 50_000, 0.7, 25
#: The share of such a pass that it costs whatever the problem's size.
_OVERHEAD = 0.3


class Allowance:
    """A `share` of the passes of screening that a record of so many cells gets, or no limit."""

    def __init__(self, share: float = float("inf"), n_cells: int = _USUAL_CELLS):
        self._n_cells, self.used = max(n_cells, _USUAL_CELLS), 0.0
        passes = _PASSES * min(self._n_cells / _USUAL_CELLS, _MOST_FOR_SIZE)
        if n_cells > _MANY_CELLS:
            passes = max(passes * (_MANY_CELLS / n_cells) ** _TAPER, _FEWEST_PASSES)
        self._passes = share * passes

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
