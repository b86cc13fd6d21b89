"""The further values of simulated play: the columns that a rule reads, and the draws of chance."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skrecon._advice import argument, phrase
from skrecon._alignment import aligned, match_players
from skrecon._checks import Label, as_distinct_labels, brief
from skrecon.actions import as_values, no_numbers
from skrecon.games import Games, chances, declared_columns, each_formula, read_columns
from skrecon.model.payer import Payer

#: Values are drawn again this often at most. That finds a seating that one draw in 100 gives.
_MOST_REDRAWS = 2000

#: Tables ``[player, round]`` by name.
Tables = dict[str, np.ndarray]


class Columns:
    """For each column, a table ``[player, round]`` or else the values to draw from."""

    def __init__(self, games: Games, given: Any, nodes: Sequence[Label], n_rounds: int):
        given = {} if given is None else given
        if not isinstance(given, Mapping):
            raise ValueError(f"columns must be {{name: values}}; got {type(given).__name__}.")
        if unknown := [name for name in given if name not in declared_columns(games)]:
            raise ValueError(f"The game has no column {brief(unknown)}. List it in from_rule.")
        if absent := [name for name in read_columns(games) if name not in given]:
            raise ValueError(
                f"The rule reads {brief(absent)}. Give the values to draw from, as in "
                + phrase(
                    f"columns={{{absent[0]!r}: range(5)}}", argument("columns", {absent[0]: "0..4"})
                )
                + "."
            )
        self._games, self._shape = games, (len(nodes), n_rounds)
        self._given = {name: self._checked(name, each, nodes) for name, each in given.items()}

    def _checked(self, name: str, given: Any, nodes: Sequence[Label]) -> np.ndarray:
        if isinstance(given, Mapping | pd.DataFrame):
            places = match_players(nodes, as_distinct_labels(given), "the complex")
            rows = given if isinstance(given, pd.DataFrame) else [list(given.values())]
            values = aligned(name, rows, None)[:, places].T
        else:
            values = aligned(name, given, None).T
        is_table = values.shape in (self._shape, (len(nodes), 1))
        if not (is_table or (values.ndim == 1 and len(values))):
            raise ValueError(
                f"The column {name!r} must be a list of values to draw from, {{player: value}}, or "
                f"a table of {self._shape[1]} rounds by {len(nodes)} players."
            )
        formulas = each_formula(self._games)
        values = as_values(values, name, [x for f in formulas for x in f.labels.get(name, ())])
        if (wrong := no_numbers(values, any(name in f.numeric_names for f in formulas))).any():
            raise ValueError(f"The rule cannot calculate with {values[wrong][0]!r} in {name!r}.")
        return np.broadcast_to(values, self._shape) if is_table else values

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Tables:
        """Return any of each column's values, in this shape."""
        return {name: rng.choice(each.ravel(), shape) for name, each in self._given.items()}

    def draw(
        self, stretches: list[tuple[np.ndarray, np.ndarray]], rng: np.random.Generator
    ) -> Tables:
        """Return the tables, with any ``chance``. A stretch is its groups and its rounds."""
        tables = {
            name: rng.choice(each, self._shape) if each.ndim == 1 else each.copy()
            for name, each in self._given.items()
        }
        for members, rounds in stretches:
            self._redraw(tables, members, rounds, rng)
        if draws := chances(self._games):
            tables["chance"] = np.full(self._shape, draws[0], dtype=object)
            for members, rounds in stretches:
                group, place = np.nonzero(members >= 0)
                if np.bincount(members[group, place], minlength=1).max() > 1:
                    raise ValueError("A game with chance is for groups that share no player.")
                drawn = rng.choice(np.array(draws, dtype=object), (len(members), len(rounds)))
                tables["chance"][members[group, place, None], rounds] = drawn[group]
        return tables

    def _redraw(
        self, tables: Tables, members: np.ndarray, rounds: np.ndarray, rng: np.random.Generator
    ) -> None:
        """Draw anew wherever a group fails `requires`: Moser and Tardos, J. ACM 57, 11 (2010)."""
        # Actions and roles are not known yet, and what is not known fails nothing.
        payer = Payer(self._games, [np.nan], None)
        drawn = [name for name, each in self._given.items() if each.ndim == 1]
        for _ in range(_MOST_REDRAWS if drawn and payer.requirements else 0):
            blank = np.zeros((self._shape[0], len(rounds)), dtype=int)
            own = {name: table[:, rounds] for name, table in tables.items()}
            player, t = np.nonzero(failing(*payer.with_columns(blank, blank - 1, own)[:2], members))
            if not len(t):
                return
            for name in drawn:
                tables[name][player, rounds[t]] = rng.choice(self._given[name], len(t))
            rounds = rounds[np.unique(t)]


def failing(payer: Payer, strategy: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Tell for each ``[player, round]`` whether one of its groups fails what the game requires."""
    cells, sizes = np.zeros(strategy.shape, dtype=bool), (members >= 0).sum(axis=1)
    for size in np.unique(sizes) if payer.requirements else ():
        groups = members[sizes == size, :size]
        group, t = np.nonzero(~payer.meets_requirements(strategy[groups.T]))
        cells[groups[group].T, t] = True
    return cells
