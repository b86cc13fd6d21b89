"""The picture of who is with whom over time."""

from __future__ import annotations

from collections import Counter
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np

from skrecon._checks import Label
from skrecon.groups import Simplex
from skrecon.plot.labels import name_ticks
from skrecon.plot.style import (
    BLACK,
    BLUE,
    DISTINCT,
    MOST_LABELS,
    axes_or_new,
    legend_below,
    matplotlib,
)
from skrecon.plot.timetable import show_cells, swatch

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The opacity of a group that is in doubt.
_PALE = 0.3
#: A stretch has room for its groups' numbers, and for a line, if it has this share of the rounds.
_ROOM_FOR_NUMBERS, _ROOM_FOR_LINES = 0.025, 0.01

#: The name of each row, and for each stretch ``{row: (group, its number)}``.
_Table = tuple[list[Any], list[dict[int, tuple[Simplex, int]]]]


def plot_timeline(estimator: Any, *, ax: Axes | None = None) -> Axes:
    """Draw who is with whom in each round.

    If nobody is in two groups at once, each player has a row, and those who are together share a
    colour and a number. Otherwise each group has a row; beyond 60, only those that change do.
    Groups in doubt are pale, and the range in which a break could lie is hatched.

    Parameters
    ----------
    estimator : PiecewiseReconstructor
        A fitted one.
    ax : matplotlib.axes.Axes, optional
        By default, that of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Rounds are counted from 0 over all runs, as in ``breaks_``.
    """
    if not hasattr(estimator, "stretches_"):
        raise ValueError(
            f"plot_timeline takes a fitted PiecewiseReconstructor; got {type(estimator).__name__}. "
            "Call fit first, or draw a fixed structure with plot_complex."
        )
    stretches, fits = estimator.stretches_, estimator.estimators_
    groups = [fit.hypergraph_.groups() for fit in fits]
    is_separate = all(len(set().union(*each)) == sum(map(len, each)) for each in groups)
    nodes = [label for fit in fits for label in fit.hypergraph_.nodes]
    names, cells = _by_player(groups, nodes) if is_separate else _by_group(groups)
    ax = axes_or_new(ax, (9, float(np.clip(2 + 0.16 * len(names), 3, 9))))
    n_rounds, to_rgba = stretches[-1].stop, matplotlib("colors").to_rgba
    image, has_doubts = np.zeros((max(len(names), 1), n_rounds, 4)), False
    for rounds, fit, shown in zip(stretches, fits, cells, strict=True):
        doubted = _in_doubt(fit)
        has_room = len(names) <= MOST_LABELS and len(rounds) >= _ROOM_FOR_NUMBERS * n_rounds
        for row, (group, number) in shown.items():
            colour = DISTINCT[number % len(DISTINCT)] if is_separate else BLUE
            image[row, rounds] = to_rgba(colour, _PALE if group in doubted else 0.85)
            has_doubts |= group in doubted
            if is_separate and has_room:
                ax.text(np.mean(rounds), row, str(number + 1), ha="center", va="center", size=7)
    show_cells(ax, image, None)
    if not is_separate and len(names) <= MOST_LABELS:
        ax.hlines(np.arange(1, len(names)) - 0.5, -0.5, n_rounds - 0.5, "white", lw=1)
    key = _draw_breaks(ax, estimator, len(image))
    if has_doubts:
        key.append(swatch("in doubt", to_rgba(BLUE, _PALE)))
    if key:
        legend_below(ax, key, len(key), points=32)
    name_ticks(ax.yaxis, names)
    ax.locator_params(axis="x", integer=True)
    n_hidden = 0 if is_separate else len(set().union(*groups)) - len(names)
    rows = f"group ({n_hidden:,} more never change)" if n_hidden else "group"
    ax.set(xlabel="round", ylabel="player" if is_separate else rows)
    return ax


def _in_doubt(fit: Any) -> set[Simplex]:
    groups, unsettled = set(fit.hypergraph_.groups()), set(fit.undetermined_)
    if hasattr(fit, "disputed_"):
        return groups.intersection(fit.disputed_)
    if hasattr(fit, "certain_"):
        return groups.difference(fit.certain_)
    return {group for group in groups if not unsettled.isdisjoint(group)}


def _by_player(groups: list[list[Simplex]], nodes: list[Label]) -> _Table:
    """Order the players by their first group. A group that lasts keeps its number."""
    players = list(dict.fromkeys([*(label for group in groups[0] for label in group), *nodes]))
    row, numbers, cells = {label: n for n, label in enumerate(players)}, dict[Simplex, int](), []
    for standing in groups:
        numbers = {group: numbers[group] for group in standing if group in numbers}
        taken = set(numbers.values())
        new = sorted(set(standing) - numbers.keys(), key=lambda g: min(map(row.__getitem__, g)))
        numbers |= zip(new, (n for n in count() if n not in taken), strict=False)
        cells.append({row[v]: (group, n) for group, n in numbers.items() for v in group})
    return players, cells


def _by_group(groups: list[list[Simplex]]) -> _Table:
    """Order the groups by when they are formed, and then by how long they last."""
    lasts = Counter(group for standing in groups for group in standing)
    formed = {group: n for n, standing in reversed([*enumerate(groups)]) for group in standing}
    shown = [g for g in lasts if len(lasts) <= MOST_LABELS or lasts[g] < len(groups)]
    row = {group: n for n, group in enumerate(sorted(shown, key=lambda g: (formed[g], -lasts[g])))}
    cells = [{row[group]: (group, 0) for group in each if group in row} for each in groups]
    return [", ".join(map(str, group)) for group in row], cells


def _draw_breaks(ax: Axes, estimator: Any, n_rows: int) -> list[Any]:
    """Draw the breaks and their ranges, and return the legend's entries."""
    key = []
    if 0 < len(estimator.breaks_) <= 1 / _ROOM_FOR_LINES:
        places = np.subtract(estimator.breaks_, 0.5)
        key.append(ax.vlines(places, -0.5, n_rows - 0.5, BLACK, lw=1.2, label="break"))
    style: dict[str, Any] = {"fill": False, "hatch": "///", "lw": 0, "label": "could lie here"}
    spans = [ax.axvspan(a - 0.5, b - 0.5, **style) for a, b in estimator.break_ranges_ if a < b]
    return key + spans[:1]
