"""Upper bounds of rates over a window of time, for thinning (Lewis and Shedler).

This is interval arithmetic, written out as expressions for a kernel to evaluate: the bounds change
with the counts at every firing, so they cannot come from `model.intervals` beforehand. Only what
reads the clock has two ends. A range that cannot be bounded is NaN, which makes a kernel shorten
its window.
"""

import math
from collections.abc import Mapping
from functools import reduce
from itertools import product
from typing import NamedTuple

from circuitwk.model.expression import (
    ONE,
    ZERO,
    Call,
    Count,
    Expr,
    Number,
    add,
    call,
    mul,
    species_in,
)

_UNKNOWN, _INFINITE = call("div", ZERO, ZERO), call("div", ONE, ZERO)
_PEAKS = {"sin": math.pi / 2, "cos": 0.0}


class Range(NamedTuple):
    low: Expr
    high: Expr

    @property
    def is_point(self) -> bool:
        return self.low == self.high


class RateBounds(NamedTuple):
    steps: Mapping[Count, Expr]
    """Intermediate values, each after those that it reads."""
    upper: Mapping[int, Expr]
    """By reaction. It is infinite where there is no bound, or where the rate is surely negative."""


def bound_rates(
    rates: Mapping[int, Expr], clocks: Mapping[Expr, Range], first_row: int
) -> RateBounds:
    """Bound anonymous rates, given the ranges of the leaves that hold the time and the phase."""
    builder = _Builder(clocks, first_row)
    highs = {j: builder.range_of(rate).high for j, rate in rates.items()}
    needed = {name for high in highs.values() for name in species_in(high)}
    steps = {}
    for expr, row in reversed(builder.rows.items()):
        if row.name in needed:
            needed.update(species_in(expr))
            steps[row] = expr
    return RateBounds(
        dict(reversed(steps.items())),
        {j: call("if", call("ge", high, ZERO), high, _INFINITE) for j, high in highs.items()},
    )


class _Builder:
    def __init__(self, clocks: Mapping[Expr, Range], first_row: int) -> None:
        self._clocks, self._first_row = clocks, first_row
        self.rows: dict[Expr, Count] = {}

    def range_of(self, expr: Expr) -> Range:
        if not any(Count(name) in self._clocks for name in species_in(expr)):
            return Range(self._named(expr), self._named(expr))
        if not isinstance(expr, Call):
            return self._clocks[expr]
        if spelled := _spelled_out(expr):
            return self.range_of(spelled)
        args = [self.range_of(arg) for arg in expr.args]
        if expr.op == "mul":
            return reduce(lambda x, y: self._corners("mul", x, y), args)
        return Range(*map(self._named, self._rule(expr.op, args)))

    def _rule(self, op: str, args: list[Range]) -> Range:
        x, y = args[0], args[-1]
        match op:
            case "add" | "min" | "max":
                return Range(*(Call(op, ends) for ends in zip(*args, strict=True)))
            case "neg":
                return Range(call(op, x.high), call(op, x.low))
            case "lt":  # Both ends are written so that NaN leaves the answer open.
                return Range(call(op, x.high, y.low), call("not", call("ge", x.low, y.high)))
            case "le":
                return Range(call(op, x.high, y.low), call("not", call("gt", x.low, y.high)))
            case "if":
                return self._choice(*args)
            case "abs":
                return self._hull(*(call(op, end) for end in (*x, self._nearest_zero(x))))
            case "sin" | "cos":
                ends = self._corners(op, x)
                return Range(
                    call("if", _passes(x, _PEAKS[op] + math.pi), Number(-1.0), ends.low),
                    call("if", _passes(x, _PEAKS[op]), ONE, ends.high),
                )
            case "div" if not y.is_point:
                return _unless(_crosses_zero(y), self._corners(op, x, y))
            case "pow":
                return self._power(x, y)
        return self._corners(op, *args)

    def _power(self, x: Range, n: Range) -> Range:
        if not n.is_point:
            return _unless(call("lt", x.low, ZERO), self._corners("pow", x, n))
        ends = self._hull(*(call("pow", end, n.low) for end in (*x, self._nearest_zero(x))))
        if isinstance(n.low, Number):
            return ends
        return _unless(call("and", _crosses_zero(x), call("lt", n.low, ZERO)), ends)

    def _choice(self, test: Range, yes: Range, no: Range) -> Range:
        if test.is_point:
            return Range(*(call("if", test.low, *ends) for ends in zip(yes, no, strict=True)))
        true = self._named(call("or", call("gt", test.low, ZERO), call("lt", test.high, ZERO)))
        false = self._named(call("and", call("ge", test.low, ZERO), call("le", test.high, ZERO)))
        return Range(
            *(
                call("if", true, one, call("if", false, other, call(op, one, other)))
                for op, one, other in zip(("min", "max"), yes, no, strict=True)
            )
        )

    def _corners(self, op: str, *args: Range) -> Range:
        """The range of a function that is monotone in each argument while the others are fixed."""
        return self._hull(*(Call(op, corner) for corner in product(*args)))

    def _hull(self, *values: Expr) -> Range:
        ends = tuple(dict.fromkeys(map(self._named, values)))
        if len(ends) == 1:
            return Range(ends[0], ends[0])
        return Range(self._named(Call("min", ends)), self._named(Call("max", ends)))

    def _nearest_zero(self, x: Range) -> Expr:
        return self._named(call("min", call("max", x.low, ZERO), x.high))

    def _named(self, expr: Expr) -> Expr:
        if not isinstance(expr, Call):
            return expr
        return self.rows.setdefault(expr, Count(f"x{self._first_row + len(self.rows)}"))


def _spelled_out(expr: Call) -> Expr | None:
    """A function in terms of those that have rules, if it has none of its own."""
    x, y = expr.args[0], expr.args[-1]
    match expr.op:
        case "repress" | "activate":
            top, bottom = expr.args[:2] if expr.op == "repress" else expr.args[1::-1]
            return _saturating(call("pow", call("div", top, bottom), y))
        case "logistic":
            return _saturating(call("exp", mul(y, add(expr.args[1], call("neg", x)))))
        case "gt" | "ge":
            return call("lt" if expr.op == "gt" else "le", y, x)
        case "step":
            return call("lt", ZERO, x)
        case "eq":
            return call("min", call("le", x, y), call("le", y, x))
        case "ne":
            return call("not", call("eq", x, y))
        case "not":
            return call("if", x, ZERO, ONE)
        case "and" | "or":
            truths = (call("if", arg, ONE, ZERO) for arg in expr.args)
            return call("min" if expr.op == "and" else "max", *truths)
    return None


def _saturating(odds: Expr) -> Expr:
    return call("div", ONE, add(ONE, odds))


def _passes(x: Range, angle: float) -> Expr:
    """Whether the range may hold this angle, or one that is whole turns away."""
    low, high = (mul(add(end, Number(-angle)), Number(1 / math.tau)) for end in x)
    return call("not", call("gt", call("ceil", low), high))


def _crosses_zero(x: Range) -> Expr:
    return call("and", call("lt", x.low, ZERO), call("ge", x.high, ZERO))


def _unless(doubt: Expr, found: Range) -> Range:
    return Range(*(call("if", doubt, _UNKNOWN, end) for end in found))
