"""Two-strategy games, as one payoff table for each size of group."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skrecon._checks import Label, as_label, check_choice, check_integer, check_number

#: The paper's (T, S) for each named game.
NAMED_GAMES = {
    "prisoners_dilemma": (1.3, -0.4),
    "snowdrift": (1.3, 0.4),
    "stag_hunt": (0.7, -0.3),
    "harmony": (0.7, 0.3),
}


class Game:
    """An immutable game of cooperation (1) and defection (0), on edges and larger groups.

    Parameters
    ----------
    T, S : float
        The payoff of the only defector, and of the only cooperator, in a group.
    R, P : float, default 1 and 0
        Each player's payoff when all cooperate, and when all defect.
    G, W : float, optional
        In a triangle, the payoff of two cooperators against one defector, and of two defectors
        against one cooperator. By default 3/5 and 2/5 of ``T + S``.

    Examples
    --------
    >>> Game(T=1.5, S=-0.5).table(2)
    array([[ 0. ,  0.4,  1.5],
           [-0.5,  0.6,  1. ]])
    """

    __slots__ = ("_tables",)
    _tables: tuple[tuple[tuple[float, ...], ...], ...]

    def __init__(
        self,
        *,
        T: float,
        S: float,
        R: float = 1,
        P: float = 0,
        G: float | None = None,
        W: float | None = None,
    ):
        T, S, R, P = map(check_number, "TSRP", (T, S, R, P))
        G = 3 * (T + S) / 5 if G is None else check_number("G", G)
        W = 2 * (T + S) / 5 if W is None else check_number("W", W)
        self._tables = (((P, T), (S, R)), ((P, W, T), (S, G, R)))

    @classmethod
    def from_tables(cls, tables: Iterable[ArrayLike]) -> Game:
        """Build a game from its tables for edges, triangles and so on. See `table`."""
        checked = []
        for dim, table in enumerate(tables, start=1):
            expected = (
                f"The table for dimension {dim} must hold finite numbers in the shape "
                f"(2, {dim + 1}): own strategy by the number of cooperating co-players."
            )
            try:
                values = np.asarray(table, dtype=float)
            except (TypeError, ValueError) as error:
                raise ValueError(f"{expected} Got {table!r}.") from error
            if values.shape != (2, dim + 1) or not np.isfinite(values).all():
                raise ValueError(f"{expected} Got {values.tolist()}.")
            checked.append(tuple(map(tuple, values.tolist())))
        if not checked:
            raise ValueError("A game needs at least the table for edges.")
        game = cls.__new__(cls)
        game._tables = tuple(checked)
        return game

    @classmethod
    def public_goods(
        cls, r: float = 1.5, *, cost: float = 1, synergy: float = 1, max_dim: int = 2
    ) -> Game:
        """Build the public goods game for groups of up to ``max_dim + 1`` players.

        Each cooperator pays `cost`. With c cooperators the group shares
        ``r * cost * (1 + synergy + ... + synergy**(c - 1))`` equally. With ``synergy=1`` that is
        the usual linear game, whose groups cannot be told from their faces.
        """
        r, cost = check_number("r", r, 0, above=True), check_number("cost", cost, 0, above=True)
        synergy = check_number("synergy", synergy, 0)
        tables = []
        for size in range(2, check_integer("max_dim", max_dim, 1) + 2):
            share = r * cost / size * np.append(0, np.cumsum(synergy ** np.arange(size)))
            tables.append([share[:-1], share[1:] - cost])
        return cls.from_tables(tables)

    @property
    def max_dim(self) -> int:
        """The largest dimension that has a table."""
        return len(self._tables)

    def table(self, dim: int) -> np.ndarray:
        """Return the payoffs ``[own, k]``: own strategy, and k cooperating co-players."""
        if check_integer("dim", dim, 1) > self.max_dim:
            raise ValueError(
                f"The game has no table for dimension {dim}; its tables stop at {self.max_dim}. "
                "Lower max_dim, or give more tables to Game.from_tables."
            )
        table = np.array(self._tables[dim - 1])
        table.flags.writeable = False
        return table

    def to_tables(self) -> list[list[list[float]]]:
        """Return all tables as nested lists, as `from_tables` takes them."""
        return [[list(row) for row in table] for table in self._tables]

    def __eq__(self, other: object) -> bool:
        return self._tables == other._tables if isinstance(other, Game) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._tables)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_tables, (self.to_tables(),)

    def __repr__(self) -> str:
        if self.max_dim == 2:
            (P, T), (S, R) = self._tables[0]
            (_, W, _), (_, G, _) = self._tables[1]
            if self == Game(T=T, S=S, R=R, P=P, G=G, W=W):
                return f"Game(T={T:g}, S={S:g}, R={R:g}, P={P:g}, G={G:g}, W={W:g})"
        shown = [[[float(f"{v:.4g}") for v in row] for row in table] for table in self._tables]
        return f"Game.from_tables({shown})"


GameLike = Game | str | Mapping[Any, Game | str]
#: One game for everyone, or one for each role.
Games = Game | dict[Label, Game]


def as_games(game: GameLike) -> Games:
    """Resolve a game, a game's name, or a mapping from roles to either."""
    if not isinstance(game, Mapping):
        return _as_game(game)
    if not game:
        raise ValueError("game={} has no roles. Give a game for each role.")
    return {as_label(role): _as_game(value) for role, value in game.items()}


def _as_game(game: Any) -> Game:
    if isinstance(game, Game):
        return game
    if not isinstance(game, str):
        raise ValueError(f"game must be a Game, a game's name or {{role: Game}}; got {game!r}.")
    T, S = NAMED_GAMES[check_choice("The name of a game", game, NAMED_GAMES)]
    return Game(T=T, S=S)


def stack_tables(games: Games, max_dim: int) -> np.ndarray:
    """Return the tables as one array ``[dim, role, own, k]``, padded with zeros."""
    by_role = list(games.values()) if isinstance(games, dict) else [games]
    tables = np.zeros((max_dim + 1, len(by_role), 2, max_dim + 1))
    for role, game in enumerate(by_role):
        for dim in range(1, max_dim + 1):
            tables[dim, role, :, : dim + 1] = game.table(dim)
    return tables


def unstack_tables(tables: np.ndarray, roles: Iterable[Label] | None) -> Games:
    """Invert `stack_tables`."""
    games = [
        Game.from_tables(tables[dim, role, :, : dim + 1] for dim in range(1, len(tables)))
        for role in range(tables.shape[1])
    ]
    return games[0] if roles is None else dict(zip(roles, games, strict=True))
