"""From the arguments of `simulate` to an update."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from skrecon._advice import argument, compose
from skrecon._checks import as_role, brief, check_choice, check_number
from skrecon.games import each_game
from skrecon.model.update import UPDATES, Settings, Update
from skrecon.simulator.stage import Cast


def choose_update(
    name: str, cast: Cast, temperature: float, inertia: float, leaning: float | Mapping[Any, float]
) -> Update:
    """Check the arguments, and build the update of this name."""
    check_choice("update", name, UPDATES)
    settings = Settings(
        check_number("temperature", temperature, 0, above=True),
        check_number("inertia", inertia),
        _by_role(leaning, cast),
        partial(_pair_tables, cast),
    )
    if name != "response" and (settings.inertia or settings.leaning.any()):
        raise ValueError(
            compose(
                "{inertia} and {leaning} belong to {update=}; {} has neither.",
                argument("update", name),
                update="response",
            )
        )
    return UPDATES[name](settings)


def _by_role(leaning: float | Mapping[Any, float], cast: Cast) -> np.ndarray:
    if not isinstance(leaning, Mapping):
        return np.full(len(cast.roles or [None]), check_number("leaning", leaning))
    given = {as_role(role): check_number("Each leaning", value) for role, value in leaning.items()}
    if cast.roles is None or given.keys() - set(cast.roles):
        raise ValueError(
            f"leaning names the roles {brief(given)}, but the game's are "
            f"{brief(cast.roles or ()) or 'none'}. Give the game as {{role: Game}} for these roles."
        )
    return np.array([given.get(role, 0.0) for role in cast.roles])


def _pair_tables(cast: Cast) -> np.ndarray:
    if len(cast.actions) != 2:
        raise ValueError(
            compose(
                "{update=} is for two actions, and there are {}. Give two in {actions=}, or "
                "choose another update.",
                len(cast.actions),
                update="response",
            )
        )
    if not cast.payer.is_by_counts:
        raise ValueError(
            compose(
                "{update=} weighs what each action alone would earn from a neighbour. For a game "
                "with columns, chance or a term that is paid once, choose another update.",
                update="response",
            )
        )
    own_and_partner = np.indices((2, 2)).reshape(2, 1, 4)
    roles = np.arange(len(cast.roles or [None]))[None, :, None]
    tables = cast.payer(own_and_partner, roles)[0]
    if not (all(2 in game.sizes for game in each_game(cast.games)) and np.isfinite(tables).all()):
        raise ValueError(
            compose(
                "{update=} weighs what each action would earn from a neighbour, so the game must "
                "pay every pair. Add size 2 to it, or choose another update.",
                update="response",
            )
        )
    return tables.reshape(-1, 2, 2)
