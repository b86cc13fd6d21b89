"""Observations as skrecon writes them in CSV. They are read back like any long table."""

import json
import math
from collections.abc import Callable
from dataclasses import replace
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any

import pandas as pd

from skrecon._advice import compose
from skrecon._checks import as_label, as_role
from skrecon.actions import recorded_actions
from skrecon.game_records import games_from_record, games_to_record
from skrecon.games import Games, declared_columns
from skrecon.io.own_format import (
    game_of,
    has_group,
    is_binary,
    json_cell,
    needs_version_3,
    to_cell,
    write_csv,
)
from skrecon.io.parsing.cells import VERSION_KEY, as_text, keeps_actions, map_cells
from skrecon.io.parsing.layouts import ORDER
from skrecon.io.parsing.request import COLUMN, Request, is_further
from skrecon.io.parsing.tables import Table
from skrecon.observations import Observations, held_columns, over_all_cells

#: The column whose first cell holds the game, from version 2 on.
GAME = "game"


def write_long_table(observations: Observations, path: Path) -> None:
    """Write a row for every player and round, unrecorded ones too."""
    n_rounds, n_nodes = observations.shape

    def by_round(values: Any) -> Any:
        return chain.from_iterable(repeat(to_cell(value), n_nodes) for value in values)

    def by_entry(name: str, convert: Callable[[Any], Any]) -> pd.Series:
        return map_cells(
            pd.Series(over_all_cells(observations, name).values.ravel(), dtype=object),
            lambda value: "" if pd.isna(value) else to_cell(convert(value)),
        )

    nodes = [to_cell(as_label(label)) for label in observations["node"].values]
    columns = {
        ORDER: by_round(range(n_rounds)),
        "run": by_round(observations["run"].values),
        "time": by_round(observations["time"].values),
        "node": nodes * n_rounds,
        "strategy": by_entry("strategy", as_role),
        "payoff": by_entry("payoff", float),
    }
    if "role" in observations:
        columns["role"] = by_entry("role", as_role)
    if has_group(observations):
        columns["group"] = by_entry("group", _shortest)
    game = game_of(observations)
    declared = [name for name in declared_columns(game) if name in observations] if game else []
    for name in [*held_columns(observations), *declared]:
        columns[COLUMN + name] = by_entry(name, _shortest)
    version = _version(observations)
    if version > 1 and game is not None:
        # The actions mean nothing without it.
        record = json_cell(games_to_record(game))
        columns[GAME] = islice(chain([record], repeat("")), n_rounds * n_nodes)
    write_csv(path, list(columns), zip(*columns.values(), strict=True), version)


def _shortest(value: Any) -> Any:
    return as_role(value) if isinstance(value, float) and math.isfinite(value) else value


def _version(observations: Observations) -> int:
    """Version 1 holds two strategies, and roles that are labels."""
    if needs_version_3(observations):
        return 3
    roles = recorded_actions(observations["role"].values) if "role" in observations else []
    return 1 if is_binary(observations) and float not in map(type, roles) else 2


def own_request(table: Table, request: Request) -> Request:
    """Ask also for all that a table of skrecon's holds: its game, its columns and its groups."""
    request = replace(request, game=request.game or _stored_game(table))
    if not keeps_actions(table.column(VERSION_KEY).unique()):
        return request
    held = {name: name for name in table.names if is_further(name)}
    # A column may be called as another part is, such as "index".
    asked = {
        p: COLUMN + n for p in request.further if COLUMN + str(n := request.columns[p]) in held
    }
    return replace(request, columns={**held, **request.columns, **asked}, keeps_actions=True)


def _stored_game(table: Table) -> Games | None:
    records = set(table.column(GAME)) - {""} if GAME in table.names else set()
    # Version 1 has no such column, so it is the user's own.
    if not records or set(map(as_text, table.column(VERSION_KEY))) <= {"1", ""}:
        return None
    try:
        (record,) = records
        return games_from_record(json.loads(record))
    except (ValueError, TypeError, RecursionError) as error:
        raise ValueError(
            f"Column {GAME!r} of {table.source} does not hold one game ({error}). "
            + compose("Pass {game=}.")
        ) from error
