"""The time column of a long table, and the order of its rounds."""

import re
from graphlib import CycleError, TopologicalSorter

import numpy as np
import pandas as pd

from skrecon._checks import brief
from skrecon.exceptions import DataWarning, warn
from skrecon.io.parsing.cells import code_of, is_date, is_local_date, is_number, map_cells
from skrecon.io.parsing.columns import parse_times, refuse_cells


def parse_rounds(column: pd.Series, decimal: str | None) -> pd.Series:
    """Return numbers, dates, or names with a number in them, such as "round 10"."""
    column = map_cells(column, code_of)
    if any(is_date(cell) or is_local_date(cell) or is_number(cell) for cell in column.unique()):
        times = parse_times(column, decimal)
        is_whole = times.dtype.kind == "f" and (times % 1 == 0).all()
        return map_cells(times, int) if is_whole else times.astype(object)
    names = map_cells(column, lambda cell: str(cell).strip())
    unordered = map_cells(names, lambda name: not re.search(r"\d", name))
    refuse_cells(column, unordered, ", which cannot be put in order. Number the rounds.")
    return names


def in_played_order(
    times: pd.Series, rank: np.ndarray, run: np.ndarray, node: np.ndarray
) -> np.ndarray:
    """Rank each record's round within its run.

    `rank` sorts the times, which is right if a run's names differ only in their numbers. Other
    codes say nothing of time, so each player's rows are taken to be in order.
    """
    if not isinstance(times.iloc[0], str):
        return rank
    shape = pd.factorize(map_cells(times, lambda name: re.sub(r"[\W_\d]+", "0", name.casefold())))[
        0
    ]
    rows = pd.DataFrame({"run": run, "node": node, "rank": rank, "shape": shape})
    if rows.groupby("run")["shape"].nunique().max() == 1:
        return rank
    rows["round"] = rows.groupby(["run", "rank"], sort=False).ngroup()
    rows["before"] = rows.groupby(["run", "node"])["round"].shift(fill_value=-1)
    sorter: TopologicalSorter[int] = TopologicalSorter()
    for now, before in rows[["round", "before"]].drop_duplicates().to_numpy().tolist():
        sorter.add(now, *([before] if before not in (-1, now) else []))
    codes = f"The codes in column {times.name!r}, {brief(times.unique(), 2)}, give no order"
    try:
        played = np.argsort(list(sorter.static_order()))[rows["round"]]
    except CycleError as error:
        raise ValueError(f"{codes}, and nor do the rows. Number the rounds.") from error
    warn(
        f"{codes}, so the rounds are taken in the order of the rows. If they were played in "
        "another, number them.",
        DataWarning,
    )
    return played
