"""What a message needs to know of the user's data and of the estimator."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from skrecon._advice import compose, named
from skrecon._checks import Label, Role, as_role, brief, label_order
from skrecon.model.readout import Unknowns

#: The stretches of rounds, and the players, that a message lists.
_MOST_LISTED = 6


@dataclass(frozen=True, eq=False)
class Setting:
    """The names of the problem's players and rounds, and what was asked of the fit."""

    labels: Sequence[Label]
    #: The time and the run of each round.
    time: np.ndarray
    run: np.ndarray
    #: The problem's payoffs are the user's divided by this.
    unit: float
    unknowns: Unknowns
    #: Whether the actions are cooperation and defection.
    has_tables: bool
    #: Whether the method finds misrecorded strategies by itself.
    corrects_strategies: bool = False
    infers_game: bool = False
    #: The arguments that may keep the best groups out, each with the value that would not.
    overrides: Sequence[tuple[str, Any, Any]] = ()
    #: The workers that may share the alternatives.
    n_jobs: int | None = None
    #: The actions as the method corrected them, if it changed any.
    corrected: np.ndarray | None = None

    @cached_property
    def run_number(self) -> np.ndarray:
        """Each round's run, numbered from 0 as they first occur."""
        numbers: dict[Any, int] = {}
        return np.array([numbers.setdefault(str(run), len(numbers)) for run in self.run.tolist()])

    @property
    def run_starts(self) -> np.ndarray:
        """The rounds, other than the first, with which a run begins."""
        return np.flatnonzero(np.diff(self.run_number)) + 1

    @property
    def sizes(self) -> str:
        """What tells the fit how large the groups are."""
        return named("max_dim") if self.has_tables else "the size of its groups"

    @property
    def if_the_rule_is_wrong(self) -> str:
        """A last sentence for a misfit. Tables of two strategies are inferred in another way."""
        return compose(
            " If the rule may be wrong, {BlindReconstructor} finds the rule from the records."
        ) * (not self.has_tables)

    def earlier(self, lag: int) -> np.ndarray:
        """Return the round that came `lag` before each within its run, or -1 if there is none."""
        place = np.arange(len(self.run)) - lag
        is_here = (place >= 0) & (place < len(place))
        return np.where(is_here & (self.run_number[place * is_here] == self.run_number), place, -1)

    def name_players(self, players: np.ndarray) -> str:
        """Put some players into words."""
        labels = sorted((self.labels[v] for v in players), key=label_order)
        return f"player{'s' * (len(labels) > 1)} {brief(labels, 2 * _MOST_LISTED)}"

    def name_rounds(self, rounds: np.ndarray) -> str:
        """Put some rounds, in ascending order, into words."""
        return name_rounds(self.time, self.run, rounds)

    def as_recorded(self, payoff: float) -> Role:
        """Return one of the problem's payoffs as the user would type it."""
        return as_role(float(f"{payoff * self.unit:.12g}"))

    def name_payoff(self, payoff: float) -> str:
        """Put one of the problem's payoffs into the user's unit."""
        return f"{round(payoff, 10) * self.unit + 0:.4g}"


def name_rounds(time: np.ndarray, runs: np.ndarray, rounds: np.ndarray) -> str:
    """Put some positions, in ascending order, into the words of their times and runs."""
    run_number = np.unique(runs.astype(str), return_inverse=True)[1]
    ends = (np.diff(rounds) > 1) | (np.diff(run_number[rounds]) != 0)
    stretches, names = np.split(rounds, np.flatnonzero(ends) + 1), []
    for first, last in ((each[0], each[-1]) for each in stretches[:_MOST_LISTED]):
        until = f" to {_shown(time[last])}" * bool(last > first)
        run = f" of run {_shown(runs[first])}" * bool(run_number.any())
        names.append(f"{_shown(time[first])}{until}{run}")
    n_more = sum(map(len, stretches[_MOST_LISTED:]))
    more = f" and {n_more} more" * bool(n_more)
    return f"round{'s' * (len(rounds) > 1)} {', '.join(names)}{more}"


def _shown(label: Any) -> str:
    return repr(str(label)) if isinstance(label, str) else str(label)
