"""Run chains side by side, each with random numbers of its own."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from skrecon.solvers.tasks import Heartbeat, run_tasks

Progress = Callable[[], object]
Result = TypeVar("Result")


class Pool:
    """Gives each task a generator of its own, so that no result depends on `n_jobs`."""

    def __init__(self, n_jobs: int | None, rng: np.random.Generator, progress: Progress):
        self._n_jobs, self._rng, self._progress = n_jobs, rng, Heartbeat(progress)

    def run(
        self, tasks: Sequence[Callable[[np.random.Generator, Progress], Result]]
    ) -> list[Result]:
        """Return the tasks' results. Each must call its second argument often."""
        rngs = map(np.random.default_rng, self._rng.integers(2**63, size=len(tasks)))
        seeded = [partial(t, rng, self._progress) for t, rng in zip(tasks, rngs, strict=True)]
        return run_tasks(seeded, self._n_jobs, prefer="threads")
