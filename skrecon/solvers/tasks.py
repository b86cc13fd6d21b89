"""Independent fits, shared among the workers of joblib's active backend.

Results, warnings and errors come in the order of the tasks, so they are those of a plain loop.
"""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextvars import ContextVar
from functools import partial
from threading import Event
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs, parallel_config, wrap_non_picklable_objects

from skrecon.exceptions import held_warnings, warn
from skrecon.model.threads import single_thread, using_threads

T = TypeVar("T")

#: In a worker, what tells it that nobody waits for its result any more.
_abandoned: ContextVar[Event | None] = ContextVar("abandoned", default=None)


class _Signal(Event):
    """An event that a copy in another process never sees. joblib ends such workers itself."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Signal, ()


class Heartbeat:
    """A progress callback for a task to call often. It is silent in another process.

    A thread cannot be killed, so this ends it once another task has failed or the user interrupts.
    """

    def __init__(self, progress: Callable[[], object] = lambda: None):
        self._progress = progress

    def __call__(self) -> None:
        if (abandoned := _abandoned.get()) is not None and abandoned.is_set():
            raise CancelledError
        self._progress()

    def __reduce__(self) -> tuple[Any, ...]:
        return Heartbeat, ()


def run_tasks(
    tasks: Sequence[Callable[[], T]],
    n_jobs: int | None,
    progress: Callable[[], object] = lambda: None,
    prefer: str | None = None,
) -> list[T]:
    """Return the tasks' results, with a step of `progress` for each. `prefer` is joblib's hint.

    Workers start no workers or threads of their own. A lone task runs here, and so may.
    """
    results = []
    if len(tasks) < 2 or (n_workers := effective_n_jobs(n_jobs)) == 1:
        for task in tasks:
            results.append(task())
            progress()
        return results
    abandoned = _Signal()
    outcomes = _outcomes(tasks, n_workers, prefer, abandoned)
    # The limit holds for a whole process. Set here, no thread lifts it while another still runs.
    with single_thread():
        try:
            for outcome in outcomes:
                results.append(outcome())
                progress()
        except BaseException as error:
            abandoned.set()
            # joblib then drops the other tasks, without the warning that closing would bring.
            outcomes.throw(error)
    return results


def _outcomes(
    tasks: Sequence[Callable[[], T]], n_jobs: int, prefer: str | None, abandoned: Event
) -> Generator[Callable[[], T], None, None]:
    # Kernels would be compiled anew for the read-only arrays of a memory map.
    options = {"max_nbytes": None} | ({"prefer": prefer} if prefer else {})
    try:
        parallel = Parallel(n_jobs, return_as="generator", **options)
    except ValueError:  # The multiprocessing backend can only return all at once.
        parallel = Parallel(n_jobs, **options)
    yield from parallel(delayed(_work)(_portable(task), abandoned) for task in tasks)


def _work(task: Callable[[], T], abandoned: Event) -> Callable[[], T]:
    """Run a task in a worker. Return what repeats its warnings, and its result or its refusal."""
    result, error, token = None, None, _abandoned.set(abandoned)
    with parallel_config("sequential"), using_threads(1), single_thread(), held_warnings() as said:
        try:
            result = task()
        except ValueError as refusal:
            error = refusal
        finally:
            _abandoned.reset(token)
    return _portable(partial(_replay, said, result, error))


def _replay(said: dict[str, type[Warning]], result: T, error: ValueError | None) -> T:
    for message, category in said.items():
        warn(message, category)
    if error is not None:
        raise error
    return result


def _portable(function: Callable[[], Any]) -> Callable[[], Any]:
    """Let closures pass through the multiprocessing backend too, which has only plain pickle."""
    return wrap_non_picklable_objects(function, keep_wrapper=False)
