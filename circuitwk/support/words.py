"""Numbers and lists as they appear in sentences and tables."""

import math
from collections.abc import Sequence

UNDEFINED = "–"


def significant(value: float | None, digits: int = 4) -> str:
    """A number to so many significant digits, with an exponent only if it is huge or tiny."""
    if value is None or not math.isfinite(value):
        return UNDEFINED
    if value == 0:
        return "0"
    rounded = float(f"{value:.{digits - 1}e}")
    if not 1e-3 <= abs(rounded) < 1e7:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{mantissa}e{int(exponent)}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(rounded))))
    return f"{value:,.{decimals}f}"


def short(value: float) -> str:
    """A value that a user chose, such as 60 or 0.44, without padding zeros."""
    return f"{value:.6g}"


def percent(fraction: float) -> str:
    """Two significant digits below 10%, whole numbers above."""
    value = 100 * fraction
    if 0 < abs(value) < 0.01:
        return "<0.01%"
    return f"{value:,.0f}%" if abs(value) >= 9.95 else f"{value:.2g}%"


def counted(number: int, noun: str) -> str:
    if number != 1 and not noun.endswith("s"):
        noun = f"{noun[:-1]}ies" if noun.endswith("y") else f"{noun}s"
    return f"{number:,} {noun}"


def listed(names: Sequence[str], most: int = 6) -> str:
    """Such as "a, b and c", or "a, b and 7 more"."""
    shown = list(names) if len(names) <= most else [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(part for part in (", ".join(shown[:-1]), *shown[-1:]) if part)
