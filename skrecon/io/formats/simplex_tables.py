"""Complexes as tables, with a row for each simplex and a column for each member."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from skrecon._advice import compose
from skrecon._checks import brief, label_order
from skrecon.exceptions import DataWarning, warn
from skrecon.io.own_format import VERSION_KEY, is_own, to_cell, write_csv
from skrecon.io.parsing.cells import as_text, is_number, map_cells, place
from skrecon.io.parsing.columns import (
    parse_labels,
    parse_numbers,
    parse_own_labels,
    refuse_cells,
    require_filled,
)
from skrecon.io.parsing.groups import Listing, Result, has_all_faces
from skrecon.io.parsing.layouts import PLAIN
from skrecon.io.parsing.links import linked_rows, truth_as_number, value_columns
from skrecon.io.parsing.lookalikes import warn_of_lookalikes
from skrecon.io.parsing.names import PAIR_NAMES, list_names, name_key
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.selection import check_selection, select_rows
from skrecon.io.parsing.tables import Grid, Table

_NUMBERED = re.compile(r"(node|id|person|user|player|member|subject|participant)\d+")
_GROUP_NAMES = {"group", "groupid", "team", "teamid", "hyperedge"}
_NODE_NAMES = {*PLAIN["node"][0], "member", "id"}
_LISTS = {"members", "players", "nodes", "group", "simplex"}
_MEMBER = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s,;|()\[\]{}]+)""")
#: They repeat a directed pair's players, so that no one takes it for a mutual pair.
_ENDS = ["source", "target"]
_FILLERS = {"NA", "NaN", "nan", "None", "NULL", "-"}


def write_simplex_table(result: Result, path: Path) -> None:
    """Write a row for every player, and then for every group or each direction of a pair."""
    structure, ends = result.structure, _ENDS * result.is_directed
    width = max(structure.dim + 1, 2)
    names = ["dim", *(f"node_{number + 1}" for number in range(width)), *ends, *result.names]
    rows = (
        [
            len(members) - 1,
            *map(to_cell, members),
            *[""] * (width - len(members)),
            *(to_cell(members[end]) if len(members) == 2 else "" for end in range(len(ends))),
            *(to_cell(values.get(name)) for name in result.names),
        ]
        for members, values in [*((each, {}) for each in structure.groups(1)), *result.entries]
    )
    write_csv(path, names, rows, result.version)


def find_table(grid: Grid) -> Table | None:
    """Return the table under a header that names the players' columns, if there is one."""
    expected = ["dim", name_key(VERSION_KEY), *np.ravel(PAIR_NAMES), *_GROUP_NAMES, *_NODE_NAMES]
    header = grid.find_header(expected)
    header = grid.first_full_row() if header is None else header
    names = grid.cells.iloc[header].tolist()
    members = _member_columns(names) or _membership_columns(names)
    if not members:
        return Table.from_grid(grid, header) if _LISTS.intersection(map(name_key, names)) else None
    # In a bare list, the players may be called i and j, or player1 and player2.
    others = grid.cells[(grid.cells.to_numpy() != names).any(axis=1)].to_numpy()
    labels = set(others[:, [names.index(name) for name in members]].ravel()) - {""}
    stems = {label.rstrip("0123456789") for label in [*labels, *members]}
    are_labels = labels.intersection(members) or (labels and len(stems) == 1)
    if are_labels and any(is_number(name) or name.startswith("{") for name in names):
        return None
    if are_labels and set(names) <= {*members, ""}:
        if header > grid.first_full_row():
            return None
        warn(
            f"{brief(members)} in {place(grid.cells.index[header])} were read as the header. If "
            "they are players, add a header above them, such as source and target.",
            DataWarning,
        )
    return Table.from_grid(grid, header)


def read_simplex_table(table: Table, request: Request) -> Listing:
    """Read a table of skrecon's, or any list of edges, of groups or of the groups' members."""
    own = is_own(table)
    check_selection([table], request.where)
    tested = [table.column(name).name for name in request.where]
    table = replace(table, cells=table.cells[select_rows(table, request.where)[0]])
    table = _with_lists_split(table)
    if not (names := _member_columns(table.names)):
        return _read_memberships(table)
    cells = pd.concat([table.column(name) for name in names])
    if not own:
        # R and pandas fill up the shorter groups with a mark.
        is_spare = np.arange(len(cells)) >= 2 * len(table.cells)
        marks = set(cells[is_spare]).difference(cells[~is_spare]) & _FILLERS
        cells = cells.mask(cells.isin(marks).to_numpy(), "")
    labels = parse_own_labels(cells) if own else parse_labels(cells, table.is_typed)
    members = labels.to_numpy().reshape(len(names), -1).T
    filled = (cells != "").to_numpy().reshape(len(names), -1).T
    refuse_cells(table.column(names[0]), ~filled.any(axis=1), ". Name a player, or delete the row.")
    if table.has("dim"):
        wrong = parse_numbers(table.column("dim")) != filled.sum(axis=1) - 1
        refuse_cells(table.column("dim"), wrong, ", but must be one less than the row's players.")
    columns = value_columns(table)
    values = {
        name: parse_numbers(
            map_cells(table.column(column), truth_as_number), request.decimal, table.usual_mark
        ).to_numpy()
        for name, column in columns.items()
    }
    listing = Listing(members[filled] if own else sorted(members[filled], key=label_order))
    listing.is_directed = own and all(map(table.has, _ENDS))
    # skrecon lists only what is in the structure, whatever its weight.
    is_link = np.ones(len(members), dtype=bool)
    if not own:
        warn_of_lookalikes(listing.nodes, "players")
        amounts = {column: values[name] for name, column in columns.items()}
        is_link = linked_rows(table, amounts, tested, [*names, "dim"])
    for row in np.flatnonzero(is_link):
        stored = {name: numbers[row] for name, numbers in values.items()}
        listing.add(members[row, filled[row]], stored, place(table.cells.index[row]))
    if own:
        versions = set(map(as_text, table.column(VERSION_KEY).unique()))
        listing.is_open = "2" in versions or ("3" in versions and not has_all_faces(listing.groups))
    unlinked = (
        tuple(sorted(members[row, filled[row]], key=label_order))
        for row in np.flatnonzero(~is_link)
    )
    if both := sorted(listing.groups.intersection(unlinked), key=str):
        warn(
            f"{table.source} lists {brief(both, 3)} both as linked and as not. They are taken as "
            "linked. " + compose("If the rows are of several networks, choose one with {where=}."),
            DataWarning,
        )
    return listing


def _with_lists_split(table: Table) -> Table:
    """Give each member a column, where one cell lists a group: "1 7 13", or "('a', 'b')"."""
    lists = [name for name in table.names if name_key(name) in _LISTS]
    if not lists or _member_columns(table.names) or _membership_columns(table.names):
        return table
    column = table.cells.iloc[
        :, table.names.index(min(lists, key=lambda n: name_key(n) == "group"))
    ]
    groups = [["".join(each) for each in _MEMBER.findall(str(cell))] for cell in column]
    width = max(map(len, groups), default=2)
    if width < 2:
        return table
    names = [f"node_{number + 1}" for number in range(width)]
    padded = [group + [""] * (width - len(group)) for group in groups]
    members = pd.DataFrame(padded, column.index, names, dtype=object)
    cells = pd.concat([table.cells.drop(columns=lists), members], axis=1)
    return replace(table, cells=cells, is_typed=False)


def _membership_columns(names: Sequence[str]) -> list[str]:
    """Return the columns of a table with a row for each member: the group's, and the player's."""
    found = [[n for n in names if name_key(n) in usual] for usual in (_GROUP_NAMES, _NODE_NAMES)]
    return [each[0] for each in found] if all(len(each) == 1 for each in found) else []


def _read_memberships(table: Table) -> Listing:
    if not (names := _membership_columns(table.names)):
        raise ValueError(
            f"Cannot tell the players among the columns of {table.source}: "
            f"{list_names(table.names)}. Head them node_1, node_2, node_3 and so on."
        )
    # Groups are often numbered anew in each session and round.
    scopes = [n for n in table.names if name_key(n) in {*PLAIN["run"][0], *PLAIN["time"][0]}]
    keys = zip(*(require_filled(table.column(name)) for name in [*scopes, names[0]]), strict=True)
    players = parse_labels(require_filled(table.column(names[1])), table.is_typed)
    groups = defaultdict(set)
    for key, player in zip(keys, players, strict=True):
        groups[key].add(player)
    listing = Listing(sorted(players, key=label_order))
    for key, members in groups.items():
        listing.add(members, {}, f"group {key[-1]!r} of {table.source}")
    return listing


def _member_columns(names: Sequence[str]) -> list[str]:
    spelt = {name_key(name): name for name in names}
    numbered = [name for name in names if _NUMBERED.fullmatch(name_key(name))]
    if len(numbered) > 1:
        return numbered
    for pair in PAIR_NAMES:
        if spelt.keys() >= set(pair):
            keys = [*pair, *takewhile(spelt.__contains__, _further_names(pair[1]))]
            return [spelt[key] for key in keys]
    return []


def _further_names(second: str) -> list[str]:
    """Continue i, j with k and l, or node_a, node_b with node_c. After u, v comes a weight."""
    letters = {"j": "kl", "b": "cdefgh"}.get(second[-1], "")
    return [second[:-1] + letter for letter in letters]
