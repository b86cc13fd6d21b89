"""Control of BLAS threads."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    # Finding the loaded libraries takes milliseconds, so do it once.
    return ThreadpoolController()


def single_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread for the length of a ``with`` block."""
    return _controller().limit(limits=1, user_api="blas")
