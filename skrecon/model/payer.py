"""Games of any kind as one function on arrays of numbered actions and roles."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skrecon._checks import Role
from skrecon.formula import VARIABLES, Formula
from skrecon.games import Game, Games, chances, each_formula, each_game

#: What a group's actions may be reduced to. Each follows from that of all members but one.
_STATISTICS: dict[str, Callable[..., np.ndarray]] = {
    "total": np.sum,
    "lowest": np.min,
    "highest": np.max,
}


class Payer:
    """The games as a function of numbered actions and roles.

    `roles` is None if no game depends on them. Once there are columns, an action's number stands
    also for those that co-players read, and a role's for the player's own.
    """

    def __init__(self, games: Games, actions: Sequence[Role], roles: Sequence[Role] | None):
        self.games, self.actions, self.roles = games, tuple(actions), roles
        self.requirements = list(dict.fromkeys(g.requires for g in each_game(games) if g.requires))
        self.codes: dict[str, float] = {}
        for formula in each_formula(games):
            self.numbers([label for labels in formula.labels.values() for label in labels])
        self._chances = self.numbers(chances(games))
        #: The values by an action's number, and by a role's. The last is that of a gap.
        self.shared = {"own": self.numbers([*actions, np.nan])}
        self.own = {"role": self.numbers([*(roles or [0]), 0])}
        self._game = np.append(np.arange(len(roles or [0])) * isinstance(games, dict), -1)

    def numbers(self, items: Sequence[Role] | np.ndarray) -> np.ndarray:
        """Return floats, in which a label stands as a number that nothing else is."""
        if isinstance(items, np.ndarray) and items.dtype.kind in "biuf":
            return items.astype(float)
        codes, found = pd.factorize(np.array(items, dtype=object).ravel())
        for label in (each for each in found if isinstance(each, str)):
            self.codes.setdefault(label, -1e300 / (len(self.codes) + 1))
        values = np.array([*(self.codes.get(each, each) for each in found), np.nan], dtype=float)
        return values[codes].reshape(np.shape(items))

    def with_columns(
        self, strategy: np.ndarray, role: np.ndarray, columns: Mapping[str, np.ndarray]
    ) -> tuple[Self, np.ndarray, np.ndarray]:
        """Return the payer that reads these tables too, and the actions and roles numbered anew.

        Gaps stay -1. Under a game with chance, ``chance`` or else ``payoff`` tells the draws.
        """
        is_shared = {name for each in each_formula(self.games) for name in each.shared}
        is_shared.update(name for each in self.requirements for name in each.names)
        tables = {name: self.numbers(table) for name, table in columns.items()}
        shared = {name: tables.pop(name) for name in sorted(is_shared.intersection(tables))}
        if "role" in is_shared:
            shared["role"] = np.where(role < 0, np.nan, self.own["role"][role])
        other = copy.copy(self)
        if shared:
            strategy, former, values = _refined(strategy, shared)
            other.actions = tuple(self.actions[code] for code in former[:-1])
            other.shared = {"own": self.shared["own"][former], **values}
        if tables:
            role, former, values = _refined(role, tables)
            other.own, other._game = (
                {"role": self.own["role"][former], **values},
                self._game[former],
            )
        return other, strategy, role

    @property
    def n_roles(self) -> int:
        """The number of roles, as they are numbered."""
        return len(self._game) - 1

    @property
    def pays_once(self) -> bool:
        """Whether a player is paid something whatever its groups."""
        return any(1 in game.formulas for game in each_game(self.games))

    @property
    def is_by_counts(self) -> bool:
        """Whether a payoff follows from the player's role and the group's bare actions."""
        formulas = [f for game in each_game(self.games) for f in game.formulas.values()]
        is_bare = all(f.shared <= {"own"} and f.names <= {*VARIABLES, *self.own} for f in formulas)
        return is_bare and len(self.shared) == 1 and not len(self._chances) and not self.pays_once

    def statistics(self, strategy: np.ndarray) -> list[np.ndarray] | None:
        """Do as `Rule.statistics` does."""
        formulas = [f for game in each_game(self.games) for f in game.formulas.values()]
        is_by_rule = all(game.formulas for game in each_game(self.games))
        if not is_by_rule or any(f.shared or f.names & {"matches", "chance"} for f in formulas):
            return None
        own, names = self.shared["own"].take(strategy), [n for f in formulas for n in f.names]
        return [of(own, axis=0) for name, of in _STATISTICS.items() if name in names]

    def meets_requirements(self, strategy: np.ndarray) -> np.ndarray:
        """Tell, for actions ``[member, ...]``, where every `requires` holds or there is a gap."""
        meets = np.ones(strategy.shape[1:], dtype=bool)
        for formula in self.requirements:
            fails = self._evaluate(formula, strategy, strategy) == 0
            meets &= ~np.broadcast_to(fails, strategy.shape).any(axis=0)
        return meets | (strategy < 0).any(axis=0)

    def __call__(self, strategy: np.ndarray, role: np.ndarray) -> np.ndarray:
        """Do as `Rule.pay` does. The result is not finite where the game has no value.

        An unknown draw is that which misses the recorded payoffs least, or without those the mean.
        """
        if len(strategy) == 1 or not len(self._chances) or "chance" in self.own:
            return self._paid(strategy, role)
        draws = (self._paid(strategy, role, chance=each) for each in self._chances)
        if "payoff" not in self.own:
            return sum(draws, np.zeros(())) / len(self._chances)
        due = self.own["payoff"].take(role) - self._paid(strategy[None], role[None])[0]
        best, least = np.full((), np.nan), np.full((), np.inf)
        for paid in draws:
            missed = np.where((role < 0) | np.isnan(due), 0, np.abs(paid - due)).max(axis=0)
            best, least = np.where(missed < least, paid, best), np.fmin(missed, least)
        return best

    def _paid(self, strategy: np.ndarray, role: np.ndarray, **given: float) -> np.ndarray:
        paid = np.zeros(np.broadcast_shapes(strategy.shape, role.shape))
        for code, game in enumerate(each_game(self.games)):
            whose = self._game.take(role) == code if isinstance(self.games, dict) else role >= 0
            np.copyto(paid, self._pay(game, strategy, role, given), where=whose)
        return paid

    def _pay(
        self, game: Game, strategy: np.ndarray, role: np.ndarray, given: dict[str, float]
    ) -> np.ndarray:
        if formula := game.formulas.get(len(strategy)):
            return self._evaluate(formula, strategy, role, **given)
        if len(strategy) not in game.sizes:
            return np.zeros(strategy.shape)
        if game.matrix is not None:
            actions, matrix = game.matrix
            place = np.array([actions.index(a) if a in actions else -1 for a in self.actions])
            chose = place.take(strategy)
            return np.pad(matrix, (0, 1), constant_values=np.nan)[chose, chose[::-1]]
        own = self.shared["own"].take(strategy)
        is_binary = ((own == 0) | (own == 1)).all(axis=0)
        chose = (own == 1).astype(int)
        paid = game.table(len(own) - 1)[chose, chose.sum(axis=0) - chose]
        return np.where(is_binary, paid, np.nan)

    def _evaluate(
        self, formula: Formula, strategy: np.ndarray, role: np.ndarray, **given: float
    ) -> np.ndarray:
        own = self.shared["own"].take(strategy)
        values: dict[str, ArrayLike] = {"own": own, **given}
        for name in formula.names.difference(values):
            if name in self.shared:
                values[name] = self.shared[name].take(strategy)
            elif name in self.own:
                values[name] = self.own[name].take(role)
            else:
                values[name] = group_value(name, own)
        return formula.evaluate(values, self.codes)


def group_value(name: str, own: np.ndarray) -> np.ndarray:
    """Return a variable that follows from the actions ``[member, ...]``, such as their total."""
    if name == "matches":
        return sum((own == other for other in own), np.array(-1))
    return np.array(len(own)) if name == "size" else _STATISTICS[name](own, axis=0)


def _refined(
    codes: np.ndarray, tables: dict[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """Number the distinct tuples of a code and the tables' values, in the order of the codes.

    Return also each tuple's former code and its values, with a last entry for a gap.
    """
    seen = codes >= 0
    number, first = codes[seen].astype(np.int64), np.empty(0, dtype=int)
    for table in tables.values():
        distinct, which = np.unique(table[seen], return_inverse=True)
        both = number * len(distinct) + which
        _, first, number = np.unique(both, return_index=True, return_inverse=True)
    refined = np.full(codes.shape, -1, dtype=np.int32)
    refined[seen] = number
    values = {name: np.append(table[seen][first], np.nan) for name, table in tables.items()}
    return refined, np.append(codes[seen][first], -1), values


def check_numeric_roles(games: Games, roles: Sequence[Role]) -> None:
    """Refuse a role that is a label, where its rule would calculate with it."""
    for role in roles:
        game = games[role] if isinstance(games, dict) else games
        is_number = any("role" in formula.numeric_names for formula in each_formula(game))
        if is_number and isinstance(role, str):
            raise ValueError(
                f"The rule uses role as a number, but there is the role {role!r}. Correct it, or "
                f"test it as a label, as in role == {role!r}."
            )
