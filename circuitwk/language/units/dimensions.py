"""What is known of an expression's dimension, and which dimensions clash.

Three things make this looser than a physicist's check. A bare number is in molecules and the time
unit, to powers that nobody states. A concentration means that many molecules, and a count may
stand for a concentration, so the power of concentration is only known to lie in a range. And an
expression with no unit in it at all is never wrong.
"""

from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from circuitwk.language.units.parser import Powers, Unit, compose, format_unit, merge, raised

_NONE = Fraction(0)
_ONE = Fraction(1)
CONCENTRATION = "concentration"


class Dimension(NamedTuple):
    time: Fraction = _NONE
    low: Fraction = _NONE
    high: Fraction = _NONE
    """The range of the power of concentration. A volume counts as -1."""
    rigid: Powers = ()
    """What no bare number can make up for: mass, and concentration if there is no volume."""
    volume: Fraction = _NONE
    """The power of volumes written as such, until a concentration cancels them."""
    bare: bool = False
    """Whether a bare number is a factor."""
    written: Powers | None = None
    """The product of the units in it, or None if it has none."""

    @property
    def open(self) -> bool:
        """Whether a bare factor may supply any power of time and molecules.

        Beside a volume it may not: nothing says which unit of volume it would be in.
        """
        return self.bare and not self.volume

    def __hash__(self) -> int:
        return hash((self.bare, self.written is None, self.time.numerator, self.high.numerator))


PURE = Dimension()
BARE = Dimension(bare=True)
COUNT = Dimension(high=_ONE)
TIME = Dimension(time=_ONE)
RATE = Dimension(time=-_ONE, high=_ONE)


def of_unit(unit: Unit, has_volume: bool) -> Dimension:
    rigid = merge([("mass", unit.mass), (CONCENTRATION, _NONE if has_volume else -unit.volume)])
    low = high = -unit.volume if has_volume else _NONE
    if not unit.volume and not unit.mass:
        low, high = min(_NONE, unit.amount), max(_NONE, unit.amount)
    volume = _NONE if unit.amount or unit.mass else unit.volume
    return Dimension(unit.time, low, high, rigid, volume, False, unit.powers)


@lru_cache(maxsize=512)
def product(a: Dimension, b: Dimension) -> Dimension:
    unwritten = a.written is None and b.written is None
    low, high = a.low + b.low, a.high + b.high
    cancelled = a.written and b.written and low <= 0 <= high
    return Dimension(
        a.time + b.time,
        low,
        high,
        merge(a.rigid + b.rigid),
        _NONE if cancelled else a.volume + b.volume,
        a.bare or b.bare,
        None if unwritten else merge((a.written or ()) + (b.written or ())),
    )


@lru_cache(maxsize=512)
def power(base: Dimension, exponent: float) -> Dimension:
    n = Fraction(exponent).limit_denominator(10**6)
    low, high = sorted((base.low * n, base.high * n))
    written = base.written and raised(base.written, n)
    return Dimension(
        base.time * n, low, high, raised(base.rigid, n), base.volume * n, base.bare, written
    )


def unknown_power(base: Dimension, exponent: str) -> Dimension:
    """K^n cancels against x^n whatever n is, so mass^n is a dimension of its own."""
    if base.written is not None and not base.volume and common(base, PURE):
        return PURE._replace(bare=base.bare)
    rigid = merge([*base.rigid, ("volume", base.volume)])
    rigid = tuple((f"{name}^({exponent})", own) for name, own in rigid)
    return Dimension(rigid=rigid, bare=True, written=() if rigid else None)


@lru_cache(maxsize=512)
def common(a: Dimension, b: Dimension) -> Dimension | None:
    """The dimension of a + b, or None if the two clash."""
    if dict(a.rigid) != dict(b.rigid):
        return None
    if a.open or b.open:
        known, other = (b, a) if a.open and (not b.open or a.written is None) else (a, b)
        return None if known.volume and other.written is None else known
    low, high = max(a.low, b.low), min(a.high, b.high)
    if a.time != b.time or low > high:
        return BARE if a.written is None and b.written is None else None
    return (b if a.written is None else a)._replace(low=low, high=high)


def suits(found: Dimension, wanted: Dimension) -> bool:
    """Whether an expression can serve as a rate, a time or whatever else is wanted."""
    return found.written is None or common(found, wanted) is not None


def lacks_volume(*dimensions: Dimension) -> bool:
    return any(name.startswith(CONCENTRATION) for d in dimensions for name, _ in d.rigid)


def describe(dimension: Dimension) -> str:
    """A dimension in the user's own units, to follow 'is'."""
    if dimension.written:
        return f"in [{format_unit(dimension.written)}]"
    if dimension.rigid:
        return f"in {format_unit(dimension.rigid)}"
    if dimension.bare:
        return "a number without a unit"
    if dimension.time:
        return "a time" if dimension.time == 1 else f"in time^{dimension.time}"
    return "a count" if dimension.high > 0 else "a pure number"


def natural_unit(dimension: Dimension, clock: Unit | None) -> Unit | None:
    """The unit in which to show a derived value: that of its parts, with like units merged.

    If a `clock` is given, it replaces their units of time.
    """
    written = dimension.written or ()
    if sum(abs(own) for _, own in written) > 24 or any("^" in name for name, _ in dimension.rigid):
        return None
    whole = compose(written)
    first = {clock.kind: clock.powers[0][0]} if clock and len(clock.powers) == 1 else {}
    kept = []
    for name, own in written:
        part = compose(((name, _ONE),))
        if part.time or ((whole.volume or whole.mass) and any(part.kind)):
            kept.append((first.setdefault(part.kind, name), own))
    return compose(merge(kept)) if merge(kept) else None
