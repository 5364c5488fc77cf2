"""What all kinds of workers share: the order of results, and tasks as bytes."""

import pickle
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from functools import cached_property, lru_cache
from typing import Any, Generic, Protocol, TypeVar

T = TypeVar("T")
R = TypeVar("R")
R_co = TypeVar("R_co", covariant=True)

_TASKS_AHEAD = 3


class Pending(Protocol[R_co]):
    def done(self) -> bool: ...

    def result(self) -> R_co: ...

    def cancel(self) -> object: ...


def in_order(submit: Callable[[T], Pending[R]], tasks: Iterable[T], workers: int) -> Iterator[R]:
    """Results in the order of their tasks, with only a few for each worker held at once."""
    pending: deque[Pending[R]] = deque()
    try:
        for task in tasks:
            pending.append(submit(task))
            while pending and (len(pending) >= _TASKS_AHEAD * workers or pending[0].done()):
                yield pending[0].result()
                pending.popleft()
        while pending:
            yield pending[0].result()
            pending.popleft()
    finally:
        for future in pending:
            future.cancel()


def run_into(future: Future[R], function: Callable[[T], R], task: T) -> None:
    try:
        future.set_result(function(task))
    except BaseException as error:
        future.set_exception(error)


def in_background(work: Callable[..., None], *arguments: Any) -> None:
    """In a thread that does not keep the program from ending."""
    threading.Thread(target=work, args=arguments, daemon=True).start()


def pack(function: Callable[[T], Any], task: T) -> bytes:
    return pickle.dumps((function, task))


def perform(packed: bytes) -> bytes:
    """Run a packed task on a worker. An exception goes back as a value, for `unpack` to raise."""
    try:
        function, task = pickle.loads(packed)
        return pickle.dumps((function(task), None))
    except Exception as error:
        return pickle.dumps((None, error))


def unpack(reply: bytes) -> Any:
    result, error = pickle.loads(reply)
    if error is not None:
        raise error
    return result


class Common(Generic[T]):
    """A value that many tasks hold, and that each worker unpickles only once.

    A worker thus keeps one copy of a circuit, and with it the derivatives and compiled kernels.
    """

    def __init__(self, value: T) -> None:
        self.value = value

    @cached_property
    def _bytes(self) -> bytes:
        return pickle.dumps(self.value)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._bytes,)


@lru_cache(maxsize=4)
def _restore(pickled: bytes) -> Common[Any]:
    return Common(pickle.loads(pickled))
