"""Observations as skrecon writes them in CSV. They are read back like any long table."""

from collections.abc import Callable
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import pandas as pd

from skrecon._checks import as_label
from skrecon.io.own_format import to_cell, write_csv
from skrecon.io.parsing.cells import map_cells
from skrecon.io.parsing.layouts import ORDER
from skrecon.observations import Observations


def write_long_table(observations: Observations, path: Path) -> None:
    """Write a row for every player and round, unrecorded ones too."""
    n_rounds, n_nodes = observations.shape

    def by_round(values: Any) -> Any:
        return chain.from_iterable(repeat(to_cell(value), n_nodes) for value in values)

    def by_entry(name: str, convert: Callable[[Any], Any]) -> pd.Series:
        return map_cells(
            pd.Series(observations[name].values.ravel(), dtype=object),
            lambda value: "" if pd.isna(value) else to_cell(convert(value)),
        )

    nodes = [to_cell(as_label(label)) for label in observations["node"].values]
    columns = {
        ORDER: by_round(range(n_rounds)),
        "run": by_round(observations["run"].values),
        "time": by_round(observations["time"].values),
        "node": nodes * n_rounds,
        "strategy": by_entry("strategy", int),
        "payoff": by_entry("payoff", float),
    }
    if "role" in observations:
        columns["role"] = by_entry("role", as_label)
    write_csv(path, list(columns), zip(*columns.values(), strict=True))
