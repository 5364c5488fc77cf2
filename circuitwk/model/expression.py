"""Neutral expressions: what rate laws are between the text and any solver.

Every value is a float, in molecules and the circuit's time unit. Truth is 1 and falsehood 0.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True, slots=True)
class Number:
    value: float


@dataclass(frozen=True, slots=True)
class Count:
    """The number of molecules of a species."""

    name: str


@dataclass(frozen=True, slots=True)
class Param:
    name: str


@dataclass(frozen=True, slots=True)
class Time:
    pass


@dataclass(frozen=True, slots=True)
class Phase:
    """How far a cell is through its cycle, from 0 at birth to 1 at division."""

    name: str


@dataclass(frozen=True, slots=True)
class Call:
    """An operator or a built-in function, named by a key of `OPERATORS` or `FUNCTIONS`."""

    op: str
    args: tuple["Expr", ...]


Expr: TypeAlias = Number | Count | Param | Time | Phase | Call

# Each maps a name to its number of arguments, where None means two or more.
OPERATORS: dict[str, int | None] = {
    **dict.fromkeys(("add", "mul")),
    **dict.fromkeys(("neg", "not"), 1),
    **dict.fromkeys(("div", "pow", "lt", "le", "gt", "ge", "eq", "ne", "and", "or"), 2),
    # falling(x, Number(n)) is x(x-1)...(x-n+1) in the exact solvers and x^n in the rate equations.
    "falling": 2,
}
FUNCTIONS: dict[str, int | None] = {
    **dict.fromkeys(("exp", "log", "sqrt", "abs", "step", "floor", "ceil"), 1),
    **dict.fromkeys(("sin", "cos", "tanh"), 1),
    **dict.fromkeys(("min", "max")),
    **dict.fromkeys(("if", "activate", "repress", "logistic"), 3),
}

ZERO = Number(0.0)
ONE = Number(1.0)


def call(op: str, *args: Expr) -> Call:
    return Call(op, args)


def add(*terms: Expr) -> Expr:
    """A flat sum, so that a long one is not a deep tree. Subtraction is adding a `neg`."""
    return _flat("add", terms, ZERO)


def mul(*factors: Expr) -> Expr:
    """A flat product."""
    return _flat("mul", factors, ONE)


def _flat(op: str, parts: tuple[Expr, ...], identity: Number) -> Expr:
    flat: list[Expr] = []
    for part in parts:
        if isinstance(part, Call) and part.op == op:
            flat += part.args
        elif part != identity:
            flat.append(part)
    if not flat:
        return identity
    return flat[0] if len(flat) == 1 else Call(op, tuple(flat))


def walk(expr: Expr) -> Iterator[Expr]:
    """Every node, parents first and left to right."""
    pending = [expr]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, Call):
            pending += reversed(node.args)


def species_in(expr: Expr) -> tuple[str, ...]:
    """The species that an expression reads, in order of first use."""
    return tuple(dict.fromkeys(node.name for node in walk(expr) if isinstance(node, Count)))


def parameters_in(expr: Expr) -> tuple[str, ...]:
    """The parameters that an expression reads, in order of first use."""
    return tuple(dict.fromkeys(node.name for node in walk(expr) if isinstance(node, Param)))


def uses_time(expr: Expr) -> bool:
    return any(isinstance(node, Time) for node in walk(expr))


def uses_phase(expr: Expr) -> bool:
    return any(isinstance(node, Phase) for node in walk(expr))


def map_leaves(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """The expression with `change` applied to everything that is not a `Call`."""
    if isinstance(expr, Call):
        return Call(expr.op, tuple(map_leaves(arg, change) for arg in expr.args))
    return change(expr)
