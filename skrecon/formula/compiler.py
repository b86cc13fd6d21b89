"""From a formula's syntax tree to a function of arrays. Whatever is not listed here is refused."""

import ast
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from skrecon._advice import compose
from skrecon.formula import arithmetic
from skrecon.formula.arithmetic import Value
from skrecon.formula.names import (
    ACTIONS,
    FUNCTIONS,
    OF_A_GROUP,
    OF_ACTIONS,
    OF_SEVERAL,
    VARIABLES,
    nearest,
)
from skrecon.formula.syntax import SYNTAX, refusal

#: The functions that jump, or have no value on one side of zero.
_STEPS = ("ceil", "floor", "trunc", "round", "sqrt", "log", "count")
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
    """Compiles one formula, and notes the names and labels that it meets.

    The first axis of a value is that of the paid members. A function over the group adds one before
    it, for the member in turn, and takes it away again. So nested ones need no further axis, and
    their work adds up rather than multiplies.
    """

    def __init__(self, text: str, columns: tuple[str, ...]):
        self.text, self._columns = text, columns
        #: The names whose value may be a label.
        self._recorded = (*ACTIONS, "role", "chance", *columns)
        self._is_in_group = False
        #: The names that are read of co-players one by one, where ``own`` stands for their actions.
        self.shared: set[str] = set()
        self.is_for_pairs = self.is_extended = False
        self.names: set[str] = set()
        self.numeric_names: set[str] = set()
        self.labels: dict[str, list[str]] = {name: [] for name in ("own", "role")}

    def formula(self, tree: ast.expr) -> Term:
        """Return the function that the whole tree stands for."""
        term = self._term(tree, False)
        for name, labels in self.labels.items():
            if labels and name in self.numeric_names:
                cure = (
                    "Labelled actions have no total, lowest or highest: count them with matches."
                    if name == "own"
                    else "Record it as numbers, or as labels."
                )
                reason = f"{name} is compared with the label {labels[0]!r}, and is a number too."
                raise refusal(self.text, f"{reason} {cure}")
        return term

    def _term(self, node: ast.expr, feeds_step: bool) -> Term:
        """Compile a node. Sums that feed a step must cancel exactly, which costs a little more."""
        match node:
            case ast.Constant(str(label)):
                reason = (
                    f"the label {label!r} can only be compared with own, role or a column, by == "
                    "or !=."
                )
                raise refusal(self.text, reason)
            case ast.Constant(int(number) | float(number)) if not isinstance(number, bool):
                return self._number(number)
            case ast.Name() | ast.Attribute(ast.Name("own" | "other")):
                name = self._name(node)
                self.numeric_names.update([name, "own"] if name in OF_ACTIONS.values() else [name])
                return self._variable(node)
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

    def _may_be_label(self, node: ast.expr) -> bool:
        match node:
            case ast.Name(name):
                return name in self._recorded
            case ast.Attribute(ast.Name("own" | "other")):
                return True
        return False

    def _name(self, node: ast.expr) -> str:
        """Return the name of the value that a variable reads, of whichever player."""
        if isinstance(node, ast.Attribute):
            if node.attr not in ("role", *self._columns):
                raise self._unknown("column", node.attr, [*self._columns, "role"])
            return node.attr
        name = ast.unparse(node)
        if name not in (*VARIABLES, *self._recorded):
            raise self._unknown("name", name, dict.fromkeys([*VARIABLES, *self._recorded]))
        return "own" if name in ACTIONS else name

    def _variable(self, node: ast.expr) -> Term:
        name, whose = self._name(node), ast.unparse(node).partition(".")[0]
        self.names.add(name)
        self.is_extended |= ast.unparse(node) not in VARIABLES
        if whose == "other":
            self.is_for_pairs = True
            self.shared.add(name)
            return lambda values, codes: values[name][::-1]
        if self._is_in_group and whose in ("action", "role", *self._columns):
            self.shared.add(name)
            return lambda values, codes: values[name][:, None]
        if whose == "action":
            reason = "action stands only within a function over the group, as in mean(action)."
            raise refusal(self.text, f"{reason} The player's action is own.")
        return lambda values, codes: values[name]

    def _over_the_group(self, name: str, argument: ast.expr, feeds_step: bool) -> Term:
        self.is_extended = True
        if ast.unparse(argument) == "action" and name in (*OF_ACTIONS, "mean"):
            same = ast.parse(OF_ACTIONS.get(name, "total / size"), mode="eval").body
            return self._term(same, feeds_step)
        was_in_group, self._is_in_group = self._is_in_group, True
        term, function = self._term(argument, feeds_step or name in _STEPS), OF_A_GROUP[name]
        self._is_in_group = was_in_group
        self.names.add("own")

        def over(values: Mapping[str, Value], codes: Mapping[Any, float]) -> Value:
            each = np.asarray(term(values, codes))
            members = (len(values["own"]),) + (1,) * values["own"].ndim
            return function(np.broadcast_to(each, np.broadcast_shapes(each.shape, members)), 0)

        return over

    def _comparison(self, operands: list[ast.expr], ops: list[ast.cmpop]) -> Term:
        is_numeric = [False] * len(operands)
        for place, (op, pair) in enumerate(zip(ops, pairwise(operands), strict=True)):
            names = [self._name(x) for x in pair if self._may_be_label(x)]
            labels = [label for x in pair if (label := _label(x)) is not None]
            if isinstance(op, ast.Eq | ast.NotEq) and names and len(names + labels) == 2:
                quoted = self.labels.setdefault(names[0], [])
                quoted += [x for x in labels if x not in quoted]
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
        if (label := _label(node)) is None:
            return self._variable(node)
        return lambda values, codes: np.float64(codes[label])

    def _call(self, name: str, arguments: list[ast.expr], feeds_step: bool) -> Term:
        if name in (*VARIABLES, *self._recorded):
            raise refusal(self.text, f"a bracket follows {name}. Write every product with *.")
        if name not in FUNCTIONS:
            raise self._unknown("function", name, FUNCTIONS)
        if name in OF_A_GROUP and len(arguments) == 1:
            return self._over_the_group(name, arguments[0], feeds_step)
        function = OF_SEVERAL.get(name, FUNCTIONS[name])
        self.is_extended |= name == "trunc"
        if name == "round" and len(arguments) == 2:
            function, arguments = (
                partial(function, digits=self._digits(arguments[1])),
                arguments[:1],
            )
        if not arguments or (name not in OF_SEVERAL and len(arguments) > 1):
            raise refusal(self.text, f"{name} takes one value, and is given {len(arguments)}.")
        terms = [self._term(argument, feeds_step or name in _STEPS) for argument in arguments]
        if name in OF_SEVERAL:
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
        reason = f"there is no {kind} {name[:40]!r}. Did you mean {nearest(name, known)!r}?"
        cure = {
            "name": compose(" A label needs quotes, and a column must be listed in {columns=}."),
            "column": compose(" List it in {columns=}."),
        }
        listed = f"The {kind}s are {', '.join(known)}."
        return refusal(self.text, f"{reason} {listed}" + cure.get(kind, ""))


def _label(node: ast.expr) -> str | None:
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


def _apply(function: Callable[..., Value], *terms: Term) -> Term:
    return lambda values, codes: function(*[term(values, codes) for term in terms])
