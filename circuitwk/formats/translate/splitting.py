"""Splits a net rate into the forward and backward rates that make its noise.

The rate equations cannot tell `a - b` from `(a + c) - (b + c)`, so the split goes by how the law
is written. A minus sign marks a backward rate unless it is one of these:

- a count of combinations, `X * (X - 1)`;
- a complement that is never negative, `1 - X^n / (K^n + X^n)`;
- the free part of a pool, `(total - 2 * X)`;
- part of the rule for a species, which is an amount and not a rate.

A law with a minus sign before the whole of it is read as that of the reverse reaction.
"""

from collections import Counter
from collections.abc import Set
from dataclasses import dataclass, replace

from circuitwk.formats.translate.algebra import (
    Term,
    cancelled,
    combinations,
    factors,
    powers,
    quotient,
    terms,
    total,
)
from circuitwk.formats.translate.quantities import Quantities
from circuitwk.formats.translate.signs import Signs
from circuitwk.formats.translate.source import Compartment, Process, Substance
from circuitwk.model.expression import (
    ZERO,
    Call,
    Expr,
    Number,
    Param,
    call,
    parameters_in,
    walk,
)

_MOST_COMPLEMENTS = 20
"""A sum with more losses than this is a rate equation, and each of them is a backward rate."""


@dataclass(frozen=True)
class Split:
    forward: Expr
    backward: Expr = ZERO
    guessed: bool = False
    """Whether the backward rate does not look like the reverse of the reaction."""
    kept: bool = False
    """Whether a difference that might be a net rate was left whole."""


class Splitter:
    def __init__(self, quantities: Quantities, processes: list[Process]) -> None:
        self._quantities = quantities
        self._signs, self._whole = Signs(quantities, False), Signs(quantities, True)
        self._removals = Counter(name for p in processes for name in _removable(p))

    def split(self, process: Process) -> Split:
        """The two rates whose difference is the law of `process`."""
        self._own = _removable(process)
        minus, law = _unsigned(process.law)
        if not minus:
            return self._split(process)
        reverse = replace(process, reactants=process.products, products=process.reactants, law=law)
        split = self._split(reverse)
        return replace(split, forward=split.backward, backward=split.forward)

    def _split(self, process: Process) -> Split:
        left, right = dict(process.reactants), dict(process.products)
        self._reactants = [Param(name) for name in left]
        self._products = [
            Param(name)
            for name in right
            if name not in left or self._gain(left[name], right[name]) > 0
        ]
        self._repeated = _repeated(process, self._quantities)
        self._unopposed = self._is_unopposed(process)
        self._kept = self._guessed = False
        forward, backward = self._parts(process.law, outermost=True, alone=True)
        if backward == ZERO:
            forward = process.law
        plain = not self._guessed and all(self._reverses(part) for _, part in terms(backward))
        return Split(forward, backward, backward != ZERO and not plain, self._kept)

    def _is_unopposed(self, process: Process) -> bool:
        """Whether all it does is make one species, which something reads and nothing removes."""
        left, right = dict(process.reactants), dict(process.products)
        species = self._quantities.species
        match [n for n in left | right if n in species and left.get(n) != right.get(n)]:
            case [name] if Param(name) in self._products and name in self._quantities.read:
                return not self._is_removed(name)
        return False

    def _is_removed(self, name: str) -> bool:
        """Whether another reaction can use a species up."""
        return self._removals[name] > (name in self._own)

    def _gain(self, used: Expr, made: Expr) -> float:
        return self._quantities.value(made) - self._quantities.value(used)

    def _parts(self, expr: Expr, outermost: bool, alone: bool) -> tuple[Expr, Expr]:
        """`outermost`: only sizes multiply it. `alone`: no other term of the law is subtracted."""
        match expr:
            case Param(name) if isinstance(self._quantities.all[name], Substance):
                pass
            case Param(name) if name in self._quantities.lets:
                parts = self._parts(self._quantities.written_out(name), outermost, alone)
                return (expr, ZERO) if parts[1] == ZERO else parts
            case Call("add" | "neg") if outermost or self._quantities.varies(expr):
                return self._sum(terms(expr), outermost, alone)
            case Call("mul" | "div"):
                return self._product(expr, outermost, alone)
            case Call("if", (test, yes, no)):
                first, second = (self._parts(part, outermost, alone) for part in (yes, no))
                forward, backward = (
                    ZERO if a == b == ZERO else call("if", test, a, b)
                    for a, b in zip(first, second, strict=True)
                )
                return forward, backward
        if self._signs.is_negative(expr):
            return ZERO, total((not minus, part) for minus, part in terms(expr))
        self._kept |= not self._signs.never_negative([(False, expr)])
        return expr, ZERO

    def _product(self, expr: Expr, outermost: bool, alone: bool) -> tuple[Expr, Expr]:
        top, bottom = factors(expr)
        inner = [factor for factor in top if not self._is_size(factor)]
        outermost = outermost and len(inner) == 1 and all(map(self._is_size, bottom))
        differences = [f for f in top if len(terms(f)) > 1 and any(m for m, _ in terms(f))]
        alone = alone and sum(map(self._quantities.varies, differences)) < 2
        present = set(top)
        varying = [factor for factor in top + bottom if self._quantities.varies(factor)]
        growth = len(varying) == 1 and varying[0] in present and varying[0] in self._products

        def sides(factor: Expr) -> tuple[Expr, Expr]:
            if combinations(factor, present) or self._counts_pairs(factor, present):
                return factor, ZERO
            if len(varying) == 1 and varying[0] in present and (net := self._net_constant(factor)):
                if growth:
                    self._guessed = True
                    return net
                self._kept |= varying[0] in self._reactants and not self._products
            return self._parts(factor, outermost, alone)

        parts = list(map(sides, top))
        two_way = [k for k, pair in enumerate(parts) if ZERO not in pair]
        if len(two_way) > 1:
            self._kept = True
            return expr, ZERO
        flips = sum(pair[0] == ZERO != pair[1] for pair in parts)
        sizes = [backward if forward == ZERO else forward for forward, backward in parts]
        if bottom and self._signs.is_negative(quotient(bottom)):
            if not (two_way or flips or self._signs.never_negative([(False, quotient(sizes))])):
                return expr, ZERO  # As in the root of a quadratic, the signs may well cancel.
            flips, bottom = flips + 1, [call("neg", quotient(bottom))]
        forward = cancelled(quotient(sizes, bottom))
        backward: Expr = ZERO
        for position in two_way:
            sizes[position] = parts[position][1]
            backward = cancelled(quotient(sizes, bottom))
        return (backward, forward) if flips % 2 else (forward, backward)

    def _counts_pairs(self, factor: Expr, top: Set[Expr]) -> bool:
        """Whether it is the `X - 1 / cell` of a pair of molecules, counted in concentrations."""
        match terms(factor):
            case [(False, base), (True, fewer)] if base in top and base in self._repeated:
                above, below = factors(fewer)
                return bool(below) and all(map(self._is_size, above + below))
        return False

    def _net_constant(self, factor: Expr) -> tuple[Expr, Expr] | None:
        """The two sides of a difference of named constants, such as `birth - death`."""
        signed = terms(factor)
        if self._quantities.varies(factor) or any(isinstance(t, Number) for _, t in signed):
            return None
        gain, loss = (total((False, t) for m, t in signed if m == side) for side in (False, True))
        return None if ZERO in (gain, loss) else (gain, loss)

    def _sum(self, signed: list[Term], outermost: bool, alone: bool) -> tuple[Expr, Expr]:
        alone_inside = alone and not any(minus for minus, _ in signed)
        gains: list[Term] = []
        losses: list[Expr] = []
        for minus, part in signed:
            pair = self._parts(part, outermost and len(signed) == 1, alone_inside)
            gain, loss = pair[::-1] if minus else pair
            gains += [(False, gain)] if gain != ZERO else []
            losses += [loss] if loss != ZERO else []
        if gains and losses and not outermost and self._is_pool(gains, losses, alone):
            self._kept = True
            return total(signed), ZERO
        backward: list[Term] = []
        for loss in losses:
            if gains and len(losses) <= _MOST_COMPLEMENTS and self._is_complement(gains, loss):
                gains.append((True, loss))
            else:
                backward.append((False, loss))
        return total(gains), total(backward)

    def _is_complement(self, gains: list[Term], loss: Expr) -> bool:
        """Whether taking `loss` from the forward rate can never make it negative."""
        top, bottom = factors(self._quantities.without_rules(loss))
        varying = [factor for factor in top + bottom if self._quantities.varies(factor)]
        if len(varying) == 1 and varying[0] in top and varying[0] in self._products:
            return False
        read = {name for _, part in gains for name in parameters_in(part)}
        if not self._quantities.varies(loss) and any(p.name in read for p in self._reactants):
            return False
        if not self._never_negative([*gains, (True, loss)]):
            return False
        by_value = self._signs.never_negative([*gains, (True, loss)])
        self._kept |= (by_value or self._reverses(loss)) and not self._shares_factor(gains, loss)
        return True

    def _never_negative(self, difference: list[Term]) -> bool:
        """`X^2 - X` counts too, being negative only between whole numbers."""
        if self._signs.never_negative(difference):
            return True
        names = parameters_in(total(difference))
        one_species = sum(self._quantities.varies(Param(name)) for name in names) == 1
        return one_species and self._whole.never_negative(difference)

    @staticmethod
    def _shares_factor(gains: list[Term], loss: Expr) -> bool:
        """Whether it has the form `1 - fraction` or `V - V * fraction`."""
        top = set(factors(loss)[0])
        return any(
            isinstance(gain, Number) or top.issuperset(factors(gain)[0]) for _, gain in gains
        )

    def _is_pool(self, gains: list[Term], losses: list[Expr], alone: bool) -> bool:
        """Whether a difference in brackets is an amount, rather than a driving force."""
        gain, loss = total(gains), total((False, part) for part in losses)
        if self._never_negative([*gains, (True, loss)]):
            return False
        if alone and self._unopposed:  # then the rate must come to rest at 0
            return False
        gain = self._quantities.without_rules(gain)
        driven = any(powers(gain, reactant) for reactant in self._reactants)
        dynamic = any(self._quantities.varies(product) for product in self._products)
        if not all(map(self._reverses, losses)) or not (dynamic or driven):
            return not driven or self._quantities.varies(loss)
        totals = [part for _, part in terms(gain) if self._quantities.varies(part)]
        if driven or not all(map(self._is_multiple, totals + losses)):
            return False
        # If nothing else can remove the product, the rate must come to rest at 0.
        return not alone or any(map(self._is_removed, parameters_in(loss)))

    def _reverses(self, loss: Expr) -> bool:
        """Whether a rate is 0 without the products, as that of the reverse reaction would be."""
        loss = self._quantities.without_rules(loss)
        products = [p for p in self._products if p.name in self._quantities.species]
        if not products:
            return not any(powers(loss, r) for r in self._reactants if self._quantities.varies(r))
        return any(powers(loss, product) for product in products)

    def _is_multiple(self, expr: Expr) -> bool:
        top, bottom = factors(expr)
        return sum(not self._is_size(factor) for factor in top + bottom) == 1 and any(
            isinstance(factor, Param) and factor.name in self._quantities.species for factor in top
        )

    def _is_size(self, expr: Expr) -> bool:
        if isinstance(expr, Param):
            return isinstance(self._quantities.all[expr.name], Compartment)
        return isinstance(expr, Number)


def _unsigned(expr: Expr) -> Term:
    """Whether the minus signs before its factors negate it, and the rest of it."""
    match terms(expr):
        case [(True, size)]:
            minus, size = _unsigned(size)
            return not minus, size
    top, bottom = factors(expr)
    if top == [expr]:
        return False, expr
    parts = list(map(_unsigned, top))
    if sum(minus for minus, _ in parts) % 2:
        return True, quotient([size for _, size in parts], bottom)
    return False, expr


def _repeated(process: Process, quantities: Quantities) -> set[Expr]:
    """The reactants of which a reaction needs more than one molecule."""
    needed: dict[str, float] = {}
    for name, number in process.reactants:
        needed[name] = needed.get(name, 0.0) + quantities.value(number)
    return {Param(name) for name, number in needed.items() if number > 1}


def _removable(process: Process) -> set[str]:
    """The species that a reaction can use up, in one direction or the other."""
    left, right = dict(process.reactants), dict(process.products)
    two_way = any(isinstance(node, Call) and node.op == "neg" for node in walk(process.law))
    sides = (left | right) if two_way else left
    return {name for name in sides if left.get(name) != right.get(name)}
