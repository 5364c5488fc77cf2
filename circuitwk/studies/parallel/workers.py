"""Chooses where work runs: in this thread, in threads, in processes or on a Dask cluster."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from circuitwk.studies import arguments
from circuitwk.studies.parallel.cluster import Cluster
from circuitwk.studies.parallel.processes import Processes
from circuitwk.studies.parallel.tasks import in_order
from circuitwk.support import progress
from circuitwk.support.executor import SERIAL, Executor

T = TypeVar("T")
R = TypeVar("R")

_MOST_WORKERS = 1024


def _worker_count(workers: int | None) -> int:
    """The number asked for, or else the number of cores that this process may use."""
    if workers is not None:
        return min(arguments.whole("workers", workers), _MOST_WORKERS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def for_kernels(workers: int | None, client: Any = None) -> Executor:
    """Where to run compiled kernels. They release the GIL, so on this machine threads will do."""
    count = _worker_count(workers)
    if client is not None:
        return Cluster(client)
    return SERIAL if count == 1 else Threads(count)


def for_python(workers: int | None, client: Any = None) -> Executor:
    """Where to run work that holds the GIL, and so needs a process for each core."""
    count = _worker_count(workers)
    return Processes(count) if client is None else Cluster(client)


@dataclass(frozen=True)
class Threads:
    workers: int

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        stop = threading.Event()

        def run(task: T) -> R:
            with progress.stoppable(stop):
                return function(task)

        pool = ThreadPoolExecutor(self.workers)
        try:
            yield from in_order(lambda task: pool.submit(run, task), tasks, self.workers)
        finally:
            stop.set()
            pool.shutdown(wait=False)
