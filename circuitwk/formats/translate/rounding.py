"""What rounding a model's starts to whole molecules does, and a unit that keeps its totals."""

import math
from collections.abc import Iterable, Mapping

from circuitwk.model.network import Network, Reaction, Species

_FINEST_UNIT = 10**12
_TOLERANCE = 1e-6


class Rounding:
    """Each method takes the number of molecules in one unit of the amounts."""

    def __init__(self, amounts: Mapping[str, float], reactions: Iterable[Reaction]) -> None:
        self._amounts = amounts
        self._network = Network(tuple(map(Species, amounts)), tuple(reactions))
        self._laws: list[dict[str, int]] | None = None

    def moved(self, molecules: float) -> list[str]:
        """The species that do not start at a whole number."""
        return [
            name
            for name, amount in self._amounts.items()
            if abs(self._shift(name, molecules)) > _TOLERANCE * abs(amount) * molecules
        ]

    def in_changed_totals(self, molecules: float) -> list[str]:
        """Those of them that are part of a conserved total which rounding changes."""
        moved = self.moved(molecules)
        changed: set[str] = set()
        for law in self._conserved() if moved else ():
            shift = sum(weight * self._shift(name, molecules) for name, weight in law.items())
            size = sum(abs(weight * self._amounts[name]) for name, weight in law.items())
            if abs(shift) > _TOLERANCE * size * molecules:
                changed.update(law)
        return [name for name in moved if name in changed]

    def unit(self) -> int:
        """The least power of ten at which rounding keeps every conserved total."""
        molecules = 1
        while molecules < _FINEST_UNIT and self.in_changed_totals(molecules):
            molecules *= 10
        return molecules

    def _shift(self, name: str, molecules: float) -> float:
        fraction = self._amounts[name] * molecules % 1
        return math.floor(fraction + 0.5) - fraction if math.isfinite(fraction) else 0.0

    def _conserved(self) -> list[dict[str, int]]:
        if self._laws is None:
            from circuitwk.model.conservation import conservation_laws  # loads SymPy

            names = self._network.names
            self._laws = [
                {names[position]: weight for position, weight in law.weights.items()}
                for law in conservation_laws(self._network)
            ]
        return self._laws
