"""Tasks give the results, warnings and errors of a plain loop, under any backend."""

import threading
import warnings
from concurrent.futures import CancelledError
from functools import partial

import pytest
from joblib import parallel_config

from skrecon.exceptions import DataWarning, warn
from skrecon.model.threads import for_each, using_threads
from skrecon.solvers.tasks import Heartbeat, run_tasks


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["sequential", "threading", "multiprocessing"])
def test_results_warnings_and_errors_come_in_order(backend):
    def task(number, beat):
        beat()
        warn(f"task {number}", DataWarning)
        if number > 2:
            raise ValueError(f"refused {number}")
        return lambda: number

    tasks = [partial(task, number, Heartbeat(threading.Lock().locked)) for number in range(6)]
    with parallel_config(backend), warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", UserWarning)
        assert [result() for result in run_tasks(tasks[:3], 2)] == [0, 1, 2]
        with pytest.raises(ValueError, match="refused 3"):
            run_tasks(tasks, 2)
    messages = [str(each.message) for each in said if issubclass(each.category, UserWarning)]
    assert messages == [f"task {number}" for number in (0, 1, 2, 0, 1, 2, 3)]


def test_a_worker_starts_no_others():
    def threads_used():
        used = {threading.get_ident(), *run_tasks([threading.get_ident] * 3, 3, prefer="threads")}
        with using_threads(3):
            for_each(lambda _: used.add(threading.get_ident()), range(3))
        return len(used)

    assert run_tasks([threads_used] * 2, 2, prefer="threads") == [1, 1]
    assert run_tasks([threads_used], 2)[0] > 1


def test_an_interrupt_stops_every_thread():
    started, ended, beat = threading.Event(), threading.Event(), Heartbeat()

    def endless():
        started.set()
        try:
            while True:
                beat()
        except CancelledError:
            ended.set()

    def interrupted():
        started.wait()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_tasks([endless, interrupted], 2, prefer="threads")
    assert ended.wait(60)
