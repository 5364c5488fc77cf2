"""The `cycle` statement."""

from collections.abc import Sequence

from circuitwk.language.diagnostics.problems import each
from circuitwk.language.expansion.scope import Scope
from circuitwk.language.expansion.terms import require
from circuitwk.language.parsing import syntax
from circuitwk.language.units import dimensions
from circuitwk.model.expression import ZERO, Expr
from circuitwk.model.network import Cycle
from circuitwk.support.errors import InputError


def read_cycle(cycles: Sequence[syntax.Cycle], scope: Scope) -> Cycle | None:
    if not cycles:
        return None
    cycle, *others = cycles
    if others:
        raise InputError("A circuit has only one cycle.", others[0].name.at, "Remove one of them.")
    length = scope.constant(cycle.length, "The length of a cycle")
    remedy = "Give it a unit like [min]."
    require(length, dimensions.TIME, "The length of a cycle is a time", cycle.length.at, remedy)
    cv: Expr = ZERO
    if cycle.cv is not None:
        term = scope.constant(cycle.cv, "The cv of a cycle")
        require(
            term, dimensions.PURE, "A cv must be a pure number", cycle.cv.at, "Remove the unit."
        )
        cv = term.expr
    keep = tuple(dict.fromkeys(each(scope.species, cycle.keep)))
    return Cycle(cycle.name.text, length.expr, cv, keep, cycle.name.at)
