"""Worker processes on this machine.

They are fresh interpreters that run `serve`. The pools of the standard library either fork a
process that has threads, or import the user's script again, which needs a `__main__` guard. They
also fail every waiting task when one worker dies, as loky's does. Here a dead worker's task goes
to another, and short work starts no process at all.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Generic, TypeVar

from circuitwk.studies.parallel.tasks import (
    in_background,
    in_order,
    pack,
    perform,
    run_into,
    unpack,
)
from circuitwk.support import progress

T = TypeVar("T")
R = TypeVar("R")

_PATIENCE_SECONDS = 1.5
"""About what a process needs to start. Work that ends sooner starts none."""
_POLL_SECONDS = 0.1
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_BROKEN = (OSError, EOFError, ValueError, pickle.UnpicklingError)


@dataclass(frozen=True)
class Processes:
    """One thread of this process starts on the tasks, and other processes join if they last.

    The calling thread only waits, so it hears Ctrl-C at once whatever a task is doing.
    """

    workers: int

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        pool = _Pool(function, self.workers)
        try:
            yield from in_order(pool.submit, tasks, self.workers)
        finally:
            pool.close()


class _Pool(Generic[T, R]):
    def __init__(self, function: Callable[[T], R], workers: int) -> None:
        self._function = function
        self._waiting: queue.SimpleQueue[tuple[T, Future[R]] | None] = queue.SimpleQueue()
        self._stop = threading.Event()
        self._lock = threading.Lock()
        self._children: list[subprocess.Popen[bytes]] = []
        in_background(self._work_here)
        in_background(self._recruit, workers - 1)

    def submit(self, task: T) -> Future[R]:
        future: Future[R] = Future()
        self._waiting.put((task, future))
        return future

    def close(self) -> None:
        with self._lock:
            self._stop.set()
        self._waiting.put(None)
        for child in self._children:
            child.kill()
        for child in self._children:
            child.wait()

    def _jobs(self) -> Iterator[tuple[T, Future[R]]]:
        while (job := self._waiting.get()) is not None:
            if job[1].set_running_or_notify_cancel():
                yield job
        self._waiting.put(None)

    def _work_here(self) -> None:
        with progress.stoppable(self._stop):
            for task, future in self._jobs():
                run_into(future, self._function, task)

    def _recruit(self, most: int) -> None:
        """Start a process for each task that has to wait, until there are `most`."""
        self._stop.wait(_PATIENCE_SECONDS)
        while len(self._children) < most and not self._stop.wait(_POLL_SECONDS):
            with self._lock, suppress(OSError):  # with no room for more, the others do the work
                if self._waiting.qsize() > len(self._children) and not self._stop.is_set():
                    self._children.append(_start())
                    in_background(self._work_in, self._children[-1])

    def _work_in(self, child: subprocess.Popen[bytes]) -> None:
        """Feed one process. If it dies, its task goes to the other workers."""
        with suppress(*_BROKEN), child:
            _ask(child, pack(bool, self._function))  # it takes no task before its imports are done
            for task, future in self._jobs():
                run_into(future, lambda task: self._run_in(child, task), task)
                if child.returncode is not None:
                    return

    def _run_in(self, child: subprocess.Popen[bytes], task: T) -> R:
        packed = pack(self._function, task)
        try:
            reply = _ask(child, packed)
        except _BROKEN:
            child.kill()
            child.wait()
            if self._stop.is_set():
                raise
            return self.submit(task).result()
        return unpack(reply)


def _start() -> subprocess.Popen[bytes]:
    search_path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**dict.fromkeys(_THREAD_LIMITS, "1"), **os.environ, "PYTHONPATH": search_path},
    )


def _ask(child: subprocess.Popen[bytes], packed: bytes) -> bytes:
    assert child.stdin is not None
    assert child.stdout is not None
    _send(packed, child.stdin)
    return pickle.load(child.stdout)


def _send(message: bytes, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def serve() -> None:
    """Perform the tasks that arrive on standard input, until the parent closes it or dies."""
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def work() -> None:
        try:
            while True:
                _send(perform(inbox.get()), replies)
        finally:
            os._exit(1)

    in_background(work)
    try:
        while True:
            inbox.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)
