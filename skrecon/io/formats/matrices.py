"""Strategies and payoffs as two matrices of rounds by players, each in a file of its own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skrecon._checks import brief
from skrecon.io.parsing.cells import as_text, either_number, is_date, is_number, map_cells, place
from skrecon.io.parsing.layouts import PLAIN, Layout, find_columns, has_column
from skrecon.io.parsing.names import name_key
from skrecon.io.parsing.payoffs import parse_payoffs
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.reshaping import (
    KEY_NAMES,
    melt,
    round_number,
    says_round,
    split_by_stem,
    stems_of,
    with_row_labels,
    without_absent,
)
from skrecon.io.parsing.strategies import are_usual_words, as_word
from skrecon.io.parsing.tables import Grid, Table

# Fewer columns than this are more likely fields than players.
_FEWEST_PLAYERS = 3


def to_long(table: Table, request: Request) -> tuple[Table, Layout] | None:
    """Return a row for each player and round, if the table is a matrix of strategies alone."""
    if _is_long(table, request) or stems_of("strategy", request) & set(map(name_key, table.names)):
        return None
    labels = _named_labels(table, request)
    cells = np.delete(table.cells.to_numpy(), labels, axis=1)
    if not labels or cells.shape[1] < _FEWEST_PLAYERS or request.named("strategy"):
        return None
    if request.columns.get("payoff") is not False:
        words = {as_word(cell) for cell in pd.unique(cells.ravel())}
        words = {word for word in words if not np.isnan(either_number(word))}
        if not (are_usual_words(words) or (request.cooperate is not None and len(words) == 2)):
            return None
    return _melted(table, labels, "strategy", request), PLAIN


def with_payoffs(strategies: Grid | Table, payoffs: Grid | Table, request: Request) -> Table:
    """Return one long table from the two. Either may be long already."""
    tables = _with_headers(strategies, payoffs, request)
    shared = _shared_columns(*tables)
    chosen, paid = (
        table
        if _is_long(table, request)
        else _melted(table, _label_columns(table, shared, request), part, request)
        for table, part in zip(tables, ("strategy", "payoff"), strict=True)
    )
    usual = {part: name for part, name in request.columns.items() if part in PLAIN}
    found = [
        find_columns(table.names, table.source, PLAIN, given, lambda name: False, required)
        for table, given, required in (
            (chosen, {**usual, "payoff": False}, ("time", "node")),
            (
                paid,
                {**usual, "strategy": False, "role": False},
                ("time", "node", "payoff"),
            ),
        )
    ]
    parts = [part for part in ("run", "time", "node") if all(part in each for each in found)]
    ours, theirs = (
        pd.MultiIndex.from_arrays(
            [map_cells(table.column(name), as_text) for part in parts for name in each[part]]
        )
        for table, each in zip((chosen, paid), found, strict=True)
    )
    _check_match(ours, theirs, chosen, paid)
    column = parse_payoffs(paid.column(found[1]["payoff"][0]), request, paid.usual_mark)
    values = pd.Series(column.to_numpy(), theirs).reindex(ours).to_numpy()
    added = pd.Series(values, chosen.cells.index, dtype=object, name=column.name).fillna("")
    return replace(chosen, cells=pd.concat([chosen.cells, added], axis=1))


def _check_match(ours: pd.MultiIndex, theirs: pd.MultiIndex, chosen: Table, paid: Table) -> None:
    for kind, levels in (("players", [-1]), ("rounds", range(ours.nlevels - 1))):
        first, second = (
            dict.fromkeys(zip(*map(keys.get_level_values, levels), strict=True))
            for keys in (ours, theirs)
        )
        only = [
            f"only {table.source} has {brief(map('/'.join, extra), 4)}"
            for table, a, b in ((chosen, first, second), (paid, second, first))
            if (extra := [key for key in a if key not in b])
        ]
        if only:
            raise ValueError(
                f"The strategies and the payoffs have different {kind}: {', and '.join(only)}. "
                "Give both the same rounds and players, labelled alike."
            )
    if theirs.has_duplicates:
        row = int(np.argmax(theirs.duplicated()))
        raise ValueError(
            f"There is a second payoff for player {theirs[row][-1]!r} in round {theirs[row][-2]}, "
            f"in {place(paid.cells.index[row])}. Delete one, or give both files a session column."
        )


def _is_long(table: Table, request: Request) -> bool:
    return all(has_column(part, table.names, request.named(part)) for part in KEY_NAMES)


def _with_headers(strategies: Grid | Table, payoffs: Grid | Table, request: Request) -> list[Table]:
    """Find each grid's header. Without one, the columns are numbered."""
    both = [
        replace(each, cells=each.cells.iloc[_first_row(each, request) :])
        if isinstance(each, Grid)
        else each
        for each in (strategies, payoffs)
    ]
    chosen, paid = (
        [cell for cell in (each.cells.iloc[0] if isinstance(each, Grid) else each.names) if cell]
        for each in both
    )
    is_repeated = sorted(chosen) == sorted(paid) and len(set(paid)) == len(paid)
    tables = []
    for each, row in zip(both, (chosen, paid), strict=True):
        has_words = np.isinf([either_number(cell) for cell in paid]).any()
        is_labelled = any(has_column(part, row, None) for part in KEY_NAMES)
        if isinstance(each, Grid) and (is_repeated or has_words or is_labelled):
            each = Table.from_grid(each, 0)
        elif isinstance(each, Grid):
            each = Table.numbered(each)
        tables.append(each.without_units())
    return tables


def _first_row(grid: Grid, request: Request) -> int:
    header = grid.find_header(stems_of("time", request) | stems_of("node", request))
    if header is not None:
        return header
    widths = (grid.cells != "").sum(axis=1).to_numpy()
    return int(np.argmax(2 * widths > np.median(widths) + 1))


def _named_labels(table: Table, request: Request) -> list[int]:
    """Return the positions of the columns whose names say that they hold no player."""
    keys = set(map(name_key, request.where)) | request.keys_of(*request.further)
    for part in ("time", "node", "run", "role"):
        keys |= stems_of(part, request)
    unnamed = ("", "Unnamed: 0", "index")
    names = enumerate(table.names)
    return [place for place, name in names if name in unnamed or name_key(name) in keys]


def _shared_columns(chosen: Table, paid: Table) -> set[str]:
    """Name the columns that are the same in both, and so describe the rows."""

    def content(table: Table, name: str) -> list[str]:
        return sorted(map_cells(table.cells.iloc[:, table.names.index(name)], as_text))

    shared = set()
    for name in chosen.names:
        cells = content(chosen, name)
        # One who always defects may well be paid 0 throughout.
        if name not in paid.names or cells != content(paid, name) or set(cells) <= {"", "0", "1"}:
            break
        shared.add(name)
    return shared


def _label_columns(table: Table, shared: set[str], request: Request) -> list[int]:
    by_content = (place for place, name in enumerate(table.names) if name in shared)
    return sorted({*_named_labels(table, request), *by_content})


def _melted(table: Table, labels: list[int], part: str, request: Request) -> Table:
    """Melt one matrix, whose columns are players unless its rows are."""
    positions = [place for place in range(len(table.names)) if place not in labels]
    if not positions:
        raise ValueError(f"{table.source} has no column for any player. Check that it is whole.")
    keys = [table.names[place] for place in positions]
    if table.names == list(map(str, range(len(table.names)))):
        keys = table.names[: len(keys)]
    pairs = [split_by_stem(key, stems_of(part, request)) for key in keys]
    if all(pairs):
        keys = [pair[1] for pair in pairs if pair]
    named = [each for each in KEY_NAMES if has_column(each, table.names, request.named(each))]
    in_rows = named[0] if named else _part_of_rows(table, labels, keys)
    if not named:
        runs = stems_of("run", request)
        others = [place for place in labels if name_key(table.names[place]) not in runs]
        if len(others) == 1:
            names = ["" if place in others else name for place, name in enumerate(table.names)]
            table = replace(table, cells=table.cells.set_axis(names, axis=1))
        table = with_row_labels(table, in_rows, others)
    in_keys = "node" if in_rows == "time" else "time"
    if in_keys == "time":
        keys = [round_number(key) or key for key in keys]
    long = melt(table, {request.named(part) or part: positions}, keys, in_keys)
    return without_absent(long, request, in_keys, 1) if part == "strategy" else long


def _part_of_rows(table: Table, labels: list[int], keys: list[str]) -> str:
    cells = table.cells.iloc[:, labels[-1]].unique() if labels else []
    are_names = any(not (is_number(c) or is_date(c) or says_round(str(c))) for c in cells)
    are_rounds = all(map(says_round, keys)) or (are_names and all(map(str.isdigit, keys)))
    return "node" if are_rounds else "time"
