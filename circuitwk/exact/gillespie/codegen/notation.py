"""Expressions as source that works on lanes and on plain numbers alike."""

from collections.abc import Mapping
from functools import reduce

from circuitwk.exact import emit
from circuitwk.model.expression import Call, Expr, Number, Param, walk
from circuitwk.model.printing import COMPARISONS

_RENAMED = {"abs": "absolute", "neg": "negative"}
_PLAIN = {"exp", "log", "sqrt", "floor", "ceil", "sin", "cos", "tanh", "logistic", *_RENAMED}


def lane_source(
    expr: Expr, count: emit.Namer, constant: emit.Namer, named: Mapping[Expr, str] | None = None
) -> str:
    """Source over the functions of `runtime`, with selections in place of branches.

    Parts in `named` are already in variables.
    """
    tests: dict[str, str] = {}
    inverses: dict[str, str] = {}
    scaled = _scaled_bases(expr)

    def truth(test: str) -> str:
        value = f"where({test}, 1.0, 0.0)"
        tests[value] = test
        return value

    def holds(value: str) -> str:
        return tests.get(value, f"{value} != 0.0")

    def special(node: Call, args: list[str]) -> str | None:
        if named and node in named:
            return named[node]
        match node.op:
            case op if op in COMPARISONS:
                return truth(f"{args[0]} {COMPARISONS[op]} {args[1]}")
            case "and" | "or":
                return truth(
                    f"({holds(args[0])}) {'&' if node.op == 'and' else '|'} ({holds(args[1])})"
                )
            case "not":
                return truth(f"{args[0]} == 0.0")
            case "step":
                return truth(f"{args[0]} > 0.0")
            case "if":
                return f"where({holds(args[0])}, {args[1]}, {args[2]})"
            case "min" | "max":
                return _balanced(f"{node.op}imum", args)
            case "falling":
                # For a whole count, one factor is zero wherever another is negative.
                factors = (f"({args[0]} - {k}.0)" for k in range(1, int(float(args[1]))))
                return reduce("({} * {})".format, factors, args[0])
            case "mul" if len(args) == 2 and args[1] in inverses:
                return f"({args[0]} / {inverses[args[1]]})"
            case "div" if node in scaled:
                return f"({args[0]} * (1.0 / {args[1]}))"
            case "pow":
                return _power(args[0], node.args[1], args[1])
            case "activate":
                return f"saturate({_raised(node, args)})"
            case "repress":
                bottom = f"(1.0 + {_raised(node, args)})"
                inverses[value := f"(1.0 / {bottom})"] = bottom
                return value
            case op if op in _PLAIN:
                return f"{_RENAMED.get(op, op)}({', '.join(args)})"
        return None

    return emit.source(expr, count, constant, special)


def _scaled_bases(expr: Expr) -> set[Expr]:
    """The x / K of a Hill law that is written out, if no sign or test hangs on its rounding."""
    calls = [node for node in walk(expr) if isinstance(node, Call)]
    if any(node.op not in ("add", "mul", "div", "pow") for node in calls):
        return set()
    bases = (node.args[0] for node in calls if node.op == "pow")
    return {b for b in bases if isinstance(b, Call) and isinstance(b.args[-1], Param)}


def _balanced(function: str, args: list[str]) -> str:
    half = len(args) // 2
    if not half:
        return args[0]
    return f"{function}({_balanced(function, args[:half])}, {_balanced(function, args[half:])})"


def _power(base: str, exponent: Expr, text: str) -> str:
    if isinstance(exponent, Number):
        return f"whole_power({base}, {int(exponent.value)})"
    return f"{'power' if isinstance(exponent, Param) else 'any_power'}({base}, {text})"


def _raised(node: Call, args: list[str]) -> str:
    """(x / K)^n. Division is slow, so a fixed K is inverted, once and outside the loop."""
    x, half, n = args
    scaled = f"{x} * (1.0 / {half})" if isinstance(node.args[1], Param) else f"{x} / {half}"
    return _power(scaled, node.args[2], n)
