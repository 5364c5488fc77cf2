"""Units: what the text between brackets means.

pint knows the names, from a registry of the few units that circuits need; its default registry
takes longer to load than a whole analysis, and would take a typing mistake for some rare unit.
"""

import re
from collections.abc import Iterable
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any, NamedTuple, TypeAlias

from lark import Tree, UnexpectedInput

from circuitwk.language import limits
from circuitwk.language.parsing.grammar import parser
from circuitwk.language.parsing.text import SUPERSCRIPTS, plain_signs
from circuitwk.support.errors import InputError, Location, did_you_mean

Powers: TypeAlias = tuple[tuple[str, Fraction], ...]

_DEFINITIONS = """
atto- = 1e-18 = a-
femto- = 1e-15 = f-
pico- = 1e-12 = p-
nano- = 1e-9 = n-
micro- = 1e-6 = u- = µ- = μ- = mc-
milli- = 1e-3 = m-
centi- = 1e-2 = c-
deci- = 1e-1 = d-
kilo- = 1e3 = k-
second = [time] = s = sec
minute = 60 * second = min
hour = 60 * minute = h = hr
day = 24 * hour = d
week = 7 * day = wk
year = 365.25 * day = yr
hertz = 1 / second = Hz
decimetre = [length]
metre = 10 * decimetre = m = meter
micron = 1e-6 * metre
litre = decimetre ** 3 = L = l = ℓ = liter
gram = [mass] = g
molecule = [amount] = molec = count = copy = copies = item = particle
mole = 602214076000000000000000 * molecule = mol
molar = mole / litre = M
dalton = gram / mole = Da
percent = 0.01
dimensionless_unit = 1
"""
_ALIASES = {"%": "percent", "dimensionless": "dimensionless_unit"}
_COMMON = ("s", "min", "h", "day", "M", "mM", "uM", "nM", "pM", "L", "mL", "uL", "pL", "fL")
_SUGGESTED = (*_COMMON, "g", "mg", "ug", "ng", "mol", "molecules", "second", "minute", "hour")
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")
_HIGHEST_POWER = 24


class Unit(NamedTuple):
    """A multiple of seconds, litres, grams and molecules, each to some power."""

    text: str
    powers: Powers
    """The units that it is written with."""
    size: Fraction
    time: Fraction
    volume: Fraction
    mass: Fraction
    amount: Fraction

    @property
    def kind(self) -> tuple[Fraction, Fraction, Fraction]:
        """What two units must share to be converted. Molecules are only counted."""
        return self.time, self.volume, self.mass

    @property
    def is_time(self) -> bool:
        return self.kind == (1, 0, 0) and not self.amount

    @property
    def is_volume(self) -> bool:
        return self.kind == (0, 1, 0) and not self.amount


def read_unit(text: str, at: Location | None = None) -> Unit:
    """The unit that a text names, with or without its brackets."""
    try:
        return _read(" ".join(text.removeprefix("[").removesuffix("]").split()))
    except InputError as error:
        problem = error.problems[0]
        raise InputError(problem.message, at, problem.remedy) from None


@lru_cache(maxsize=1024)
def _read(text: str) -> Unit:
    if len(text) > limits.UNIT_LENGTH:
        raise InputError(f"A unit has at most {limits.UNIT_LENGTH} characters.")
    plain = _SUPERSCRIPT.sub(lambda s: "^" + s[0].translate(SUPERSCRIPTS), plain_signs(text))
    plain = re.sub(r"(?<=\w)\.(?=[^\W\d])", "*", plain.replace("**", "^"))
    try:
        powers = _powers(parser("unit").parse(plain))
    except UnexpectedInput:
        raise InputError(
            f"Cannot read the unit '{text}'.",
            remedy="Write units like [nM], [1/h], [min^-1] or [1/(nM*h)], with no other numbers.",
        ) from None
    if sum(abs(power) for _, power in powers) > _HIGHEST_POWER:
        raise InputError(f"The powers in the unit '{text}' add up to more than {_HIGHEST_POWER}.")
    return compose(powers)._replace(text=format_unit(powers) if plain != text else text)


def _powers(tree: Tree[Any]) -> Powers:
    parts: list[Any] = tree.children
    match tree.data:
        case "name":
            return ((str(parts[0]), Fraction(1)),)
        case "multiply":
            return merge([*_powers(parts[0]), *_powers(parts[1])])
        case "divide":
            return merge([*_powers(parts[0]), *raised(_powers(parts[1]), Fraction(-1))])
        case "inverse":
            return raised(_powers(parts[0]), Fraction(-1))
        case "raised":
            return raised(_powers(parts[0]), Fraction(re.sub(r"[\^()\s]", "", parts[1])))
    return ()


def merge(powers: Iterable[tuple[str, Fraction]]) -> Powers:
    total: dict[str, Fraction] = {}
    for name, power in powers:
        total[name] = total.get(name, 0) + power
    return tuple((name, power) for name, power in total.items() if power)


def raised(powers: Powers, exponent: Fraction) -> Powers:
    return merge((name, power * exponent) for name, power in powers)


def compose(powers: Powers) -> Unit:
    """The product of named units."""
    size, exponents = Fraction(1), [Fraction(0)] * 4
    for name, power in powers:
        factor, base = _named(name)
        size *= exact_power(factor, power)
        exponents = [total + power * own for total, own in zip(exponents, base, strict=True)]
    return Unit(format_unit(powers), powers, size, *exponents)


def exact_power(base: Fraction, power: Fraction) -> Fraction:
    """A power that stays exact when it is whole, and cannot overflow when it is not."""
    whole = int(power)
    return base**whole * Fraction(float(base) ** float(power - whole))


def format_unit(powers: Powers) -> str:
    def factors(sign: int) -> list[str]:
        chosen = [(name, sign * power) for name, power in powers if sign * power > 0]
        return [name if power == 1 else f"{name}^{float(power):g}" for name, power in chosen]

    top, bottom = "*".join(factors(1)) or "1", factors(-1)
    if not bottom:
        return top
    return f"{top}/{bottom[0]}" if len(bottom) == 1 else f"{top}/({'*'.join(bottom)})"


@cache
def _registry() -> Any:
    import pint

    lines = _DEFINITIONS.strip().splitlines()
    return pint.UnitRegistry(lines, non_int_type=Fraction)  # type: ignore[arg-type]


@lru_cache(maxsize=1024)
def _named(name: str) -> tuple[Fraction, tuple[Fraction, ...]]:
    registry = _registry()
    readings = registry.parse_unit_name(_ALIASES.get(name, name))
    if not readings:
        remedy = did_you_mean(name, _SUGGESTED) or f"Known units include {', '.join(_COMMON)}."
        if name in ("cell", "cells"):
            remedy = "Every count is per cell already, so leave it out: [molecules] or [1/min]."
        raise InputError(f"'{name}' is not a known unit.", remedy=remedy)
    prefix, stem, _ = readings[0]
    size, base = registry.get_root_units(prefix + stem)
    time, length, mass, amount = (
        Fraction(base.dimensionality[f"[{key}]"]) for key in ("time", "length", "mass", "amount")
    )
    return Fraction(size), (time, length / 3, mass, amount)
