"""Expressions of the model with their dimensions, and the operations that combine them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from circuitwk.language import limits
from circuitwk.language.units import dimensions
from circuitwk.language.units.dimensions import BARE, PURE, Dimension, describe
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import ZERO, Call, Expr, Number, add, mul
from circuitwk.model.printing import COMPARISONS, format_expression
from circuitwk.support.errors import InputError, Location

NEEDS_VOLUME = "A concentration needs a volume to become molecules. Add, for example: volume 1 [fL]"
_SIMPLIFY = "Look for a law or a 'let' that repeats its argument or another one many times over."
_LARGEST_TRACKED_POWER = 1000


class Term(NamedTuple):
    expr: Expr
    dimension: Dimension = BARE
    varies: bool = False
    """Whether it reads a count or the time."""
    size: int = 1
    depth: int = 1


def shown(expr: Expr) -> str:
    text = format_expression(expr)
    return text if len(text) <= 60 else text[:59] + "…"


def require(term: Term, wanted: Dimension, role: str, at: Location, remedy: str) -> None:
    """Refuse a term whose dimension does not suit its role."""
    found = term.dimension
    if term.expr == ZERO or dimensions.suits(found, wanted):
        return
    if dimensions.lacks_volume(found) and len(found.rigid) == 1 and not found.volume:
        remedy = NEEDS_VOLUME
    elif found.volume and found.bare:
        remedy += " Beside a volume, every constant needs its unit."
    raise InputError(f"{role}, but '{shown(term.expr)}' is {describe(found)}.", at, remedy)


def combine(op: str, parts: Sequence[Term], at: Location) -> Term:
    """Apply an operator or a built-in function. One of numbers alone is worked out."""
    dimension = _dimension(op, parts, at)
    args = tuple(part.expr for part in parts)
    if all(isinstance(arg, Number) for arg in args):
        return Term(_worked_out(Call(op, args), at), dimension)
    expr = add(*args) if op == "add" else mul(*args) if op == "mul" else Call(op, args)
    size = 1 + sum(part.size for part in parts)
    depth = max(part.depth + (not _absorbed(op, part.expr)) for part in parts)
    if size > limits.EXPRESSION_SIZE or depth > limits.NESTING:
        limits.enforce(size, limits.EXPRESSION_SIZE, "parts in one expression", at, _SIMPLIFY)
        limits.enforce(depth, limits.NESTING, "levels in one expression", at, _SIMPLIFY)
    return Term(expr, dimension, any(part.varies for part in parts), size, depth)


def _absorbed(op: str, part: Expr) -> bool:
    return op in ("add", "mul") and isinstance(part, Call) and part.op == op


def _worked_out(expr: Call, at: Location) -> Number:
    value = float(evaluate(expr, {}))
    if not math.isfinite(value):
        raise InputError(
            f"'{shown(expr)}' is {'undefined' if math.isnan(value) else 'infinite or too large'}.",
            at,
            "Look for a division by zero, a root or logarithm out of range, or a value past 1e308.",
        )
    return Number(value + 0.0)


def _dimension(op: str, parts: Sequence[Term], at: Location) -> Dimension:
    first = parts[0].dimension
    match op:
        case "mul":
            for part in parts[1:]:
                first = dimensions.product(first, part.dimension)
            return first
        case "div":
            return dimensions.product(first, dimensions.power(parts[1].dimension, -1))
        case "pow" | "falling":
            return _power(parts[0], parts[1], at)
        case "sqrt":
            return dimensions.power(first, 0.5)
        case "neg" | "abs":
            return first
        case "add" | "min" | "max":
            return alike(parts, at)
        case "if":
            return alike(parts[1:], at)
        case "floor" | "ceil" if not (first.rigid or first.volume):
            return first
        case "activate" | "repress":
            alike(parts[:2], at)
            _pure(parts[2], "A Hill exponent", at)
        case "logistic":
            scaled = dimensions.product(alike(parts[:2], at), parts[2].dimension)
            exponent = Term(mul(parts[2].expr, parts[0].expr), scaled)
            _pure(exponent, "The slope of 'logistic' times its input", at)
        case _ if op in COMPARISONS:
            alike(parts, at)
        case _ if op not in ("step", "and", "or", "not"):
            _pure(parts[0], f"The argument of '{op}'", at)
    return PURE


def _pure(term: Term, role: str, at: Location) -> None:
    remedy = "Divide it by a quantity in the same unit."
    if role == "An exponent":
        remedy = "A unit belongs to the number just before it: for 2^3 [nM], write 2^3 * 1 [nM]."
    require(term, PURE, f"{role} must be a pure number", at, remedy)


def _power(base: Term, exponent: Term, at: Location) -> Dimension:
    _pure(exponent, "An exponent", at)
    if isinstance(exponent.expr, Number):
        own = base.dimension
        powers = (own.time, own.low, own.high, *(n for _, n in own.written or ()))
        if max(map(abs, powers)) * abs(exponent.expr.value) <= _LARGEST_TRACKED_POWER:
            return dimensions.power(own, exponent.expr.value)
    return dimensions.unknown_power(base.dimension, shown(exponent.expr))


def alike(parts: Sequence[Term], at: Location) -> Dimension:
    """The dimension of terms that are added or compared. Zero goes with anything."""
    first, *rest = [part for part in parts if part.expr != ZERO] or parts
    shared = first.dimension
    for part in rest:
        found = dimensions.common(shared, part.dimension)
        if found is None:
            remedy = "Only like quantities can be added or compared. Check their units."
            if dimensions.lacks_volume(shared) != dimensions.lacks_volume(part.dimension):
                ours = (*shared.rigid, *part.dimension.rigid)
                remedy = NEEDS_VOLUME if len(ours) == 1 else remedy
            raise InputError(
                f"The units clash: '{shown(first.expr)}' is {describe(shared)}, "
                f"but '{shown(part.expr)}' is {describe(part.dimension)}.",
                at,
                remedy,
            )
        first, shared = first if found.written == shared.written else part, found
    return shared
