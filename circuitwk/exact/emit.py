"""Python source for anonymous expressions, which hold none of the user's text."""

from collections.abc import Callable, Iterable

from circuitwk.model.expression import Call, Count, Expr, Number, Param, Phase, Time, walk
from circuitwk.model.printing import COMPARISONS
from circuitwk.model.shapes import slot
from circuitwk.support.errors import printable

_TEMPLATES = {
    "neg": "(-{})",
    "div": "({} / {})",
    "pow": "({} ** {})",
    "and": "(1.0 if ({} != 0.0) & ({} != 0.0) else 0.0)",
    "or": "(1.0 if ({} != 0.0) | ({} != 0.0) else 0.0)",
    "not": "(1.0 if {} == 0.0 else 0.0)",
    "step": "(1.0 if {} > 0.0 else 0.0)",
    "if": "({1} if {0} != 0.0 else {2})",
    "abs": "abs({})",
    **{op: f"(1.0 if {{}} {sign} {{}} else 0.0)" for op, sign in COMPARISONS.items()},
    **{
        op: f"np.{op}({{}})" for op in ("exp", "log", "sqrt", "floor", "ceil", "sin", "cos", "tanh")
    },
}
_HELPERS = {
    "activate": ("x, half, n", "1.0 / (1.0 + (half / x) ** n)"),
    "repress": ("x, half, n", "1.0 / (1.0 + (x / half) ** n)"),
    "logistic": ("x, middle, slope", "1.0 / (1.0 + np.exp(-slope * (x - middle)))"),
}

Namer = Callable[[int], str]
Special = Callable[[Call, list[str]], str | None]


def source(
    expr: Expr,
    count: Namer = "x[{}]".format,
    constant: Namer = "c[{}]".format,
    special: Special | None = None,
) -> str:
    """Numba source that agrees with `model.evaluate`, given `np` and `helpers`; time is `t`.

    `count` and `constant` give the source for a slot number. `special` sees each call with the
    source of its arguments, and may return another way to write it.
    """

    def visit(node: Expr) -> str:
        match node:
            case Number(value):
                return f"({float(value)!r})" if value < 0 else repr(float(value))
            case Count():
                return count(slot(node))
            case Param():
                return constant(slot(node))
            case Phase():
                return "phase"
            case Time():
                return "t"
        args = [visit(arg) for arg in node.args]
        return (special and special(node, args)) or _call(node, args)

    return visit(expr)


def _call(node: Call, args: list[str]) -> str:
    match node:
        case Call("add" | "mul" as op, _):
            return _pairwise(args, "({} + {})" if op == "add" else "({} * {})")
        case Call("min" | "max" as op, _):
            return _pairwise(args, f"np.{op}imum({{}}, {{}})")
        case Call("falling", (_, Number(order))):
            rest = [f"max({args[0]} - {k}.0, 0.0)" for k in range(1, int(order))]
            return _pairwise([args[0], *rest], "({} * {})")
        case Call("pow" | "activate" | "repress", (*_, Number(power))) if power % 1 == 0:
            args = [*args[:-1], str(int(power))]  # Numba turns a whole power into products.
    if node.op in _HELPERS:
        return f"{node.op}({', '.join(args)})"
    return _TEMPLATES[node.op].format(*args)


def _pairwise(args: list[str], template: str) -> str:
    """A balanced tree, since Python cannot compile a chain of thousands of terms."""
    if len(args) == 1:
        return args[0]
    half = (len(args) + 1) // 2
    return template.format(_pairwise(args[:half], template), _pairwise(args[half:], template))


def helpers(expressions: Iterable[Expr]) -> str:
    """The source of the functions that these expressions call. It needs `np` and `njit`."""
    used = {node.op for expr in expressions for node in walk(expr) if isinstance(node, Call)}
    return "".join(
        f'@njit(error_model="numpy", inline="always")\n'
        f"def {name}({arguments}):\n    return {body}\n\n\n"
        for name, (arguments, body) in _HELPERS.items()
        if name in used
    )


def comment(text: str) -> str:
    """A user's text, made safe to follow `#` below the second line of a module."""
    return printable(" ".join(text.split()))
