"""What an audit found, and its words."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skrecon._checks import Label, brief
from skrecon.diagnosis.setting import name_rounds
from skrecon.estimators.summary import Summary
from skrecon.games import Games, paid_sizes
from skrecon.groups import Simplex
from skrecon.observations import Observations

#: The most sessions, regroupings and single payoffs that a summary lists.
_MOST_LISTED = 6


class Regrouping(NamedTuple):
    """Other groups that fit in some rounds, and the players who would change group."""

    time: list[Any]
    run: list[Any]
    groups: list[Simplex]
    moved: list[Label]
    #: False if further groups fit too.
    is_only: bool

    @classmethod
    def of(
        cls, part: Observations, recorded: Mapping[Label, int], groups: list[Simplex], is_only: bool
    ) -> "Regrouping":
        """Take each group for the recorded one that most of its members are in."""
        overlaps = Counter((group, recorded[v]) for group in groups for v in group)
        label: dict[Simplex, int] = {}
        for (group, each), _ in overlaps.most_common():
            if group not in label and each not in label.values():
                label[group] = each
        moved = {v for group in groups for v in group if recorded[v] != label.get(group)}
        when = part["time"].values.tolist(), part["run"].values.tolist()
        return cls(*when, groups, [v for v in recorded if v in moved], is_only)


@dataclass(frozen=True, eq=False, repr=False)
class Audit:
    """The result of `audit`.

    Attributes
    ----------
    game : Game or dict
        The game that was given, or the rule that was learnt for most sessions.
    mismatches : DataFrame
        ``time, run, node, recorded, expected``: the payoffs that are off by more than rounding.
        `expected` is NaN in a group that the game does not allow.
    regrouping : list of groups
        Other groups that do fit, where the recorded ones do not.
    regroupings : list
        The same for each stretch of rounds, with its ``time``, ``run``, ``groups`` and ``moved``.
    wrong_groups : DataFrame
        ``time, run, group, size``: the groups whose size, or whose members, the game rules out.
    n_checked, n_unchecked : int
        The payoffs that were compared, and those that lack a group, an action or a column.
    """

    game: Games
    mismatches: pd.DataFrame
    regroupings: list[Regrouping]
    wrong_groups: pd.DataFrame
    n_checked: int
    n_unchecked: int
    #: Each session's rule, if none was given, and the error allowed if one is an approximation.
    _learnt: list[Games]
    _allowed: float

    @property
    def regrouping(self) -> list[Simplex]:
        """Other groups that do fit, where the recorded ones do not."""
        return list(dict.fromkeys(group for each in self.regroupings for group in each.groups))

    @property
    def is_approximate(self) -> bool:
        """Whether no game was given, and the rule that was learnt only comes near the payoffs."""
        return bool(self._allowed)

    @property
    def passes(self) -> bool:
        """Whether every payoff that could be checked is reproduced."""
        return bool(self.n_checked) and not len(self.mismatches) and not self.is_approximate

    def summary(self) -> Summary:
        """Return an account of the rule, the mismatches, what they share, and other groups."""
        sections = {
            "Game": self._games(),
            "Payoffs": self._payoffs(),
            "Groups": self._groups(),
        }
        rows = [
            ("" if line else heading, text)
            for heading, texts in sections.items()
            for line, text in enumerate(texts)
        ]
        return Summary("Audit", rows)

    def __repr__(self) -> str:
        return str(self.summary())

    def _games(self) -> Iterator[str]:
        yield f"{self.game}{', learnt from the records' * bool(self._learnt)}"
        for game, count in Counter(self._learnt).most_common(_MOST_LISTED)[1:]:
            yield f"{game}, in {count} of {len(self._learnt)} sessions"
        if self._allowed:
            yield (
                "No rule was found that reproduces the payoffs of every session, so only those "
                f"that are off by more than up to {self._allowed:.3g} are listed. The groups may "
                "be wrong, or the rule may need columns. Give the game to be sure."
            )

    def _payoffs(self) -> Iterator[str]:
        found = self.mismatches
        if len(found):
            yield f"{len(found):,} of {self.n_checked:,} do not match{_shared(found)}."
        else:
            yield f"All {self.n_checked:,} match." if self.n_checked else "None could be checked."
        runs = list(found.groupby("run", sort=False, dropna=False))
        for run, rows in runs[:_MOST_LISTED]:
            times, players = (brief(rows[name].drop_duplicates()) for name in ("time", "node"))
            shared = _shared(rows) * (len(runs) > 1)
            yield f"Run {run}: {len(rows):,}, in rounds {times}, of players {players}{shared}."
        if len(runs) > _MOST_LISTED:
            yield f"And {len(runs) - _MOST_LISTED:,} more runs. See mismatches."
        if self.n_unchecked:
            yield f"{self.n_unchecked:,} lack a group, an action or a column, and were not checked."

    def _groups(self) -> Iterator[str]:
        wrong = list(self.wrong_groups.groupby(["run", "group", "size"], sort=False))
        for (run, group, size), rows in wrong[:_MOST_LISTED]:
            why = f"has the wrong size, {size}"
            why = "fails what the game requires" if size in paid_sizes(self.game) else why
            yield f"Group {group} of run {run} {why}, in rounds {brief(rows['time'])}."
        for each in self.regroupings[:_MOST_LISTED]:
            rounds = name_rounds(np.array(each.time), np.array(each.run), np.arange(len(each.time)))
            run = f" of run {each.run[0]}" * (len(set(each.run)) == 1)
            yield (
                f"In {rounds}{run}, the payoffs fit if players {brief(each.moved)} change groups: "
                f"{brief(each.groups)}.{' Other groups fit too.' * (not each.is_only)}"
            )
        if max(len(wrong), len(self.regroupings)) > _MOST_LISTED:
            yield "And more. See wrong_groups and regroupings."
        if len(self.mismatches) and not self.regroupings:
            yield "No other groups were found that fit."


def _shared(mismatches: pd.DataFrame) -> str:
    """Say what some mismatches have in common, if anything."""
    recorded, expected = mismatches["recorded"].to_numpy(), mismatches["expected"].to_numpy()
    if len(recorded) < 2:
        return f": {recorded[0]:g}, where {expected[0]:g} was expected" * bool(
            np.isfinite(expected[0])
        )
    with np.errstate(all="ignore"):
        kinds = {
            "all are {:g}": recorded,
            "all are off by {:+g}": recorded - expected,
            "all are {:g} times what was expected": recorded / expected,
        }
    for words, values in kinds.items():
        if np.isfinite(values).all() and np.allclose(values, values[0], rtol=1e-4, atol=0):
            return ": " + words.format(values[0] + 0)
    if len(distinct := np.unique(recorded)) == 2 < len(recorded):
        return f": all are {distinct[0]:g} or {distinct[1]:g}"
    return ": all are too high" * bool((recorded > expected).all()) + ": all are too low" * bool(
        (recorded < expected).all()
    )
