"""Compiling hot loops with numba, and keeping their cache honest."""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import event
from numba.core.errors import NumbaError
from numba.extending import register_jitable

#: Without the GIL, and with sums in any order but NaN intact.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
}
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from skrecon\.([\w.]+) import", re.MULTILINE)


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile a hot loop on first use, and cache it on disk if there is anywhere to write."""
    if function is None:
        return partial(kernel, **options)
    # numba checks only a kernel's own file, yet compiles in what it calls from others. It files
    # the code under the kernel's name, so a name that follows all those sources is never stale.
    function.__qualname__ += "_" + _fingerprint(Path(function.__code__.co_filename))
    try:
        compiled: Any = njit(function, cache=True, **_OPTIONS, **options)
    except RuntimeError:  # Neither the install nor the home folder is writable.
        return njit(function, **_OPTIONS, **options)
    if hasattr(compiled, "compile"):  # Not under NUMBA_DISABLE_JIT.
        compiled.compile = partial(_compile_despite_cache, compiled, compiled.compile)
    return compiled


def _compile_despite_cache(compiled: Any, compile: Callable[[Any], Any], signature: Any) -> Any:
    """Compile anew where the cache is damaged, and go on where it cannot be written."""
    try:
        return compile(signature)
    except NumbaError:
        raise
    except Exception:  # Unpickling a damaged file can raise anything.
        name = compiled.py_func.__qualname__.rpartition(".")[2]
        for file in Path(compiled.stats.cache_path).glob(f"*.{name}-*.nb[ic]"):
            with suppress(OSError):
                file.unlink()
    with suppress(OSError):
        return compile(signature)
    # numba keeps the code before it tries to save it, so this only looks it up.
    return compile(signature)


def kernel_step(function: Callable[..., Any]) -> Any:
    """Mark a function that only kernels call. It compiles sooner, as Python needs no way in."""
    return register_jitable(**_OPTIONS)(function)


class _Notice(event.Listener):
    """Says once, on a terminal, why nothing seems to happen."""

    has_spoken = False

    def on_start(self, started: event.Event) -> None:
        is_ours = started.data["dispatcher"].py_func.__code__.co_filename.startswith(str(_PACKAGE))
        if is_ours and not self.has_spoken and sys.stderr and sys.stderr.isatty():
            self.has_spoken = True
            print(
                "skrecon: compiling for this machine, which takes a few seconds.", file=sys.stderr
            )

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())


@cache
def _fingerprint(path: Path) -> str:
    """Hash a source file and all the package's files that it imports from, however indirectly."""
    sources, waiting = {}, [path]
    while waiting:
        if (file := waiting.pop()) not in sources:
            sources[file] = _source(file)
            for module in _IMPORT.findall(sources[file]):
                stem = _PACKAGE.joinpath(*module.decode().split("."))
                waiting += [stem.with_suffix(".py"), stem / "__init__.py"]
    return hashlib.sha256(b"".join(sources.values())).hexdigest()[:12]


@cache
def _source(file: Path) -> bytes:
    return file.read_bytes() if file.is_file() else b""
