"""From a table of any layout to records: one for each player and round."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from skrecon._checks import brief
from skrecon.exceptions import DataWarning, warn
from skrecon.io.parsing.actions import blank_unrecorded
from skrecon.io.parsing.cells import as_text, from_cell, is_date, is_number, map_cells
from skrecon.io.parsing.choices import OpenChoices
from skrecon.io.parsing.columns import counts_rows, require_filled, with_distinct_labels
from skrecon.io.parsing.guesses import ranked
from skrecon.io.parsing.layouts import (
    ORDER,
    PLAIN,
    Layout,
    find_columns,
    likely_payoffs,
    warn_of_unread_payoffs,
    warn_of_zero_payoffs,
)
from skrecon.io.parsing.payoffs import mostly_amounts, parse_payoffs
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.selection import select_rows
from skrecon.io.parsing.summaries import refuse_summaries
from skrecon.io.parsing.tables import TREATMENT, Table
from skrecon.io.parsing.unplayed import keep_played

#: Columns of equal length by their part, such as "node". Only the payoffs are parsed yet. "spare"
#: marks rows that `where` rules out, but whose payoffs belong to the rounds that it keeps.
Records = dict[str, pd.Series]

_KEYS = ("order", "run", "time", "node")


def extract_records(table: Table, layout: Layout, request: Request) -> Records:
    """Take the columns and the rows that were asked for."""
    tested = [table.column(name).name for name in request.where]

    def holds_amounts(name: str) -> bool:
        cells = table.cells.iloc[:, table.names.index(name)]
        return name not in tested and mostly_amounts(cells)

    try:
        found = find_columns(
            table.names,
            table.source,
            layout,
            request.columns,
            holds_amounts,
            optional=request.optional,
        )
    except OpenChoices as error:
        error.candidates = ranked(table, error.candidates)
        raise
    if table.is_own and table.has(ORDER):
        found["order"] = [ORDER]
    kept, possible = select_rows(table, request.where)
    # An abandoned session has empty cells where the conditions look. It is reported all the same.
    rows = _with_column(table, found["strategy"][0], kept if layout is PLAIN else possible)
    records = {part: _merged(table, names, rows, part) for part, names in found.items()}
    if table.is_own:
        records["strategy"] = map_cells(records["strategy"], lambda c: c and from_cell(c))
    else:
        refuse_summaries(table.column(found["node"][-1])[rows])
    records["strategy"] = blank_unrecorded(records["strategy"], request, table.is_own)
    used = [*tested, *(name for names in found.values() for name in names)]
    other_amounts = partial(_varying_amounts, table, used, rows, records)
    if "payoff" in records:
        payoff = records["payoff"] = parse_payoffs(records["payoff"], request, table.usual_mark)
        is_unpaid = layout is PLAIN and not table.is_own and payoff.abs().max() == 0
        if is_unpaid and likely_payoffs(others := other_amounts()):
            warn_of_zero_payoffs(
                f"every {payoff.name!r} is 0, as if there were no payoffs", others, table.source
            )
    else:
        if request.columns.get("payoff") is not False:
            warn_of_unread_payoffs(other_amounts(), table.source)
        records["payoff"] = pd.Series(np.nan, records["node"].index)
    if layout is not PLAIN:
        records = keep_played(
            records, kept[rows], table.source, found["time"][0] in tested, other_amounts
        )
    if request.moves_payoffs and "payoff" in found and kept.any() and not kept.all():
        spare = _spare_records(table, found, kept, request, layout is not PLAIN)
        records["spare"] = pd.Series(False, records["node"].index)
        records = {part: pd.concat([column, spare[part]]) for part, column in records.items()}
    return records


def _with_column(table: Table, name: str, rows: np.ndarray) -> np.ndarray:
    """Leave out the treatments that lack a column, as a quiz lacks that of the strategies."""
    lacking = [run for run, names in table.treatments.items() if name not in names]
    if not lacking:
        return rows
    run = table.column(TREATMENT)
    is_lacking = run.isin(lacking).to_numpy()
    if (rows & is_lacking).any():
        warn(
            f"{table.source}: left out the treatments {brief(run[rows & is_lacking].unique())}, "
            f"which have no column {name!r}.",
            DataWarning,
        )
    return rows & ~is_lacking


def _merged(table: Table, names: list[str], rows: np.ndarray, part: str) -> pd.Series:
    columns = [table.column(name) for name in names]
    is_label = table.is_typed and part in ("node", "run", "group")
    columns = [(with_distinct_labels(each) if is_label else each)[rows] for each in columns]
    if len(columns) == 1:
        return columns[0]
    texts = (
        map_cells(each if part == "group" else require_filled(each), as_text) for each in columns
    )
    joined = ["/".join(parts) if all(parts) else "" for parts in zip(*texts, strict=True)]
    return pd.Series(joined, columns[0].index, dtype=object, name="/".join(names))


def _varying_amounts(
    table: Table, used: Collection[str], rows: np.ndarray, records: Records
) -> list[str]:
    """List the unused columns of numbers that, like payoffs, vary by player and by round."""
    run = records["run"].to_numpy() if "run" in records else np.zeros(rows.sum())
    names = []
    for position, name in enumerate(table.names):
        cells = table.cells.iloc[rows, position]
        if name in used or not mostly_amounts(cells) or counts_rows(cells):
            continue
        by_part = (cells.groupby([run, records[part].to_numpy()], sort=False) for part in _KEYS[2:])
        if all(each.nunique().max() > 1 or each.size().max() == 1 for each in by_part):
            names.append(name)
    return names


def _spare_records(
    table: Table, found: dict[str, list[str]], kept: np.ndarray, request: Request, has_trials: bool
) -> Records:
    """Take the payoffs of the same players' other rounds, from rows that are sound."""
    keys = [table.column(name) for part in _KEYS for name in found.get(part, ())]
    rows = ~kept & ~pd.DataFrame(dict(enumerate(k.to_numpy() for k in keys))).duplicated(keep=False)
    rows = rows.to_numpy(bool, copy=True)
    for name in [*found.get("run", ()), *found["node"]]:
        rows &= table.column(name).isin(table.column(name)[kept].unique()).to_numpy()
    time, payoff = table.column(found["time"][0]), table.column(found["payoff"][0])
    kind = map_cells(time, lambda c: (is_number(c), is_date(c), any(map(str.isdigit, str(c)))))
    rows &= kind.isin(kind[kept].unique()).to_numpy()
    if has_trials:
        rows &= ~(pd.to_numeric(time, errors="coerce") <= 0).to_numpy()
    sound = replace(table, cells=table.cells[rows])
    everything = np.ones(len(sound.cells), dtype=bool)
    spare = {part: _merged(sound, found[part], everything, part) for part in _KEYS if part in found}
    written = map_cells(payoff[rows], lambda cell: cell if is_number(cell) else "")
    blank = pd.Series("", sound.cells.index, dtype=object)
    unread = (part for part in found if part not in _KEYS)
    return (
        spare
        | {part: blank.rename(table.column(found[part][0]).name) for part in unread}
        | {
            "payoff": parse_payoffs(written, request, table.usual_mark),
            "spare": pd.Series(True, sound.cells.index),
        }
    )
