"""Which rows of a table of pairs or groups are links. Such tables often list the others too."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from skrecon._advice import compose
from skrecon._checks import brief
from skrecon.exceptions import DataWarning, warn
from skrecon.io.parsing.cells import as_text, either_number, map_cells, place
from skrecon.io.parsing.columns import counts_rows, refuse_cells
from skrecon.io.parsing.names import LINK_NAMES, WEIGHT_NAMES, name_key
from skrecon.io.parsing.tables import Table

_TRUTHS = dict.fromkeys(["true", "t", "yes", "y", "x"], 1)
_TRUTHS |= dict.fromkeys(["false", "f", "no", "n", "absent"], 0)


def truth_as_number(cell: Any) -> Any:
    """Return 1 for yes and 0 for no, and any other cell as it is."""
    return _TRUTHS.get(str(cell).strip().casefold(), getattr(cell, "code", cell))


def _amount(cell: Any) -> float:
    """Return a cell's number: NaN if it is empty, and infinity for a word such as "friend"."""
    return 0 if as_text(cell).casefold() == "none" else either_number(truth_as_number(cell))


def value_columns(table: Table) -> dict[str, str]:
    """Return the columns of the weight and of the probability, where there are any."""
    spelt = {name_key(name): name for name in table.names}
    found: dict[str, str] = {name: name for name in ("weight", "probability") if name in spelt}
    for key in WEIGHT_NAMES:
        if "weight" not in found and key in spelt:
            cells = table.column(spelt[key])
            if not np.isinf(map_cells(cells, _amount).to_numpy(float)).any():
                found["weight"] = key
    return {name: spelt[key] for name, key in found.items()}


def linked_rows(
    table: Table, values: Mapping[str, np.ndarray], tested: Collection[str], used: Collection[str]
) -> np.ndarray:
    """Mark the rows with no 0 for their weight, and no 0 or "no" in a column such as "link".

    `values` are the columns that are parsed already. Where `where` has `tested` a column, the user
    has chosen among its rows.
    """
    linked = np.ones(len(table.cells), dtype=bool)
    ignored = []
    for position, name in enumerate(table.names):
        cells = table.cells.iloc[:, position]
        if name in tested or name in used or (name not in values and counts_rows(cells)):
            continue
        amounts = values[name] if name in values else map_cells(cells, _amount).to_numpy(float)
        is_zero, is_blank = amounts == 0, np.isnan(amounts)
        if name in values or name_key(name) in LINK_NAMES:
            table.refuse_uncomputed(cells)
            if is_zero.any() and name not in values:
                refuse_cells(cells, is_blank, ". Write 1 for a link, and 0 for none.")
            elif is_zero.any() and is_blank.any():
                warn(
                    f"Column {name!r} is empty in {place(cells.index[is_blank][0])}, which was "
                    "read as a link. Write 0 if it is none.",
                    DataWarning,
                )
            # A column of crosses leaves the other cells empty.
            linked &= ~is_zero if name in values or is_blank.all() else ~is_zero & ~is_blank
        elif is_zero.any() and not is_zero.all() and not np.isinf(amounts).any():
            ignored.append(name)
    if ignored and linked.all():
        warn(
            f"Every row of {table.source} was read as a link, though {brief(ignored)} holds 0 or "
            "no in some. "
            + compose("If that means no link, head the column weight, or select with {where=}."),
            DataWarning,
        )
    return linked
