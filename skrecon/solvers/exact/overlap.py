"""Groups that may overlap: a 0/1 variable for each, and a linear constraint for each payoff.

Reference: Achterberg, Bixby, Gu, Rothberg and Weninger, INFORMS J. Comput. 32, 473 (2020), for
presolve.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from skrecon.model.problem import Problem
from skrecon.model.simplices import group_rows, locate
from skrecon.solvers.exact.constraints import SLACK, Constraints
from skrecon.solvers.exact.program import Program

#: A payment this close to a multiple of the step, as a share of the step, is one.
_ON_GRID = 1e-9


class Rows(NamedTuple):
    """``lower ≤ matrix @ x ≤ upper``: what one player's payoffs demand of its open groups."""

    #: The open groups, as positions among the candidates.
    groups: np.ndarray
    matrix: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class Domains:
    """Candidate groups, each of which is `on`, ruled out, or still open.

    `keys` are sorted, and hold the known groups. A group whose faces they lack is ruled out.
    """

    def __init__(self, problem: Problem, constraints: Constraints, keys: np.ndarray):
        self.problem, self.constraints, self.keys = problem, constraints, keys
        self.members = problem.index.members(keys)
        #: The groups that must stand, and those that may.
        self.on, self.possible = np.isin(keys, problem.known), np.ones(len(keys), dtype=bool)
        self._start, self._groups, _ = group_rows(self.members, problem.index.n_nodes)
        faces = problem.structure.faces_of(self.members)
        self._needing, place = np.nonzero(faces >= 0)
        self._needed = locate(faces[self._needing, place], keys)
        self.possible[self._needing[self._needed < 0]] = False
        present = self._needed >= 0
        self._needing, self._needed = self._needing[present], self._needed[present]
        self.close()

    @property
    def open(self) -> np.ndarray:
        """Which groups are not yet decided."""
        return self.possible & ~self.on

    @property
    def is_contradictory(self) -> bool:
        """Whether a group must stand that cannot."""
        return bool((self.on & ~self.possible).any())

    def close(self) -> None:
        """Put on the faces of groups that are on, and rule out the groups that lack one."""
        for _ in self.problem.structure.dims[1:]:
            self.on[self._needed[self.on[self._needing]]] = True
            self.possible[self._needing[~self.possible[self._needed]]] = False

    def open_groups(self, player: int) -> np.ndarray:
        """Return the positions of a player's open groups."""
        groups = self._groups[self._start[player] : self._start[player + 1]]
        return groups[self.possible[groups] & ~self.on[groups]]

    def rows(self, player: int) -> Rows:
        """Return a player's constraints, without those that always hold or that repeat."""
        problem, constraints, groups = self.problem, self.constraints, self.open_groups(player)
        own = self._groups[self._start[player] : self._start[player + 1]]
        on, seen = own[self.on[own]], problem.recorded[player]
        excuses = np.zeros((len(seen), len(groups)), dtype=bool)
        if (unseen := constraints.unseen) is not None:
            padded = np.vstack([unseen, np.zeros_like(seen)])
            seen = seen & ~unseen[player] & ~padded[self.members[on]].any(axis=(0, 1))
            excuses = padded[self.members[groups]].any(axis=1).T
        pays, paid = (
            problem.rule.columns(player, self.members[g])[:, seen].T for g in (groups, on)
        )
        payoff, tolerance, least = (
            problem.from_groups[player, seen],
            constraints.tolerance + SLACK,
            constraints.least,
        )
        rest = payoff - paid.sum(axis=1)
        if constraints.averaged:
            # The mean is within bounds if the groups' excesses over each bound add up on its side.
            bounds = np.append(payoff - tolerance, payoff + tolerance)
            matrix = np.vstack([pays, pays]) - bounds[:, None]
            needed = len(on) * bounds - np.tile(paid.sum(axis=1), 2)
            is_floor = np.arange(len(bounds)) < len(payoff)
            lower, upper = np.where(is_floor, needed, -np.inf), np.where(is_floor, np.inf, needed)
            least = max(least, int((np.abs(payoff) > tolerance).any()))
        else:
            matrix, (lower, upper) = (
                pays,
                _tightened(pays, rest - tolerance, rest + tolerance, constraints),
            )
        if excuses[seen].any():
            excuses = np.tile(excuses[seen], (1 + constraints.averaged, 1))
            matrix, lower, upper = _excused(matrix, lower, upper, excuses)
        if constraints.tallies is not None:
            amount, number = (each[player, seen, None] for each in constraints.tallies)
            is_free = ~np.isin(self.keys[on], problem.known)
            left = number[:, 0] - np.isclose(paid[:, is_free], amount).sum(axis=1)
            told = ~np.isnan(left)
            matrix = np.vstack([matrix, np.isclose(pays, amount)[told]])
            lower, upper = np.append(lower, left[told]), np.append(upper, left[told])
        matrix = np.vstack([matrix, np.ones(len(groups))])
        lower, upper = (
            np.append(lower, least - len(on)),
            np.append(upper, constraints.most - len(on)),
        )
        lowest, highest = matrix.clip(max=0).sum(axis=1), matrix.clip(min=0).sum(axis=1)
        lower, upper = np.maximum(lower, lowest), np.minimum(upper, highest)
        binding = np.flatnonzero((lower > lowest + SLACK) | (upper < highest - SLACK))
        distinct = {(matrix[r].tobytes(), lower[r], upper[r]): r for r in binding.tolist()}
        kept = list(distinct.values())
        return Rows(groups, matrix[kept], lower[kept], upper[kept])

    def program(self, players: np.ndarray | None = None) -> Program:
        """Return the program in the open groups, from these players' payoffs or everyone's."""
        n_open, column = np.count_nonzero(self.open), np.cumsum(self.open) - 1
        both = self.open[self._needing] & self.open[self._needed]
        each = sparse.eye_array(n_open, format="csr")
        blocks = [each[column[self._needed[both]]] - each[column[self._needing[both]]]]
        lower, upper = [np.zeros(both.sum())], [np.ones(both.sum())]
        for player in range(self.problem.index.n_nodes) if players is None else players:
            rows = self.rows(player)
            blocks.append(sparse.csr_array(rows.matrix) @ each[column[rows.groups]])
            lower.append(rows.lower)
            upper.append(rows.upper)
        matrix = sparse.vstack(blocks, format="csr")
        return Program(matrix, np.concatenate(lower), np.concatenate(upper), np.ones(n_open))

    def standing(self, x: np.ndarray) -> np.ndarray:
        """Return the keys that are on, with the open ones that `x` marks."""
        return np.union1d(self.keys[self.on], self.keys[self.open][x > 0])


def _excused(
    matrix: np.ndarray, lower: np.ndarray, upper: np.ndarray, excuses: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return rows that hold as these do, or once a group that excuses them stands: a big M."""
    is_open = excuses.any(axis=1)
    rows, marks = matrix[is_open], excuses[is_open]
    short = (lower[is_open] - rows.clip(max=0).sum(axis=1)).clip(min=0)[:, None]
    over = (rows.clip(min=0).sum(axis=1) - upper[is_open]).clip(min=0)[:, None]
    free = np.full(len(rows), np.inf)
    return (
        np.vstack([matrix[~is_open], np.where(marks, short, rows), np.where(marks, -over, rows)]),
        np.concatenate([lower[~is_open], lower[is_open], -free]),
        np.concatenate([upper[~is_open], free, upper[is_open]]),
    )


def _tightened(
    pays: np.ndarray, lower: np.ndarray, upper: np.ndarray, constraints: Constraints
) -> tuple[np.ndarray, np.ndarray]:
    """Move the bounds of each round in which every group pays whole steps to whole steps too."""
    if not (step := constraints.step):
        return lower, upper
    off_grid = np.abs(pays - step * np.round(pays / step))
    on_grid, error = (off_grid <= _ON_GRID * step).all(axis=1), off_grid.sum(axis=1)
    least = np.ceil((lower - error) / step) * step - error
    most = np.floor((upper + error) / step) * step + error
    return (
        np.where(on_grid & (least > lower), least, lower),
        np.where(on_grid & (most < upper), most, upper),
    )
