"""Workers on this machine."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from circuitwk.studies import arguments
from circuitwk.support import progress
from circuitwk.support.executor import SERIAL, Executor

T = TypeVar("T")
R = TypeVar("R")

_TASKS_AHEAD = 3
_MOST_WORKERS = 1024


def worker_count(workers: int | None) -> int:
    """The number asked for, or else the number of cores that this process may use."""
    if workers is not None:
        return min(arguments.whole("workers", workers), _MOST_WORKERS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def for_kernels(workers: int | None, client: Any = None) -> Executor:
    """Where to run compiled kernels. They release the GIL, so on this machine threads will do."""
    count = worker_count(workers)
    return SERIAL if count == 1 else Threads(count)


def in_order(submit: Callable[[T], Future[R]], tasks: Iterable[T], workers: int) -> Iterator[R]:
    """Results in the order of their tasks, with only a few for each worker held at once."""
    pending: deque[Future[R]] = deque()
    try:
        for task in tasks:
            pending.append(submit(task))
            if len(pending) >= _TASKS_AHEAD * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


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
