"""The value of an expression, for single numbers or for arrays of states.

This is the definition that generated code and derivatives must agree with. Arithmetic is IEEE:
a fault gives NaN or infinity for the caller to report, never an exception.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from circuitwk.model.expression import Count, Expr, Number, Param, Phase, Time


def activate(x: Any, half: Any, n: Any) -> Any:
    """x^n / (K^n + x^n), in a form that is right at x = 0 and cannot overflow."""
    return 1.0 / (1.0 + np.power(np.divide(half, x), n))


def repress(x: Any, half: Any, n: Any) -> Any:
    """K^n / (K^n + x^n), without the cancellation of 1 - activate."""
    return 1.0 / (1.0 + np.power(np.divide(x, half), n))


def logistic(x: Any, middle: Any, slope: Any) -> Any:
    return 1.0 / (1.0 + np.exp(-slope * (x - middle)))


def _choose(test: Any, yes: Any, no: Any) -> Any:
    chosen: Any = np.where(test != 0, yes, no)
    return chosen[()]


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: test(*args) * 1.0


def _fold(pair: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *args: functools.reduce(pair, args)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": _fold(np.add),
    "mul": _fold(np.multiply),
    "min": _fold(np.minimum),
    "max": _fold(np.maximum),
    "neg": np.negative,
    "div": np.divide,
    "pow": np.power,
    "lt": _truth(np.less),
    "le": _truth(np.less_equal),
    "gt": _truth(np.greater),
    "ge": _truth(np.greater_equal),
    "eq": _truth(np.equal),
    "ne": _truth(np.not_equal),
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
    "not": _truth(np.logical_not),
    "step": _truth(lambda x: np.greater(x, 0.0)),
    "if": _choose,
    "falling": lambda x, n: math.prod(np.maximum(x - k, 0.0) for k in range(int(n))),
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "floor": np.floor,
    "ceil": np.ceil,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "activate": activate,
    "repress": repress,
    "logistic": logistic,
}
CONTINUOUS: dict[str, Callable[..., Any]] = {**OPERATIONS, "falling": np.power}


def evaluate(
    expr: Expr,
    values: Mapping[str, float],
    counts: Mapping[str, Any] | None = None,
    time: Any = math.nan,
    *,
    phase: Any = math.nan,
    continuous: bool = False,
) -> Any:
    """Evaluate with these parameter values and counts, which may be float arrays.

    `continuous` reads mass action as the rate equations do. An expression with no count in it
    gives a single number.
    """
    operations = CONTINUOUS if continuous else OPERATIONS
    state = counts or {}

    def visit(node: Expr) -> Any:
        if isinstance(node, Param):
            return values[node.name]
        if isinstance(node, Number):
            return node.value
        if isinstance(node, Count):
            return state[node.name]
        if isinstance(node, Time):
            return time
        if isinstance(node, Phase):
            return phase
        return operations[node.op](*map(visit, node.args))

    if isinstance(expr, Param | Number):
        return visit(expr)
    with np.errstate(all="ignore"):
        return visit(expr)
