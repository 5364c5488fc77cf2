"""Errors as data, and the one function that turns them into text."""

import difflib
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

_EXCERPT_WIDTH = 72
_MOST_SUGGESTION_CANDIDATES = 5000


@dataclass(frozen=True, slots=True)
class Location:
    """A stretch of one source line. Lines and columns count from 1."""

    file: str
    line: int
    column: int = 1
    length: int = 1
    text: str = ""
    """The whole line, kept so that a late error needs no access to the file."""

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"


@dataclass(frozen=True, slots=True)
class Problem:
    """One thing that is wrong: its cause, its place if it has one, and what to do."""

    message: str
    location: Location | None = None
    remedy: str | None = None


class CircuitwkError(Exception):
    """The base of every error that circuitwk raises on purpose.

    `str(error)` is the message that the command prints.

    Attributes
    ----------
    problems : tuple of Problem
        The same as data. Each has a `message`, a `remedy`, and a `location` with `file`, `line`
        and `column`. The remedy and the location may be None.
    exit_status : int
        That of the command: 2 for an `InputError`, and otherwise 1.
    """

    exit_status = 1

    def __init__(
        self,
        cause: str | Iterable[Problem],
        location: Location | None = None,
        remedy: str | None = None,
    ) -> None:
        one = isinstance(cause, str)
        self.problems: tuple[Problem, ...] = (
            (Problem(str(cause), location, remedy),) if one else tuple(cause)  # type: ignore[arg-type]
        )
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n\n".join(render(problem) for problem in self.problems)

    @property
    def summary(self) -> str:
        """The first problem on one line, for a table cell or a warning."""
        first = self.problems[0]
        sentences = [part.rstrip(".") for part in (first.message, first.remedy) if part]
        return ". ".join(sentences) + "."


class InputError(CircuitwkError):
    """A file, an option or an argument is wrong."""

    exit_status = 2


class NoAnswerError(CircuitwkError):
    """The input is sound, but the question has no answer."""


class LimitError(NoAnswerError):
    """The answer lies past one of the stated limits."""


def printable(text: str) -> str:
    """Replace control characters, which a terminal would obey, and lone surrogates."""
    if text.isprintable():
        return text
    return "".join(
        "\ufffd" if char != "\n" and unicodedata.category(char) in ("Cc", "Cs", "Cf") else char
        for char in text.replace("\t", " ")
    )


def did_you_mean(name: str, candidates: Iterable[str]) -> str | None:
    """A remedy that names the closest candidate, or None if nothing is close."""
    names = list(candidates)[:_MOST_SUGGESTION_CANDIDATES]
    close = [other for other in names if other.casefold() == name.casefold() and other != name]
    close = close or difflib.get_close_matches(name[:80], names, n=1, cutoff=0.6)
    return f"Did you mean '{close[0]}'?" if close else None


def render(problem: Problem) -> str:
    """A problem as its place and cause, an excerpt with a caret, and the remedy."""
    place = problem.location
    lines = [f"{place}: {problem.message}" if place else problem.message]
    if place and place.text.strip():
        lines += _excerpt(place)
    if problem.remedy:
        lines.append(f"  {problem.remedy}")
    return printable("\n".join(lines))


def _excerpt(place: Location) -> list[str]:
    text, offset = place.text.rstrip(), place.column - 1
    if offset > _EXCERPT_WIDTH - 12:
        cut = offset - _EXCERPT_WIDTH // 2
        text, offset = "…" + text[cut:], offset - cut + 1
    if len(text) > _EXCERPT_WIDTH:
        text = text[: _EXCERPT_WIDTH - 1] + "…"
    carets = "^" * max(1, min(place.length, len(text) - offset))
    gutter = f"  {place.line} "
    return [f"{gutter}| {text}", f"{' ' * len(gutter)}| {' ' * offset}{carets}"]
