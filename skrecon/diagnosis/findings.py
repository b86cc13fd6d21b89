"""What a check is given, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skrecon._advice import compose, phrase
from skrecon._checks import Label
from skrecon.exceptions import MisfitWarning, UndeterminedWarning
from skrecon.model.problem import Problem, Weighted
from skrecon.model.readout import Readout
from skrecon.model.simplices import NO_KEYS
from skrecon.solvers import Estimate


@dataclass(frozen=True, eq=False)
class Fit:
    """A finished fit, in the problem's integers. Both sets of groups hold the known ones."""

    #: The problem as solved: a method may have corrected its strategies or tables.
    problem: Problem
    #: The actions as recorded, or -1.
    record: np.ndarray
    #: The groups reported.
    keys: np.ndarray
    #: The method's groups and weights before any threshold.
    weighted: Weighted
    #: How the problem's sums became the recorded payoffs, and the payoffs as recorded.
    readout: Readout
    as_recorded: Problem
    #: What the method noticed while it ran.
    findings: Sequence["Finding"] = ()
    #: Where ties have strength or direction: all that stand out, with their standard errors.
    #: `weighted` then holds the reported ones.
    estimate: Estimate | None = None

    @property
    def groups(self) -> Weighted:
        """The groups reported, with the weights by which they pay."""
        return self.weighted if self.estimate else (self.keys, np.ones(len(self.keys)))


class Finding(NamedTuple):
    """A doubt in the problem's integers: positions of players, and of rounds."""

    cause: str
    why: str
    players: np.ndarray = NO_KEYS
    rounds: np.ndarray = NO_KEYS
    category: type[Warning] = UndeterminedWarning


def fault(
    cause: str, why: str, players: np.ndarray = NO_KEYS, rounds: np.ndarray = NO_KEYS
) -> Finding:
    """Return the finding that the payoffs do not follow the model, for this reason."""
    return Finding(cause, "The payoffs fit the game badly: " + why, players, rounds, MisfitWarning)


#: The estimator for separate groups and exact payoffs.
EXACT_FOR_SEPARATE = phrase(
    "ExactReconstructor(groups_per_player=1)",
    compose("{ExactReconstructor} {groups_per_player=}", groups_per_player=1),
)


class Doubt(NamedTuple):
    """A reason to doubt a result: its cause, what was seen and the cure, and whom it concerns.

    `rounds` are positions along the dataset's ``time``, from 0.
    """

    cause: str
    message: str
    players: tuple[Label, ...] = ()
    rounds: tuple[Any, ...] = ()
