"""Games of any kind as one function on arrays of numbered actions and roles."""

from collections.abc import Sequence

import numpy as np

from skrecon._checks import Role
from skrecon.games import Game, Games, each_game


class Payer:
    """The games as a function of numbered actions and roles.

    `roles` is None if no game depends on them.
    """

    def __init__(self, games: Games, actions: Sequence[Role], roles: Sequence[Role] | None):
        self.games, self.actions, self.roles = games, tuple(actions), roles
        quoted = (label for game in each_game(games) for label in _quoted(game))
        labels = [each for each in [*actions, *(roles or ()), *quoted] if isinstance(each, str)]
        # A label stands as a number that no action or role is, for formulas to test.
        self._codes = {label: -1e300 / place for place, label in enumerate(labels, start=1)}
        self.values, self._role_values = self._numbers(actions), self._numbers([*(roles or ()), 0])

    def _numbers(self, items: Sequence[Role]) -> np.ndarray:
        return np.array([self._codes[x] if isinstance(x, str) else x for x in items], dtype=float)

    def __call__(self, strategy: np.ndarray, role: np.ndarray) -> np.ndarray:
        """Do as `Rule.pay` does. The result is not finite where the game has no value."""
        paid = np.zeros(np.broadcast_shapes(strategy.shape, role.shape))
        for code, game in enumerate(each_game(self.games)):
            whose = role == code if isinstance(self.games, dict) else role >= 0
            np.copyto(paid, self._pay(game, strategy, role), where=whose)
        return paid

    def _pay(self, game: Game, strategy: np.ndarray, role: np.ndarray) -> np.ndarray:
        if len(strategy) not in game.sizes:
            return np.zeros(strategy.shape)
        if game.matrix is not None:
            actions, matrix = game.matrix
            place = [actions.index(each) if each in actions else -1 for each in self.actions]
            padded = np.pad(matrix, (0, 1), constant_values=np.nan)
            return padded[np.ix_(place, place)][strategy, strategy[::-1]]
        own = self.values.take(strategy)
        if game.has_tables:
            is_binary = ((own == 0) | (own == 1)).all(axis=0)
            chose = (own == 1).astype(int)
            paid = game.table(len(own) - 1)[chose, chose.sum(axis=0) - chose]
            return np.where(is_binary, paid, np.nan)
        formula = game.formula(len(own))
        variables = {name: self._variable(name, own, role) for name in formula.names}
        return formula.evaluate(variables, self._codes)

    def _variable(self, name: str, own: np.ndarray, role: np.ndarray) -> np.ndarray:
        return {
            "own": lambda: own,
            "total": lambda: own.sum(axis=0),
            "lowest": lambda: own.min(axis=0),
            "highest": lambda: own.max(axis=0),
            "matches": lambda: sum(own == other for other in own) - 1,
            "size": lambda: len(own),
            "role": lambda: self._role_values.take(role),
        }[name]()


def check_numeric_roles(games: Games, roles: Sequence[Role]) -> None:
    """Refuse a role that is a label, where its rule would calculate with it."""
    for role in roles:
        game = games[role] if isinstance(games, dict) else games
        is_number = any("role" in formula.numeric_names for formula in game.formulas.values())
        if is_number and isinstance(role, str):
            raise ValueError(
                f"The rule uses role as a number, but there is the role {role!r}. Correct it, or "
                f"test it as a label, as in role == {role!r}."
            )


def _quoted(game: Game) -> list[str]:
    by_name = (each for formula in game.formulas.values() for each in formula.labels.values())
    return [label for labels in by_name for label in labels]
