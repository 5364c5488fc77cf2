"""libSBML's formula trees as neutral expressions, with function definitions written out."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NoReturn

import libsbml

from circuitwk.formats import limits
from circuitwk.formats.notes import Notes
from circuitwk.formats.sbml import dialect
from circuitwk.model.expression import FUNCTIONS, ONE, ZERO, Expr, Number, Time, add, call, mul
from circuitwk.support.errors import CircuitwkError, InputError, LimitError, Location

# The node type of each operation that SBML and the circuit language share.
NODE_TYPES = {
    "div": libsbml.AST_DIVIDE,
    "pow": libsbml.AST_FUNCTION_POWER,
    "exp": libsbml.AST_FUNCTION_EXP,
    "log": libsbml.AST_FUNCTION_LN,
    "abs": libsbml.AST_FUNCTION_ABS,
    "floor": libsbml.AST_FUNCTION_FLOOR,
    "ceil": libsbml.AST_FUNCTION_CEILING,
    "sin": libsbml.AST_FUNCTION_SIN,
    "cos": libsbml.AST_FUNCTION_COS,
    "tanh": libsbml.AST_FUNCTION_TANH,
    "min": libsbml.AST_FUNCTION_MIN,
    "max": libsbml.AST_FUNCTION_MAX,
    "not": libsbml.AST_LOGICAL_NOT,
    "and": libsbml.AST_LOGICAL_AND,
    "or": libsbml.AST_LOGICAL_OR,
    "lt": libsbml.AST_RELATIONAL_LT,
    "le": libsbml.AST_RELATIONAL_LEQ,
    "gt": libsbml.AST_RELATIONAL_GT,
    "ge": libsbml.AST_RELATIONAL_GEQ,
    "eq": libsbml.AST_RELATIONAL_EQ,
    "ne": libsbml.AST_RELATIONAL_NEQ,
}
_OPERATIONS = {kind: op for op, kind in NODE_TYPES.items()} | {libsbml.AST_POWER: "pow"}
_CONSTANTS = {
    libsbml.AST_CONSTANT_E: math.e,
    libsbml.AST_CONSTANT_PI: math.pi,
    libsbml.AST_CONSTANT_TRUE: 1.0,
    libsbml.AST_CONSTANT_FALSE: 0.0,
    libsbml.AST_NAME_AVOGADRO: 6.02214179e23,  # the value that SBML fixes
}
_WHOLE_PART = "piecewise(floor(a / b), a / b >= 0, ceil(a / b))"
_REWRITTEN = {
    kind: libsbml.parseL3Formula(f"lambda({definition})")
    for kind, definition in {
        libsbml.AST_FUNCTION_LOG: "base, x, ln(x) / ln(base)",
        libsbml.AST_FUNCTION_TAN: "x, sin(x) / cos(x)",
        libsbml.AST_FUNCTION_COT: "x, cos(x) / sin(x)",
        libsbml.AST_FUNCTION_SEC: "x, 1 / cos(x)",
        libsbml.AST_FUNCTION_CSC: "x, 1 / sin(x)",
        libsbml.AST_FUNCTION_SINH: "x, (exp(x) - exp(-x)) / 2",
        libsbml.AST_FUNCTION_COSH: "x, (exp(x) + exp(-x)) / 2",
        libsbml.AST_FUNCTION_SECH: "x, 1 / cosh(x)",
        libsbml.AST_FUNCTION_CSCH: "x, 1 / sinh(x)",
        libsbml.AST_FUNCTION_COTH: "x, 1 / tanh(x)",
        libsbml.AST_FUNCTION_ARCSINH: "x, ln(x + sqrt(x^2 + 1))",
        libsbml.AST_FUNCTION_ARCCOSH: "x, ln(x + sqrt(x^2 - 1))",
        libsbml.AST_FUNCTION_ARCTANH: "x, ln((1 + x) / (1 - x)) / 2",
        libsbml.AST_FUNCTION_QUOTIENT: f"a, b, {_WHOLE_PART}",
        libsbml.AST_FUNCTION_REM: f"a, b, a - b * {_WHOLE_PART}",
        libsbml.AST_LOGICAL_IMPLIES: "a, b, !a || b",
    }.items()
}
_DISTRIBUTIONS = {value for name, value in vars(libsbml).items() if name.startswith("AST_DISTRIB")}
_HUGE = 1e300

# An argument is read again at each use, so that the work done is the size of the result.
Arguments = Mapping[str, Callable[[], Expr]]


def finite(value: float, notes: Notes) -> Number:
    """A number that the circuit language can write."""
    if math.isinf(value):
        notes.add(f"Infinity is written as {_HUGE:g}.")
        return Number(math.copysign(_HUGE, value))
    return Number(float(value))


class Formulas:
    """Reads the formulas of one model, within one budget."""

    def __init__(self, model: Any, notes: Notes) -> None:
        self._functions = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self._built_in = {
            name: dialect.built_in(f) for name, f in self._functions.items() if f.isSetMath()
        }
        self._notes = notes
        self._total = 0

    def read(
        self, node: Any, owner: str, place: Location | None, symbol: Callable[[str], Expr | None]
    ) -> Expr:
        """The formula of `owner`, such as "reaction 'J1'", whose ids `symbol` looks up."""
        self._owner, self._place, self._symbol = owner, place, symbol
        self._size = self._depth = 0
        if node is None:
            self._refuse("is missing", "Give it one.")
        return self._read(node, {})

    def _refuse(self, cause: str, remedy: str, kind: type[CircuitwkError] = InputError) -> NoReturn:
        raise kind(f"The formula of {self._owner} {cause}.", self._place, remedy)

    def _read(self, node: Any, bound: Arguments) -> Expr:
        self._size += 1
        self._total += 1
        self._depth += 1
        for used, limit, what in (
            (self._size, limits.FORMULA_SIZE, "terms"),
            (self._total, limits.MODEL_SIZE, "terms in a whole model"),
            (self._depth, limits.FORMULA_DEPTH, "levels"),
        ):
            if used > limit:
                self._refuse(
                    f"passes the limit of {limit:,} {what}, with its functions written out",
                    "Look for a function that calls itself, or that doubles another.",
                    LimitError,
                )
        expr = self._leaf(node, bound) or self._branch(node, bound)
        self._depth -= 1
        return expr

    def _leaf(self, node: Any, bound: Arguments) -> Expr | None:
        kind = node.getType()
        if kind == libsbml.AST_NAME:
            name = (node.getName() or "").strip()
            found = bound[name]() if name in bound else self._symbol(name)
            return found or self._refuse(f"uses '{name}', which is not defined", "Define it.")
        if kind == libsbml.AST_NAME_TIME:
            return Time()
        if kind in _CONSTANTS:
            return Number(_CONSTANTS[kind])
        if not node.isNumber():
            return None
        value = node.getValue()
        if kind == libsbml.AST_REAL_E and math.isfinite(node.getMantissa()):
            value = float(f"{node.getMantissa():.17f}e{node.getExponent()}")
        if math.isnan(value):
            self._refuse("holds NaN, which is not a number", "Put a number in its place.")
        return finite(value, self._notes)

    def _branch(self, node: Any, bound: Arguments) -> Expr:
        kind, children = node.getType(), _children(node)
        if kind == libsbml.AST_FUNCTION:
            return self._call(node.getName(), children, bound)
        self._check_supported(node)
        if kind in _REWRITTEN:
            return self._apply(_REWRITTEN[kind], children, bound)
        if kind in (libsbml.AST_PLUS, libsbml.AST_MINUS):
            terms = [(self._read(term, bound), minus) for term, minus in _terms(node)]
            return add(*(call("neg", term) if minus else term for term, minus in terms))
        if kind == libsbml.AST_TIMES:
            return mul(*(self._read(factor, bound) for factor in _factors(node)))
        if node.isRelational():
            pairs = itertools.pairwise(children)
            tests = [call(_OPERATIONS[kind], *(self._read(n, bound) for n in p)) for p in pairs]
            return self._fold("and", tests, ONE)
        return self._operation(node, [self._read(child, bound) for child in children])

    def _check_supported(self, node: Any) -> None:
        kind, name = node.getType(), node.getName() or node.getOperatorName()
        if kind in _DISTRIBUTIONS:
            self._refuse_distribution(name)
        if kind == libsbml.AST_FUNCTION_DELAY:
            self._refuse(
                "uses a delay, and reactions here depend on the present state only",
                "Model the delay as a chain of first-order steps.",
            )
        if kind == libsbml.AST_FUNCTION_RATE_OF:
            self._refuse(
                "uses rateOf, and a molecule count has no derivative",
                "Use the rates of the reactions themselves.",
            )
        if not node.hasCorrectNumberArguments():
            self._refuse(f"gives '{name}' the wrong number of arguments", "Correct it.")

    def _refuse_distribution(self, name: str) -> NoReturn:
        self._refuse(
            f"draws a random number with '{name}' of the SBML package 'distrib', "
            "and here all randomness comes from reactions",
            "Put a fixed value in its place.",
        )

    def _operation(self, node: Any, args: list[Expr]) -> Expr:
        kind = node.getType()
        op = _OPERATIONS.get(kind)
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            return self._piecewise(args)
        if kind == libsbml.AST_FUNCTION_ROOT:
            if args[:-1] in ([], [Number(2.0)]):
                return call("sqrt", args[-1])
            return call("pow", args[1], call("div", ONE, args[0]))
        if kind == libsbml.AST_LOGICAL_XOR:
            return self._fold("ne", [call("not", call("not", arg)) for arg in args], ZERO)
        if op in ("and", "or"):
            return self._fold(op, args, ONE if op == "and" else ZERO)
        if op in ("min", "max") and len(args) == 1:
            return args[0]
        if op is None or not args:
            name = node.getName() or node.getOperatorName()
            self._refuse(f"uses '{name}', which circuitwk does not have", "Write it another way.")
        return call(op, *args)

    def _fold(self, op: str, args: Sequence[Expr], empty: Expr) -> Expr:
        self._check_chain(len(args))
        return functools.reduce(lambda a, b: call(op, a, b), args) if args else empty

    def _piecewise(self, args: list[Expr]) -> Expr:
        self._check_chain(len(args) // 2)
        if len(args) % 2 == 0:
            self._notes.add("A piecewise formula is 0 where no piece applies, in {}.", self._owner)
            args = [*args, ZERO]
        expr = args[-1]
        for value, test in reversed(list(zip(args[:-1:2], args[1::2], strict=True))):
            expr = call("if", test, value, expr)
        return expr

    def _check_chain(self, length: int) -> None:
        if self._depth + length > limits.FORMULA_DEPTH:
            self._refuse(
                f"has more than the limit of {limits.FORMULA_DEPTH} cases",
                "Shorten it.",
                LimitError,
            )

    def _call(self, name: str, children: list[Any], bound: Arguments) -> Expr:
        if name not in self._built_in:
            self._refuse(f"calls '{name}', which is not defined", "Add its function definition.")
        definition, op = self._functions[name], self._built_in[name]
        if "sbml.org/annotations/distribution" in definition.getAnnotationString():
            self._refuse_distribution(name)
        if op is not None and len(children) == FUNCTIONS.get(op, 2):
            args = [self._read(child, bound) for child in children]
            whole = isinstance(args[-1], Number) and args[-1].value in range(1, 1000)
            return call("pow" if op == "falling" and not whole else op, *args)
        return self._apply(definition.getMath(), children, bound)

    def _apply(self, function: Any, children: list[Any], bound: Arguments) -> Expr:
        parts = _children(function)
        if not function.isLambda() or len(parts) != len(children) + 1:
            self._refuse("gives a function the wrong number of arguments", "Correct the call.")
        arguments = {
            name.getName(): functools.partial(self._read, child, bound)
            for name, child in zip(parts, children, strict=False)
        }
        return self._read(parts[-1], arguments)


def _children(node: Any) -> list[Any]:
    return [node.getChild(k) for k in range(node.getNumChildren())]


def _terms(node: Any) -> Iterator[tuple[Any, bool]]:
    """The terms of a sum, and whether each is subtracted. libSBML nests long sums to the left."""
    pending = [(node, False)]
    while pending:
        node, minus = pending.pop()
        kind, count = node.getType(), node.getNumChildren()
        if kind == libsbml.AST_PLUS and not minus:
            pending += [(child, False) for child in reversed(_children(node))]
        elif kind == libsbml.AST_MINUS and not minus and count in (1, 2):
            *left, right = _children(node)
            pending += [(right, True), *((child, False) for child in left)]
        else:
            yield node, minus


def _factors(node: Any) -> Iterator[Any]:
    pending = [node]
    while pending:
        node = pending.pop()
        if node.getType() == libsbml.AST_TIMES:
            pending += reversed(_children(node))
        else:
            yield node
