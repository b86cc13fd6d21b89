"""Integer programs ``lower ≤ A x ≤ upper``, and which variables all their solutions agree on.

Reference: Huangfu and Hall, Math. Program. Comput. 10, 119 (2018), for HiGHS.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from skrecon.solvers.budget import Deadline

#: scipy's codes for a proved optimum, and for a proof that there is no solution.
OPTIMAL, INFEASIBLE = 0, 2
#: HiGHS accepts a constraint that is this far off.
_FEASIBLE = 1e-6
#: HiGHS seldom looks at the clock while it sets up, so a program must be small for the time left.
_ENTRIES_A_SECOND = 50_000
#: Presolve compares columns in pairs, and cannot be interrupted.
_MOST_PRESOLVED = 2000


class Answer(NamedTuple):
    """A solution or None, and whether it is proved the best, or that there is none."""

    x: np.ndarray | None
    proved: bool


@dataclass(frozen=True, eq=False)
class Program:
    """``lower ≤ matrix @ x ≤ upper`` for integers ``0 ≤ x ≤ most``."""

    matrix: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray
    most: np.ndarray

    def holds(self, x: np.ndarray) -> bool:
        """Tell whether this is a solution."""
        sums = self.matrix @ x
        return bool(((sums >= self.lower - _FEASIBLE) & (sums <= self.upper + _FEASIBLE)).all())

    def requiring(self, row: np.ndarray, lower: float, upper: float = np.inf) -> "Program":
        """Return the program with one more constraint."""
        matrix = sparse.vstack([self.matrix, sparse.csr_array(row[None])], format="csr")
        return Program(
            matrix, np.append(self.lower, lower), np.append(self.upper, upper), self.most
        )

    def solve(self, cost: np.ndarray, deadline: Deadline, gap: float = 0) -> Answer:
        """Minimise ``cost @ x`` to within a relative `gap`."""
        if not len(cost):
            return Answer(cost if self.holds(cost) else None, True)
        if self.matrix.nnz >= min(_ENTRIES_A_SECOND * deadline.left, deadline.max_entries):
            return Answer(None, False)
        deadline.progress()
        result = scipy.optimize.milp(
            cost,
            integrality=np.ones(len(cost)),
            bounds=scipy.optimize.Bounds(0, self.most),
            constraints=scipy.optimize.LinearConstraint(self.matrix, self.lower, self.upper),
            options={
                "time_limit": deadline.left,
                "node_limit": deadline.max_nodes,
                "mip_rel_gap": gap,
                "presolve": len(cost) <= _MOST_PRESOLVED,
            },
        )
        if result.x is None or not self.holds(result.x.round()):
            deadline.entries_unsolved += self.matrix.nnz * (result.status != INFEASIBLE)
            return Answer(None, result.status == INFEASIBLE)
        return Answer(result.x.round(), result.status == OPTIMAL)

    def parts(self) -> Iterator[tuple[np.ndarray, "Program"]]:
        """Yield the variables and the program of each independent part, the smallest first.

        Constraints without a variable form a part of their own.
        """
        n_rows, entries = len(self.lower), self.matrix.tocoo()
        size = n_rows + len(self.most)
        links = sparse.coo_array(
            (np.ones(entries.nnz, dtype=bool), (entries.row, entries.col + n_rows)), (size, size)
        )
        of_row, of_column = np.split(connected_components(links, directed=False)[1], [n_rows])
        of_row = np.where(np.isin(of_row, of_column), of_row, -1)
        labels, counts = np.unique(of_column, return_counts=True)
        for label in [-1, *labels[np.argsort(counts, kind="stable")]]:
            rows, columns = np.flatnonzero(of_row == label), np.flatnonzero(of_column == label)
            matrix = self.matrix[rows][:, columns]
            yield columns, Program(matrix, self.lower[rows], self.upper[rows], self.most[columns])


class Survey(NamedTuple):
    """What a program's solutions have in common. Unless `finished`, it errs on the safe side."""

    #: A solution with the least sum, if `fits`.
    best: np.ndarray
    fits: bool | None
    #: The variables that are never 0, and those that may be more.
    certain: np.ndarray
    possible: np.ndarray
    #: Whether two solutions were found that use different variables.
    several: bool
    finished: bool


def smallest(program: Program, deadline: Deadline) -> Answer:
    """Return a solution with the least sum."""
    best, proved = np.zeros(len(program.most)), True
    for columns, part in program.parts():
        answer = part.solve(np.ones(len(columns)), deadline)
        if answer.x is None:
            return answer
        best[columns], proved = answer.x, proved and answer.proved
    return Answer(best, proved)


def survey(
    program: Program, deadline: Deadline, start: np.ndarray | None = None, fewest: bool = True
) -> Survey:
    """Find a solution with the least sum, and then the variables that are never 0, or always.

    Each further solution must give some variable a state that it has not yet had. When there is no
    such solution, the states not seen are impossible. `start` is a solution, if one is at hand;
    unless `fewest`, it serves as the best.
    """
    certain, possible = np.zeros(len(program.most), bool), np.ones(len(program.most), bool)
    best, finished = smallest(program, deadline) if fewest else (start, True)
    if best is None and (finished or start is None):
        return Survey(
            0 * program.most, False if finished else None, certain, possible, False, finished
        )
    found = [x for x in (best, start) if x is not None]
    used, unused = np.any(found, axis=0), ~np.all(found, axis=0)
    for columns, part in program.parts():
        used[columns], unused[columns], done = _explore(
            part, used[columns], unused[columns], deadline
        )
        if done:
            certain[columns], possible[columns] = ~unused[columns], used[columns]
        finished &= done
    return Survey(min(found, key=sum), True, certain, possible, (used & unused).any(), finished)


def _explore(
    program: Program, used: np.ndarray, unused: np.ndarray, deadline: Deadline
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Extend the variables seen above 0, and at 0, until no solution adds to them."""
    # A variable that may be 2 stands for several groups, of which none is certain.
    unused = unused | (used & (program.most > 1))
    for _ in range(2 * len(used)):
        if (used & unused).all():
            break
        novelty = 1.0 * ~used - 1.0 * ~unused
        novel = program.requiring(novelty, 1 - int(np.count_nonzero(~unused)))
        x, proved = novel.solve(-novelty, deadline, gap=np.inf)
        if x is None:
            return used, unused, proved
        used = used | (x > 0)
        unused = unused | (x == 0) | (used & (program.most > 1))
    return used, unused, True
