"""Lists of edges or groups that have no header, or one whose names are not known."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from skrecon._checks import brief
from skrecon.exceptions import DataWarning, warn
from skrecon.io.parsing.cells import INTEGER, is_number, place
from skrecon.io.parsing.columns import counts_rows
from skrecon.io.parsing.names import LINK_NAMES, WEIGHT_NAMES, name_key
from skrecon.io.parsing.tables import Grid, Table

_DEFAULT_NAMES = re.compile(r"0 1|(V|X|Var|[Cc]ol(?:umn)? ?)1 \1[2]")
# NetworkX ends each line with the edge's attributes, as Python prints a dict.
_WEIGHT = re.compile(r"""['"]weight['"]:\s*(?:np\.\w+\()?([^,}\s)]+)""")


def with_header(grid: Grid) -> Table:
    """Return the list under the names node_1, node_2 and so on, and weight."""
    cells = _without_attributes(grid.cells)
    # R and pandas save the numbers of the rows, under an empty name.
    is_numbered = cells.iloc[0, 0] == "" and counts_rows(cells.iloc[1:, 0])
    cells = cells.iloc[:, int(is_numbered) :]
    start = 1 if is_numbered else _first_record(cells)
    above = [cell for cell in cells.iloc[start - 1] if cell] if start else []
    cells = cells.iloc[start:]
    cells = cells.loc[:, (cells != "").any()]
    width = cells.shape[1]
    names = [f"node_{number + 1}" for number in range(width)]
    if len(above) == width > 2:
        if width > 3 or name_key(above[2]) not in {*LINK_NAMES, *WEIGHT_NAMES}:
            raise _unclear(grid, f"the columns {brief(above)}")
        names[2] = above[2]
    elif width == 3 and _ends_in_weights(cells.to_numpy(), grid):
        names[2] = "weight"
    elif width < 2 or (width > 2 and not _lists_groups(cells.to_numpy())):
        raise _unclear(grid, "its columns")
    return replace(Table.numbered(grid), cells=cells.set_axis(names, axis=1))


def _unclear(grid: Grid, what: str) -> ValueError:
    return ValueError(
        f"Cannot tell the players in {grid.source} among {what}. Head them node_1, node_2, node_3 "
        "and so on, with a row for each group, and any weights weight."
    )


def _without_attributes(cells: pd.DataFrame) -> pd.DataFrame:
    values = cells.to_numpy()
    if cells.shape[1] < 3 or not all(cell.startswith("{") for cell in values[:, 2]):
        return cells
    found = [_WEIGHT.search(" ".join(row[2:])) for row in values]
    # To NetworkX, an edge without a weight weighs 1.
    default = "1" if any(found) else ""
    weights = [each[1] if each else default for each in found]
    # The point tells a weight from a third player.
    weights = [weight + "." if INTEGER.fullmatch(weight) else weight for weight in weights]
    return pd.DataFrame(np.column_stack([values[:, :2], weights]), cells.index, dtype=object)


def _first_record(cells: pd.DataFrame) -> int:
    """Skip the rows at the top whose words are unlike the labels below, and are not among them."""
    values = cells.to_numpy()
    counts = pd.Series(values.ravel()).value_counts()

    def is_apart(row: np.ndarray) -> bool:
        return all(counts[cell] == 1 or cell.isdigit() for cell in row if cell)

    def has_digits(row: np.ndarray) -> bool:
        return all(re.search(r"\d", cell) for cell in row if cell)

    if _has_default_names(values) and all(counts[cell] == 1 for cell in values[0, :2]):
        return 1
    plain = [has_digits(row) for row in values]
    start = plain.index(True) if any(plain) else 0
    if not (all(plain[start:]) and all(map(is_apart, values[:start]))):
        start = 0
        while start < len(values) - 1 and is_apart(values[start]) and _is_title(values[start:]):
            start += 1
        labels = counts.drop("", errors="ignore")
        is_first_apart = is_apart(values[start]) and not any(map(is_number, values[start]))
        if is_first_apart and (labels > 1).mean() > 0.5:
            _warn(cells, start, "players", "a header, write it as source and target")
    elif not start and len(values) > 2 and is_apart(values[0]) and _is_unlike(values):
        _warn(cells, 0, "players", "a header, write it as source and target")
    elif start and (values[start - 1] != "").sum() == (values[start] != "").sum() == 2:
        _warn(cells, start - 1, "a header", "an edge, add the header source and target")
    return start


def _has_default_names(values: np.ndarray) -> bool:
    """Tell a first row such as V1, V2 or 0, 1, which R and pandas give to unnamed columns."""
    return bool(_DEFAULT_NAMES.fullmatch(" ".join(values[0, :2]))) and _is_unlike(values)


def _is_unlike(values: np.ndarray) -> bool:
    """Tell whether the first row's labels follow another pattern than those below, such as P01."""
    first, rest = (
        {re.sub(r"\d+", "0", cell) for cell in rows[:, :2].ravel()}
        for rows in (values[:1], values[1:])
    )
    return bool(rest) and first.isdisjoint(rest)


def _is_title(rows: np.ndarray) -> bool:
    """Tell a first row of one cell with spaces in it, or of words above a column of numbers."""
    first = [cell for cell in rows[0] if cell]
    heads_numbers = len(first) == 3 and not is_number(first[2]) and all(map(is_number, rows[1:, 2]))
    return heads_numbers or (len(first) == 1 and " " in first[0])


def _warn(cells: pd.DataFrame, row: int, taken_for: str, cure: str) -> None:
    words = brief(cell for cell in cells.iloc[row] if cell)
    warn(
        f"{words} in {place(cells.index[row])} were read as {taken_for}. If that row is {cure}.",
        DataWarning,
    )


def _ends_in_weights(values: np.ndarray, grid: Grid) -> bool:
    """Tell whether the third of three columns holds weights, and not players."""
    third = set(values[:, 2]) - {""}
    if not all(map(is_number, third)):
        return False
    are_numbered = all(map(is_number, set(values[:, :2].ravel()) - {""}))
    if not are_numbered or not all(map(str.isdigit, third)):
        return True
    if not values[:, 2].all():
        return False
    if third <= {"0", "1"} and len(values) > 1:
        return True
    raise _unclear(grid, "three columns of whole numbers, which may be times, players or weights")


def _lists_groups(values: np.ndarray) -> bool:
    """Rule out times, weights or notes beside the players, and lists of a player's neighbours."""
    labels = set(values.ravel()) - {""}
    is_neighbour_list = len(values) == len(labels) == len(set(values[:, 0]))
    numbers = [label for label in labels if is_number(label)]
    is_one_kind = len(numbers) in (0, len(labels)) and all(map(str.isdigit, numbers))
    return is_one_kind and not is_neighbour_list and not _has_notes(values)


def _has_notes(values: np.ndarray) -> bool:
    """Tell whether a later column holds words such as "friend", which are no player's label."""
    ends = set(values[:, :2].ravel()) - {""}
    are_coded = all(re.search(r"\d", label) for label in ends)
    for column in values.T[2:]:
        words = [cell for cell in column if cell]
        is_unlike = are_coded and not all(re.search(r"\d", word) for word in words)
        if ends.isdisjoint(words) and (is_unlike or 2 * len(set(words)) <= len(words)):
            return True
    return False
