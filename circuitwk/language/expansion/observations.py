"""The `observe` statement."""

from collections.abc import Sequence

from circuitwk.language.expansion.scope import Scope
from circuitwk.language.expansion.terms import require
from circuitwk.language.parsing import syntax
from circuitwk.language.units import dimensions
from circuitwk.model.expression import species_in
from circuitwk.model.network import Observation
from circuitwk.support.errors import InputError


def read_observation(
    observe: syntax.Observe, scope: Scope, earlier: Sequence[Observation]
) -> Observation:
    column, at = observe.column
    if any(column == each.column for each in earlier):
        raise InputError(f"The column '{column}' is observed twice.", at, "Remove one of them.")
    value = scope.keep(observe.value).expr
    if not species_in(value):
        remedy = f'Say what the column measures, as in: observe "{column}" = m'
        raise InputError("This observation reads no species.", observe.value.at, remedy)
    efficiency = error = None
    if node := observe.efficiency:
        term = scope.constant(node, "An efficiency")
        require(
            term, dimensions.PURE, "An efficiency is a probability", node.at, "Remove the unit."
        )
        efficiency = term.expr
    if observe.error:
        error = scope.constant(observe.error, "A measurement error").expr
    return Observation(column, value, efficiency, error, at)
