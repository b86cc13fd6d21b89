"""The logistic function, for arrays in Python and for single-precision numbers in kernels."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload
from scipy.special import expit

#: Constants that keep a formula in single precision, where a plain 1 would widen it.
ZERO, HALF, ONE, TWO = np.float32(0), np.float32(0.5), np.float32(1), np.float32(2)

#: Beyond this the result is 0 or 1 to every digit, and products of it stay normal numbers.
_LIMIT = np.float32(30)
_LOG2_E = np.float32(1 / np.log(2))
#: 2**r on [-1/2, 1/2] as its Taylor series, which is good to 2e-7.
_C1, _C2, _C3, _C4, _C5, _C6 = np.cumprod(np.log(2) / np.arange(1, 7)).astype(np.float32)
_EXPONENT_BIAS, _MANTISSA_BITS = 127, 23


def logistic(x: Any) -> Any:
    """Return ``1 / (1 + exp(-x))``."""
    return expit(x)


@overload(logistic, jit_options={"fastmath": True, "error_model": "numpy"})
def _compiled_logistic(x: Any) -> Callable[[Any], Any]:
    # A call to the C library's exp keeps a loop from being vectorised, at ten times the cost.
    def without_calls(x: Any) -> Any:
        power = -_LOG2_E * min(max(np.float32(x), -_LIMIT), _LIMIT)
        whole = np.floor(power + HALF)
        r = power - whole
        series = ONE + r * (_C1 + r * (_C2 + r * (_C3 + r * (_C4 + r * (_C5 + r * _C6)))))
        scale = np.int32((np.int32(whole) + _EXPONENT_BIAS) << _MANTISSA_BITS).view(np.float32)
        return ONE / (ONE + series * scale)

    return without_calls
