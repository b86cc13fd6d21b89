import math
import pickle
import random
import re
from fractions import Fraction
from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skrecon.formula import MAX_DEPTH, MAX_LENGTH, VARIABLES, Formula

# Python's own, kept to floats so that its integers' powers cannot run away.
PYTHON = {
    "__builtins__": {},
    **{"min": min, "max": max, "abs": abs, "sqrt": math.sqrt, "log": math.log, "exp": math.exp},
    "floor": lambda x: float(math.floor(x)),
    "ceil": lambda x: float(math.ceil(x)),
    "round": lambda x: float(round(x)),
}
NUMBERS = ["0.0", "1.0", "2.0", "3.0", "0.5", "0.25", "1.5", "20.0"]
COMPARISONS = ["<", "<=", ">", ">=", "==", "!="]


def random_formula(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice([*VARIABLES, *NUMBERS])
    form = rng.choice(
        [
            *(f"@ {op} @" for op in ["+", "-", "*", "/", "and", "or"]),
            f"@ {rng.choice(COMPARISONS)} @",
            f"@ {rng.choice(COMPARISONS)} @ {rng.choice(COMPARISONS)} @",
            *["(@) ** (@)", "-@", "+@", "(not @)", "(@ if @ else @)", "min(@, @)", "max(@, @, @)"],
            rng.choice(["abs", "ceil", "floor", "round", "sqrt", "log", "exp"]) + "(@)",
        ]
    )
    text = re.sub("@", lambda _: random_formula(rng, depth - 1), form)
    return f"({text})" if rng.random() < 0.6 else text


def by_python(text, values):
    code = text.replace(") ** (", ") ** real(")
    try:
        return float(eval(code, PYTHON | {"real": Exponent}, values))
    except (ArithmeticError, ValueError):
        return math.nan


class Exponent:
    """Raises an error where Python's power would be a complex number."""

    def __init__(self, value):
        self.value = value

    def __rpow__(self, base):
        return math.pow(base, self.value)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_generated_formulas_have_pythons_values(seed):
    rng, n_failing = random.Random(seed), 0
    for _ in range(250):
        text = random_formula(rng, 3)
        rows = [{name: rng.randint(-4, 8) / 2 for name in VARIABLES} for _ in range(12)]
        expected = np.array([by_python(text, row) for row in rows])
        found = Formula(text).evaluate({name: [row[name] for row in rows] for name in VARIABLES})
        found = np.where(np.isfinite(found), found, np.nan)
        np.testing.assert_allclose(np.broadcast_to(found, 12), expected, 1e-9, 1e-12, err_msg=text)
        n_failing += np.isnan(expected).sum()
    assert 100 < n_failing < 1000


PIECES = [*VARIABLES, *NUMBERS, *COMPARISONS, *"+-*/(),.[]{}:=#\\'\"\n\0@%j_", "**", "1e400"]
PIECES += ["if", "else", "and", "or", "not", "in", "is", "for", "lambda", "await", "yield", "None"]
PIECES += ["min", "round", "log", "'a'", "True", "9" * 400, "²", "é", "\ud800"]


@pytest.mark.filterwarnings("error")
@settings(max_examples=400)
@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=7).map(" ".join))
def test_any_text_gives_a_value_or_a_value_error(text):
    try:
        formula = Formula(text)
    except ValueError:
        return
    assert formula.evaluate(dict.fromkeys(VARIABLES, 2), {"a": 2}).dtype == float


@pytest.mark.filterwarnings("error")
def test_spoilt_formulas_give_a_value_or_a_value_error():
    rng, n_values = random.Random(0), 0
    for _ in range(2000):
        words = re.findall(r"[\w.]+|\S", random_formula(rng, 2))
        words[rng.randrange(len(words))] = rng.choice(PIECES)
        try:
            formula = Formula(rng.choice(["", " "]).join(words))
        except ValueError:
            continue
        n_values += formula.evaluate(dict.fromkeys(VARIABLES, 2), {"a": 2}).size
    assert 100 < n_values < 1000


@pytest.mark.parametrize(
    "text",
    [
        "total >= role",
        "total > role",
        "total - own == role",
        "total - own - role >= 0",
        "1 if total - role else 0",
        "floor(10 * total)",
        "ceil(10 * (total - own))",
        "round(5 * total)",
    ],
)
def test_steps_are_those_of_exact_decimals_in_any_order_of_summing(text):
    tenths = [Fraction(n, 10) for n in (0, 1, 2, 3, 7, 11)]
    exact = {"floor": math.floor, "ceil": math.ceil}
    for *actions, role in product(tenths, tenths[1:4], tenths[2:], tenths):
        expected = eval(text, exact, {"own": actions[0], "total": sum(actions), "role": role})
        totals = [a + b + c for a, b, c in permutations(map(float, actions))]
        values = {"own": float(actions[0]), "total": totals, "role": float(role)}
        assert (Formula(text).evaluate(values) == expected).all(), (actions, role)


def test_small_numbers_are_not_zero():
    assert Formula("exp(-100) > 0 and 1e-30 < 2e-30 and ceil(1e-30)").evaluate({}) == 1


@pytest.mark.parametrize("digits", [-1, 1, 2])
def test_rounding_to_digits_is_pythons(digits):
    values = np.arange(-3000, 3000) / 10.0 ** (digits + 1)
    found = Formula(f"round(own, {digits})").evaluate({"own": values})
    assert found.tolist() == [round(value, digits) for value in values.tolist()]
    assert Formula(f"round(2.675, {digits})").evaluate({}) == round(2.675, digits)


@pytest.mark.parametrize(
    "text", ["own > 1", "own ** 0", "min(own, 1)", "not own", "1 if own else 1"]
)
def test_an_unrecorded_action_gives_no_value(text):
    assert np.isnan(Formula(text).evaluate({"own": np.nan}))


def test_labels_are_compared_by_their_codes():
    formula = Formula("""3 * (own == "é #1") + (own == role) - ('boss' != role) * matches""")
    assert formula.labels == {"own": ("é #1",), "role": ("boss",)}
    assert (formula.names, formula.numeric_names) == ({"own", "role", "matches"}, {"matches"})
    values = {"own": [[0], [1]], "role": [0, 5], "matches": 10}
    assert formula.evaluate(values, {"é #1": 0, "boss": 5}).tolist() == [[-6, 3], [-10, 0]]
    with pytest.raises(ValueError, match="needs a value for 'boss'"):
        formula.evaluate(values, {"é #1": 0})


@pytest.mark.parametrize("text", ["lowest", "own == 1", "own < role", "own == role + 0"])
def test_uses_that_need_numeric_actions(text):
    assert "own" in Formula(text).numeric_names


def test_the_result_is_never_the_callers_array():
    own = np.ones(3)
    Formula("+own").evaluate({"own": own})[:] = 0
    assert own.all()


def test_formulas_are_values():
    formula = Formula(" 20-own\n + 0.4*total ")
    assert (
        len({formula, Formula("(20 - own) + .4 * total"), pickle.loads(pickle.dumps(formula))}) == 1
    )
    assert formula != Formula("20 - own + 0.5 * total")


@pytest.mark.parametrize("text", ["9**9**9**9", "10.0**400", "exp(exp(exp(9)))", "1 / 2**2**99"])
def test_a_runaway_power_has_no_value(text):
    assert np.isnan(Formula(text).evaluate({}))


def test_the_deepest_formula_is_worked_out():
    assert Formula("+".join(["own"] * MAX_DEPTH)).evaluate({"own": 1}) == MAX_DEPTH
    nested = "(0<" * (MAX_DEPTH - 1) + "own" + "<2)" * (MAX_DEPTH - 1)
    assert Formula(nested).evaluate({"own": 1}) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("20 - onw", "no name 'onw'. Did you mean 'own'"),
        ("Total", "Did you mean 'total'"),
        ("0.4 * sum", "Did you mean 'total'"),
        ("sqr(own)", "no function 'sqr'. Did you mean 'sqrt'"),
        ("open('x')", "no function 'open'"),
        ("own.real", "no column 'real'"),
        ("own # + total", "'#'"),
        ("own ^ 2", r"power with \*\*"),
        ("total // 2", "floor"),
        ("0.4 total", r"product with \*"),
        ("0.4(total)", r"product with \*"),
        ("0,4 * total", "decimals with a point"),
        ("0x10", "misspelt"),
        ("True", "not allowed"),
        ("own in (1, 2)", "not allowed"),
        ("'a' * 9", "can only be compared"),
        ("own < 'a'", "can only be compared"),
        ("own == 'a' 'b'", "side by side"),
        ("total * (own == 'C')", "count them with matches"),
        ("min()", "takes one value"),
        ("log(own, 2)", "takes one value"),
        ("round(own, 99)", "digits"),
        ("1e999", "too large"),
        (" ", "empty"),
        (3, "is text"),
        ("1" * (MAX_LENGTH + 1), "limit"),
        ("-" * MAX_DEPTH + "1", "levels deep"),
        ("-" * (MAX_LENGTH - 1) + "1", "levels deep"),
        ("(" * 900 + "1" + ")" * 900, "levels deep"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        Formula(text)
