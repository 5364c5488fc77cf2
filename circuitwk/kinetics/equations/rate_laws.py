"""One rate law, evaluated at once for all the reactions that have its shape."""

import itertools
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from circuitwk.kinetics.equations.derivatives import gradient, hill_derivative
from circuitwk.model.evaluate import CONTINUOUS
from circuitwk.model.expression import (
    ZERO,
    Call,
    Count,
    Expr,
    Number,
    Param,
    Phase,
    Time,
    add,
    call,
    walk,
)
from circuitwk.model.intervals import ANYTHING, NOT_NEGATIVE, Interval, enclose, point
from circuitwk.model.printing import COMPARISONS
from circuitwk.model.shapes import Shape, slot
from circuitwk.support.frozen import Floats

_OPERATIONS: dict[str, Callable[..., Any]] = {**CONTINUOUS, "hill_derivative": hill_derivative}
_PAIRS = {"add": np.add, "mul": np.multiply}
_POSITIVE = Interval(sys.float_info.min, math.inf)
_BY_SIGN = {1: _POSITIVE, 0: point(0.0), -1: Interval(-math.inf, -_POSITIVE.low)}

Clock = tuple[Any, Any]
"""The time, and the phase of the cell cycle."""
Signs = tuple[float, ...]


class ArrayProgram:
    """Expressions over one shape's slots, as a list of array operations with no repeats."""

    def __init__(self, expressions: Sequence[Expr], counts: int, constants: int) -> None:
        self._counts = counts
        self._inputs = counts + constants + 2
        self._steps: list[tuple[Callable[..., Any], tuple[int, ...]]] = []
        places: dict[object, int] = {}
        self._outputs = [self._place(expr, places) for expr in expressions]

    def _place(self, expr: Expr, places: dict[object, int]) -> int:
        if isinstance(expr, Count | Param):
            return slot(expr) + (self._counts if isinstance(expr, Param) else 0)
        if isinstance(expr, Time | Phase):
            return self._inputs - (2 if isinstance(expr, Time) else 1)
        if id(expr) not in places:
            if isinstance(expr, Call):
                args = tuple(self._place(arg, places) for arg in expr.args)
                paired = _PAIRS.get(expr.op) if len(args) == 2 else None
                key: object = (expr.op, args)
                step = (paired or _OPERATIONS[expr.op], args)
            else:
                value = np.float64(expr.value)
                key, step = expr, (lambda: value, ())
            if key not in places:
                places[key] = self._inputs + len(self._steps)
                self._steps.append(step)
            places[id(expr)] = places[key]
        return places[id(expr)]

    def __call__(self, counts: Floats, constants: Floats, clock: Clock) -> list[Any]:
        """Counts and constants have a row for each slot, and a column for each reaction."""
        values = [*counts, *constants, *clock]
        for operation, args in self._steps:
            values.append(operation(*[values[arg] for arg in args]))
        return [values[place] for place in self._outputs]


class Law:
    """A shape with its value, its derivatives, and the switches at which it may have none."""

    def __init__(self, shape: Shape) -> None:
        self.template = shape.template
        self.members = shape.members
        self.species = shape.species.T.copy()
        self.constants = shape.constants.T.copy()
        found = gradient(shape.template)
        self.derivatives = [found.get(f"x{k}", ZERO) for k in range(len(self.species))]
        switches = list(_switches(shape.template))
        self.smooth = not switches
        self.affine = self.smooth and not any(
            isinstance(node, Count) for derivative in self.derivatives for node in walk(derivative)
        )
        slots = len(self.species), len(self.constants)
        self.value = ArrayProgram([shape.template], *slots)
        self.rate_derivatives = ArrayProgram(self.derivatives, *slots)
        self.switches = ArrayProgram(switches, *slots)
        self._vanishing: dict[tuple[Signs, Signs], bool] = {}

    def derivative_signs(self, constants: Floats) -> list[Floats]:
        """The sign that each derivative has at all positive counts, or NaN if that is unknown."""
        members = [tuple(column) for column in np.sign(constants[self.constants]).T.tolist()]
        present = (1,) * len(self.species)
        known = {
            signs: [_range(derivative, present, signs).sign for derivative in self.derivatives]
            for signs in set(members)
        }
        return list(np.array([known[signs] for signs in members]).T)

    def vanishes(self, counts: Signs, constants: Signs) -> bool:
        """Whether the rate is zero for all counts and constants of these signs, at all times."""
        key = counts, constants
        if key not in self._vanishing:
            self._vanishing[key] = bool(_range(self.template, counts, constants).sign == 0)
        return self._vanishing[key]


def _range(expr: Expr, counts: Signs, constants: Signs) -> Interval:
    def leaf(node: Expr) -> Interval:
        if not isinstance(node, Count | Param):
            return NOT_NEGATIVE
        sign: Any = (counts if isinstance(node, Count) else constants)[slot(node)]
        return _BY_SIGN.get(sign, ANYTHING)

    return enclose(expr, leaf, continuous=True, rules=_HILL_RANGES)


def _activation_range(x: Interval, half: Interval, n: Interval) -> Interval:
    if x.low < 0 or half.low < 0:
        return ANYTHING
    return Interval(0.0, 0.0 if x.high == 0 and n.low > 0 else 1.0)


def _hill_derivative_range(x: Interval, half: Interval, n: Interval) -> Interval:
    if x.low < 0 or half.low < 0:
        return ANYTHING
    return Interval(-math.inf if n.low < 0 else 0.0, math.inf if n.high > 0 else 0.0)


_HILL_RANGES = {"activate": _activation_range, "hill_derivative": _hill_derivative_range}


def _switches(template: Expr) -> Iterator[Expr]:
    """Expressions whose signs say which smooth piece of a rate law is in force."""
    for node in walk(template):
        if not isinstance(node, Call):
            continue
        if node.op in COMPARISONS or node.op in ("min", "max"):
            for first, second in itertools.combinations(node.args, 2):
                yield add(first, call("neg", second))
        elif node.op in ("abs", "step", "if", "not"):
            yield node.args[0]
        elif node.op in ("and", "or"):
            yield from node.args
        elif node.op in ("floor", "ceil"):
            yield call("sin", call("mul", Number(np.pi), node.args[0]))
