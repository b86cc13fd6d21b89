"""Games: what a group pays its members, by tables, by a rule or by a matrix."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skrecon._checks import (
    Role,
    as_role,
    brief,
    check_choice,
    check_integer,
    check_number,
    label_order,
)
from skrecon.formula import Formula
from skrecon.groups import MAX_GROUP_SIZE

#: The paper's (T, S) for each named game.
NAMED_GAMES = {
    "prisoners_dilemma": (1.3, -0.4),
    "snowdrift": (1.3, 0.4),
    "stag_hunt": (0.7, -0.3),
    "harmony": (0.7, 0.3),
}


class Game:
    """An immutable game of cooperation (1) and defection (0), on edges and larger groups.

    For games with more actions, see `from_rule` and `from_matrix`.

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

    # A game has one of the three, and the other two are empty.
    __slots__ = ("_matrix", "_rules", "_tables")
    _tables: tuple[tuple[tuple[float, ...], ...], ...]
    _rules: dict[int, Formula]
    _matrix: dict[Role, dict[Role, float]]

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
        self._rules, self._matrix = {}, {}

    @classmethod
    def _of(cls, tables: Any = (), rules: Any = (), matrix: Any = ()) -> Game:
        game = cls.__new__(cls)
        game._tables, game._rules, game._matrix = tuple(tables), dict(rules), dict(matrix)
        return game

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
        return cls._of(tables=checked)

    @classmethod
    def from_rule(
        cls, rule: str | Mapping[int, str], *, size: int | Iterable[int] | None = None
    ) -> Game:
        """Build a game from the formula for what one group pays one member.

        Parameters
        ----------
        rule : str or dict
            The formula, or ``{size: formula}``. It may read ``own``, the player's action;
            ``total``, ``lowest`` and ``highest``, over the group with the player included;
            ``matches``, the number of co-players whose action equals ``own``; ``size``; and
            ``role``. It may hold numbers, quoted labels, ``+ - * / **``, comparisons,
            ``and or not``, ``a if c else b``, and ``min max abs ceil floor round sqrt log exp``.
            It is parsed, and never run as Python.
        size : int or list of int
            The sizes of the groups. No others are sought.

        Examples
        --------
        >>> Game.from_rule("20 - own + 0.4 * total", size=4).sizes
        (4,)
        """
        if isinstance(rule, Mapping):
            if size is not None:
                raise ValueError("The rule is given by size already, so leave size out.")
            rules = {_group_size(each): Formula(text) for each, text in rule.items()}
        else:
            formula = Formula(rule)
            sizes = size if isinstance(size, Iterable) and not isinstance(size, str) else [size]
            rules = {} if size is None else dict.fromkeys(map(_group_size, sizes), formula)
        if not rules:
            raise ValueError("A rule needs the size of its groups, such as size=4.")
        return cls._of(rules=sorted(rules.items()))

    @classmethod
    def from_matrix(cls, matrix: Any) -> Game:
        """Build a game for pairs, with any number of actions, from its payoff matrix.

        Parameters
        ----------
        matrix : dict or DataFrame
            ``{own: {partner: payoff}}``, or a data frame with a row for each own action and a
            column for each of the partner's. Actions are strings or numbers.

        Examples
        --------
        >>> hunt = {"stag": {"stag": 4, "hare": 0}, "hare": {"stag": 3, "hare": 3}}
        >>> Game.from_matrix(hunt).actions
        ('stag', 'hare')
        """
        if hasattr(matrix, "iterrows"):
            # A CSV file's numbers are numbers down its side, and text along its top.
            spelt = {str(action): action for action in matrix.index}
            matrix = matrix.rename(columns=lambda action: spelt.get(action, action)).T
        rows = {own: _by_action(row) for own, row in _by_action(matrix).items()}
        actions = list(dict.fromkeys([*rows, *(each for row in rows.values() for each in row)]))
        for own in actions:
            if absent := [each for each in actions if each not in rows.get(own, ())]:
                raise ValueError(
                    f"The matrix has no payoff for {own!r} against {brief(absent)}. Give one for "
                    "every pair of actions, with 0 for those that never meet."
                )
        return cls._of(
            matrix={
                a: {b: check_number(f"The payoff of {a!r} against {b!r}", rows[a][b]) for b in rows}
                for a in rows
            }
        )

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
    def has_tables(self) -> bool:
        """Whether this is a game of two strategies given by tables, not by a rule or a matrix."""
        return bool(self._tables)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The sizes of the groups that the game pays, ascending."""
        return (2,) if self._matrix else tuple(self._rules or range(2, len(self._tables) + 2))

    @property
    def max_dim(self) -> int:
        """The dimension of the largest groups that the game pays: their size less one."""
        return self.sizes[-1] - 1

    @property
    def actions(self) -> tuple[Role, ...]:
        """The actions that the game names: a matrix's, or those that a rule compares `own` with."""
        quoted = (label for formula in self._rules.values() for label in formula.labels["own"])
        return tuple(self._matrix or dict.fromkeys(quoted))

    @property
    def matrix(self) -> tuple[tuple[Role, ...], np.ndarray] | None:
        """A matrix game's actions and its payoffs ``[own, partner]``. None for other games."""
        if not self._matrix:
            return None
        return self.actions, np.array([list(row.values()) for row in self._matrix.values()])

    @property
    def formulas(self) -> dict[int, Formula]:
        """A rule game's formula for each size. Empty for other games."""
        return dict(self._rules)

    def formula(self, size: int) -> Formula:
        """Return a rule game's formula for groups of this size."""
        if size not in self._rules:
            raise ValueError(f"{self!r} has no formula for groups of {size}.")
        return self._rules[size]

    def table(self, dim: int) -> np.ndarray:
        """Return the payoffs ``[own, k]``: own strategy, and k cooperating co-players."""
        self._require_tables()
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
        self._require_tables()
        return [[list(row) for row in table] for table in self._tables]

    def to_record(self) -> dict[str, Any]:
        """Return the game as JSON can hold it, and as `game_records` reads it."""
        if self._tables:
            return {"tables": self.to_tables()}
        if self._matrix:
            payoffs = [list(row.values()) for row in self._matrix.values()]
            return {"matrix": payoffs, "actions": list(self._matrix)}
        if len(set(self._rules.values())) > 1:
            return {"rule": {str(size): formula.text for size, formula in self._rules.items()}}
        return {"rule": self._rules[self.sizes[0]].text, "size": list(self.sizes)}

    def _require_tables(self) -> None:
        if not self._tables:
            kind = "matrix" if self._matrix else "rule"
            raise ValueError(f"This game is given by a {kind}, and has no tables.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Game):
            return NotImplemented
        return all(getattr(self, part) == getattr(other, part) for part in Game.__slots__)

    def __hash__(self) -> int:
        return hash(self._tables or (*self._rules.items(), *sorted(self._matrix, key=label_order)))

    def __reduce__(self) -> tuple[Any, ...]:
        if self._rules:
            return type(self).from_rule, ({size: f.text for size, f in self._rules.items()},)
        if self._matrix:
            return type(self).from_matrix, (self._matrix,)
        return type(self).from_tables, (self.to_tables(),)

    def __repr__(self) -> str:
        if self._matrix:
            rows = {a: {b: as_role(v) for b, v in row.items()} for a, row in self._matrix.items()}
            return f"Game.from_matrix({rows})"
        if len(set(self._rules.values())) > 1:
            return f"Game.from_rule({ {size: each.text for size, each in self._rules.items()} })"
        if self._rules:
            size = self.sizes[0] if len(self.sizes) == 1 else list(self.sizes)
            return f"Game.from_rule({self._rules[self.sizes[0]].text!r}, size={size})"
        if self.max_dim == 2:
            (P, T), (S, R) = self._tables[0]
            (_, W, _), (_, G, _) = self._tables[1]
            if self == Game(T=T, S=S, R=R, P=P, G=G, W=W):
                return f"Game(T={T:g}, S={S:g}, R={R:g}, P={P:g}, G={G:g}, W={W:g})"
        shown = [[[float(f"{v:.4g}") for v in row] for row in table] for table in self._tables]
        return f"Game.from_tables({shown})"


def _group_size(size: Any) -> int:
    if check_integer("size", size, 2) > MAX_GROUP_SIZE:
        raise ValueError(f"size must be at most {MAX_GROUP_SIZE}; got {size}.")
    return int(size)


def _by_action(entries: Any) -> dict[Role, Any]:
    """Take one level of a matrix: a mapping, a Series, or a data frame's columns."""
    pairs = list(entries.items()) if hasattr(entries, "items") else []
    if not pairs:
        raise ValueError(
            "A matrix is {own: {partner: payoff}}, or a data frame whose rows and columns are "
            f"labelled with the actions; got {entries!r}."
        )
    result = {as_role(action, "An action"): value for action, value in pairs}
    if len(result) < len(pairs):
        raise ValueError(f"The matrix lists an action twice: {brief(key for key, _ in pairs)}.")
    return result


GameLike = Game | str | Mapping[Any, Game | str]
#: One game for everyone, or one for each role.
Games = Game | dict[Role, Game]


def as_games(game: GameLike) -> Games:
    """Resolve a game, a game's name, or a mapping from roles to either."""
    if not isinstance(game, Mapping):
        return as_game(game)
    if not game:
        raise ValueError("game={} has no roles. Give a game for each role.")
    return {as_role(role): as_game(value) for role, value in game.items()}


def as_game(game: Any) -> Game:
    """Resolve a game or a game's name."""
    if isinstance(game, Game):
        return game
    if not isinstance(game, str):
        raise ValueError(f"game must be a Game, a game's name or {{role: Game}}; got {game!r}.")
    T, S = NAMED_GAMES[check_choice("The name of a game", game, NAMED_GAMES)]
    return Game(T=T, S=S)


def each_game(games: Games) -> list[Game]:
    """List the one game, or the game of each role."""
    return list(games.values()) if isinstance(games, dict) else [games]


def each_formula(games: Games) -> list[Formula]:
    """List the distinct formulas of the game, or of every role's game."""
    return list(dict.fromkeys(f for game in each_game(games) for f in game.formulas.values()))


def named_actions(games: Games) -> list[Role]:
    """List the actions that the game, or any role's game, names, as they first occur."""
    return list(dict.fromkeys(action for game in each_game(games) for action in game.actions))


def paid_sizes(games: Games) -> list[int]:
    """List the sizes of the groups that the game, or any role's game, pays, ascending."""
    return sorted({size for game in each_game(games) for size in game.sizes})


def has_tables(games: Games) -> bool:
    """Tell whether the game, or every role's game, is given by tables."""
    return all(game.has_tables for game in each_game(games))


def stack_tables(games: Games, max_dim: int) -> np.ndarray:
    """Return the tables as one array ``[dim, role, own, k]``, padded with zeros."""
    by_role = each_game(games)
    tables = np.zeros((max_dim + 1, len(by_role), 2, max_dim + 1))
    for role, game in enumerate(by_role):
        for dim in range(1, max_dim + 1):
            tables[dim, role, :, : dim + 1] = game.table(dim)
    return tables


def unstack_tables(tables: np.ndarray, roles: Iterable[Role] | None) -> Games:
    """Invert `stack_tables`."""
    games = [
        Game.from_tables(tables[dim, role, :, : dim + 1] for dim in range(1, len(tables)))
        for role in range(tables.shape[1])
    ]
    return games[0] if roles is None else dict(zip(roles, games, strict=True))
