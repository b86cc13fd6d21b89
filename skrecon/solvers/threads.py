"""Control of BLAS threads, and of joblib's workers."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from joblib import Parallel
from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    # Finding the loaded libraries takes milliseconds, so do it once.
    return ThreadpoolController()


def single_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread for the length of a ``with`` block."""
    return _controller().limit(limits=1, user_api="blas")


def run_tasks(
    tasks: Iterable[Any], n_jobs: int | None, progress: Callable[[], object]
) -> list[Any]:
    """Run joblib's delayed tasks in order, with a step of progress for each as it ends."""
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # The multiprocessing backend can only return all at once.
        parallel = Parallel(n_jobs)
    results = []
    for result in parallel(tasks):
        results.append(result)
        progress()
    return results
