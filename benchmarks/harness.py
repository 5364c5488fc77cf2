"""What every benchmark needs: timing, pinned cores, fresh processes, and one kind of row."""

import multiprocessing
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Timed(Generic[T]):
    value: T
    seconds: float


@dataclass(frozen=True)
class Row:
    """One comparison. `ours` and `theirs` are seconds for the same work."""

    work: str
    against: str
    ours: float
    theirs: float
    agrees: bool = True
    """Whether both sides gave the same answer. Speed counts for nothing without it."""
    compile_seconds: float | None = None
    peak_megabytes: float | None = None

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours


def timed(
    work: Callable[[], T], repeats: int = 1, clock: Callable[[], float] = time.perf_counter
) -> Timed[T]:
    """The fastest of several calls. On a busy machine, pass `clock=time.process_time`."""

    def once() -> Timed[T]:
        start = clock()
        value = work()
        return Timed(value, clock() - start)

    return min((once() for _ in range(repeats)), key=lambda trial: trial.seconds)


@contextmanager
def pinned(cores: int = 1) -> Iterator[None]:
    """Keep this thread, and the threads and processes that it starts, on so many cores.

    Where the system has no such setting, as on macOS, this does nothing.
    """
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[-cores:])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def peak_megabytes() -> float:
    """The most memory that this process has held. Call it inside `isolated`."""
    if sys.platform == "linux":  # There, `resource` would count the parent's peak too.
        with open("/proc/self/status", encoding="utf-8") as status:
            return next(int(line.split()[1]) for line in status if "VmHWM" in line) / 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def isolated(function: Callable[..., T], *arguments: Any, cores: int = 1) -> T:
    """Call an importable function in a new, pinned process with an empty kernel cache."""
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory(prefix="circuitwk-benchmark-") as cache,
        pinned(cores),
        ProcessPoolExecutor(1, context, _use_cache, (cache,)) as pool,
    ):
        return pool.submit(function, *arguments).result()


def _use_cache(folder: str) -> None:
    os.environ["CIRCUITWK_CACHE"] = folder
