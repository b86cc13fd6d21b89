"""Control of BLAS's threads, and of our own."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import pairwise
from typing import Any

from joblib import effective_n_jobs
from threadpoolctl import ThreadpoolController

#: With fewer entries to work over, starting a thread costs more than it saves.
_ENTRIES_PER_THREAD = 500_000

_n_threads = ContextVar("n_threads", default=1)


@cache
def _controller() -> ThreadpoolController:
    # Finding the loaded libraries takes milliseconds, so do it once.
    return ThreadpoolController()


def single_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread for the length of a ``with`` block."""
    return _controller().limit(limits=1, user_api="blas")


@contextmanager
def using_threads(n_jobs: int | None) -> Iterator[None]:
    """Let `for_each` use this many threads, counted as joblib does, within a ``with`` block."""
    token = _n_threads.set(effective_n_jobs(n_jobs))
    try:
        yield
    finally:
        _n_threads.reset(token)


def for_each(work: Callable[[Any], None], items: Iterable[Any]) -> None:
    """Do some work for each item. No two may write to one place, so that the order is free."""
    listed = list(items)
    if _n_threads.get() == 1 or len(listed) < 2:
        for item in listed:
            work(item)
        return
    pool = ThreadPoolExecutor(_n_threads.get())
    try:
        list(pool.map(work, listed))
    finally:
        pool.shutdown(cancel_futures=True)


def for_each_slice(work: Callable[[slice], None], length: int, width: int) -> None:
    """Cut rows of this `width` into a slice for each thread. The cuts must not affect the work."""
    n_slices = max(1, min(_n_threads.get(), length * width // _ENTRIES_PER_THREAD))
    cuts = (length * each // n_slices for each in range(n_slices + 1))
    for_each(work, (slice(*ends) for ends in pairwise(cuts)))
