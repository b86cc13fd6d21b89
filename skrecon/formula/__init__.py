"""Payoff formulas: untrusted text that is parsed, checked and worked out on arrays, never run."""

from __future__ import annotations

import ast
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skrecon.formula.compiler import Compiler
from skrecon.formula.names import VARIABLES, column_names
from skrecon.formula.syntax import MAX_DEPTH, MAX_LENGTH, parse

__all__ = ["MAX_DEPTH", "MAX_LENGTH", "VARIABLES", "Formula", "column_names"]


class Formula:
    """What one group pays one member. See `skrecon.Game.from_rule` for the syntax.

    Attributes
    ----------
    text : str
        The formula as it was written.
    names : frozenset of str
        The values that it reads. ``own`` stands for anyone's action.
    shared : frozenset of str
        Those that it reads of co-players one by one, through ``other`` or over the group.
    numeric_names : frozenset of str
        The variables that must be numbers. A recorded value need not be, if it is only tested for
        equality with a label or with another. ``total``, ``lowest`` and ``highest`` make ``own``
        numeric.
    labels : dict
        The quoted labels, under the name that they are compared with.
    is_for_pairs : bool
        Whether it reads ``other``.
    is_extended : bool
        Whether it uses more than format 2 of the files can hold.

    Examples
    --------
    >>> Formula("20 - own + 0.4 * total").evaluate({"own": [0, 20], "total": 40})
    array([36., 16.])
    """

    def __init__(self, text: str, columns: Iterable[str] = ()):
        tree, self._columns = parse(text), column_names(columns)
        compiler = Compiler(text, self._columns)
        self._run = compiler.formula(tree)
        self._key = ast.dump(tree)
        self.text = text.strip()
        self.names = frozenset(compiler.names)
        self.shared = frozenset(compiler.shared)
        self.is_for_pairs, self.is_extended = compiler.is_for_pairs, compiler.is_extended
        self.numeric_names = frozenset(compiler.numeric_names)
        self.labels = {name: tuple(labels) for name, labels in compiler.labels.items()}

    def evaluate(
        self, values: Mapping[str, ArrayLike], codes: Mapping[Any, float] | None = None
    ) -> np.ndarray:
        """Work the formula out, entry by entry.

        Parameters
        ----------
        values : mapping
            An array or a number for each of `names`. Others are ignored. If any are `shared`, the
            arrays have equally many axes, and the first goes over a group's members.
        codes : mapping, optional
            The number that stands for each quoted label in those arrays.

        Returns
        -------
        ndarray of float64
            A new array, in the shape that the values of `names` broadcast to. It is not finite
            where Python would raise an error, or where a value that is needed is NaN.
        """
        codes = codes or {}
        labels = [label for each in self.labels.values() for label in each]
        absent = sorted(self.names.difference(values)) + [x for x in labels if x not in codes]
        if absent:
            raise ValueError(f"The formula {self.text!r} needs a value for {absent[0]!r}.")
        arrays = {name: np.asarray(values[name], dtype=float) for name in self.names}
        if self.is_extended:
            # A single number is a group of one.
            arrays = {name: np.atleast_1d(array) for name, array in arrays.items()}
        with np.errstate(all="ignore"):
            result = np.asarray(self._run(arrays, codes), dtype=float)
        is_given = any(np.may_share_memory(result, array) for array in arrays.values())
        return result.copy() if is_given else result

    def __eq__(self, other: object) -> bool:
        return self._key == other._key if isinstance(other, Formula) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.text, self._columns)

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"
