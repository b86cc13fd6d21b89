"""Argument checks shared by every layer."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from importlib import import_module
from numbers import Integral, Real
from types import ModuleType
from typing import Any

import numpy as np

from skrecon._advice import compose, named
from skrecon._memory import free_memory
from skrecon.exceptions import TooLargeError

Label = int | str
#: A role, or an action. Unlike a player's label it may be a fraction.
Role = int | float | str
Seed = int | np.random.Generator | np.random.RandomState | None

#: Jobs of fewer bytes pass unchecked: asking the system would take longer than they do.
_ALWAYS_FREE = 10**7


def _must_be(name: str, demand: str, value: Any) -> str:
    return compose("{} must be {}; got {!r}.", named(name), demand, value)


def check_number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """Return a finite number from `low` (excluded if `above`) to `high`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if is_number and low <= value <= high and not (above and value == low):
        return float(value)
    limits = [f" {'above' if above else 'of at least'} {low:g}"] if low > -math.inf else []
    limits += [f" at most {high:g}"] if high < math.inf else []
    raise ValueError(_must_be(name, f"a finite number{' and'.join(limits)}", value))


def check_integer(name: str, value: Any, low: int) -> int:
    """Return an integer of at least `low`."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < low:
        raise ValueError(_must_be(name, f"an integer of at least {low}", value))
    return int(value)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return one of the named choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(_must_be(name, f"one of {', '.join(map(repr, choices))}", value))
    return value


def check_flag(name: str, value: Any, word: str | None = None) -> bool:
    """Return True or False. A `word` such as "auto" passes too, as True."""
    if not isinstance(value, bool | np.bool_) and not (isinstance(value, str) and value == word):
        choices = f"True, False or {word!r}" if word else "True or False"
        raise ValueError(_must_be(name, choices, value))
    return bool(value)


def check_n_jobs(value: Any) -> None:
    """Check a number of joblib workers."""
    if value is not None and (not isinstance(value, Integral) or value == 0):
        raise ValueError(_must_be("n_jobs", "None or an integer other than 0", value))


def check_memory(n_bytes: float, job: str, cure: str) -> None:
    """Refuse a job that needs more memory than is free."""
    if n_bytes < _ALWAYS_FREE:
        return
    free, where = free_memory()
    if n_bytes > free:
        raise TooLargeError(
            job + f" needs about {n_bytes / 1e9:,.1f} GB of memory, and {free / 1e9:.1f} GB "
            f"are free{where}. " + cure
        )


def as_generator(random_state: Seed) -> np.random.Generator:
    """Turn any of scikit-learn's or numpy's seed types into a Generator."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31 - 1, size=4))
    if random_state is not None and not isinstance(random_state, np.random.Generator):
        check_integer("random_state", random_state, 0)
    return np.random.default_rng(random_state)


def as_label(value: Any) -> Label:
    """Return a player's or role's label as a native int or str."""
    if type(value) in (int, str):
        return value
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return int(value)
    raise ValueError(f"Labels must be integers or strings; got {value!r}. Convert it with str().")


def as_role(value: Any, kind: str = "A role") -> Role:
    """Return a role, or an action, as a native int, float or str. Whole numbers become ints."""
    if isinstance(value, str | Integral) and not isinstance(value, bool):
        return as_label(value)
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        # A 32-bit 0.1 is the role 0.1, which float() alone would miss.
        number = float(str(value) if isinstance(value, np.floating) else value)
        return int(number) if number.is_integer() else number
    raise ValueError(f"{kind} must be a string or a finite number; got {value!r}.")


def with_short_floats(values: np.ndarray) -> np.ndarray:
    """Widen 32-bit numbers by their decimal spelling, so that 0.1 stays 0.1."""
    if values.dtype != np.float32:
        return values
    distinct, codes = np.unique(values, return_inverse=True)
    return distinct.astype(str).astype(float)[codes].reshape(values.shape)


def as_distinct_labels(values: Iterable[Any]) -> tuple[Label, ...]:
    """Return the players' labels, which must not repeat."""
    labels = tuple(as_label(value) for value in values)
    repeated = [label for label, count in Counter(labels).items() if count > 1]
    if repeated:
        raise ValueError(f"Duplicate player labels: {brief(repeated)}. Give each player its own.")
    return labels


def label_order(label: Role) -> tuple[bool, Role]:
    """Sort key that puts numbers before strings."""
    return isinstance(label, str), label


def brief(items: Iterable[Any], most: int = 8) -> str:
    """List the first few items for a message."""
    listed = list(items)
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(map(repr, listed[:most])) + rest


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or name the extra that brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}. Install skrecon's {extra!r} extra: "
            f'pip install ".[{extra}]" in a clone of skrecon.'
        ) from error


def check_breaks(breaks: Any, n_rounds: int) -> list[int]:
    """Return the positions of the rounds with which new structures begin."""
    is_listed = isinstance(breaks, Iterable) and not isinstance(breaks, str)
    starts = [check_integer("Each of breaks", each, 1) for each in breaks] if is_listed else []
    if not is_listed or starts != sorted(set(starts)) or max(starts, default=0) >= n_rounds:
        raise ValueError(
            f"breaks must list rising positions from 1 to {n_rounds - 1}, as the {n_rounds} rounds "
            f"are counted from 0; got {breaks!r}."
        )
    return starts
