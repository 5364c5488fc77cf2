"""Reads `vary`: the values of a sweep, and the bounds of a search."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from typing import Any

import numpy as np

from circuitwk.language import declared_value, read_value, tidy, typed_name
from circuitwk.model.circuit import Circuit
from circuitwk.studies.optimize.results import Bounds
from circuitwk.studies.sweep.results import Axis
from circuitwk.support.errors import CircuitwkError, InputError, LimitError
from circuitwk.support.frozen import Floats
from circuitwk.support.words import short

MOST_POINTS = 250_000
MOST_PARAMETERS = 30
VOLUME = "volume"
"""Stands for the volume in fL, unless the circuit has a parameter or species of this name."""

_FEMTOLITRE = 1e-15
_WIDE = 10
"""The ratio of its bounds from which a positive range is searched on a logarithmic scale."""
_SCALES = {"log": True, "logarithmic": True, "lin": False, "linear": False}
_BRACKETED = re.compile(r"[\[({](.*)[\])}]", re.S)
_OTHER_RANGE = re.compile(r"\.\.|…|\d\s*(?:-|–|to\b)\s*\d")
_COUNT = re.compile(r"(\d{1,300}(?:\.0*)?(?:[eE]\+?\d{1,2})?)(?:\s+(\D.*|1/.*))?")


def circuit_at(circuit: Circuit, at: Mapping[str, float]) -> Circuit:
    """The circuit with the varied values set."""
    if VOLUME not in at or not _means_volume(circuit, VOLUME):
        return circuit.set(at)
    resized = circuit.with_volume(f"{at[VOLUME]!r} fL")
    return resized.set({name: value for name, value in at.items() if name != VOLUME})


def own_value(circuit: Circuit, name: str) -> float | None:
    """What a varied name is in this circuit. None for a species, whose start may be in any unit."""
    return _femtolitres(circuit) if _means_volume(circuit, name) else circuit.parameters.get(name)


def label(at: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {short(value)}" for name, value in at.items())


def read_axes(circuit: Circuit, vary: Any) -> tuple[Axis, ...]:
    axes = tuple(knob.axis(given) for knob, given in _knobs(circuit, vary, "0:200:41"))
    _check_size(math.prod(len(axis.values) for axis in axes))
    return axes


def read_bounds(circuit: Circuit, vary: Any) -> tuple[Bounds, ...]:
    return tuple(knob.bounds(given) for knob, given in _knobs(circuit, vary, "10:200"))


def check_continuous(circuit: Circuit, bounds: Bounds) -> None:
    """Refuse what takes only whole numbers, such as the length of a cascade."""

    def accepted(value: float) -> bool:
        try:
            circuit_at(circuit, {bounds.name: value})
        except CircuitwkError:
            return False
        return True

    first = math.ceil(bounds.low)
    if not accepted(first + 0.37) and accepted(first) and accepted(first + 1):
        last = max(math.floor(bounds.high), first + 1)
        raise InputError(
            f"'{bounds.name}' takes only whole numbers, so a search cannot vary it.",
            remedy=f"Use sweep, with --vary {bounds.name}={first}:{last}:{last - first + 1}",
        )


def _check_size(points: int) -> None:
    if points > MOST_POINTS:
        raise LimitError(
            f"This grid has more points than the limit of {MOST_POINTS:,}.",
            remedy="Use fewer values, or find the best of them with optimize.",
        )


@dataclass(frozen=True)
class _Knob:
    """One varied name of a circuit."""

    circuit: Circuit
    name: str

    @property
    def unit(self) -> str:
        volume = _means_volume(self.circuit, self.name)
        return "fL" if volume else self.circuit.units.get(self.name, "")

    def axis(self, given: Any) -> Axis:
        if isinstance(given, str) and (":" in given or _OTHER_RANGE.search(given)):
            return self._spaced(given)
        items = _items(given, "[,;]")
        _check_size(len(items))
        if not items:
            raise InputError(f"There are no values for '{self.name}'.", remedy=self._grid_forms)
        values = np.array(self._numbers(items))
        return Axis(self.name, self.unit, values, _looks_logarithmic(values))

    def bounds(self, given: Any) -> Bounds:
        parts, log = _without_scale(_items(given, ":" if ":" in str(given) else "[,;]"))
        if len(parts) != 2:
            raise InputError(
                f"Cannot read '{str(given)[:60]}' as bounds for '{self.name}'.",
                remedy=f"Give the lowest and the highest value: {self.name}=10:200",
            )
        low, high = self._numbers(parts)
        if not low < high or math.isinf(high - low):
            raise InputError(
                f"'{self.name}' cannot range from {short(low)} to {short(high)}.",
                remedy="Give two different values, the lower one first.",
            )
        if log:
            self._check_positive(low)
        wide = low > 0 and high >= _WIDE * low
        return Bounds(self.name, self.unit, low, high, wide if log is None else log)

    @property
    def _grid_forms(self) -> str:
        name = self.name
        return (
            f"Write first:last:count, as in {name}=0:200:41 or {name}=1:1000:31:log, "
            f"or a list, as in {name}=2,5,10."
        )

    def _spaced(self, text: str) -> Axis:
        parts, log = _without_scale(_items(text, ":"))
        found = _COUNT.fullmatch(parts[2]) if len(parts) == 3 else None
        if found is None:
            cause = " The third number counts the points; it is not a step." * (len(parts) == 3)
            message = f"Cannot read '{text[:60]}' as values for '{self.name}'.{cause}"
            raise InputError(message, remedy=self._grid_forms)
        count = int(Fraction(found[1]))
        _check_size(count)
        first, last = self._numbers([f"{part} {found[2] or ''}" for part in parts[:2]])
        if count < (1 if first == last else 2):
            message = f"A range of '{self.name}' needs at least 2 points, one for each end."
            raise InputError(message, remedy=self._grid_forms)
        if log:
            self._check_positive(min(first, last))
        inner = (_geometric if log else _even)(first, last, count)
        return Axis(self.name, self.unit, np.array([first, *inner, last][:count]), bool(log))

    def _check_positive(self, lowest: float) -> None:
        if lowest <= 0:
            raise InputError(
                f"A logarithmic range of '{self.name}' cannot reach {short(lowest)}.",
                remedy="Keep both ends above 0, or leave out ':log'.",
            )

    def _numbers(self, items: list[Any]) -> list[float]:
        """Values in the declared unit. In "1, 2 pL" it is unclear what the 1 is in."""
        typed = [read_value(item, f"'{self.name}'") for item in items]
        values = [
            self._converted(item) if each.unit else each.number
            for item, each in zip(items, typed, strict=True)
        ]
        bare = next((each for each in typed if each.unit is None and each.number), None)
        for each, value in zip(typed, values, strict=True):
            if bare and each.unit and value != each.number:
                number = short(bare.number)
                raise InputError(
                    f"Only some values of '{self.name}' have a unit, so {number} is ambiguous.",
                    remedy=f"Give each its unit, as in '{number} {each.unit.text}'.",
                )
        return values

    def _converted(self, text: str) -> float:
        if _means_volume(self.circuit, self.name):
            return _femtolitres(self.circuit.with_volume(text))
        return declared_value(self.circuit, self.name, text)


def _knobs(circuit: Circuit, vary: Any, example: str) -> list[tuple[_Knob, Any]]:
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(
            "Say which parameters to vary.",
            remedy=f'Give --vary A={example}; in Python, vary={{"A": "{example}"}}.',
        )
    if len(vary) > MOST_PARAMETERS:
        raise LimitError(
            f"{len(vary):,} varied parameters are more than the limit of {MOST_PARAMETERS}.",
            remedy="The sensitivities that analyze lists show which of them matter.",
        )
    names = [declared_name(circuit, str(name)) for name in vary]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"'{name}' is varied twice.", remedy="Give its values once.")
        if VOLUME in names and _means_volume(circuit, VOLUME) and _resizes(circuit, name):
            raise InputError("The volume is varied under two names.", remedy=f"Leave out '{name}'.")
    return [(_Knob(circuit, name), given) for name, given in zip(names, vary.values(), strict=True)]


def declared_name(circuit: Circuit, given: str) -> str:
    key = typed_name(given)
    if _means_volume(circuit, key):
        circuit.with_volume("1 fL")  # refuses a circuit that has no volume
        return VOLUME
    declared_value(circuit, given, 1)  # refuses an unknown name
    names = [*circuit.parameters, *circuit.species]
    return given if given in names else next((n for n in names if typed_name(n) == key), key)


def _means_volume(circuit: Circuit, name: str) -> bool:
    return name == VOLUME and name not in circuit.parameters and name not in circuit.species


def _resizes(circuit: Circuit, name: str) -> bool:
    """Whether a parameter has the last word on the volume."""
    try:
        resized = circuit.with_volume("1 fL")
        return resized.set({name: 2 * resized.parameters[name]})._volume != resized._volume
    except (InputError, KeyError):
        return False


def _femtolitres(circuit: Circuit) -> float:
    assert circuit._volume is not None
    return float(f"{circuit._volume / _FEMTOLITRE:.14g}")


def _items(given: Any, separator: str) -> list[Any]:
    """The parts of a text or a collection. An endless one is cut off just past the limit."""
    if isinstance(given, str):
        text = tidy(given).strip().strip("\"'“”‘’").strip().rstrip(",;")
        inside = _BRACKETED.fullmatch(text)
        return [part.strip() for part in re.split(separator, inside[1] if inside else text)]
    if isinstance(given, np.ndarray) and given.ndim == 0:
        return [given.item()]
    return list(islice(given, MOST_POINTS + 1)) if isinstance(given, Iterable) else [given]


def _without_scale(parts: list[Any]) -> tuple[list[Any], bool | None]:
    """The parts before a last one of "log" or "lin", and whether that was "log"."""
    log = _SCALES.get(str(parts[-1]).lower()) if parts else None
    return (parts if log is None else parts[:-1]), log


def _even(first: float, last: float, count: int) -> list[float]:
    """The points between the ends, each the float nearest to its decimal value."""
    start, end = Fraction(repr(first)), Fraction(repr(last))
    return [float(start + (end - start) * k / (count - 1)) for k in range(1, count - 1)]


def _geometric(first: float, last: float, count: int) -> list[float]:
    """The points between the ends, rounded so that 1:8:4 gives whole numbers."""
    return [float(f"{value:.12g}") for value in np.geomspace(first, last, count)[1:-1]]


def _looks_logarithmic(values: Floats) -> bool:
    """Whether listed values span a wide range, and lie more evenly on a logarithmic axis."""
    ordered = np.unique(values)
    if len(ordered) < 3 or ordered[0] <= 0 or ordered[-1] / _WIDE <= ordered[0]:
        return False
    plain, logged = (np.diff(each).max() / np.ptp(each) for each in (ordered, np.log(ordered)))
    return bool(logged < plain)
