"""Run chains side by side on threads, and stop them all when one fails or the user interrupts."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from threading import Event, Lock
from typing import TypeVar

import numpy as np
from joblib import effective_n_jobs

Progress = Callable[[], object]
Result = TypeVar("Result")

#: Seconds between looks for Ctrl-C, which cannot break an endless wait on Windows.
_PATIENCE = 0.1


class Pool:
    """Gives each task a generator of its own, so that no result depends on `n_jobs`."""

    def __init__(self, n_jobs: int | None, rng: np.random.Generator, progress: Progress):
        self._n_jobs, self._rng, self._progress = effective_n_jobs(n_jobs), rng, progress

    def run(
        self, tasks: Sequence[Callable[[np.random.Generator, Progress], Result]]
    ) -> list[Result]:
        """Return the tasks' results. Each must call its second argument often."""
        rngs = map(np.random.default_rng, self._rng.integers(2**63, size=len(tasks)))
        if min(self._n_jobs, len(tasks)) <= 1:
            return [task(rng, self._progress) for task, rng in zip(tasks, rngs, strict=True)]
        stopped, lock = Event(), Lock()

        def report() -> None:
            if stopped.is_set():
                raise CancelledError
            with lock:
                self._progress()

        with ThreadPoolExecutor(self._n_jobs) as threads:
            try:
                futures = [
                    threads.submit(t, rng, report) for t, rng in zip(tasks, rngs, strict=True)
                ]
                running = set(futures)
                while running:
                    done, running = wait(running, _PATIENCE, "FIRST_EXCEPTION")
                    for future in done:
                        future.result()
            finally:
                stopped.set()
        return [future.result() for future in futures]
