"""Expressions with the user's names and numbers taken out.

Every largest part that reads no count, time or phase becomes a run-time constant. What is
left depends on the circuit's structure alone, and holds only names made here, so it is safe to
turn into source code and to use as a cache key. Expressions of one shape can share one derivative
or one piece of code, which keeps the cost of a long cascade that of a short one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import Call, Count, Expr, Number, Param, Phase, Time, map_leaves
from circuitwk.support.frozen import Floats, Integers

_LARGEST_LITERAL_POWER = 16
_EXPONENT_POSITION = {"pow": 1, "activate": 2, "repress": 2}


@dataclass(frozen=True)
class Anonymous:
    """Expressions over `Count("x3")`, the species at position 3, and `Param("c0")`, constant 0."""

    expressions: tuple[Expr, ...]
    constants: tuple[Expr, ...]

    def constant_values(self, values: Mapping[str, float]) -> Floats:
        return np.array([evaluate(constant, values) for constant in self.constants], dtype=float)


@dataclass(frozen=True, eq=False)
class Shape:
    """Expressions that differ only in which species and constants they read."""

    template: Expr
    """Over x0, x1, ... and c0, c1, ..., numbered by first use."""
    members: Integers
    """The positions of the expressions with this shape."""
    species: Integers
    """`species[m, k]` is the position of the species that is `xk` for member m."""
    constants: Integers
    """`constants[m, k]` is the position of the constant that is `ck` for member m."""


def slot(leaf: Count | Param) -> int:
    """The number in an anonymous name: 3 for `x3`."""
    return int(leaf.name[1:])


def anonymise(expressions: Sequence[Expr], index: Mapping[str, int]) -> Anonymous:
    """Take out names and numbers. Small whole literal exponents stay, to become products."""
    constants: dict[Expr, int] = {}

    def constant(expr: Expr) -> Param:
        return Param(f"c{constants.setdefault(expr, len(constants))}")

    def varying(expr: Expr) -> Expr | None:
        """The anonymous form of an expression, or None if it is constant."""
        if isinstance(expr, Count):
            return Count(f"x{index[expr.name]}")
        if isinstance(expr, Time):
            return expr
        if isinstance(expr, Phase):
            return Phase("phase")
        if not isinstance(expr, Call):
            return None
        parts = [varying(arg) for arg in expr.args]
        fixed = tuple(arg for arg, part in zip(expr.args, parts, strict=True) if part is None)
        if len(fixed) == len(parts):
            return None
        if expr.op in ("add", "mul") and fixed:
            merged = constant(fixed[0] if len(fixed) == 1 else Call(expr.op, fixed))
            return Call(expr.op, (merged, *(part for part in parts if part is not None)))
        args = (
            part or (arg if _stays(expr.op, position, arg) else constant(arg))
            for position, (arg, part) in enumerate(zip(expr.args, parts, strict=True))
        )
        return Call(expr.op, tuple(args))

    anonymous = tuple(varying(expr) or constant(expr) for expr in expressions)
    return Anonymous(anonymous, tuple(constants))


def _stays(op: str, position: int, arg: Expr) -> bool:
    if op == "falling":
        return position == 1
    return (
        _EXPONENT_POSITION.get(op) == position
        and isinstance(arg, Number)
        and arg.value in range(1, _LARGEST_LITERAL_POWER + 1)
    )


def group_by_shape(anonymous: Anonymous) -> tuple[Shape, ...]:
    groups: dict[Expr, list[tuple[int, list[int], list[int]]]] = {}
    for position, expr in enumerate(anonymous.expressions):
        template, species, constants = _template(expr)
        groups.setdefault(template, []).append((position, species, constants))
    return tuple(
        Shape(template, *(np.array(part, dtype=np.int64) for part in zip(*members, strict=True)))
        for template, members in groups.items()
    )


def _template(expr: Expr) -> tuple[Expr, list[int], list[int]]:
    species: dict[int, int] = {}
    constants: list[int] = []

    def renumber(leaf: Expr) -> Expr:
        if isinstance(leaf, Count):
            return Count(f"x{species.setdefault(slot(leaf), len(species))}")
        if isinstance(leaf, Param):
            constants.append(slot(leaf))
            return Param(f"c{len(constants) - 1}")
        return leaf

    return map_leaves(expr, renumber), list(species), constants
