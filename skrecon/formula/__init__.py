"""Payoff formulas: untrusted text that is parsed, checked and worked out on arrays, never run."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skrecon.formula.compiler import VARIABLES, Compiler
from skrecon.formula.syntax import MAX_DEPTH, MAX_LENGTH, parse

__all__ = ["MAX_DEPTH", "MAX_LENGTH", "VARIABLES", "Formula"]


class Formula:
    """What one group pays one member. See `skrecon.Game.from_rule` for the syntax.

    Attributes
    ----------
    text : str
        The formula as it was written.
    names : frozenset of str
        The variables that it reads.
    numeric_names : frozenset of str
        The variables that must be numbers. ``own`` and ``role`` need not be, if they are only
        tested for equality with a label or with each other. ``total``, ``lowest`` and ``highest``
        make ``own`` numeric.
    labels : dict
        The quoted labels, under ``"own"`` and ``"role"`` by what they are compared with.

    Examples
    --------
    >>> Formula("20 - own + 0.4 * total").evaluate({"own": [0, 20], "total": 40})
    array([36., 16.])
    """

    __slots__ = ("_key", "_run", "labels", "names", "numeric_names", "text")

    def __init__(self, text: str):
        tree = parse(text)
        compiler = Compiler(text)
        self._run = compiler.formula(tree)
        self._key = ast.dump(tree)
        self.text = text.strip()
        self.names = frozenset(compiler.names)
        self.numeric_names = frozenset(compiler.numeric_names)
        self.labels = {name: tuple(labels) for name, labels in compiler.labels.items()}

    def evaluate(
        self, values: Mapping[str, ArrayLike], codes: Mapping[Any, float] | None = None
    ) -> np.ndarray:
        """Work the formula out, entry by entry.

        Parameters
        ----------
        values : mapping
            An array or a number for each of `names`. Others are ignored.
        codes : mapping, optional
            The number that stands for each quoted label in ``values["own"]`` or ``values["role"]``.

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
        with np.errstate(all="ignore"):
            result = np.asarray(self._run(arrays, codes), dtype=float)
        return result.copy() if any(result is array for array in arrays.values()) else result

    def __eq__(self, other: object) -> bool:
        return self._key == other._key if isinstance(other, Formula) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.text,)

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"
