"""Independent tasks, on as many cores as are allowed.

Each task has its own random stream. So the results do not depend on the number of cores, and
adding or skipping a task leaves the others as they were.
"""

import hashlib
import multiprocessing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar

import joblib

from auditapp.pipeline.cluster import check_cluster, run_on_cluster
from auditapp.pipeline.cores import run_on_cores, start_workers


def task_seed(seed: int, task: str) -> int:
    """A task's name is part of what a stored seed means. Write it out, and never change it.

    Some streams reach a capital figure or a fit, which must replay in every later version: the
    copulas', the bootstrap of moments, the starts of a mixture and the order within a date.
    """
    return int.from_bytes(hashlib.sha256(f"{seed}:{task}".encode()).digest())


class Progress(Protocol):
    def __call__(self, stage: str, done: int = 0, total: int | None = None) -> None: ...


def silent(stage: str, done: int = 0, total: int | None = None) -> None:
    """For callers that do not want to know."""


Result = TypeVar("Result")


@dataclass(frozen=True)
class Workers:
    progress: Progress = silent
    jobs: int | None = 1
    """None for every core."""
    scheduler: str | None = None
    """The address of a Dask cluster, which then takes the place of this machine's cores."""

    def check(self) -> None:
        if self.scheduler is not None:
            check_cluster(self.scheduler)

    def expect(self, tasks: int) -> None:
        """Starts the processes for so many tasks, so that they load while this one prepares."""
        if self.scheduler is None:
            start_workers(self._cores(tasks) - 1)

    def run(
        self, tasks: Mapping[str, Callable[[Progress], Result]], stage: str = "Working"
    ) -> dict[str, Result]:
        """Each task's result, by its name. Tasks start in order, so put the longest first."""
        cores = self._cores(len(tasks))
        if self.scheduler is None and cores == 1:
            return {name: task(self.progress) for name, task in tasks.items()}

        def tell(done: int) -> None:
            self.progress(stage, done, len(tasks))

        tell(0)
        sent, results = [partial(task, silent) for task in tasks.values()], []
        if self.scheduler is None:
            results = run_on_cores(sent, cores, tell)
        else:
            for result in run_on_cluster(self.scheduler, sent):
                results.append(result)
                tell(len(results))
        return dict(zip(tasks, results, strict=True))

    def _cores(self, tasks: int) -> int:
        if multiprocessing.current_process().daemon:  # as in a Pool. It may start no process
            return 1
        return max(min(self.jobs or int(joblib.cpu_count()), tasks), 1)


IN_TURN = Workers()
