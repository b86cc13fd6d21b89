"""Read and write observations, in whichever format."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import xarray as xr

from skrecon._advice import compose, phrase
from skrecon._checks import check_flag, check_integer, check_number
from skrecon.games import GameLike, as_games
from skrecon.io.files import (
    PathLike,
    as_path,
    atomic_path,
    check_suffix,
    existing_file,
    memory_errors,
    read_bytes,
)
from skrecon.io.formats import has_sheets, long_table, read_content, read_table
from skrecon.io.formats.matrices import with_payoffs
from skrecon.io.formats.netcdf import write_netcdf
from skrecon.io.formats.own_csv import own_request, write_long_table
from skrecon.io.joining import join_files
from skrecon.io.long_tables import read_long_tables
from skrecon.io.own_format import is_own
from skrecon.io.parsing.arrays import Arrays
from skrecon.io.parsing.cells import VERSION_KEY
from skrecon.io.parsing.groups import Listing
from skrecon.io.parsing.layouts import PLAIN, has_column
from skrecon.io.parsing.lookalikes import warn_of_split_players
from skrecon.io.parsing.missing import check_missing
from skrecon.io.parsing.records import assign_columns
from skrecon.io.parsing.request import COLUMN, Request, further_parts
from skrecon.io.parsing.selection import Where, check_where
from skrecon.io.parsing.tables import Grid, Table
from skrecon.io.parsing.variables import read_variables
from skrecon.observations import (
    Observations,
    as_observations,
    node_labels,
)


def read_observations(
    source: PathLike | Iterable[PathLike] | pd.DataFrame,
    *,
    time: str | None = None,
    node: str | Sequence[str] | None = None,
    strategy: str | None = None,
    payoff: str | Literal[False] | None = None,
    run: str | Sequence[str] | Literal[False] | None = None,
    role: str | Literal[False] | None = None,
    cooperate: Any = None,
    where: Where | None = None,
    game: GameLike | None = None,
    app: str | None = None,
    sheet: str | Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: Any = None,
    cumulative: bool = False,
    lag: int = 0,
    payoffs_from: PathLike | Iterable[PathLike] | pd.DataFrame | None = None,
    columns: Iterable[str] | Mapping[str, str] | None = None,
    group: str | Sequence[str] | None = None,
    balance: float | Literal["unknown"] = 0,
) -> Observations:
    """Read records of play from a table, from arrays, or from oTree's or z-Tree's files.

    A table has a row for each player and round, for each round or for each player. It may be a data
    frame, delimited text, an ``.xlsx`` workbook, or a Stata, SPSS, R or Parquet file. Arrays come
    in netCDF, MATLAB, NumPy and R files. The format and any compression are told from the content.

    Parameters
    ----------
    source : path, list of paths or DataFrame
        Several files are pooled, and their players are matched by label. Where a player is not in
        a run, the entries are NaN.
    time, node, strategy, payoff, run, role : str, optional
        The columns, where they are not recognised. `run` may be a list of columns, such as the
        session and the group. So may `node`, where each session numbers its own players from 1.
        A table need not have a payoff, a run or a role, and False says
        that it has none. In a wide table, give the name that the columns share.
    cooperate : label, optional
        The strategy that counts as cooperation. Not needed for C/D, cooperate/defect, 1/0 or
        true/false.
    where : dict, optional
        ``{column: value}`` keeps the rows that match. The value may be a list of values, or a
        function that is given each cell. `parse_where` reads conditions such as ``"Round>=4"``.
    game : Game, str or dict, optional
        The game that was played. It replaces any that the file holds. Under a rule, a matrix or no
        game, the strategies are the actions as recorded, numbers or labels.
    app, sheet : str, optional
        The app of an oTree export of all apps, and the sheet of a workbook or the data frame of
        an R file, if several could do. A list of sheets is pooled as several files are.
    encoding : str, optional
        The encoding of a text file, where it is guessed wrongly.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers leave it in doubt.
    missing : code, list of codes or dict, optional
        Further codes that mean "unrecorded", such as -99. One that is also an action, as 0 may be,
        stays an action. ``{"payoff": codes}``, or any other part or column, is taken literally.
    cumulative : bool, default False
        Whether the payoffs are running totals within each run.
    lag : int, default 0
        How many rounds late the payoffs were written. A run's last rounds then have none.
    payoffs_from : path, list of paths or DataFrame, optional
        The payoffs, where they and the strategies of `source` are two matrices of rounds by
        players. With several sources, one for each.
    columns : list or dict, optional
        Further values to read, numbers or labels: their names, or ``{name in the rule: column in
        the file}``. The game's columns are read in any case, and a table's others are not.
    group : str, optional
        The column of each player's recorded group, or a list of them. No estimator reads it.
    balance : float or "unknown", default 0
        What running totals start from. If it is unknown, or differs by player, each run's first
        payoffs are unrecorded.

    Returns
    -------
    Observations

    Warns
    -----
    DataWarning
        If rows or payoffs of an oTree or z-Tree file are not of real play and are left out, if two
        labels seem to be one player's, or if a column may hold payoffs that were not read.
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
    games = None if game is None else as_games(game)
    further, optional = further_parts(columns, group, games)
    named = {
        "time": time,
        "node": node,
        "strategy": strategy,
        "payoff": payoff,
        "run": run,
        "role": role,
    }
    sheets: list[Any] = list(sheet) if isinstance(sheet, list | tuple) else [sheet]
    if not sheets or any(sheets.count(each) > 1 for each in sheets):
        raise ValueError(f"sheet must name each sheet to read once; got {sheet!r}.")
    request = Request(
        columns=named | further,
        optional=optional,
        where=check_where(where),
        cooperate=cooperate,
        game=games,
        missing=check_missing(missing, [part.removeprefix(COLUMN) for part in further]),
        cumulative=check_flag("cumulative", cumulative),
        balance=_checked_balance(balance, cumulative),
        lag=check_integer("lag", lag, 0),
        app=app,
        sheet=sheets[0],
        encoding=encoding,
        decimal=decimal,
    )
    with memory_errors():
        return _joined(
            _read_parts(_contents(source, payoffs_from, sheets, request), request), request
        )


def unread_columns(source: PathLike | Iterable[PathLike], **options: Any) -> list[str]:
    """List the columns that `read_observations` leaves unread with these options, in all tables."""
    further, optional = further_parts(
        options.get("columns"),
        options.get("group"),
        None if options.get("game") is None else as_games(options["game"]),
    )
    sheet = options.get("sheet")
    sheets: list[Any] = list(sheet) if isinstance(sheet, list | tuple) else [sheet]
    request = Request(
        columns={part: options.get(part) for part in PLAIN} | further,
        optional=optional,
        sheet=sheets[0],
        app=options.get("app"),
        encoding=options.get("encoding"),
        decimal=options.get("decimal"),
    )
    each = [
        []
        if isinstance(content, xr.Dataset)
        else assign_columns(*long_table(content, request), request)[1]
        for _, content in _contents(source, options.get("payoffs_from"), sheets, request)
    ]
    return [name for name in each[0] if name and all(names.count(name) == 1 for names in each)]


def _checked_balance(balance: Any, cumulative: bool) -> float:
    is_unknown = isinstance(balance, str) and balance == "unknown"
    number = math.nan if is_unknown else check_number('balance, if not "unknown",', balance)
    if number != 0 and not cumulative:
        raise ValueError(
            compose(
                "{balance=} is what running totals start from. Add {cumulative=}.", cumulative=True
            )
        )
    return number


def _joined(parts: dict[str, tuple[Observations, bool]], request: Request) -> Observations:
    if len(parts) == 1:
        result, is_exact = next(iter(parts.values()))
    else:
        read = {name: part for name, (part, _) in parts.items()}
        result, is_exact = (
            join_files(read, request.game, request.columns["run"] is not False),
            False,
        )
    if not is_exact:
        present = (result["strategy"].notnull() | result["payoff"].notnull()).values
        warn_of_split_players(node_labels(result), present, result["run"].values)
    return result if request.game is None else result.with_game(request.game)


def _contents(
    source: Any, payoffs_from: Any, sheets: list[Any], request: Request
) -> Iterator[tuple[str, Grid | Table | xr.Dataset]]:
    """Yield the name and the content of each source, with its payoffs if they lie elsewhere."""
    sources = _as_sources(source)
    if payoffs_from is None:
        for each in sources:
            yield from _contents_of(each, sheets, request)
        return
    if len(sheets) > 1:
        raise ValueError(
            compose("With {payoffs_from=}, each file gives one matrix. Name one sheet.")
        )
    others = _as_sources(payoffs_from)
    if request.columns["payoff"] is False:
        raise ValueError(
            compose(
                "{payoffs_from=} gives payoffs, and {payoff=} says there are none.", payoff=False
            )
        )
    if len(others) != len(sources):
        raise ValueError(
            f"There are {len(sources)} files of strategies and {len(others)} of payoffs. "
            + compose("Give {payoffs_from=} one for each, in the same order.")
        )
    for pair in zip(sources, others, strict=True):
        if isinstance(pair[0], Path) and isinstance(pair[1], Path) and pair[0].samefile(pair[1]):
            raise ValueError(f"{pair[0]} is given for both strategies and payoffs. Give two files.")
        chosen, paid = (
            Table.from_frame(_with_named_index(each), f"the data frame of {part}")
            if isinstance(each, pd.DataFrame)
            else read_table(read_bytes(each), each, request)
            for each, part in zip(pair, ("strategies", "payoffs"), strict=True)
        )
        yield chosen.source, with_payoffs(chosen, paid, request)


def _with_named_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Keep the labels of a matrix's rows, unless a column holds them or they are mere positions."""
    is_labelled = any(has_column(part, list(map(str, frame)), None) for part in ("time", "node"))
    if is_labelled or frame.index.names != [None] or frame.index.equals(pd.RangeIndex(len(frame))):
        return frame
    return frame.rename_axis("index")


def _contents_of(
    source: Path | pd.DataFrame, sheets: list[Any], request: Request
) -> Iterator[tuple[str, Grid | Table | xr.Dataset]]:
    if isinstance(source, pd.DataFrame):
        table = Table.from_frame(source)
        yield table.source, table
        return
    data = read_bytes(source)
    is_several = len(sheets) > 1 and has_sheets(data)
    for sheet in sheets if is_several else sheets[:1]:
        name = Path(f"{source}[{sheet}]") if is_several else source
        content = read_content(data, name, replace(request, sheet=sheet))
        if isinstance(content, Listing):
            raise ValueError(
                f"{source} holds a structure, and no play. "
                + phrase(
                    "Read it with read_complex.",
                    compose("Give it to {known}, or to skrecon score."),
                )
            )
        yield str(name), content.to_records(request) if isinstance(content, Arrays) else content


def _as_sources(source: Any) -> list[Any]:
    if isinstance(source, pd.DataFrame):
        return [source]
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


def _read_parts(
    contents: Iterable[tuple[str, Grid | Table | xr.Dataset]], request: Request
) -> dict[str, tuple[Observations, bool]]:
    """Read each file that is complete in itself, and pool the others' rows. Mark skrecon's own."""
    parts, pooled = {}, []
    for name, content in contents:
        if isinstance(content, xr.Dataset):
            own = VERSION_KEY in content.attrs
            parts[name] = read_variables(content, name, request), own
            continue
        table, layout = long_table(content, request)
        if is_own(table):
            parts[name] = read_long_tables([(table, layout)], own_request(table, request)), True
        else:
            pooled.append((table, layout))
    if pooled:
        parts[pooled[0][0].source] = read_long_tables(pooled, request), False
    return parts


def write_observations(X: xr.Dataset, path: PathLike) -> None:
    """Write observations to a file, which is replaced only once the new one is whole.

    Parameters
    ----------
    X : Observations or Dataset
        The records.
    path : path
        Ends in ``.nc`` for netCDF, which keeps everything, or in ``.csv`` for a long table, which
        keeps strategies, payoffs, times, runs, roles, groups, columns and labels but not the
        truth, and the game unless the records are plain cooperation and defection.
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
