"""The account of a fit that `summary()` gives, for a terminal and for a notebook."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator
from html import escape
from typing import Any, Self

import pandas as pd
import xarray as xr

from skrecon._checks import brief
from skrecon.complex import count_simplices
from skrecon.estimators.ties import describe_ties
from skrecon.hypergraph import count_groups
from skrecon.observations import Observations

#: A heading and its text. An empty heading continues the one above.
Row = tuple[str, str]

#: The columns of a terminal, and the groups, and stretches or sessions, that are listed.
_WIDTH, _MOST_GROUPS, _MOST_PARTS = 100, 8, 10
#: The fitted attributes that are shown where an estimator has them.
_ESTIMATES = (
    "alpha",
    "strategy_noise",
    "payoff_noise",
    "update",
    "regression",
    "unique",
    "selected_by",
)


class Summary(str):
    """The text of a summary. It shows itself without quotes, and in a notebook as a table."""

    _title: str
    _rows: tuple[Row, ...]

    def __new__(cls, title: str, rows: Iterable[Row]) -> Self:
        rows = tuple((_printable(heading), _printable(text)) for heading, text in rows)
        indent, lines = max((len(heading) for heading, _ in rows), default=0) + 2, [title]
        for heading, text in rows:
            lines += textwrap.wrap(
                text,
                _WIDTH,
                initial_indent=heading.ljust(indent),
                subsequent_indent=" " * (indent + 2),
                break_long_words=False,
                break_on_hyphens=False,
            )
        summary = super().__new__(cls, "\n".join(lines))
        summary._title, summary._rows = title, rows
        return summary

    def __reduce__(self) -> tuple[type, tuple[str, tuple[Row, ...]]]:
        return type(self), (self._title, self._rows)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        style = 'style="text-align: left; vertical-align: top"'
        rows = "".join(
            f"<tr><th {style}>{escape(heading)}</th><td {style}>{escape(text)}</td></tr>"
            for heading, text in self._rows
        )
        # The classes keep MathJax from reading a label's dollar signs as mathematics.
        return (
            '<table class="tex2jax_ignore mathjax_ignore">'
            f"<caption>{escape(self._title)}</caption>{rows}</table>"
        )


def summarise(estimator: Any) -> Summary:
    """Summarise a fitted estimator, from whichever of the usual attributes it has.

    ``_records`` and ``_quality``, where they are set, put the data and the fit into words.
    """
    doubts = [f"{doubt.cause}: {doubt.message!s}" for doubt in estimator.doubts_]
    sections: dict[str, Iterable[str | None]] = {
        "Data": [getattr(estimator, "_records", None)],
        "Game": _games(estimator),
        "Result": _result(estimator),
        "Fit": [getattr(estimator, "_quality", None), ", ".join(_estimates(estimator))],
        "Doubts": doubts or ["none"],
    }
    rows = [
        ("" if line else heading, text)
        for heading, texts in sections.items()
        for line, text in enumerate(filter(None, texts))
    ]
    return Summary(type(estimator).__name__, rows)


def describe_records(observations: Observations) -> str:
    """Put the size of the data into words."""
    n_rounds, n_nodes = observations.shape
    n_runs = len(pd.unique(observations["run"].values))
    words = f"{_some(n_rounds, 'round')} of {_some(n_nodes, 'player')} in {_some(n_runs, 'run')}"
    for name, plural in (("strategy", "strategies"), ("payoff", "payoffs")):
        missing = pd.isna(observations[name].values)
        if missing.any():
            words += f"; no {plural}" if missing.all() else f"; missing {plural}: {missing.sum():,}"
    return words


def _games(estimator: Any) -> list[str]:
    games = getattr(getattr(estimator, "estimators_", [estimator])[0], "game_", None)
    if isinstance(games, dict):
        return [f"for the role {role!r}: {game}" for role, game in games.items()]
    return [] if games is None else [str(games)]


def _result(estimator: Any) -> Iterator[str]:
    if hasattr(estimator, "estimators_"):
        spans = [(0, 0), *estimator.break_ranges_]
        names = [
            f"from position {start}" + f" (could be {first} to {last})" * (first < last)
            for start, (first, last) in zip([0, *estimator.breaks_], spans, strict=True)
        ]
        yield from _by_part(names, estimator.estimators_)
        return
    groups = estimator.hypergraph_.groups()
    yield _counts(estimator) + (f": {brief(groups, _MOST_GROUPS)}" if groups else "")
    if hasattr(estimator, "ties_"):
        yield describe_ties(estimator.ties_)
    if parts := getattr(estimator, "parts_", None):
        yield from _by_part([f"session {n + 1}, fitted apart" for n in range(len(parts))], parts)


def _by_part(names: list[str], parts: list[Any]) -> Iterator[str]:
    for name, part in list(zip(names, parts, strict=True))[:_MOST_PARTS]:
        quality = getattr(part, "_quality", None)
        yield f"{name}: {_counts(part)}" + (f"; {quality}" if quality else "")
    if len(parts) > _MOST_PARTS:
        yield f"and {len(parts) - _MOST_PARTS:,} more"


def _counts(estimator: Any) -> str:
    is_complex = estimator.hypergraph_ == estimator.complex_
    is_complex &= getattr(estimator, "_sought", {}).get("closed", False)
    counts = (
        count_simplices(count, size - 1) if is_complex else count_groups(count, size)
        for size, count in sorted(Counter(map(len, estimator.hypergraph_.groups())).items())
    )
    return ", ".join(counts) or "no groups"


def _estimates(estimator: Any) -> Iterator[str]:
    asked = [name for name in ("intercept", "scale") if getattr(estimator, f"fit_{name}", False)]
    for name in (*asked, *_ESTIMATES):
        value = getattr(estimator, f"{name}_", None)
        if isinstance(value, xr.DataArray):
            yield f"{name}s from {float(value.min()):.4g} to {float(value.max()):.4g}"
        elif value is not None:
            yield f"{name.replace('_', ' ')} {value:{'.4g' if isinstance(value, float) else ''}}"
    if n_outliers := len(getattr(estimator, "outliers_", ())):
        yield f"{_some(n_outliers, 'outlier')} left out"


def _some(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _printable(text: str) -> str:
    """Spell out the characters that a terminal would obey."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
