"""Values as people type them in an option or an argument: 50, "0.6 pL", "5×10⁻³ µM"."""

import math
import re
from fractions import Fraction
from typing import Any, NamedTuple

from circuitwk.language import limits
from circuitwk.language.parsing.text import SUPERSCRIPTS, plain_signs, spelling, tidy
from circuitwk.language.units.parser import Unit, read_unit
from circuitwk.support.errors import InputError

_TYPED = re.compile(
    r"(?P<digits>[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))"
    r"(?:[eE](?P<e>[+-]?[0-9]+)|\s*[*x]\s*10(?P<power>(?:\^|\*\*)[+-]?[0-9]+|[⁺⁻]?[⁰¹²³⁴-⁹]+))?"
    r"(?P<unit>.*)",
    re.S,
)
_FORM = "Write a number, with a unit if you like: 50, 1e-3 or '0.6 pL'."


class Typed(NamedTuple):
    number: float
    unit: Unit | None = None

    def converted(self, unit: Unit) -> float:
        """The number in another unit of the same kind, without an error in its last digit."""
        if self.unit is None:
            return self.number
        try:
            return float(Fraction(repr(self.number)) * self.unit.size / unit.size)
        except OverflowError:
            raise InputError(f"This value is too large to be put in [{unit.text}].") from None


def typed_name(text: str) -> str:
    """A name as it was typed, in the spelling by which it is looked up."""
    return spelling(tidy(text).strip())


def read_value(value: Any, what: str) -> Typed:
    """A finite number, and its unit if it names one. `what` is for messages."""
    if isinstance(value, str):
        typed = _read_text(value, what)
    else:
        try:
            typed = Typed(float(value))
        except (TypeError, ValueError, OverflowError):
            kind = type(value).__name__
            raise InputError(f"This {kind} cannot be a value for {what}.", remedy=_FORM) from None
    if not math.isfinite(typed.number):
        raise InputError(f"The value for {what} must be finite, not {value}.", remedy=_FORM)
    return typed


def _read_text(value: str, what: str) -> Typed:
    text = plain_signs(tidy(value)).strip().strip("\"'“”‘’").strip()
    problem = f"Cannot read '{value[:60]}' as a value for {what}."
    found = _TYPED.fullmatch(text) if len(text) <= 2 * limits.UNIT_LENGTH else None
    if found is None:
        raise InputError(problem, remedy=_FORM)
    rest = found["unit"].strip()
    if re.match(r",[0-9]", rest):
        remedy = f"A number has a decimal point, and no comma: {text.replace(',', '.', 1)}"
        raise InputError(problem, remedy=remedy)
    if "=" in rest:
        raise InputError(problem, remedy="Give each name its own option: --set a=1 --set b=2")
    if rest and not re.match(r"\[|%|(1\s*)?/[\s(]*[^\W\d]|\(|[^\W\d_]", rest):
        raise InputError(problem, remedy=_FORM)
    exponent = found["e"] or (found["power"] or "0").lstrip("^*").translate(SUPERSCRIPTS)
    return Typed(float(f"{found['digits']}e{exponent}") + 0.0, read_unit(rest) if rest else None)
