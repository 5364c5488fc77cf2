"""Event conditions, split into what a firing can change and what the clock changes.

A solver stops when a watched part changes, or at an alarm: the moment at which a comparison
with `time` turns. Between the two a condition cannot change, so events are exact.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from circuitwk.model.expression import (
    ONE,
    ZERO,
    Call,
    Expr,
    Time,
    add,
    call,
    mul,
    uses_time,
)
from circuitwk.model.network import Event
from circuitwk.model.printing import COMPARISONS
from circuitwk.support.errors import InputError


@dataclass(frozen=True)
class Trigger:
    event: Event
    condition: Expr
    """It reads `time` only by comparing it with the alarms, so no rounding can miss one."""
    alarms: tuple[Expr, ...]
    watched: tuple[Expr, ...]
    """The largest parts of the condition that do not read `time`."""


def read_trigger(event: Event) -> Trigger:
    alarms: list[Expr] = []

    def stepwise(expr: Expr) -> Expr:
        """An expression that changes with time only at alarms."""
        match expr:
            case _ if not uses_time(expr):
                return expr
            case Call("step", (operand,)):
                return stepwise(call("gt", operand, ZERO))
            case Call(op, (left, right)) if op in COMPARISONS:
                slope, offset = linear(add(left, call("neg", right)))
                alarms.append(alarm := call("div", call("neg", offset), slope))
                turning = mul(slope, add(Time(), call("neg", alarm)))
                return call(op, call("if", slope, turning, offset), ZERO)
            case Call(op, args):
                return Call(op, tuple(map(stepwise, args)))
        raise InputError(
            "The moment at which this condition turns true cannot be found exactly.",
            event.location,
            "Compare time itself, as in 'when time > 5'. To repeat an event, move a parameter on: "
            "'when time > next: next = next + 10'.",
        )

    def linear(expr: Expr) -> tuple[Expr, Expr]:
        """The slope and offset of an expression that is linear in time between alarms."""
        match expr:
            case Time():
                return ONE, ZERO
            case _ if not uses_time(expr):
                return ZERO, expr
            case Call("add" | "neg" as op, args):
                slopes, offsets = zip(*map(linear, args), strict=True)
                return Call(op, slopes), Call(op, offsets)
            case Call("div", (top, bottom)):
                (slope, offset), by = linear(top), stepwise(bottom)
                return call("div", slope, by), call("div", offset, by)
            case Call("mul", args):
                *others, last = sorted(args, key=uses_time)
                (slope, offset), by = linear(last), mul(*map(stepwise, others))
                return mul(slope, by), mul(offset, by)
        return ZERO, stepwise(expr)

    written = call("ge", Time(), event.condition) if event.kind == "at" else event.condition
    condition = stepwise(written)
    return Trigger(event, condition, tuple(alarms), tuple(_timeless_parts(condition)))


def _timeless_parts(expr: Expr) -> Iterator[Expr]:
    if not uses_time(expr):
        yield expr
    elif isinstance(expr, Call):
        for arg in expr.args:
            yield from _timeless_parts(arg)
