"""From numbers in their own units to molecules and the time unit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from circuitwk.language.expansion.terms import shown
from circuitwk.language.units.parser import Unit, exact_power
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import Expr, parameters_in
from circuitwk.support.errors import InputError, Location

_ROUNDING_ERROR = 1e-9


class Scale(NamedTuple):
    """What one of some unit is worth. The circuit's own volume is the unit of volume."""

    unit: Unit | None = None
    factor: float = 1.0
    per_volume: float = 0.0

    def worth(self, litres: float) -> float:
        try:
            return self.factor * litres**self.per_volume
        except OverflowError:
            return math.inf


@lru_cache(maxsize=1024)
def scale_of(unit: Unit | None, clock: Unit | None) -> Scale:
    if unit is None:
        return Scale()
    size = unit.size / exact_power(clock.size, unit.time) if clock else unit.size
    if not 1e-300 < size < 1e300:
        raise InputError(f"The unit [{unit.text}] is too large or too small to compute with.")
    return Scale(unit, float(size), float(-unit.volume))


class Amount(NamedTuple):
    number: float
    scale: Scale = Scale()

    def value(self, litres: float) -> float:
        return self.number * self.scale.worth(litres)


class Rule(NamedTuple):
    """How a parameter or a start gets its value, unless it has been set."""

    source: Amount | Expr
    scale: Scale
    """Its declared unit."""
    at: Location | None


Settings = Mapping[str, Amount]
VOLUME = "[volume]"
"""The name under which a volume that is not a parameter is kept and set."""


@dataclass(frozen=True)
class Formulas:
    """The rules for all parameters, each after those that it reads."""

    rules: Mapping[str, Rule]
    volume: tuple[str, ...] = ()
    """The parameters that the volume needs, and last the volume itself."""

    def litres(self, settings: Settings) -> float | None:
        if not self.volume:
            return None
        litres = self._evaluate(self.volume, settings, 1.0)[self.volume[-1]]
        if not 1e-100 < litres < 1e100:
            raise InputError(
                f"The volume must be above 0 and of a usable size, but it is {litres:g} L.",
                None if self.volume[-1] in settings else self.rules[self.volume[-1]].at,
                "A bacterium holds about 1 fL.",
            )
        return litres

    def values(self, settings: Settings, litres: float | None) -> dict[str, float]:
        values = self._evaluate(tuple(self.rules), settings, litres or 1.0)
        if self.volume:
            values[self.volume[-1]] = 1.0  # exactly, whatever the rounding
        values.pop(VOLUME, None)
        return values

    def _evaluate(
        self, names: tuple[str, ...], settings: Settings, litres: float
    ) -> dict[str, float]:
        values: dict[str, float] = {}
        for name in names:
            rule = self.rules[name]
            source = settings.get(name, rule.source)
            values[name] = value_of(source, values, litres)
            if not math.isfinite(values[name]):
                raise _not_finite(name, source, values, rule.at)
        return values


def value_of(source: Amount | Expr, values: Mapping[str, float], litres: float) -> float:
    return source.value(litres) if isinstance(source, Amount) else float(evaluate(source, values))


def _not_finite(
    name: str, source: Amount | Expr, values: Mapping[str, float], at: Location | None
) -> InputError:
    remedy = "It is too large once its unit is converted."
    if not isinstance(source, Amount):
        inputs = ", ".join(f"{p} = {values[p]:g}" for p in parameters_in(source)[:6])
        remedy = f"It is {shown(source)}, with {inputs}."
    state = "undefined" if math.isnan(values[name]) else "infinite"
    return InputError(f"'{name}' is {state}.", at, remedy)


def nearest_whole(value: float) -> float:
    """Halves go up."""
    return value if value >= 2**52 else float(math.floor(value + 0.5))


def is_whole(value: float) -> bool:
    """Whole but for the error of arithmetic, as 0.29 * 100 is."""
    return abs(value - nearest_whole(value)) <= min(1e-3, _ROUNDING_ERROR * max(1.0, abs(value)))


def whole_count(value: float, name: str, at: Location | None, rounding: bool = False) -> float:
    """A number of molecules. A fraction is an error unless `rounding` is allowed."""
    if not math.isfinite(value) or value < -_ROUNDING_ERROR:
        raise InputError(f"'{name}' cannot be {value:g} molecules.", at, "A count is 0 or more.")
    if not rounding and not is_whole(value):
        raise InputError(
            f"'{name}' counts whole molecules, so it cannot be {value:.12g}.",
            at,
            f"Write a whole number, or a concentration with its unit: {value:g} [nM]",
        )
    return nearest_whole(value)
