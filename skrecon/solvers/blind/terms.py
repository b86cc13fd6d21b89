"""The terms from which a rule is put together. Each is a formula, and the plainer come first.

Reference: Brunton, Proctor and Kutz, PNAS 113, 3932 (2016), for a library of candidate terms.
"""

from collections.abc import Collection, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from skrecon.solvers.blind.records import Records

#: Up to this many numeric actions in pairs may be mere labels, as in a matrix.
_MOST_TABULATED = 6
#: The commonest labels that get terms of their own.
_MOST_LABELS = 8
#: The most thresholds that are tried on the group's total.
_MOST_THRESHOLDS = 120
#: A column with a larger share of gaps would cost too many payoffs.
_MOST_GAPS = 0.2


class Library(NamedTuple):
    """Terms in the player's own values, the usual ones in the group's, and rarer ones."""

    own: list[str]
    usual: list[str]
    rare: list[str]
    #: For pairs with few actions, the indicator of each cell of a matrix.
    matrix: dict[str, tuple[float | str, float | str]]


def library(records: Records, sizes: Collection[int], totals: np.ndarray | None = None) -> Library:
    """List the terms for groups of these sizes. `totals` are those of the groups in hand."""
    actions, is_pair = _actions(records), set(sizes) == {2}
    if isinstance(actions[0], str):
        own, usual, rare = _of_labels(actions, max(sizes))
    else:
        own, usual, rare = _of_numbers(len(actions), is_pair)
        rare += _thresholds(totals) if totals is not None else []
        if len(actions) == 2 and not is_pair:
            # With two actions, the thresholds make up every table.
            usual += _thresholds(
                np.arange(max(sizes) + 1) * np.ptp(actions) + max(sizes) * actions[0]
            )
    if len(set(sizes)) > 1:
        usual += ["size", *(f"{term} / size" for term in usual[:2])]
        rare += [f"{term} / (size - 1)" for term in (own[1], usual[0])] + [f"{own[1]} * size"]
    plain = [own[1], *usual[:2]]
    for name, terms in _of_columns(records):
        own += terms
        usual += [f"{term} * {each}" for term in terms for each in plain[:2]]
        rare += [f"{term} * {each}" for term in terms for each in plain[2:]]
        if terms == [name] and not isinstance(actions[0], str):
            rare += [*_with_own(f"(total {test} {name})" for test in (">=", "<=")), f"own / {name}"]
        if terms == [name] and np.isfinite(records.values[name]).all():
            rare += [f"other.{name}" if is_pair else f"sum({name})"]
            rare += _with_own([f"(own >= other.{name})"]) * is_pair
            rare += [f"(other >= {name})", f"other * (other >= {name})"] * is_pair
    matrix = {}
    if is_pair and len(actions) <= (_MOST_LABELS if "own" in records.labels else _MOST_TABULATED):
        matrix = {
            f"(own == {a!r}) * (other == {b!r})": (a, b) for a, b in product(actions, actions)
        }
    return Library(own, usual, rare, matrix)


def _actions(records: Records) -> list:
    if "own" in records.labels:
        return list(records.labels["own"][:_MOST_LABELS])
    own = records.values["own"]
    return [int(a) if a.is_integer() else a for a in np.unique(own[np.isfinite(own)]).tolist()] or [
        0
    ]


def _of_numbers(n_actions: int, is_pair: bool) -> tuple[list[str], list[str], list[str]]:
    co = "other" if is_pair else "total"
    usual = [co, f"own * {co}", f"{co} ** 2", "lowest", *["highest"] * (not is_pair)]
    rare = [
        *_with_own(["matches", "(own == highest)", "(own == lowest)", "count(action > own)"]),
        *_with_own(["(own == highest) / (matches + 1)", "(own == lowest) / (matches + 1)"]),
        "(own / total if total else 1 / size)",
        "own * lowest",
        "own * highest",
        "own ** 3",
        "sqrt(own)",
        "log(1 + own)",
        f"sqrt({co})",
        f"log(1 + {co})",
    ]
    if is_pair:
        rare += ["highest", "abs(own - other)", "(own - other) ** 2", "sqrt(own * other)"]
    else:
        rare += [*_with_own(["median(action)"]), "median(action) ** 2", "sum(action ** 2)"]
        rare += [f"abs(own - {each}(action))" for each in ("mean", "median")]
        rare += ["count(action < own)"]
    return ["1", "own", "own ** 2"], usual + ["matches"] * (n_actions <= _MOST_TABULATED), rare


def _of_labels(labels: list[str], size: int) -> tuple[list[str], list[str], list[str]]:
    own, counts = [f"(own == {a!r})" for a in labels], [f"count(action == {a!r})" for a in labels]
    steps = [f"(matches >= {k})" for k in range(1, size)] * (size > 2)
    steps += [f"({count} >= {k})" for count in counts for k in range(1, size + 1)] * (size > 2)
    usual = ["matches", *counts, *(f"{a} * {b}" for a, b in product(own, counts))]
    if len(labels) == 2:
        usual += steps[: size - 1]
    return ["1", *own], usual, [*steps, *(f"{a} * {b}" for a in own for b in ["matches", *steps])]


def _thresholds(totals: np.ndarray) -> list[str]:
    found = np.unique(totals[np.isfinite(totals)].round(9))[1:]
    if len(found) > _MOST_THRESHOLDS:
        # Experimenters choose round numbers.
        unit = 10 ** np.floor(np.log10(np.ptp(found) / _MOST_THRESHOLDS * 10))
        found = np.unique(np.round(found / unit)) * unit
    return _with_own(f"(total >= {each:.10g})" for each in found)


def _with_own(terms: Iterator[str] | list[str]) -> list[str]:
    return [each for term in terms for each in (term, f"own * {term}")]


def _of_columns(records: Records) -> Iterator[tuple[str, list[str]]]:
    """Yield each usable column's name, and the terms that stand for it."""
    is_paid = np.isfinite(records.payoff + 0 * records.values["own"])
    for name, table in records.values.items():
        if name != "own" and np.isnan(table[is_paid]).sum() <= _MOST_GAPS * is_paid.sum():
            labels = records.labels.get(name, ())[:_MOST_LABELS]
            yield name, [f"({name} == {label!r})" for label in labels] or [name]
