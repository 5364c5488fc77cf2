"""The sizes of a model's units of substance, volume and time."""

import math
from typing import Any

import libsbml

from circuitwk.formats.translate.source import AVOGADRO

_BASES = {
    "mole": ("substance", 1, AVOGADRO),
    "avogadro": ("substance", 1, AVOGADRO),
    "item": ("substance", 1, 1.0),
    "litre": ("length", 3, 1.0),
    "liter": ("length", 3, 1.0),
    "metre": ("length", 1, 10.0),
    "meter": ("length", 1, 10.0),
    "second": ("time", 1, 1.0),
}
_LEVEL_2_DEFAULTS = {"substance": "mole", "volume": "litre", "time": "second"}


class Units:
    """Each size is None where the unit is not declared, or is not of the kind asked for."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._level_2 = model.getLevel() < 3

    def molecules(self, species: Any) -> float | None:
        default = "substance" if self._level_2 else self._model.getSubstanceUnits()
        unit = species.getSubstanceUnits() or default or self._model.getExtentUnits()
        return self._molecules(unit)

    def default_substance(self) -> bool:
        """Whether nothing but the default of Level 2 says that amounts are in moles."""
        declared = any(species.isSetSubstanceUnits() for species in self._model.species)
        return self._level_2 and not declared and self._model.getUnitDefinition("substance") is None

    def extent(self) -> float | None:
        unit = "substance" if self._level_2 else self._model.getExtentUnits()
        return self._molecules(unit)

    def litres(self, compartment: Any) -> float | None:
        if compartment.getSpatialDimensionsAsDouble() in (0, 1, 2):
            return None
        default = "volume" if self._level_2 else self._model.getVolumeUnits()
        return self._size(compartment.getUnits() or default, "length", 3)

    def seconds(self) -> float | None:
        return self._size("time" if self._level_2 else self._model.getTimeUnits(), "time", 1)

    def label(self, unit: str) -> str:
        """What the model calls a unit."""
        definition = self._model.getUnitDefinition(unit)
        return (definition.getName() if definition is not None else "") or unit

    def _molecules(self, unit: str) -> float | None:
        size = self._size(unit, "substance", 1)
        # Some files define a molecule as a mole over a rounded Avogadro's number.
        return 1.0 if size and math.isclose(size, 1, rel_tol=5e-3) else size

    def _size(self, unit: str, dimension: str, power: int) -> float | None:
        size, powers = 1.0, {dimension: 0.0}
        for kind, factor, exponent in self._parts(unit):
            base, base_power, base_size = _BASES.get(kind, (kind, int(kind != "dimensionless"), 1))
            powers[base] = powers.get(base, 0) + base_power * exponent
            try:
                size *= math.pow(factor * base_size, exponent)
            except (OverflowError, ValueError):
                return None
        matches = powers.pop(dimension) == power and not any(powers.values())
        return size if matches and 1e-100 < size < 1e100 else None

    def _parts(self, unit: str) -> list[tuple[str, float, float]]:
        definition = self._model.getUnitDefinition(unit)
        if definition is None:
            return [(_LEVEL_2_DEFAULTS.get(unit, unit) if self._level_2 else unit, 1.0, 1.0)]
        return [
            (
                libsbml.UnitKind_toString(part.getKind()),
                _or_one(part.getMultiplier()) * float(f"1e{_scale(part)}"),
                _or_one(part.getExponentAsDouble()),
            )
            for part in definition.getListOfUnits()
        ]


def _scale(part: Any) -> int:
    return part.getScale() if part.isSetScale() else 0


def _or_one(value: float) -> float:
    return 1.0 if math.isnan(value) else value
