"""Compiling a large kernel in a second process, while the first imports and compiles the rest."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from joblib import cpu_count
from numba.extending import is_jitted

#: The seconds after which a helper is given up. Compiling takes a few.
_LONGEST_WAIT = 30
#: It is short-lived, so it neither collects garbage nor tidies up.
_HELPER = "import gc, os; gc.disable(); from {0} import {1}; {1}(); os._exit(0)"

_helpers: list[subprocess.Popen[bytes]] = []


@contextmanager
def compiling_aside(kernel: Any, call_it: Callable[[], object]) -> Iterator[None]:
    """Unless the kernel is cached, have a helper run `call_it` during a ``with`` block.

    The two share nothing but numba's cache. If the helper fails, the kernel is compiled as usual.
    """
    if _awaits_caching(kernel) and cpu_count() > 1:
        script = _HELPER.format(call_it.__module__, call_it.__name__)
        command, null = [sys.executable, "-P", "-c", script], subprocess.DEVNULL
        with suppress(OSError):
            _helpers.append(subprocess.Popen(command, stdin=null, stdout=null, stderr=null))
    try:
        yield
    finally:
        while _helpers:
            with _helpers.pop() as helper:
                helper.kill()


def _awaits_caching(kernel: Any) -> bool:
    # Under NUMBA_DISABLE_JIT a kernel is a plain function.
    if not is_jitted(kernel) or not (folder := kernel.stats.cache_path):
        return False
    return not any(Path(folder).glob(f"*.{kernel.py_func.__qualname__}-*.nbc"))


def wait_for_helpers() -> None:
    """Return once what is compiled aside is in the cache."""
    for helper in _helpers:
        try:
            helper.wait(_LONGEST_WAIT)
        except subprocess.TimeoutExpired:
            helper.kill()
