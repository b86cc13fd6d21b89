"""The warnings and errors that skrecon raises beyond the standard ones."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType


class ReconstructionWarning(UserWarning):
    """Base class of skrecon's warnings."""


class DataWarning(ReconstructionWarning):
    """Part of the input was left out."""


class MisfitWarning(ReconstructionWarning):
    """The recovered complex and the game explain the payoffs badly."""


class UndeterminedWarning(ReconstructionWarning):
    """The data or the game cannot settle part of the result."""


class TooLargeError(MemoryError, ValueError):
    """The job would not fit in memory. Raised before anything large is allocated."""


_held: ContextVar[dict[str, type[Warning]] | None] = ContextVar("held", default=None)


@contextmanager
def held_warnings() -> Iterator[dict[str, type[Warning]]]:
    """Collect what this thread gives to `warn`. ``catch_warnings`` would take all threads'."""
    held: dict[str, type[Warning]] = {}
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """Warn in the name of whoever called skrecon, however deep within it the cause was seen."""
    if (held := _held.get()) is not None:
        held[message] = category
        return
    frame, level = inspect.currentframe(), 1
    while frame and _is_ours(frame):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def _is_ours(frame: FrameType) -> bool:
    return frame.f_globals.get("__name__", "").partition(".")[0] in ("skrecon", "contextlib")


@contextmanager
def plain_interrupts() -> Iterator[None]:
    """Raise Ctrl-C as itself. numba wraps one that arrives in compiled code in a SystemError."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise
