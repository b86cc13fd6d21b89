"""What was recorded, and the value of any term of a rule for given groups."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from skrecon.formula import Formula
from skrecon.model.payer import group_value
from skrecon.model.residuals import read_rounding

#: Arrays ``[member, ...]``, one for each size of group, of cells: positions in a flat table.
Seating = list[np.ndarray]

#: Payoffs within so many typical deviations of the median are ordinary.
_ORDINARY = 20

_formula = lru_cache(4096)(Formula)


class Term(NamedTuple):
    """A formula that each group pays, or that is paid `once`."""

    text: str
    once: bool = False


@dataclass(frozen=True, eq=False)
class Records:
    """Tables ``[player, round]``, which are NaN where nothing was recorded."""

    #: The actions under "own", and the columns.
    values: Mapping[str, np.ndarray]
    payoff: np.ndarray
    #: The labels of each table that has any, and the number that stands for each label.
    labels: Mapping[str, Sequence[str]]
    codes: Mapping[str, float]

    @property
    def columns(self) -> tuple[str, ...]:
        """The names that a formula must declare."""
        return tuple(name for name in self.values if name not in ("own", "role"))

    @cached_property
    def rounding(self) -> tuple[float, float]:
        """The step to which the payoffs seem rounded, and how far off each may be."""
        return read_rounding(self.payoff)

    @cached_property
    def spread(self) -> float:
        """The payoffs' standard deviation, which a few extreme ones do not sway."""
        return float(np.nanstd(winsorised(self.payoff, _ORDINARY))) or 1.0

    def during(self, rounds: np.ndarray) -> "Records":
        """Return the records of some rounds."""
        values = {name: table.take(rounds, 1) for name, table in self.values.items()}
        return replace(self, values=values, payoff=self.payoff.take(rounds, 1))

    def spread_over(self, n_rounds: int) -> "Records":
        """Return at most so many of the paid rounds, evenly spaced."""
        paid = np.flatnonzero(np.isfinite(self.payoff).any(axis=0))
        return self.during(
            paid[np.linspace(0, len(paid) - 1, min(len(paid), n_rounds)).astype(int)]
        )

    def cells(self, players: np.ndarray) -> np.ndarray:
        """Add an axis for these players' cells in every round."""
        return players[..., None] * self.payoff.shape[1] + np.arange(self.payoff.shape[1])

    def evaluate(self, texts: Iterable[str], cells: np.ndarray) -> Iterable[np.ndarray]:
        """Yield each formula's value for groups ``[member, ...]``. It broadcasts to their shape."""
        values: dict[str, np.ndarray] = {"own": self.values["own"].take(cells)}
        for formula in (_formula(text, self.columns) for text in texts):
            for name in formula.names.difference(values):
                is_table = name in self.values
                values[name] = (
                    self.values[name].take(cells) if is_table else group_value(name, values["own"])
                )
            yield formula.evaluate(values, self.codes)

    def design(self, terms: Sequence[Term], seating: Seating) -> np.ndarray:
        """Return ``[cell, term]``: the sum over the cell's groups. NaN if an action is missing."""
        n_cells, actions = self.payoff.size, self.values["own"]
        matrix = np.zeros((len(terms), n_cells))
        for once, blocks in ((True, [np.arange(n_cells)[None]]), (False, seating)):
            places = [place for place, term in enumerate(terms) if term.once == once]
            for cells in blocks:
                gaps = 0 * actions.take(cells).sum(axis=0) + np.zeros(cells.shape)
                texts = (terms[place].text for place in places)
                for place, value in zip(places, self.evaluate(texts, cells), strict=True):
                    matrix[place] += np.bincount(cells.ravel(), (value + gaps).ravel(), n_cells)
        return matrix.T


def winsorised(payoff: np.ndarray, reach: float = 10_000) -> np.ndarray:
    """Pull in the payoffs beyond so many typical deviations, such as codes, to whole numbers."""
    seen = payoff[np.isfinite(payoff)]
    sizes = np.abs(seen - (centre := np.median(seen) if len(seen) else 0))
    far = reach * np.median(sizes[sizes > 0]) if sizes.any() else 0
    return np.clip(payoff, np.floor(centre - far), np.ceil(centre + far))


def fixed_seating(records: Records, members: np.ndarray) -> Seating:
    """Seat padded rows of members in every round. A player alone is in no group."""
    sizes = (members >= 0).sum(axis=1)
    return [records.cells(members[sizes == n, :n].T) for n in np.unique(sizes[sizes > 1])]
