"""How a fitted estimator came by its result, as JSON can hold it."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from skrecon._version import __version__
from skrecon.game_records import games_to_record
from skrecon.games import Game
from skrecon.groups import GroupSet


def describe_fit(estimator: Any) -> dict[str, Any]:
    """Return the game, the method, its parameters, skrecon's version and the doubts."""
    games = getattr(estimator, "game_", None)
    return {
        "game": None if games is None else games_to_record(games),
        **_method(estimator),
        "selected_by": getattr(estimator, "selected_by_", None),
        "version": __version__,
        "doubts": _plain(getattr(estimator, "doubts_", [])),
    }


def _method(estimator: Any) -> dict[str, Any]:
    parameters = estimator.get_params(deep=False) if hasattr(estimator, "get_params") else {}
    return {"method": type(estimator).__name__, "parameters": _plain(parameters)}


def _plain(value: Any) -> Any:
    match value:
        case np.generic() | np.ndarray():
            is_time = value.dtype.kind in "Mm"
            return _plain((value.astype(str) if is_time else value).tolist())
        case float() if not math.isfinite(value):
            return str(value)
        case str():
            return str(value)
        case None | int() | float():
            return value
        case Game():
            return value.to_record()
        case GroupSet():
            return _plain(value.groups())
        case Mapping():
            return {str(key): _plain(each) for key, each in value.items()}
        case list() | tuple() | set() | frozenset() | range() if not hasattr(value, "_asdict"):
            return [_plain(each) for each in value]
    if hasattr(value, "_asdict"):
        return _plain(value._asdict())
    if hasattr(value, "get_params"):
        return _method(value)
    # A graph, a matrix or a random generator is named, and not stored.
    is_large = isinstance(value, Iterable) or " at 0x" in repr(value)
    return f"<{type(value).__name__}>" if is_large else str(value)
