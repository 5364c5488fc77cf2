"""The ranges of a circuit's constants, which are checked again whenever a parameter changes."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from circuitwk.language import limits
from circuitwk.language.units.conversion import is_whole, nearest_whole
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import ONE, Expr
from circuitwk.model.network import Network
from circuitwk.support.errors import InputError, Location

_ROUNDING = 1e-9


class Bound(NamedTuple):
    """A constant that must lie from `low` to `high`, and perhaps not be zero."""

    what: str
    value: Expr
    at: Location | None
    allows_zero: bool = True
    low: float = 0.0
    high: float = math.inf

    def checked(self, values: Mapping[str, float]) -> float:
        value = float(evaluate(self.value, values))
        inside = self.low * (1 - _ROUNDING) <= value <= self.high and math.isfinite(value)
        if not inside or (value == 0 and not self.allows_zero):
            wanted = f"{self.low:g} or more" if self.allows_zero else "above 0"
            wanted += f", and at most {self.high:g}" if self.high < math.inf else ""
            raise InputError(f"{self.what} is {value:g}.", self.at, f"It must be {wanted}.")
        return value


def whole_number(
    expr: Expr,
    values: Mapping[str, float],
    parts: str,
    whole: str,
    limit: int,
    at: Location,
    remedy: str,
) -> int:
    """How many `parts` a `whole` has: the stages of a cascade, or the steps of a delay."""
    value = float(evaluate(expr, values))
    limits.enforce(value, limit, f"{parts} in a {whole}", at, remedy)
    if not (value > 0.5 and is_whole(value)):
        remedy = f"The number of {parts} in a {whole} is a whole number, 1 or more."
        raise InputError(f"This {whole} would have {value:.12g} {parts}.", at, remedy)
    return int(nearest_whole(value))


def stage_count(length: Expr, values: Mapping[str, float], at: Location) -> int:
    remedy = "Use fewer, slower stages."
    return whole_number(length, values, "stages", "cascade", limits.STAGES, at, remedy)


def bounds_of(network: Network) -> Iterator[Bound]:
    for reaction in network.reactions:
        for burst in reaction.bursts:
            yield Bound("The mean of this burst", burst.mean, reaction.location)
    for source in network.noise:
        yield Bound(f"The lifetime of '{source.name}'", source.lifetime, source.location, False)
        if source.fano != ONE:
            yield Bound(f"For '{source.name}', cv^2 * levels", source.fano, source.location, low=1)
    for event in network.events:
        if event.kind == "at":
            yield Bound("The time of this event", event.condition, event.location)
    if cycle := network.cycle:
        yield Bound("The length of the cycle", cycle.length, cycle.location, False)
        yield Bound("The cv of the cycle", cycle.cv, cycle.location)
    for seen in network.observations:
        if seen.efficiency is not None:
            yield Bound("This efficiency", seen.efficiency, seen.location, False, high=1)
        if seen.error is not None:
            yield Bound("This measurement error", seen.error, seen.location)
