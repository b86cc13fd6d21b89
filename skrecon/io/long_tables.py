"""Long tables, with a row for each player and round, as observations."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from skrecon._advice import compose
from skrecon._checks import label_order
from skrecon.io.files import MAX_ENTRIES, check_entries
from skrecon.io.parsing.actions import parse_actions
from skrecon.io.parsing.cells import (
    as_text,
    from_cell,
    is_date,
    map_cells,
    natural_order,
    place,
)
from skrecon.io.parsing.clicks import refuse_clicks
from skrecon.io.parsing.columns import (
    parse_labels,
    parse_numbers,
    parse_own_labels,
    require_filled,
    shared_type,
    typed_array,
)
from skrecon.io.parsing.further import parse_further, unrecorded_codes
from skrecon.io.parsing.layouts import Layout
from skrecon.io.parsing.missing import blank_codes
from skrecon.io.parsing.records import Records, extract_records
from skrecon.io.parsing.request import COLUMN, Request, is_further
from skrecon.io.parsing.rounds import in_played_order, parse_rounds
from skrecon.io.parsing.selection import check_selection
from skrecon.io.parsing.tables import Table
from skrecon.io.parsing.timing import own_round_payoffs
from skrecon.observations import Observations, make_observations

__all__ = ["MAX_ENTRIES", "read_long_tables"]


def read_long_tables(tables: Sequence[tuple[Table, Layout]], request: Request) -> Observations:
    """Pool the rows of tables into rounds by players."""
    check_selection([table for table, _ in tables], request.where)
    first = tables[0][0]
    is_typed = all(table.is_typed for table, _ in tables)
    files = [extract_records(table, layout, request) for table, layout in tables]
    if not is_typed:
        files = [_as_text(r) if t.is_typed else r for r, (t, _) in zip(files, tables, strict=True)]
    records = _pool(files, request.columns.get("run") is not False)
    is_spare = records["spare"].to_numpy(bool) if "spare" in records else False
    if records["node"].empty or np.all(is_spare):
        raise ValueError(
            f"There are no rounds of play in {', '.join(table.source for table, _ in tables)}. "
            + compose(
                "Check that the export is whole, and that {strategy=} names the right column."
            )
        )
    if first.is_own:
        values = _own_values(records, request)
    else:
        values = _foreign_values(records, request, is_typed, first.usual_mark)
    node, nodes = _numbered(values["node"], None if first.is_own else label_order)
    keys = {
        part: _numbered(values[part], natural_order)[0]
        for part in ("order", "run", "time")
        if part in values
    }
    if not first.is_own:
        runs = keys.get("run", np.zeros_like(node))
        keys["time"] = in_played_order(values["time"], keys["time"], runs, node)
    row, leaders = _number_rounds(list(keys.values()))
    shape = (len(leaders), len(nodes))
    time = typed_array(values["time"].to_numpy()[leaders])
    run = keys.get("run", np.zeros_like(row))[leaders]
    if not first.is_own:
        refuse_clicks(row, node, run, time, records["time"])
    check_entries(shape[0] * shape[1], f"{shape[0]:,} rounds by {shape[1]:,} players")
    entries = row * shape[1] + node
    _refuse_repeats(entries, values)

    def spread(column: Any, dtype: Any, blank: Any = np.nan) -> np.ndarray:
        grid: np.ndarray = np.full(shape[0] * shape[1], blank, dtype=dtype)
        grid[entries] = column
        return grid.reshape(shape)

    actions = parse_actions(records["strategy"], request, first.usual_mark)
    payoff, wanted = spread(records["payoff"], float), spread(np.logical_not(is_spare), bool, False)
    if request.moves_payoffs:
        payoff = own_round_payoffs(payoff, run, time, request)
        payoff[~wanted] = np.nan
    further = {
        part.removeprefix(COLUMN): shared_type(spread(values[part], object))
        for part in filter(is_further, values)
    }
    observations = make_observations(
        spread(actions, actions.dtype),
        payoff,
        nodes=nodes,
        run=typed_array(values["run"].to_numpy()[leaders]) if "run" in values else None,
        role=spread(values["role"], object) if "role" in values else None,
        game=request.game,
        group=further.pop("group", None),
        columns=further,
    ).assign_coords(time=time)
    return observations.isel(time=wanted.any(axis=1)) if np.any(is_spare) else observations


def _number_rounds(keys: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return each record's round, with rounds sorted by the keys, and a record of each round."""
    row = np.zeros_like(keys[0])
    for key in keys:
        _, leaders, row = np.unique(row * (key.max() + 1) + key, True, True)
    return row, leaders


def _as_text(records: Records) -> Records:
    """Spell a typed table's labels as text, to be read with those of the text files beside it."""
    return records | {
        part: map_cells(records[part], lambda c: c.strip() if isinstance(c, str) else as_text(c))
        for part in ("time", "node", "run", "role", *filter(is_further, records))
        if part in records
    }


def _pool(files: list[Records], may_be_runs: bool) -> Records:
    """Join the files' records. Those without a run are runs of their own, unless they are parts."""

    def joined(part: str) -> pd.Series:
        name = next(records[part].name for records in files if part in records)
        columns = [records.get(part, _stand_in(part, records)) for records in files]
        return pd.concat([each for each in columns if len(each)] or columns).rename(name)

    pooled = {part: joined(part) for part in dict.fromkeys(chain(*files))}
    if "run" not in pooled and len(files) > 1 and may_be_runs:
        seen = pd.DataFrame({part: pooled[part].to_numpy() for part in ("time", "node")})
        # A file for each player, or for some of the rounds, is a part of one run.
        casts = [records["node"].nunique() for records in files if len(records["node"])]
        are_strangers = len(casts) > 1 and min(casts) > 1 and sum(casts) == seen["node"].nunique()
        if are_strangers or seen.duplicated().any():
            pooled["run"] = pd.concat([_stand_in("run", records) for records in files])
    return pooled


def _stand_in(part: str, records: Records) -> pd.Series:
    index = records["node"].index
    return pd.Series(index.get_level_values(0) if part == "run" else "", index, dtype=object)


def _own_values(records: Records, request: Request) -> Records:
    values: Records = {part: records[part] for part in ("time", "run") if part in records}
    for part in (part for part in records if part == "role" or is_further(part)):
        values[part] = blank_codes(records[part], unrecorded_codes(part, request))
    values = {part: map_cells(column, from_cell) for part, column in values.items()}
    values["node"] = parse_own_labels(require_filled(records["node"]))
    if "order" in records:
        values["order"] = parse_numbers(require_filled(records["order"]))
    return values


def _foreign_values(records: Records, request: Request, is_typed: bool, mark: str) -> Records:
    values = {"time": parse_rounds(require_filled(records["time"]), request.decimal)}
    values["node"] = parse_labels(require_filled(records["node"]), is_typed)
    if "run" in records:
        # A session may well be named by its date.
        runs = map_cells(require_filled(records["run"]), lambda c: str(c) if is_date(c) else c)
        values["run"] = parse_labels(runs, is_typed)
    # oTree exports a role whether or not the experiment has any.
    if "role" in records and (records["role"] != "").any():
        values["role"] = parse_further(records["role"], "role", request, is_typed, mark)
    for part in filter(is_further, records):
        values[part] = parse_further(records[part], part, request, is_typed, mark)
    return values


def _numbered(
    column: pd.Series, order: Callable[[Any], Any] | None
) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct values in the given order, or else as they first appear."""
    codes, distinct = pd.factorize(column.to_numpy(dtype=object), use_na_sentinel=False)
    if order is None:
        return codes, distinct
    ranking = sorted(range(len(distinct)), key=lambda code: order(distinct[code]))
    return np.argsort(ranking)[codes], distinct[ranking]


def _refuse_repeats(entries: np.ndarray, values: Records) -> None:
    repeated = pd.Index(entries).duplicated()
    if repeated.any():
        second = int(np.argmax(repeated))
        first = int(np.argmax(entries == entries[second]))
        rows = values["node"].index
        raise ValueError(
            f"There are two rows for player {values['node'].iloc[second]!r} in round "
            f"{values['time'].iloc[second]}: {place(rows[first])} and {place(rows[second])}. "
            "Delete one. "
            + compose(
                "If they belong to different sessions or groups, name that column with {run=}, or "
                "keep one of them with {where=}."
            )
        )
