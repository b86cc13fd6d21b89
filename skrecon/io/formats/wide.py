"""Wide tables: a row for each round, or for each player, under names such as "choice_3"."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from skrecon._advice import compose
from skrecon._checks import brief
from skrecon.exceptions import DataWarning, warn
from skrecon.io.parsing.layouts import PLAIN, Layout, has_column
from skrecon.io.parsing.names import name_key, name_words
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.reshaping import (
    melt,
    round_number,
    says_round,
    split_by_stem,
    splits,
    stems_of,
    with_row_labels,
    without_absent,
)
from skrecon.io.parsing.tables import MOST_TITLE_ROWS, Grid, Table

# Keys that sum a row up, and are no player or round.
_SUMMARIES = {"total", "totals", "sum", "mean", "average", "avg", "all", "final", "overall", "rate"}

#: For each stem, the position of the column of each key.
Families = dict[str, dict[str, int]]


def to_long(table: Table, request: Request) -> tuple[Table, Layout] | None:
    """Return a row for each player and round, if the table has a strategy column for each."""
    part = _part_of_keys(table, request)
    if part is None:
        return None
    table = _with_keys_alike(table, request)
    keys = _keys(table, request, part)
    if len(keys) < 2:
        return None
    families = _families(table, request, keys, part)
    other = "node" if part == "time" else "time"
    if not has_column(other, table.names, request.named(other)):
        used = {position for family in families.values() for position in family.values()}
        table = with_row_labels(table, other, sorted(set(range(len(table.names))) - used))
    positions = {stem: [family.get(key) for key in keys] for stem, family in families.items()}
    long = melt(table, positions, list(keys.values()), part)
    return without_absent(long, request, part, len(families)), PLAIN


def _stemmed(table: Table, request: Request, part: str) -> dict[str, str]:
    """Return the key of each column whose stem is one of a part's."""
    stems = stems_of(part, request)
    pairs = ((name, split_by_stem(name, stems)) for name in table.names)
    return {name: pair[1] for name, pair in pairs if pair}


def _with_keys_alike(table: Table, request: Request) -> Table:
    """Spell p01_payoff as P01_payoff, where the strategy's column is P01_choice."""
    keys = set(_stemmed(table, request, "strategy").values())
    spelt = {key.casefold(): key for key in keys}
    changes = {
        name: name.replace(key, spelt[key.casefold()], 1)
        if name.startswith(key)
        else spelt[key.casefold()].join(name.rsplit(key, 1))
        for name, key in _stemmed(table, request, "payoff").items()
        if key not in keys and key.casefold() in spelt and len(spelt) == len(keys)
    }
    return replace(table, cells=table.cells.rename(columns=changes))


def _part_of_keys(table: Table, request: Request) -> str | None:
    """Tell whether the keys in the names are times or nodes. The rows are then the other."""

    def present(tiers: int | None) -> list[str]:
        parts = ("time", "node")
        return [each for each in parts if has_column(each, table.names, request.named(each), tiers)]

    strategies = stems_of("strategy", request)
    n_plain = sum(name_key(name) in strategies for name in table.names)
    if n_plain == 1:
        return None
    in_rows = present(None)
    if len(in_rows) == 2:
        # A row for each player may also have a "time", and a row for each round an "id".
        in_rows = present(1)
        if n_plain or len(in_rows) != 1 or not _names_each_row(table, request, in_rows[0]):
            return None
    if in_rows:
        return "node" if in_rows == ["time"] else "time"
    keys = list(_stemmed(table, request, "strategy").values())
    if len(keys) > 1 and all(key.isdigit() for key in keys):
        raise ValueError(
            f"Cannot tell whether each row of {table.source} is a round or a player. "
            + compose("Name the column that labels the rows with {time=} or {node=}, or add one.")
        )
    return "time" if all(map(says_round, keys)) else "node"


def _names_each_row(table: Table, request: Request, part: str) -> bool:
    wanted = request.keys_of(part) or set(PLAIN[part][0])
    wanted |= stems_of("run", request)
    labels = table.cells.loc[:, [name_key(name) in wanted for name in table.names]]
    return not labels.duplicated().any()


def _same(key: str, part: str) -> str | None:
    """Reduce a key, so that its spellings are alike. None if it cannot be one of this part."""
    return round_number(key) if part == "time" else key


def _keys(table: Table, request: Request, part: str) -> dict[str, str]:
    """Return the label of each reduced key, and warn of strategies and payoffs that lack a mate."""
    chose, paid = (
        {
            same: name
            for name, key in _stemmed(table, request, each).items()
            if (same := _same(key, part)) and _SUMMARIES.isdisjoint(name_words(key))
        }
        for each in ("strategy", "payoff")
    )
    # Beside choice_P01, choice_time_P01 is no player's.
    chose, paid = (
        {k: name for k, name in each.items() if not _extends(k, chose)} for each in (chose, paid)
    )
    if len(chose) < 2 or not paid or request.columns.get("payoff") is False:
        return {key: key for key in chose}
    if not (both := chose.keys() & paid.keys()):
        raise ValueError(
            f"The strategy columns of {table.source}, {brief(chose.values(), 3)}, do not match its "
            f"payoff columns, {brief(paid.values(), 3)}. "
            + compose("Label both alike, or pass {payoff=}.", payoff=False)
        )
    if lonely := [name for key, name in (chose | paid).items() if key not in both]:
        warn(
            f"In {table.source}, {brief(lonely)} lack the matching column of payoffs or of "
            "strategies, whose values are taken as unrecorded. If a name is misspelt, correct it.",
            DataWarning,
        )
    return {key: key for key in chose | paid}


def _extends(key: str, keys: dict[str, str]) -> bool:
    """Tell whether a key is a word and then another key, where each key has such a companion."""
    for word, rest in splits(key):
        if rest in keys and word.isalpha() and word not in keys:
            return all(key.replace(rest, each) in keys for each in keys if word not in each)
    return False


def _families(table: Table, request: Request, keys: dict[str, str], part: str) -> Families:
    """Gather the columns that end or begin with a key, by the rest of their names."""
    usual = set().union(*(stems_of(each, request) for each in ("strategy", "payoff", "role")))
    usual |= request.keys_of(*request.further)
    families: Families = defaultdict(dict)
    spelt: dict[str, str] = {}
    for position, name in enumerate(table.names):
        pairs = [(stem, same) for stem, key in splits(name) if (same := _same(key, part)) in keys]
        if pairs:
            stem, key = min(pairs, key=lambda pair: name_key(pair[0]) not in usual)
            family = families[spelt.setdefault(name_key(stem), stem)]
            if key in family and name_key(stem) in usual:
                raise ValueError(
                    f"{table.source} has two columns for one value: {table.names[family[key]]!r} "
                    f"and {name!r}. Keep one."
                )
            family[key] = position
    # Questions q1 and q2 are no family beside forty rounds.
    return {
        stem: family
        for stem, family in families.items()
        if name_key(stem) in usual or 2 * len(family) > len(keys)
    }


def with_one_header(grid: Grid, request: Request) -> Table | None:
    """Join a header of two rows, stems and keys, as pandas and merged cells make them."""
    top = grid.cells.head(MOST_TITLE_ROWS).to_numpy()
    strategies = stems_of("strategy", request)
    stems = strategies | stems_of("payoff", request)
    found = next((n for n, row in enumerate(top) if strategies & set(map(name_key, row))), None)
    if found is None or all(has_column(p, top[found], request.named(p)) for p in ("time", "node")):
        return None
    for upper in (found, found - 1):
        if not 0 <= upper < len(top) - 2:
            continue
        rows = top[upper : upper + 2].copy()
        rows[0] = pd.Series(rows[0]).replace("", None).ffill().fillna("").to_numpy()
        stem, key = rows if upper == found else rows[::-1]
        is_strategy = np.array([name_key(cell) in strategies for cell in stem])
        keys = key[is_strategy]
        start = next(
            n for n, c in enumerate(stem) if name_key(c) in stems or (c and key[n] in keys)
        )
        paid = set(key[[name_key(cell) in stems - strategies for cell in stem]])
        is_distinct = len(set(keys) - {""}) == len(keys) > 1 == len(set(stem[is_strategy]))
        if not is_distinct or (paid and paid.isdisjoint(keys)):
            continue
        # pandas gives the names of the row labels a third row.
        third = top[upper + 2]
        has_third = start > 0 and not any(third[start:]) and not re.search(r"\d", "".join(third))
        leading = third if has_third else np.where(top[upper + 1] != "", top[upper + 1], top[upper])
        names = list(leading[:start])
        names += [f"{s}.{k}" for s, k in zip(stem[start:], key[start:], strict=True)]
        cells = grid.cells.iloc[upper + 1 + has_third :].copy()
        cells.iloc[0] = names
        return Table.from_grid(replace(grid, cells=cells), 0)
    return None
