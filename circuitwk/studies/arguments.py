"""Checks on the plain arguments of a study, worded to suit both Python and the command line."""

import math
import numbers
import secrets
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import islice, pairwise
from typing import Any

import numpy as np

from circuitwk.language import read_time
from circuitwk.model.circuit import Circuit
from circuitwk.support.errors import InputError, LimitError, did_you_mean
from circuitwk.support.frozen import Floats

DEFAULT_POINTS = 101
MOST_POINTS = 1_000_000
_LIST_TIMES = "List increasing times from 0 on, such as 0,1,2,5."

Times = Iterable[float | str] | str


def runnable(circuit: Any) -> Circuit:
    """The circuit itself, if it is one and has something to analyse."""
    if not isinstance(circuit, Circuit):
        raise InputError(
            f"Expected a circuit, not {type(circuit).__name__}.",
            remedy="Read a file or an example with load(...), or a string with parse(...).",
        )
    if not circuit._network.reactions:
        raise InputError(
            "The circuit has no reactions.", remedy="Add at least one, such as: -> X @ 10"
        )
    return circuit


def whole(name: str, value: Any, least: int = 1) -> int:
    """A whole number, which may be written as a float such as 1e6."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and least <= value < math.inf and value == int(value)):
        raise InputError(
            f"'{name}' cannot be {value!r}.", remedy=f"Give a whole number, {least} or more."
        )
    return int(value)


def fraction(name: str, value: Any, example: str) -> float:
    if not (isinstance(value, numbers.Real) and 0 < float(value) < 1):
        raise InputError(
            f"'{name}' cannot be {value!r}.",
            remedy=f"Give a number between 0 and 1, such as {example}.",
        )
    return float(value)


def one_of(name: str, value: Any, choices: Sequence[str]) -> None:
    if value not in choices:
        remedy = did_you_mean(str(value), choices) or f"Choose from {', '.join(choices)}."
        raise InputError(f"'{name}' cannot be {value!r}.", remedy=remedy)


def unused(mode: str, **given: Any) -> None:
    """Refuse options that the chosen mode would ignore."""
    for name, value in given.items():
        if value is not None and value is not False:
            raise InputError(f"'{name}' has no meaning for {mode}.", remedy="Leave it out.")


def seed_or_new(seed: Any) -> int:
    """The user's seed, or a new one that is short enough to type again."""
    return secrets.randbelow(2**31) if seed is None else whole("seed", seed, least=0)


def output_times(
    circuit: Circuit, until: float | str | None, points: int | None, times: Times | None
) -> Floats | None:
    """The times of a course, from `until` and `points` or from `times`. None if there is none."""
    if times is None:
        return None if until is None else time_grid(circuit, until, points)
    unused("a list of times", until=until, points=points)
    given: Any = times.split(",") if isinstance(times, str) else times
    if not isinstance(given, Iterable):
        given = [given]
    found = [_time(circuit, each) for each in islice(given, MOST_POINTS + 1)]
    if len(found) > MOST_POINTS:
        raise LimitError(
            f"There are more output times than the limit of {MOST_POINTS:,}.",
            remedy="Ask for fewer; their number does not affect accuracy.",
        )
    if max(found, default=0) == 0:
        raise InputError("'times' needs a time later than 0.", remedy=_LIST_TIMES)
    for earlier, later in pairwise(found):
        if later <= earlier:
            raise InputError(
                f"'times' must increase, but {later:g} follows {earlier:g}.", remedy=_LIST_TIMES
            )
    return np.array(found)


def _time(circuit: Circuit, given: Any) -> float:
    time = read_time(circuit, given.strip()) if isinstance(given, str) and given.strip() else given
    if isinstance(time, bool) or not (
        isinstance(time, numbers.Real) and 0 <= float(time) < math.inf
    ):
        raise InputError(f"'times' cannot hold {given!r}.", remedy=_LIST_TIMES)
    return float(time)


def starts_stationary(start: str | None) -> bool:
    one_of("start", "declared" if start is None else start, ("declared", "stationary"))
    return start == "stationary"


def time_grid(circuit: Circuit, until: float | str, points: int | None) -> Floats:
    """Evenly spaced times from 0 to `until`, each the float nearest to its decimal value."""
    end = read_time(circuit, until) if isinstance(until, str) else until
    if not (isinstance(end, numbers.Real) and 0 < end < math.inf):
        raise InputError(f"'until' cannot be {until!r}.", remedy="Give a time later than 0.")
    count = DEFAULT_POINTS if points is None else whole("points", points, least=2)
    if count > MOST_POINTS:
        raise LimitError(
            f"{count:,} output times are more than the limit of {MOST_POINTS:,}.",
            remedy="Ask for fewer points; their number does not affect accuracy.",
        )
    top, bottom = Fraction(repr(float(end))).as_integer_ratio()
    return np.array([top * k / (bottom * (count - 1)) for k in range(count)])
