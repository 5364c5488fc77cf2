"""Checks on the plain arguments of a study, worded to suit both Python and the command line."""

import math
import numbers
import secrets
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from circuitwk.language import read_time
from circuitwk.model.circuit import Circuit
from circuitwk.support.errors import InputError, LimitError, did_you_mean
from circuitwk.support.frozen import Floats

DEFAULT_POINTS = 101
MOST_POINTS = 1_000_000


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
