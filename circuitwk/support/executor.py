"""The one thing that a solver knows about workers."""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

T = TypeVar("T")
R = TypeVar("R")


class Executor(Protocol):
    """Runs independent tasks in threads, in processes or on a cluster.

    The function must be importable and pure, and tasks and results must pickle: a task may run on
    another machine, and may run twice if its worker dies.
    """

    @property
    def workers(self) -> int: ...

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        """Yield results in the order of the tasks, with a bounded number in flight."""
        ...


class Serial:
    """Runs each task in the calling thread."""

    workers = 1

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        return (function(task) for task in tasks)


SERIAL = Serial()
