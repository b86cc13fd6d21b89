"""The table of a fit whose ties have strength or direction, and the forms that follow from it."""

from collections.abc import Collection, Sequence
from itertools import permutations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skrecon._checks import Label
from skrecon.groups import Simplex

#: What goes with a tie into another library's graph.
VALUES = ["weight", "standard_error"]


def tie_table(
    groups: Sequence[Simplex],
    weight: ArrayLike,
    standard_error: ArrayLike,
    targets: Sequence[Label | None] | None = None,
    selected: ArrayLike = True,
) -> pd.DataFrame:
    """Return a row for each tie.

    With `targets` the ties are directed: a pair then has a row for each member whom it moves or
    pays. A larger group has no direction, and its target is None.
    """
    table = pd.DataFrame({"group": pd.Series(groups, dtype=object)})
    if targets is not None:
        sources = [
            None if target is None else group[group[0] == target]
            for group, target in zip(groups, targets, strict=True)
        ]
        table["source"] = pd.Series(sources, dtype=object)
        table["target"] = pd.Series(targets, dtype=object)
    return table.assign(
        weight=np.asarray(weight, dtype=float),
        standard_error=np.asarray(standard_error, dtype=float),
        selected=np.broadcast_to(selected, len(table)).astype(bool),
    )


def is_directed(ties: pd.DataFrame) -> bool:
    """Tell whether the table's pairs have a direction."""
    return "target" in ties


def by_group(ties: pd.DataFrame) -> dict[Simplex, dict[str, float]]:
    """Return each group's values: those of its stronger direction, a selected one first."""
    ordered = ties.iloc[np.lexsort([ties["weight"].abs(), ties["selected"]])]
    return dict(zip(ordered["group"], ordered[VALUES].to_dict("records"), strict=True))


def by_arc(ties: pd.DataFrame) -> dict[tuple[Label, ...], dict[str, float]]:
    """Return ``{(source, target): values}`` of the selected ties. A mutual one has both arcs.

    A pair's own values go before those of the strongest group that holds it.
    """
    ties = ties[ties["selected"]]
    ordered = ties.iloc[np.lexsort([ties["weight"].abs(), ties["group"].map(len) == 2])]
    arcs: dict[tuple[Label, ...], dict[str, float]] = {}
    for tie in ordered.to_dict("records"):
        for arc in permutations(tie["group"], 2):
            if tie.get("target") in (None, arc[1]):
                arcs[arc] = {name: tie[name] for name in VALUES}
    return arcs


def adjacency(ties: pd.DataFrame, nodes: Sequence[Label]) -> pd.DataFrame:
    """Return the weights, with a row for each source and a column for each target."""
    matrix, place = np.zeros((len(nodes),) * 2), {label: v for v, label in enumerate(nodes)}
    for (source, target), values in by_arc(ties).items():
        matrix[place[source], place[target]] = values["weight"]
    return pd.DataFrame(matrix, index=list(nodes), columns=list(nodes), copy=False)


def reselected(ties: pd.DataFrame, cut: float, groups: Collection[Simplex]) -> pd.DataFrame:
    """Select the ties of these groups that are stronger than `cut`, or all where none is."""
    above = ties["weight"].abs() > cut
    standing, strong = set(groups), set(ties["group"][above])
    selected = [
        group in standing and (is_above or group not in strong)
        for group, is_above in zip(ties["group"], above, strict=True)
    ]
    return ties.assign(selected=np.array(selected, dtype=bool))


def describe_ties(ties: pd.DataFrame) -> str:
    """Say how many of the selected ties are one-way and negative, and how strong they are."""
    ties = ties[ties["selected"]]
    if ties.empty:
        return ""
    weight, kinds = ties["weight"], [f"{(ties['weight'] < 0).sum():,} negative"]
    if is_directed(ties):
        is_one_way = ties["target"].notna() & ~ties["group"].duplicated(keep=False)
        kinds.insert(0, f"{is_one_way.sum():,} one-way")
    return (
        f"ties: {len(ties):,} ({', '.join(kinds)}), "
        f"with weights from {weight.min():.3g} to {weight.max():.3g}"
    )
