"""One form of rate law, with what can be known of it for all the reactions that share it."""

import itertools
import math
import sys
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from circuitwk.kinetics.equations.derivatives import gradient
from circuitwk.model.expression import (
    ZERO,
    Call,
    Count,
    Expr,
    Number,
    Param,
    add,
    call,
    species_in,
    walk,
)
from circuitwk.model.intervals import ANYTHING, NOT_NEGATIVE, Interval, enclose, point
from circuitwk.model.printing import COMPARISONS
from circuitwk.model.shapes import Shape, slot
from circuitwk.support.frozen import Floats

_POSITIVE = Interval(sys.float_info.min, math.inf)
_BY_SIGN = {1: _POSITIVE, 0: point(0.0), -1: Interval(-math.inf, -_POSITIVE.low)}

Signs = tuple[float, ...]


class Law:
    """A shape with its derivatives, and the switches at which it may have none."""

    def __init__(self, shape: Shape) -> None:
        self.template = shape.template
        self.members = shape.members
        self.species = shape.species.T.copy()
        self.constants = shape.constants.T.copy()
        self.switches = [each for each in _switches(shape.template) if species_in(each)]
        self.smooth = not self.switches
        self._vanishing: dict[tuple[Signs, Signs], bool] = {}

    @cached_property
    def derivatives(self) -> list[Expr]:
        """One for each species. They wait until they are needed: rates alone need no SymPy."""
        found = gradient(self.template)
        return [found.get(f"x{k}", ZERO) for k in range(len(self.species))]

    @cached_property
    def affine(self) -> bool:
        return self.smooth and not any(map(species_in, self.derivatives))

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
