"""Complexes as tables, with a row for each simplex and a column for each member."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from skrecon._checks import label_order
from skrecon.complex import Simplex, SimplicialComplex
from skrecon.io.own_format import VERSION_KEY, is_own, to_cell, write_csv
from skrecon.io.parsing.cells import place
from skrecon.io.parsing.columns import parse_labels, parse_numbers, parse_own_labels, refuse_cells
from skrecon.io.parsing.groups import VALUE_NAMES, Listing
from skrecon.io.parsing.names import PAIR_NAMES, list_names, name_key
from skrecon.io.parsing.selection import Where, check_selection, select_rows
from skrecon.io.parsing.tables import Grid, Table

_NUMBERED = re.compile(r"(node|id|person|user|player|member)\d+")


def write_simplex_table(
    complex: SimplicialComplex, values: Mapping[str, Mapping[Simplex, float]], path: Path
) -> None:
    """Write a row for every player, and then for every larger simplex."""
    width = max(complex.dim + 1, 2)
    names = ["dim", *(f"node_{number + 1}" for number in range(width)), *values]
    rows = (
        [
            len(simplex) - 1,
            *map(to_cell, simplex),
            *[""] * (width - len(simplex)),
            *(to_cell(each.get(simplex)) for each in values.values()),
        ]
        for simplex in complex.simplices(0) + complex.simplices()
    )
    write_csv(path, names, rows, 1)


def read_simplex_table(grid: Grid, where: Where, decimal: str | None) -> Listing:
    """Read a table of skrecon's, or any list of edges or groups that has a header."""
    table = grid.to_table(["dim", name_key(VERSION_KEY), *np.ravel(PAIR_NAMES)])
    own = is_own(table)
    names = _member_columns(table)
    check_selection([table], where)
    table = replace(table, cells=table.cells[select_rows(table, where)[0]])
    cells = pd.concat([table.column(name) for name in names])
    labels = parse_own_labels(cells) if own else parse_labels(cells, is_typed=False)
    members = labels.to_numpy().reshape(len(names), -1).T
    filled = (cells != "").to_numpy().reshape(len(names), -1).T
    refuse_cells(table.column(names[0]), ~filled.any(axis=1), ". Name a player, or delete the row.")
    if table.has("dim"):
        wrong = parse_numbers(table.column("dim")) != filled.sum(axis=1) - 1
        refuse_cells(table.column("dim"), wrong, ", but must be one less than the row's players.")
    values = {
        name: parse_numbers(table.column(name), decimal, table.usual_mark).to_numpy()
        for name in VALUE_NAMES
        if table.has(name)
    }
    listing = Listing(members[filled] if own else sorted(members[filled], key=label_order))
    for row, key in enumerate(table.cells.index):
        stored = {name: numbers[row] for name, numbers in values.items()}
        listing.add(members[row, filled[row]], stored, place(key))
    return listing


def _member_columns(table: Table) -> list[str]:
    keys = {name_key(name) for name in table.names}
    numbered = [name for name in table.names if _NUMBERED.fullmatch(name_key(name))]
    if len(numbered) > 1:
        return numbered
    for pair in PAIR_NAMES:
        if keys.issuperset(pair):
            return [*pair, *takewhile(keys.__contains__, _further_names(pair[1]))]
    raise ValueError(
        f"Cannot tell the players among the columns of {table.source}: {list_names(table.names)}. "
        "Head them node_1, node_2, node_3 and so on."
    )


def _further_names(second: str) -> list[str]:
    """Continue i, j with k and l, or node_a, node_b with node_c. After u, v comes a weight."""
    letters = {"j": "kl", "b": "cdefgh"}.get(second[-1], "")
    return [second[:-1] + letter for letter in letters]
