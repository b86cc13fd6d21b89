"""What it takes for a structure to fit, and what can be proved of those that do."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skrecon.model.problem import Problem
from skrecon.model.readout import Readout
from skrecon.model.simplices import NO_KEYS, touched

#: The error of sums in floating point, in the problem's unit: enough for a hundred groups, and yet
#: below a tolerance of 10⁻⁶ on payoffs of 10⁶.
SLACK = 2e-13
#: The most groups that `Proof.possible` may hold. With their labels they take about 400 MB.
MOST_LISTED = 2_000_000


@dataclass(frozen=True, eq=False)
class Constraints:
    """A structure fits if it misses no payoff by more than `tolerance`, in the problem's unit."""

    tolerance: float
    #: The step to which payoffs were rounded, or 0. It only makes the search quicker.
    step: float = 0.0
    #: The bounds on each player's number of groups.
    least: int = 0
    most: float = np.inf
    #: Whether a payoff is the mean over the player's groups.
    averaged: bool = False
    #: ``[player, round]``: the actions that are missing. A payoff that depends on one is not held
    #: against a structure.
    unseen: np.ndarray | None = None
    #: ``[player, round]``: an amount, and how many free groups must have paid it. Either is NaN
    #: where nothing is demanded. Only where groups overlap, and for all rounds.
    tallies: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def is_partition(self) -> bool:
        """Whether no two groups share a player."""
        return self.most == 1

    def during(self, rounds: np.ndarray | slice) -> "Constraints":
        """Return the same constraints on some of the rounds."""
        return self if self.unseen is None else replace(self, unseen=self.unseen[:, rounds])

    def errors(self, problem: Problem, keys: np.ndarray) -> np.ndarray:
        """Return ``[player, round]``: the residuals of these groups that are too large, or 0."""
        members = problem.index.members(keys)
        residual = problem.payoff - Readout(self.averaged).predict(problem.rule, members)
        if self.unseen is not None:
            residual[touched(members, self.unseen)] = 0
        return np.where(np.abs(residual) > self.tolerance + SLACK, residual, 0)

    def miscounted(self, problem: Problem, keys: np.ndarray) -> np.ndarray:
        """Return the players to whom these groups give too few groups, or too many."""
        members = problem.index.members(keys)
        counts = np.bincount(members[members >= 0], minlength=problem.index.n_nodes)
        return np.flatnonzero((counts < self.least) | (counts > self.most))

    def is_met(self, problem: Problem, keys: np.ndarray) -> bool:
        """Tell whether these groups fit."""
        return not len(self.miscounted(problem, keys)) and not self.errors(problem, keys).any()


class Proof(NamedTuple):
    """What is known of the structures that fit. The sets are sorted keys, with the known groups."""

    #: A structure that fits if `fits`, and otherwise the nearest that was found.
    keys: np.ndarray
    #: Whether any structure fits, and whether just one does. None is not known.
    fits: bool | None
    unique: bool | None = False
    #: Groups that are in every structure that fits, and all that may be in any: None if those
    #: are too many to list.
    certain: np.ndarray = NO_KEYS
    possible: np.ndarray | None = NO_KEYS
    #: Whether those two sets are tight, and no structure with fewer groups than `keys` fits.
    finished: bool = True
    #: Whether it is unfinished because two routes disagreed, and not for lack of time.
    is_contradicted: bool = False
