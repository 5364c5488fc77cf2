"""A model's units, spelled in the circuit language."""

import math
from collections.abc import Mapping

from circuitwk.formats.translate.source import AVOGADRO
from circuitwk.model.expression import ONE, Call, Expr, Number, mul
from circuitwk.model.printing import format_expression, format_number

CELL = 1e-15
"""The litres that stand in for a volume which a model of molecule counts does not give."""

_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_TIMES = {
    **{f"{prefix}s": size for prefix, size in _PREFIXES.items()},
    "min": 60.0,
    "h": 3600.0,
    "day": 86_400.0,
    "week": 604_800.0,
    "year": 31_557_600.0,
}


def time_unit(seconds: float) -> str | None:
    return _named(seconds, _TIMES)


def volume(litres: float, size: Expr) -> str:
    return _multiple(litres, "L") if size == ONE else f"{_text(size)} * {_multiple(litres, 'L')}"


def concentration(molecules: float, litres: float) -> str:
    """That many molecules in that volume."""
    if (
        molecules > 1e-18 * AVOGADRO
        and _named(molecules / litres / AVOGADRO, _PREFIXES) is not None
    ):
        return _multiple(molecules / litres / AVOGADRO, "M")
    if (prefix := _named(litres, _PREFIXES)) is not None:
        return f"{_short(molecules)} [molecule/{prefix}L]"
    return f"{_short(molecules / litres)} [molecule/L]"


def amount(molecules: float, litres: float, size: Expr, nominal: bool) -> str:
    """That many molecules in a compartment of `size` times `litres`, as a concentration.

    For single molecules this comes to exactly 1, which a test such as `X > 30` depends on.
    """
    if molecules == 1 and litres != 1 and not nominal:
        size, litres = mul(size, Number(float(_short(litres)))), 1.0
    per_size = "" if size == ONE else f" / {_text(size)}"
    return concentration(molecules, litres) + per_size


def _text(size: Expr) -> str:
    return f"({format_expression(size)})" if isinstance(size, Call) else format_expression(size)


def _multiple(value: float, unit: str) -> str:
    prefix = _named(value, _PREFIXES)
    return f"{_short(value)} [{unit}]" if prefix is None else f"1 [{prefix}{unit}]"


def _named(value: float, sizes: Mapping[str, float]) -> str | None:
    return next((n for n, size in sizes.items() if math.isclose(value, size, rel_tol=1e-12)), None)


def _short(value: float) -> str:
    return format_number(float(f"{value:.15g}"))
