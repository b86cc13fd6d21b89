"""Read and write observations, in whichever format."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrecon._alignment import match_players
from skrecon.games import GameLike, as_games
from skrecon.io.files import PathLike, as_path, atomic_path, check_suffix, existing_file, read_bytes
from skrecon.io.formats import long_table, read_content
from skrecon.io.formats.netcdf import write_netcdf
from skrecon.io.formats.own_csv import write_long_table
from skrecon.io.long_tables import read_long_tables, typed_array
from skrecon.io.own_format import is_own
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.selection import Where, check_where
from skrecon.io.parsing.tables import Table
from skrecon.io.parsing.variables import read_variables
from skrecon.observations import (
    Observations,
    as_observations,
    make_observations,
    node_labels,
)


def read_observations(
    source: PathLike | Iterable[PathLike] | pd.DataFrame,
    *,
    time: str | None = None,
    node: str | None = None,
    strategy: str | None = None,
    payoff: str | None = None,
    run: str | Sequence[str] | None = None,
    role: str | None = None,
    cooperate: Any = None,
    where: Where | None = None,
    game: GameLike | None = None,
    app: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Observations:
    """Read records of play from netCDF, a long table, an oTree export or a z-Tree session file.

    A long table has a row for each player and round. It may be delimited text, an ``.xlsx``
    workbook or a data frame. The format and any compression are told from a file's content.

    Parameters
    ----------
    source : path, list of paths or DataFrame
        Several files are pooled, and their players are matched by label.
    time, node, strategy, payoff, run, role : str, optional
        The columns, where they are not recognised. `run` may be a list of columns, such as the
        session and the group. A table need not have a run or a role.
    cooperate : label, optional
        The strategy that counts as cooperation. Not needed for C/D, cooperate/defect, 1/0 or
        true/false.
    where : dict, optional
        ``{column: value}`` keeps the rows that match. The value may be a list of values.
    game : Game, str or dict, optional
        The game that was played. It replaces any that the file holds.
    app, sheet : str, optional
        The app of an oTree export of all apps, and the sheet of a workbook, if several could do.
    encoding : str, optional
        The encoding of a text file, where it is guessed wrongly.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers leave it in doubt.

    Returns
    -------
    Observations

    Warns
    -----
    DataWarning
        If abandoned sessions or unplayed rounds of an oTree or z-Tree file are left out.
    UnicodeWarning
        If a file's code page had to be guessed.

    Examples
    --------
    >>> table = pd.DataFrame(
    ...     [[1, "ann", "C", -0.4], [1, "bob", "D", 1.3], [2, "ann", "D", 0], [2, "bob", "D", 0]],
    ...     columns=["Round", "Player", "Choice", "Payoff"],
    ... )
    >>> read_observations(table)["strategy"].values
    array([[1., 0.],
           [0., 0.]])
    """
    columns = {
        "time": time,
        "node": node,
        "strategy": strategy,
        "payoff": payoff,
        "run": run,
        "role": role,
    }
    request = Request(
        columns=columns,
        where=check_where(where),
        cooperate=cooperate,
        app=app,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    games = None if game is None else as_games(game)
    if isinstance(source, pd.DataFrame):
        result = read_long_tables([long_table(Table.from_frame(source), request)], request)
    else:
        parts = _read_files(_as_paths(source), request)
        result = _join(parts, games is None) if len(parts) > 1 else parts.popitem()[1]
    return result if games is None else result.with_game(games)


def _as_paths(source: Any) -> list[Path]:
    if isinstance(source, xr.Dataset):
        raise ValueError("A Dataset needs no reading. Pass it to as_observations.")
    is_one = isinstance(source, str | bytes | os.PathLike) or hasattr(source, "read")
    several = not is_one and isinstance(source, Iterable)
    paths = [existing_file(each) for each in (source if several else [source])]
    if not paths:
        raise ValueError("The list of files is empty. Check the pattern that made it.")
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("The same file is listed twice. List each once.")
    return paths


def _read_files(paths: list[Path], request: Request) -> dict[str, Observations]:
    """Read each file that is complete in itself, and pool the others' rows."""
    parts, pooled = {}, []
    for path in paths:
        content = read_content(read_bytes(path), path, request)
        if isinstance(content, xr.Dataset):
            parts[str(path)] = read_variables(content, path, request)
            continue
        table, layout = long_table(content, request)
        if is_own(table):
            parts[str(path)] = read_long_tables([(table, layout)], request)
        else:
            pooled.append((table, layout))
    if pooled:
        parts[pooled[0][0].source] = read_long_tables(pooled, request)
    return parts


def _join(parts: dict[str, Observations], needs_game: bool) -> Observations:
    """Put the files' rounds one after another, and keep their runs apart."""
    first, nodes = next((name, node_labels(part)) for name, part in parts.items())
    aligned = [
        part.isel(node=match_players(nodes, node_labels(part), first)) for part in parts.values()
    ]
    games = [part.game for part in aligned if needs_game and part.game is not None]
    if any(game != games[0] for game in games):
        raise ValueError("The files record different games. Read them apart, or pass game=.")

    def joined(name: str) -> np.ndarray:
        arrays = (part.get(name, np.nan * part["payoff"]).to_pandas() for part in aligned)
        return np.concatenate([np.asarray(array.astype(object)) for array in arrays])

    run = joined("run")
    if len(set(run)) < sum(len(set(part["run"].values)) for part in aligned):
        files = np.repeat(list(parts), [part.sizes["time"] for part in aligned])
        run = np.array([f"{file}/{each}" for file, each in zip(files, run, strict=True)], object)
    truths = {part.true_complex for part in aligned}
    result = make_observations(
        joined("strategy"),
        joined("payoff"),
        nodes=nodes,
        run=typed_array(run),
        role=joined("role") if any("role" in part for part in aligned) else None,
        game=games[0] if games else None,
    )
    result = result.assign_coords(time=typed_array(joined("time")))
    return result.with_true_complex(truths.pop() if len(truths) == 1 else None)


def write_observations(X: xr.Dataset, path: PathLike) -> None:
    """Write observations to a file, which is replaced only once the new one is whole.

    Parameters
    ----------
    X : Observations or Dataset
        The records.
    path : path
        Ends in ``.nc`` for netCDF, which keeps everything, or in ``.csv`` for a long table, which
        keeps strategies, payoffs, times, runs, roles and labels but not the game or the truth.
    """
    path = as_path(path)
    writers = {".nc": write_netcdf, ".csv": write_long_table}
    suffix = check_suffix(path, writers, "observations")
    observations = as_observations(X)
    for dim in list(observations.indexes):
        if dim in observations.dims and observations.indexes[dim].nlevels > 1:
            observations = as_observations(observations.reset_index(dim))
    with atomic_path(path) as scratch:
        writers[suffix](observations, scratch)
