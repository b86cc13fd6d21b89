"""Integer programs ``lower ≤ A x ≤ upper``, and which variables all their solutions agree on.

No claim rests on one run of the solver. A solution is checked by arithmetic. That there is none, or
none better, must be found twice: with presolve, and by another search without it.

Reference: Cook, Koch, Steffy and Wolter, Math. Program. Comput. 5, 305 (2013), for what floating
point does to such claims.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from skrecon.solvers.budget import Deadline
from skrecon.solvers.exact.constraints import SLACK
from skrecon.solvers.exact.highs import run_highs, well_scaled

#: The most points that HiGHS may offer which only just miss a constraint. Each is then cut off.
_MOST_NEAR_MISSES = 100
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
    #: Whether it is a long chain of small blocks. Those presolve quickly, and suit an interior
    #: point method far better than the simplex method.
    is_staircase: bool = False

    def broken(self, x: np.ndarray) -> np.ndarray:
        """Return the constraints that `x` does not meet."""
        sums = self.matrix @ x
        return np.flatnonzero((sums < self.lower - SLACK) | (sums > self.upper + SLACK))

    def requiring(self, row: np.ndarray, lower: float, upper: float = np.inf) -> "Program":
        """Return the program with one more constraint."""
        matrix = sparse.vstack([self.matrix, sparse.csr_array(row[None])], format="csr")
        lowers, uppers = np.append(self.lower, lower), np.append(self.upper, upper)
        return replace(self, matrix=matrix, lower=lowers, upper=uppers)

    def fixing(self, fixed: np.ndarray, x: np.ndarray) -> "Program":
        """Return the program in the other variables, once the `fixed` ones are as in `x`."""
        given, matrix = self.matrix @ (x * fixed), self.matrix[:, np.flatnonzero(~fixed)]
        lower, upper = self.lower - given, self.upper - given
        return replace(self, matrix=matrix, lower=lower, upper=upper, most=self.most[~fixed])

    def solve(
        self,
        cost: np.ndarray,
        deadline: Deadline,
        gap: float = 0,
        start: np.ndarray | None = None,
        second_route: bool = False,
    ) -> Answer:
        """Minimise ``cost @ x`` to within a relative `gap`. `proved` is the solver's word alone."""
        if not len(cost):
            return Answer(None if len(self.broken(cost)) else cost, True)
        if (self.lower - SLACK > self.upper + SLACK).any():
            return Answer(None, True)
        is_presolved = not second_route and (self.is_staircase or len(cost) <= _MOST_PRESOLVED)
        program = self
        for _ in range(_MOST_NEAR_MISSES):
            if self.matrix.nnz >= min(_ENTRIES_A_SECOND * deadline.left, deadline.max_entries):
                break
            deadline.progress()
            x, proved = run_highs(
                cost,
                well_scaled((program.matrix, program.lower, program.upper), self.most, SLACK),
                self.most,
                start,
                time_limit=float(deadline.left),
                mip_rel_gap=float(gap),
                presolve="on" if is_presolved else "off",
                mip_lp_solver="ipm" if self.is_staircase else "choose",
                random_seed=int(second_route),
                **({} if deadline.max_nodes is None else {"mip_max_nodes": deadline.max_nodes}),
            )
            if x is None or not len(broken := self.broken(x)):
                deadline.entries_unsolved += self.matrix.nnz * (x is None and not proved)
                return Answer(x, proved)
            # Whatever agrees with x on the variables of a broken constraint breaks it too.
            involved = self.matrix[broken[:1]].toarray()[0] != 0
            if (self.most[involved] > 1).any():
                break
            program = program.requiring(involved * (1 - 2 * x), 1 - x[involved].sum())
        return Answer(None, False)

    def confirmed(self, cost: np.ndarray, answer: Answer, deadline: Deadline) -> Answer:
        """Seek by a second route what `answer` says is not there. The costs are whole numbers.

        If that finds a solution, or does not finish, nothing is proved.
        """
        if not answer.proved:
            return answer
        better = self if answer.x is None else self.requiring(cost, -np.inf, cost @ answer.x - 1)
        x, proved = better.solve(cost, deadline, gap=np.inf, second_route=True)
        deadline.is_contradicted |= x is not None
        return Answer(answer.x, proved) if x is None else Answer(x, False)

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


def smallest(program: Program, deadline: Deadline, confirm: bool = True) -> Answer:
    """Return a solution with the least sum. A search that claims nothing need not `confirm`."""
    best, proved = np.zeros(len(program.most)), True
    for columns, part in program.parts():
        answer = part.solve(cost := np.ones(len(columns)), deadline)
        answer = part.confirmed(cost, answer, deadline) if confirm else answer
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
        used[columns], unused[columns], done = explore(
            part, used[columns], unused[columns], deadline
        )
        if done:
            certain[columns], possible[columns] = ~unused[columns], used[columns]
        finished &= done
    return Survey(min(found, key=sum), True, certain, possible, (used & unused).any(), finished)


def explore(
    program: Program, used: np.ndarray, unused: np.ndarray, deadline: Deadline
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Extend the variables seen above 0, and at 0, and tell whether no solution adds to them."""
    # A variable that may be 2 stands for several groups, of which none is certain.
    unused = unused | (used & (program.most > 1))
    for _ in range(2 * len(used)):
        if (used & unused).all():
            break
        novelty = 1.0 * ~used - 1.0 * ~unused
        novel = program.requiring(novelty, 1 - int(np.count_nonzero(~unused)))
        x, proved = answer = novel.solve(-novelty, deadline, gap=np.inf)
        if x is None:
            x, proved = novel.confirmed(-novelty, answer, deadline)
        if x is None:
            return used, unused, proved
        used = used | (x > 0)
        unused = unused | (x == 0) | (used & (program.most > 1))
    return used, unused, True
