"""What rounding the starts does to a model's conserved totals, and a unit that keeps them.

The rate equations keep the fraction of any other start, so only these can spoil an analysis. The
unit also keeps the doses that events give, which would vanish from a time course.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property

from circuitwk.model.network import Network, Reaction, Species

_FINEST_UNIT = 10**24
_TOLERANCE = 1e-6
_SHARE_TOLERANCE = 0.01
_NEGLIGIBLE_SHARE = 1e-9


class Rounding:
    """Each method takes the number of molecules in one unit of the amounts."""

    def __init__(self, amounts: Mapping[str, float], reactions: Iterable[Reaction]) -> None:
        self._amounts = amounts
        self._network = Network(tuple(map(Species, amounts)), tuple(reactions))

    def in_changed_totals(self, molecules: float) -> list[str]:
        """The species whose rounding changes a conserved total."""
        changed: set[str] = set()
        for law, size in self._totals(molecules):
            shift = sum(weight * self._shift(name, molecules) for name, weight in law.items())
            if abs(shift) > _TOLERANCE * size:
                changed.update(law)
        return [name for name in self._amounts if name in changed and self._moves(name, molecules)]

    def unit(self, doses: Collection[float] = ()) -> int:
        """The least power of ten at which conserved totals, their shares and doses survive."""
        molecules = 1
        while molecules < _FINEST_UNIT and (
            self.in_changed_totals(molecules)
            or self._shares_move(molecules)
            or any(abs(_rounding(d * molecules)) > _SHARE_TOLERANCE * d * molecules for d in doses)
        ):
            molecules *= 10
        return molecules

    def _shares_move(self, molecules: float) -> bool:
        """How a total is shared out at the start can decide which steady state it leads to."""
        return any(
            self._moves(name, molecules, _SHARE_TOLERANCE)
            for law, size in self._totals(molecules)
            for name in law
            if self._amounts[name] * molecules > _NEGLIGIBLE_SHARE * size
        )

    def _moves(self, name: str, molecules: float, tolerance: float = _TOLERANCE) -> bool:
        return abs(self._shift(name, molecules)) > tolerance * abs(self._amounts[name]) * molecules

    def _totals(self, molecules: float) -> Iterator[tuple[dict[str, int], float]]:
        """Each conservation law and the molecules in it, unless all starts are whole."""
        if any(self._moves(name, molecules) for name in self._amounts):
            for law in self._laws:
                yield law, molecules * sum(abs(w * self._amounts[n]) for n, w in law.items())

    def _shift(self, name: str, molecules: float) -> float:
        return _rounding(self._amounts[name] * molecules)

    @cached_property
    def _laws(self) -> list[dict[str, int]]:
        from circuitwk.model.conservation import named_laws  # loads SymPy

        return named_laws(self._network)


def _rounding(count: float) -> float:
    fraction = count % 1
    return math.floor(fraction + 0.5) - fraction if math.isfinite(fraction) else 0.0
