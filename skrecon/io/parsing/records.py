"""From a table of any layout to records: one for each player and round."""

import warnings

import numpy as np
import pandas as pd

from skrecon._checks import brief
from skrecon.exceptions import DataWarning
from skrecon.io.parsing.cells import as_text, map_cells
from skrecon.io.parsing.columns import parse_numbers, require_filled
from skrecon.io.parsing.layouts import ORDER, PLAIN, Layout, find_columns
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.selection import select_rows
from skrecon.io.parsing.strategies import is_recorded
from skrecon.io.parsing.tables import Table

#: Columns of equal length by their part, such as "node". Only the payoffs are parsed yet.
Records = dict[str, pd.Series]


def extract_records(table: Table, layout: Layout, request: Request) -> Records:
    """Take the columns and the rows that were asked for."""
    found = find_columns(table.names, table.source, layout, request.columns)
    if table.is_own and table.has(ORDER):
        found["order"] = [ORDER]
    kept, possible = select_rows(table, request.where)
    # An abandoned session has empty cells where the conditions look. It is reported all the same.
    rows = kept if layout is PLAIN else possible
    records = {part: _merged(table, names, rows) for part, names in found.items()}
    records["payoff"] = parse_numbers(records["payoff"], request.decimal, table.usual_mark)
    if layout is PLAIN:
        return records
    rows = _played(records, table.source) & kept[rows]
    return {part: column[rows] for part, column in records.items()}


def _merged(table: Table, names: list[str], rows: np.ndarray) -> pd.Series:
    columns = [table.column(name)[rows] for name in names]
    if len(columns) == 1:
        return columns[0]
    texts = (map_cells(require_filled(column), as_text) for column in columns)
    joined = ["/".join(parts) for parts in zip(*texts, strict=True)]
    return pd.Series(joined, columns[0].index, dtype=object, name="/".join(names))


def _played(records: Records, source: str) -> np.ndarray:
    """Tell which rows are of real play. Lab software makes the rows of all rounds in advance."""
    payoff = records["payoff"].to_numpy()
    rows = pd.DataFrame(
        {
            "run": records["run"].to_numpy() if "run" in records else "",
            "time": records["time"].to_numpy(),
            "chose": is_recorded(records["strategy"]),
            # Until a round ends, its payoffs are 0 or empty.
            "paid": np.nan_to_num(payoff) != 0,
        }
    )
    rounds = rows.groupby(["run", "time"], sort=False)
    rows["complete"] = rounds["chose"].transform("all")
    ended = rows["complete"] | (rounds["chose"].transform("any") & rounds["paid"].transform("any"))
    runs = rows.groupby("run", sort=False)
    abandoned = ~runs["complete"].transform("any") & (runs["chose"].transform("mean") < 0.5)
    dropped = []
    if abandoned.any():
        dropped.append(f"the abandoned sessions {brief(rows['run'][abandoned].unique())}")
    if len(unfinished := rows[~ended & ~abandoned].drop_duplicates(["run", "time"])):
        dropped.append(
            f"{len(unfinished)} of the rounds of {brief(unfinished['run'].unique())}, "
            "which were not played to the end"
        )
    if dropped:
        warnings.warn(f"{source}: left out {' and '.join(dropped)}.", DataWarning, stacklevel=2)
    return (ended & ~abandoned).to_numpy(bool)
