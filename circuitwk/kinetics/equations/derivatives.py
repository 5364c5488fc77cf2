"""Exact derivatives of anonymous expressions, by SymPy.

SymPy sees only names made by `model.shapes`, and rearranges only sums and products. Every other
operation is opaque to it and has its derivatives given here, in forms that stay right at a count of
zero and do not overflow.
"""

import functools
import itertools
from collections.abc import Callable, Mapping
from typing import Any, TypeGuard

import numpy as np
import sympy

from circuitwk.model.evaluate import activate, repress
from circuitwk.model.expression import (
    ONE,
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
    mul,
    species_in,
    walk,
)

_WIDEST_SUM = 8
_LONGEST_EXPANDED = 24
_LONGEST_WHOLE = 30
_TAKEN_APART = ("add", "mul", "neg", "div", "pow", "sqrt", "exp", "log")


def hill_derivative(x: Any, half: Any, n: Any) -> Any:
    """The derivative of `activate` in x: the one operation that only derivatives use."""
    off = repress(x, half, n)
    below = n / half * np.power(x / half, n - 1) * off * off
    return np.where(x < half, below, n / x * activate(x, half, n) * off)


def hill_derivative_written_out(x: Expr, half: Expr, n: Expr) -> Expr:
    """`hill_derivative` in the operations of the circuit language."""
    less = Number(n.value - 1) if isinstance(n, Number) else add(n, call("neg", ONE))
    top = mul(n, _power(half, n), _power(x, less))
    return call("div", top, _power(add(_power(half, n), _power(x, n)), Number(2.0)))


def _power(base: Expr, exponent: Expr) -> Expr:
    if exponent == Number(0.0):
        return ONE
    return base if exponent == ONE else call("pow", base, exponent)


def _op(name: str, *args: Any) -> Any:
    if name == "pow" and args[1] in (0, 1):
        return args[0] ** args[1]
    if name == "div" and args[0] == 0:
        return sympy.S.Zero
    if name == "if" and args[1] == args[2]:
        return args[1]
    return _opaque(name)(*args)


def _hill(x: Any, half: Any, n: Any) -> tuple[Any, ...]:
    steepness = _op("activate", x, half, n) * _op("repress", x, half, n)
    return (
        _op("hill_derivative", x, half, n),
        -_op("hill_derivative", half, x, n),
        steepness * _op("log", _op("div", x, half)),
    )


def _logistic(x: Any, middle: Any, slope: Any) -> tuple[Any, ...]:
    bell = _op("logistic", x, middle, slope) * _op("logistic", middle, x, slope)
    return slope * bell, -slope * bell, (x - middle) * bell


def _powers(x: Any, n: Any) -> tuple[Any, ...]:
    return n * _op("pow", x, n - 1), _op("pow", x, n) * _op("log", x)


_PARTIALS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "pow": _powers,
    "exp": lambda x: (_op("exp", x),),
    "log": lambda x: (_op("div", 1, x),),
    "sqrt": lambda x: (_op("div", 1, 2 * _op("sqrt", x)),),
    "sin": lambda x: (_op("cos", x),),
    "cos": lambda x: (-_op("sin", x),),
    "tanh": lambda x: (1 - _op("tanh", x) ** 2,),
    "abs": lambda x: (_op("if", _op("lt", x, 0), -1, 1),),
    "activate": _hill,
    "repress": lambda *args: tuple(-partial for partial in _hill(*args)),
    "logistic": _logistic,
}


def _chain_rule(node: Any, variable: Any) -> Any:
    """The derivative of an opaque operation. Comparisons and steps are flat where they have one."""
    name, args = node.operation, node.args
    derivatives = [_differentiate(arg, variable) for arg in args]
    if name == "if":
        return _op("if", args[0], derivatives[1], derivatives[2])
    if name in ("min", "max"):
        chosen = derivatives[-1]
        for arg, derivative in zip(args[-2::-1], derivatives[-2::-1], strict=True):
            chosen = _op("if", _op("eq", arg, node), derivative, chosen)
        return chosen
    if name == "div":
        return _quotient_rule(node, *derivatives)
    partials = _PARTIALS[name](*args) if name in _PARTIALS else ()
    return sympy.Add(*(outer * inner for outer, inner in zip(partials, derivatives, strict=False)))


def _quotient_rule(node: Any, top_derivative: Any, bottom_derivative: Any) -> Any:
    """Short polynomials are multiplied out, so that a saturated law loses no digits.

    Elsewhere the denominator is not squared, since a high power of a count would overflow.
    """
    top, bottom = node.args
    parts = list(itertools.islice(sympy.preorder_traversal(top + bottom), _LONGEST_EXPANDED + 1))
    plain = len(parts) <= _LONGEST_EXPANDED and not any(hasattr(p, "operation") for p in parts)
    if plain and bottom_derivative != 0:
        return _op(
            "div", sympy.expand_mul(top_derivative * bottom - top * bottom_derivative), bottom**2
        )
    return _op("div", top_derivative - node * bottom_derivative, bottom)


@functools.cache
def _opaque(name: str) -> Any:
    members = {"operation": name, "_eval_derivative": _chain_rule, "is_commutative": True}
    return type(f"{name}_", (sympy.Expr,), {**members, "is_number": False, "__new__": _build})


def _build(kind: Any, *args: Any) -> Any:
    return sympy.Expr.__new__(kind, *(sympy.sympify(arg, strict=True) for arg in args))


@functools.lru_cache(maxsize=4096)
def _differentiate(expression: Any, variable: Any) -> Any:
    return expression.diff(variable) if expression.has(variable) else sympy.S.Zero


class _Translation:
    """One expression's way to SymPy and back.

    A wide sum, such as a total over all species, becomes a variable of its own, so that the cost
    of a gradient does not grow as the square of its width.
    """

    def __init__(self) -> None:
        self._meaning: dict[Any, Expr] = {}

    def gradient(self, expr: Expr) -> dict[str, Expr]:
        terms: dict[str, list[Expr]] = {}
        for part in expr.args if _is_wide(expr) and isinstance(expr, Call) else (expr,):
            translated = self._to_sympy(part)
            for symbol in sorted(translated.free_symbols, key=lambda each: each.name):
                leaf = self._meaning[symbol]
                if isinstance(leaf, Param | Time | Phase):
                    continue
                outer = self._from_sympy(_differentiate(translated, symbol))
                inner = {leaf.name: ONE} if isinstance(leaf, Count) else self.gradient(leaf)
                for name, derivative in inner.items():
                    terms.setdefault(name, []).append(mul(outer, derivative))
        return {name: add(*parts) for name, parts in terms.items()}

    def _symbol(self, name: str, meaning: Expr) -> Any:
        symbol = sympy.Symbol(name)
        self._meaning[symbol] = meaning
        return symbol

    def _to_sympy(self, expr: Expr) -> Any:
        if isinstance(expr, Number):
            return sympy.Rational(expr.value)
        if not isinstance(expr, Call):
            return self._symbol("t" if isinstance(expr, Time) else expr.name, expr)
        if _is_wide(expr):
            return self._symbol(f"s{len(self._meaning)}", expr)
        args = [self._to_sympy(arg) for arg in expr.args]
        match expr.op:
            case "add":
                return sympy.Add(*args)
            case "mul":
                return sympy.Mul(*args)
            case "neg":
                return -args[0]
        return _op("pow" if expr.op == "falling" else expr.op, *args)

    def _from_sympy(self, node: Any) -> Expr:
        if node not in self._meaning:
            self._meaning[node] = self._convert(node)
        return self._meaning[node]

    def _convert(self, node: Any) -> Expr:
        if node.is_Number:
            return Number(float(node)) if node >= 0 else call("neg", Number(-float(node)))
        if node.is_Mul and node.args[0].is_Number and node.args[0] < 0:
            return call("neg", self._from_sympy(-node))
        args = [self._from_sympy(arg) for arg in node.args]
        if node.is_Add:
            return add(*args)
        if node.is_Mul:
            return mul(*args)
        return call("pow" if node.is_Pow else node.operation, *args)


def _is_wide(expr: Expr) -> bool:
    return isinstance(expr, Call) and expr.op == "add" and len(expr.args) > _WIDEST_SUM


def gradient(template: Expr) -> dict[str, Expr]:
    """A template's derivative in each count, with mass action as the rate equations read it."""
    return _by_parts(template) if _is_long(template) else _whole(template)


@functools.lru_cache(maxsize=1024)
def _whole(expr: Expr) -> dict[str, Expr]:
    return _Translation().gradient(expr)


def _is_long(expr: Expr) -> TypeGuard[Call]:
    beyond = itertools.islice(walk(expr), _LONGEST_WHOLE, None)
    return isinstance(expr, Call) and expr.op in _TAKEN_APART and next(beyond, None) is not None


def _by_parts(node: Call) -> dict[str, Expr]:
    """The chain rule at the top of a long law, which SymPy would take seconds to do whole."""
    inner = [_part_gradient(arg) for arg in node.args]
    outer: list[Expr] = [ONE] * len(inner)
    if node.op == "div":
        outer[1] = call("neg", node)
    elif node.op != "add":
        parts = {Count(f"x{k}"): arg for k, arg in enumerate(node.args) if inner[k]}
        form = tuple(Count(f"x{k}") if inner[k] else arg for k, arg in enumerate(node.args))
        partials, restore = _whole(Call(node.op, form)), _substitution(parts)
        outer = [restore(partials.get(f"x{k}", ZERO)) for k in range(len(inner))]
    found = {}
    for name in dict.fromkeys(name for each in inner for name in each):
        total = add(*(mul(a, b[name]) for a, b in zip(outer, inner, strict=True) if name in b))
        found[name] = call("div", total, node.args[1]) if node.op == "div" else total
    return found


def _part_gradient(part: Expr) -> dict[str, Expr]:
    """Short parts that differ only in their names are differentiated once."""
    if not species_in(part):
        return {}
    if _is_long(part):
        return _by_parts(part)
    leaves = dict.fromkeys(node for node in walk(part) if isinstance(node, Count | Param))
    plain = {leaf: type(leaf)(f"{leaf.name[0]}{k}") for k, leaf in enumerate(leaves)}
    back = {new: old for old, new in plain.items()}
    found, restore = _whole(_substitution(plain)(part)), _substitution(back)
    return {back[Count(name)].name: restore(each) for name, each in found.items()}


def _substitution(changes: Mapping[Any, Expr]) -> Callable[[Expr], Expr]:
    """Replaces leaves. A part that many derivatives share stays one object, and is visited once."""
    done: dict[int, Expr] = {}

    def changed(expr: Expr) -> Expr:
        if not isinstance(expr, Call):
            return changes.get(expr, expr)
        if id(expr) not in done:
            done[id(expr)] = Call(expr.op, tuple(map(changed, expr.args)))
        return done[id(expr)]

    return changed
