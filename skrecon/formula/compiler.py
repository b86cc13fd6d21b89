"""From a formula's syntax tree to a function of arrays. Whatever is not listed here is refused."""

import ast
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from skrecon.formula import arithmetic
from skrecon.formula.arithmetic import Value
from skrecon.formula.syntax import SYNTAX, refusal

#: The names that a formula may read.
VARIABLES = ("own", "total", "lowest", "highest", "matches", "size", "role")
#: Those that may hold labels, and those that only numeric actions have.
_LABELLED = ("own", "role")
_OF_NUMERIC_ACTIONS = ("total", "lowest", "highest")
#: What people write for a variable, where spelling would not find it.
_SYNONYMS = {
    **dict.fromkeys(["sum", "pot", "group"], "total"),
    **dict.fromkeys(["min", "minimum", "least"], "lowest"),
    **dict.fromkeys(["max", "maximum", "most"], "highest"),
    **dict.fromkeys(["action", "choice", "contribution", "effort", "me", "x"], "own"),
    **dict.fromkeys(["mean", "average"], "total / size"),
    **dict.fromkeys(["other", "others", "partner"], "total - own"),
    "n": "size",
    "endowment": "role",
    "ln": "log",
}

_OF_ONE: dict[str, Callable[..., Value]] = {
    "abs": np.abs,
    "ceil": arithmetic.ceil,
    "floor": arithmetic.floor,
    "round": arithmetic.rounded,
    "sqrt": np.sqrt,
    "log": arithmetic.log,
    "exp": arithmetic.exp,
}
_OF_SEVERAL: dict[str, Callable[..., Value]] = {"min": np.minimum, "max": np.maximum}
#: The functions that jump, or have no value on one side of zero.
_STEPS = ("ceil", "floor", "round", "sqrt", "log")
#: A float holds no more decimal digits than this.
_MAX_DIGITS = 15

_BINARY: dict[type, Callable[..., Value]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: arithmetic.divide,
    ast.Pow: arithmetic.power,
}
_SETTLED_BINARY = _BINARY | {
    ast.Add: arithmetic.settled_sum,
    ast.Sub: arithmetic.settled_difference,
}
_COMPARISONS: dict[type, Callable[..., Value]] = {
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}

#: Takes the variables' values and the labels' codes.
Term = Callable[[Mapping[str, Value], Mapping[Any, float]], Value]


class Compiler:
    """Compiles one formula, and notes the names and labels that it meets."""

    def __init__(self, text: str):
        self.text = text
        self.names: set[str] = set()
        self.numeric_names: set[str] = set()
        self.labels: dict[str, list[str]] = {name: [] for name in _LABELLED}

    def formula(self, tree: ast.expr) -> Term:
        """Return the function that the whole tree stands for."""
        term = self._term(tree, False)
        for name, labels in self.labels.items():
            if labels and name in self.numeric_names:
                cure = (
                    "Labelled actions have no total, lowest or highest: count them with matches."
                    if name == "own"
                    else "Record the roles as numbers, or as labels."
                )
                reason = f"{name} is compared with the label {labels[0]!r}, and is a number too."
                raise refusal(self.text, f"{reason} {cure}")
        return term

    def _term(self, node: ast.expr, feeds_step: bool) -> Term:
        """Compile a node. Sums that feed a step must cancel exactly, which costs a little more."""
        match node:
            case ast.Constant(str(label)):
                reason = f"the label {label!r} can only be compared with own or role, by == or !=."
                raise refusal(self.text, reason)
            case ast.Constant(int(number) | float(number)) if not isinstance(number, bool):
                return self._number(number)
            case ast.Name(name):
                self.numeric_names.update([name, "own"] if name in _OF_NUMERIC_ACTIONS else [name])
                return self._variable(name)
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._term(operand, feeds_step)
            case ast.UnaryOp(ast.USub(), operand):
                return _apply(operator.neg, self._term(operand, feeds_step))
            case ast.UnaryOp(ast.Not(), operand):
                return _apply(arithmetic.negation, self._term(operand, True))
            case ast.BinOp(left, op, right) if type(op) in _BINARY:
                function = (_SETTLED_BINARY if feeds_step else _BINARY)[type(op)]
                second = self._term(right, feeds_step or isinstance(op, ast.Div))
                return _apply(function, self._term(left, feeds_step), second)
            case ast.BoolOp(op, operands):
                join = arithmetic.both if isinstance(op, ast.And) else arithmetic.either
                terms = [self._term(operand, True) for operand in operands]
                return lambda *given: reduce(join, (term(*given) for term in terms))
            case ast.IfExp(condition, if_true, if_false):
                first, test = self._term(if_true, feeds_step), self._term(condition, True)
                return _apply(arithmetic.choose, test, first, self._term(if_false, feeds_step))
            case ast.Compare(left, ops, others) if all(type(op) in _COMPARISONS for op in ops):
                return self._comparison([left, *others], ops)
            case ast.Call(ast.Name(name), arguments, []):
                return self._call(name, arguments, feeds_step)
            case ast.Call(_, _, []):
                raise refusal(self.text, "a bracket follows a value. Write every product with *.")
            case ast.Tuple():
                raise refusal(self.text, "it holds a list. Write decimals with a point, as in 0.4.")
        raise refusal(self.text, f"{ast.unparse(node)[:40]!r} is not allowed. {SYNTAX}")

    def _number(self, number: float) -> Term:
        # As floats, powers such as 9**9**9 overflow at once; as integers they would never end.
        value = np.float64(str(number))
        if not math.isfinite(value):
            raise refusal(self.text, "it holds a number too large to compute with.")
        return lambda values, codes: value

    def _variable(self, name: str) -> Term:
        if name not in VARIABLES:
            raise self._unknown("name", name, VARIABLES)
        self.names.add(name)
        return lambda values, codes: values[name]

    def _comparison(self, operands: list[ast.expr], ops: list[ast.cmpop]) -> Term:
        is_numeric = [False] * len(operands)
        for place, (op, pair) in enumerate(zip(ops, pairwise(operands), strict=True)):
            names = [x.id for x in pair if isinstance(x, ast.Name) and x.id in _LABELLED]
            labels = [label for x in pair if (label := _label(x)) is not None]
            if isinstance(op, ast.Eq | ast.NotEq) and names and len(names + labels) == 2:
                self.labels[names[0]] += [x for x in labels if x not in self.labels[names[0]]]
            else:
                is_numeric[place] = is_numeric[place + 1] = True
        terms = [
            self._term(node, True) if numeric else self._labelled(node)
            for node, numeric in zip(operands, is_numeric, strict=True)
        ]
        tests = [_COMPARISONS[type(op)] for op in ops]

        def chain(values: Mapping[str, Value], codes: Mapping[Any, float]) -> Value:
            pairs = zip(tests, pairwise(term(values, codes) for term in terms), strict=True)
            return reduce(arithmetic.both, (arithmetic.compare(t, *pair) for t, pair in pairs))

        return chain

    def _labelled(self, node: ast.expr) -> Term:
        if isinstance(node, ast.Name):
            return self._variable(node.id)
        label = _label(node)
        return lambda values, codes: np.float64(codes[label])

    def _call(self, name: str, arguments: list[ast.expr], feeds_step: bool) -> Term:
        if name in VARIABLES:
            raise refusal(self.text, f"a bracket follows {name}. Write every product with *.")
        function = (_OF_ONE | _OF_SEVERAL).get(name)
        if function is None:
            raise self._unknown("function", name, [*_OF_SEVERAL, *_OF_ONE])
        if name == "round" and len(arguments) == 2:
            function, arguments = (
                partial(function, digits=self._digits(arguments[1])),
                arguments[:1],
            )
        if name in _OF_ONE and len(arguments) != 1:
            raise refusal(self.text, f"{name} takes one value, and is given {len(arguments)}.")
        if name in _OF_SEVERAL and len(arguments) < 2:
            reason = f"{name} takes two values or more. The group's is {_SYNONYMS[name]}."
            raise refusal(self.text, reason)
        terms = [self._term(argument, feeds_step or name in _STEPS) for argument in arguments]
        if name in _OF_SEVERAL:
            return lambda *given: reduce(function, (term(*given) for term in terms))
        return _apply(function, *terms)

    def _digits(self, node: ast.expr) -> int:
        match node:
            case ast.Constant(int(digits)) if digits <= _MAX_DIGITS:
                return digits
            case ast.UnaryOp(ast.USub(), ast.Constant(int(digits))) if digits <= _MAX_DIGITS:
                return -digits
        reason = f"round's digits must be a whole number from -{_MAX_DIGITS} to {_MAX_DIGITS}."
        raise refusal(self.text, reason)

    def _unknown(self, kind: str, name: str, known: Iterable[str]) -> ValueError:
        known = list(known)
        nearest = _SYNONYMS.get(name.lower()) or get_close_matches(name.lower(), known, 1, 0)[0]
        reason = f"there is no {kind} {name[:40]!r}. Did you mean {nearest!r}?"
        quotes = " A label needs quotes." if kind == "name" else ""
        return refusal(self.text, f"{reason} The {kind}s are {', '.join(known)}.{quotes}")


def _label(node: ast.expr) -> str | None:
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


def _apply(function: Callable[..., Value], *terms: Term) -> Term:
    return lambda values, codes: function(*[term(values, codes) for term in terms])
