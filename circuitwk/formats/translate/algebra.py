"""Small rearrangements of formulas, which keep their value and, where they can, their look."""

from collections import Counter
from collections.abc import Callable, Iterable, Set

from circuitwk.model.expression import ONE, ZERO, Call, Expr, Number, add, call, mul

Term = tuple[bool, Expr]
"""Whether it is subtracted, and its size."""


def terms(expr: Expr, minus: bool = False) -> list[Term]:
    """The terms of a sum, through any brackets that only add or negate."""
    match expr:
        case Call("add", parts):
            return [term for part in parts for term in terms(part, minus)]
        case Call("neg", (part,)):
            return terms(part, not minus)
        case Number(value) if value < 0:
            return [(not minus, Number(-value))]
    return [(minus, expr)]


def total(parts: Iterable[Term]) -> Expr:
    return add(*(call("neg", part) if minus else part for minus, part in parts if part != ZERO))


def factors(expr: Expr) -> tuple[list[Expr], list[Expr]]:
    """The factors above and below the line."""
    match expr:
        case Call("mul", parts):
            pairs = [factors(part) for part in parts]
            return [f for top, _ in pairs for f in top], [f for _, low in pairs for f in low]
        case Call("div", (numerator, denominator)):
            (top, low), (under, over) = factors(numerator), factors(denominator)
            return top + over, low + under
    return [expr], []


def quotient(top: Iterable[Expr], bottom: Iterable[Expr] = ()) -> Expr:
    top = list(top)
    if ZERO in top:
        return ZERO
    below = mul(*bottom)
    return mul(*top) if below == ONE else call("div", mul(*top), below)


def cancelled(expr: Expr) -> Expr:
    """Without the factors that are both above and below the line, and would make 0 / 0."""
    top, bottom = factors(expr)
    shared = Counter(top) & Counter(bottom)
    for factor in shared.elements():
        top.remove(factor)
        bottom.remove(factor)
    return quotient(top, bottom) if shared else expr


def powers(expr: Expr, base: Expr, positive: Callable[[Expr], bool] = lambda _: True) -> int:
    """How many of a reactant must be present for `expr` not to be 0, as far as its factors show.

    That is 1 for `k * X` and for `k * X^2`, and 2 for `k * X * (X - 1)`. `positive` judges an
    exponent that is not a number.
    """
    top, _ = factors(expr)
    for factor in top:
        if isinstance(factor, Call) and factor.op == "falling" and factor.args[0] == base:
            return int(factor.args[1].value) if isinstance(factor.args[1], Number) else 1
    if not any(_vanishes(factor, base, positive) for factor in top):
        return 0
    order = 1
    while add(base, call("neg", Number(order))) in top:
        order += 1
    return order


def _vanishes(factor: Expr, base: Expr, positive: Callable[[Expr], bool]) -> bool:
    match factor:
        case Call("pow" | "activate", (inner, *_, exponent)):
            return powers(inner, base, positive) > 0 and (
                exponent.value > 0 if isinstance(exponent, Number) else positive(exponent)
            )
        case Call("sqrt" | "neg" | "step", (inner,)):
            return powers(inner, base, positive) > 0
        case Call("add", parts):
            return all(powers(part, base, positive) for part in parts)
        case Call("if", (_, *branches)):
            return all(branch == ZERO or powers(branch, base, positive) for branch in branches)
    return factor == base


def combinations(factor: Expr, top: Set[Expr]) -> tuple[Expr, Number] | None:
    """`X` and `2`, if `factor` is the `X - 2` of a product `X * (X - 1) * (X - 2)`."""
    match terms(factor):
        case [(False, base), (True, Number(fewer) as number)] if fewer in range(1, 100):
            counted = factors(base)[0]
            before = total([(False, base), (True, Number(fewer - 1))])
            if before in top or (fewer == 1 and all(part in top for part in counted)):
                return base, number
    return None
