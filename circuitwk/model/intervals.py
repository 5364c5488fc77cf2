"""Interval arithmetic on expressions: the one judge of their signs, bounds and limits.

`enclose` gives a range that holds every finite value of an expression while its leaves stay in
theirs. The range is true but not always tight, since each use of a leaf is taken by itself; halving
the leaves' ranges narrows it. Ends may be arrays, to treat many ranges at once, and may be
infinite. They are not rounded outward, so a caller that needs a strict bound adds a few ulps.

mpmath's intervals take one number at a time, and lack the piecewise functions of rate laws.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from circuitwk.model.evaluate import CONTINUOUS, OPERATIONS
from circuitwk.model.expression import Call, Count, Expr, Number, Param, Time


class Interval(NamedTuple):
    low: Any
    high: Any

    @property
    def sign(self) -> Any:
        """+1 if never negative, -1 if never positive, 0 if both, and NaN if neither."""
        rises, falls = self.high > 0, self.low < 0
        return np.where(rises & falls, np.nan, 1.0 * rises - falls)[()]


ANYTHING = Interval(-math.inf, math.inf)
NOT_NEGATIVE = Interval(0.0, math.inf)
Rule = Callable[..., Interval]


def point(value: Any) -> Interval:
    return Interval(value, value)


def ranges(
    values: Mapping[str, float],
    counts: Mapping[str, Interval] | None = None,
    time: Interval = NOT_NEGATIVE,
    phase: Interval = Interval(0.0, 1.0),  # noqa: B008
) -> Callable[[Expr], Interval]:
    """The usual leaves for `enclose`. A count that is not listed may be 0 or more."""

    def leaf(node: Expr) -> Interval:
        if isinstance(node, Param):
            return point(values[node.name])
        if isinstance(node, Count):
            return (counts or {}).get(node.name, NOT_NEGATIVE)
        return time if isinstance(node, Time) else phase

    return leaf


def enclose(
    expr: Expr,
    leaf: Callable[[Expr], Interval],
    *,
    continuous: bool = False,
    rules: Mapping[str, Rule] | None = None,
) -> Interval:
    """The range of an expression, given that of each count, parameter, time and phase.

    `continuous` reads mass action as the rate equations do. `rules` adds further functions.
    """
    falling = _rising((CONTINUOUS if continuous else OPERATIONS)["falling"], 0.0)
    table = {**_RULES, "falling": falling, **(rules or {})}

    def visit(node: Expr) -> Interval:
        if isinstance(node, Number):
            return point(np.float64(node.value))
        if not isinstance(node, Call):
            return leaf(node)
        low, high = table[node.op](*map(visit, node.args))
        return Interval(np.fmax(low, -np.inf), np.fmin(high, np.inf))  # NaN is no bound

    with np.errstate(all="ignore"):
        return visit(expr)


def _hull(*ends: Any) -> Interval:
    return Interval(functools.reduce(np.minimum, ends), functools.reduce(np.maximum, ends))


def _where(test: Any, yes: Interval, no: Interval) -> Interval:
    return Interval(np.where(test, yes.low, no.low)[()], np.where(test, yes.high, no.high)[()])


def _rising(function: Callable[..., Any], least: float = -math.inf) -> Rule:
    """The rule of a function that never falls in any argument, from `least` up."""
    return lambda *args: Interval(
        *(function(*(np.maximum(end, least) for end in ends)) for ends in zip(*args, strict=True))
    )


def _negate(x: Interval) -> Interval:
    return Interval(-x.high, -x.low)


def _times(x: Interval, y: Interval) -> Interval:
    return _hull(*(np.where((a == 0) | (b == 0), 0.0, a * b)[()] for a in x for b in y))


def _inverse(x: Interval) -> Interval:
    low = np.where((x.high == 0) & (x.low < 0), -np.inf, np.divide(1.0, x.high + 0.0))
    high = np.where(x.low == 0, np.inf, np.divide(1.0, x.low))
    return _where((x.low < 0) & (x.high > 0), ANYTHING, Interval(low, high))


def _absolute(x: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(x.low, -x.high), 0.0), np.maximum(-x.low, x.high))


def _power(x: Interval, n: Interval) -> Interval:
    def corners(base: Interval) -> Interval:
        return _hull(*(np.power(np.maximum(a, 0.0), b) for a in base for b in n))

    fixed = n.low == n.high
    odd = _hull(*(np.power(a * 1.0, np.abs(n.low)) for a in x))
    odd = _where(n.low < 0, _inverse(odd), odd)
    whole = _where(n.low % 2 == 0, corners(_absolute(x)), odd)
    signed = _where(fixed, _where(n.low % 1 == 0, whole, corners(x)), ANYTHING)
    return _where(x.low >= 0, corners(x), signed)


def _sine(x: Interval, peak: float = math.pi / 2, function: Any = np.sin) -> Interval:
    def passes(angle: float) -> Any:
        return ~(np.ceil((x.low - angle) / math.tau) > (x.high - angle) / math.tau)

    ends = _hull(function(x.low), function(x.high))
    low = np.where(passes(peak + math.pi), -1.0, ends.low)
    return Interval(low[()], np.where(passes(peak), 1.0, ends.high)[()])


def _truth(surely: Any, possibly: Any) -> Interval:
    return Interval(surely * 1.0, possibly * 1.0)


def _less(x: Interval, y: Interval) -> Interval:
    return _truth(x.high < y.low, x.low < y.high)


def _equal(x: Interval, y: Interval) -> Interval:
    return _truth((x.high <= y.low) & (y.high <= x.low), (x.low <= y.high) & (y.low <= x.high))


def _not(x: Interval) -> Interval:
    return _equal(x, point(0.0))


def _choose(test: Interval, yes: Interval, no: Interval) -> Interval:
    false = _not(test)
    return _where(false.high == 0, yes, _where(false.low == 1, no, _hull(*yes, *no)))


def _saturating(odds: Interval) -> Interval:
    """1 / (1 + odds)."""
    return _inverse(Interval(1.0 + odds.low, 1.0 + odds.high))


def _repress(x: Interval, half: Interval, n: Interval) -> Interval:
    return _saturating(_power(_times(x, _inverse(half)), n))


def _logistic(x: Interval, middle: Interval, slope: Interval) -> Interval:
    distance = Interval(middle.low - x.high, middle.high - x.low)
    return _saturating(_RULES["exp"](_times(slope, distance)))


_RULES: dict[str, Any] = {
    "neg": _negate,
    "mul": lambda *args: functools.reduce(_times, args),
    "div": lambda x, y: _times(x, _inverse(y)),
    "pow": _power,
    "abs": _absolute,
    "sin": _sine,
    "cos": lambda x: _sine(x, 0.0, np.cos),
    "lt": _less,
    "gt": lambda x, y: _less(y, x),
    "le": lambda x, y: _not(_less(y, x)),
    "ge": lambda x, y: _not(_less(x, y)),
    "eq": _equal,
    "ne": lambda x, y: _not(_equal(x, y)),
    "not": _not,
    "and": lambda x, y: _not(_RULES["max"](_not(x), _not(y))),
    "or": lambda x, y: _not(_RULES["min"](_not(x), _not(y))),
    "if": _choose,
    "repress": _repress,
    "activate": lambda x, half, n: _repress(half, x, n),
    "logistic": _logistic,
}
_RULES |= {op: _rising(OPERATIONS[op], 0.0) for op in ("log", "sqrt")}
_RULES |= {
    op: _rising(OPERATIONS[op])
    for op in ("add", "min", "max", "step", "floor", "ceil", "exp", "tanh")
}
