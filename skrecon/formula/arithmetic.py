"""Python's arithmetic on arrays, with NaN in the place of an exception.

Every operation passes NaN on, as an exception would be; adding ``0 * x`` does that where numpy
would not. The steps (comparisons and all rounding) overlook the error of binary fractions,
so that 0.1 + 0.2 reaches a threshold of 0.3 and does not pass it, in whatever order it was summed.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

#: Numbers that differ by less than this share of their size count as equal. Sums of a few decimals
#: err by about 1e-15, and recorded actions have far fewer than twelve digits.
TOLERANCE = 1e-12

#: An array of floats, or one float.
Value = Any


def _finite(x: Value) -> Value:
    """Turn infinities into NaN, which no later step can turn back into a number."""
    return x + 0 * x


def divide(a: Value, b: Value) -> Value:
    return _finite(np.divide(a, b))


def power(a: Value, b: Value) -> Value:
    return _finite(np.power(a, b)) + (0 * a + 0 * b)


def log(x: Value) -> Value:
    return _finite(np.log(x))


def exp(x: Value) -> Value:
    return _finite(np.exp(x))


def settled_difference(a: Value, b: Value) -> Value:
    """Return a - b, which is exactly 0 where they count as equal."""
    difference = np.subtract(a, b)
    return difference * (np.abs(difference) > TOLERANCE * np.abs(b))


def settled_sum(a: Value, b: Value) -> Value:
    return settled_difference(a, -b)


def compare(test: Callable[[Value, Value], Value], a: Value, b: Value) -> Value:
    """Return 1 where a comparison such as ``np.less`` holds, and 0 where it does not."""
    difference = settled_difference(a, b)
    return test(difference, 0) + 0 * difference


def both(a: Value, b: Value) -> Value:
    return np.where(np.abs(a) > 0, b, a)


def either(a: Value, b: Value) -> Value:
    return np.where(a == 0, b, a)


def negation(a: Value) -> Value:
    return (a == 0) + 0 * a


def choose(condition: Value, a: Value, b: Value) -> Value:
    return np.where(condition == 0, b, a) + 0 * condition


def _snapped(x: Value) -> Value:
    """Move numbers that count as whole onto the whole number."""
    nearest = np.rint(x)
    return np.where(settled_difference(x, nearest) == 0, nearest, x)


def floor(x: Value) -> Value:
    return np.floor(_snapped(x))


def ceil(x: Value) -> Value:
    return np.ceil(_snapped(x))


def trunc(x: Value) -> Value:
    return np.trunc(_snapped(x))


def median(x: np.ndarray, axis: int) -> Value:
    """Take the median of a few values, several times quicker than numpy does."""
    ordered, n = np.sort(x, axis), x.shape[axis]
    low, high, last = (ordered.take(place, axis) for place in ((n - 1) // 2, n // 2, -1))
    return (low + high) / 2 + 0 * last


def count(x: np.ndarray, axis: int) -> Value:
    return (1 - negation(x)).sum(axis)


def rounded(x: Value, digits: int = 0) -> Value:
    """Round as Python does, where a half goes to the even neighbour."""
    if digits == 0:
        return np.rint(_snapped(2 * x) / 2)
    x = np.asarray(x)
    result = np.array(np.round(x, digits))
    # Python settles a tie such as 2.675 by its binary value, and numpy does not. Ties are few.
    scaled = x * 10.0**digits
    tied = settled_difference(scaled, np.floor(scaled) + 0.5) == 0
    ties, place = np.unique(x[tied], return_inverse=True)
    result[tied] = np.array([round(float(f"{tie:.13g}"), digits) for tie in ties])[place]
    return _finite(result)
