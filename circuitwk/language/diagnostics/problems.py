"""Gathers mistakes and warnings, so that one reading reports them all."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from circuitwk.language import limits
from circuitwk.support.errors import CircuitwkError, InputError, Location, Problem

T = TypeVar("T")
R = TypeVar("R")


class TooManyProblems(Exception):
    """Ends the reading from any depth. `Problems.reporting` turns it into the user's error."""


class Problems:
    """Each mistake is reported once, however often a cascade or a module repeats it."""

    def __init__(self) -> None:
        self._errors: dict[tuple[Location | None, str], Problem] = {}
        self._warnings: dict[str, None] = {}

    @property
    def warnings(self) -> tuple[str, ...]:
        return abridged(list(self._warnings))

    @property
    def found(self) -> bool:
        return bool(self._errors)

    def warn(self, message: str, at: Location | None = None) -> None:
        self._warnings[f"{at}: {message}" if at else message] = None

    def add(self, problem: Problem) -> None:
        self._errors.setdefault((problem.location, problem.message), problem)
        if len(self._errors) >= limits.PROBLEMS:
            raise TooManyProblems

    @contextmanager
    def noting(self) -> Iterator[None]:
        """Record bad input met inside the block, and carry on after it."""
        try:
            yield
        except InputError as error:
            for problem in error.problems:
                self.add(problem)
            assert self._errors, "a statement was dropped with no mistake to show for it"

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """At the end of the block, raise all that has been recorded."""
        try:
            with self.noting():
                yield
        except TooManyProblems:
            last = Problem("Reading stopped here; there may be more mistakes.")
            raise InputError([*self._in_order(), last]) from None
        if self._errors:
            raise InputError(self._in_order())

    def _in_order(self) -> list[Problem]:
        def place(problem: Problem) -> tuple[str, int, int]:
            at = problem.location
            return (at.file, at.line, at.column) if at else ("", 0, 0)

        return sorted(self._errors.values(), key=place)


def already_reported() -> CircuitwkError:
    """The error for using a name whose own definition failed, which adds nothing to the list."""
    return InputError(())


def each(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Like `map`, but a mistake in one item does not hide those in the next."""
    results: list[R] = []
    found: list[Problem] = []
    failed = False
    for item in items:
        try:
            results.append(function(item))
        except InputError as error:
            failed = True
            found += error.problems
            if len(found) >= limits.PROBLEMS:
                break
    if failed:
        raise InputError(found)
    return results


def abridged(warnings: list[str]) -> tuple[str, ...]:
    extra = len(warnings) - limits.PROBLEMS
    if extra <= 1:
        return tuple(warnings)
    return (*warnings[: limits.PROBLEMS], f"{extra:,} more warnings like these are left out.")
