"""The warnings and errors that skrecon raises beyond the standard ones."""

from collections.abc import Iterator
from contextlib import contextmanager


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
