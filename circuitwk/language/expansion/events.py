"""Timed and triggered events."""

from collections.abc import Mapping

from circuitwk.language.diagnostics.problems import each
from circuitwk.language.expansion.scope import Scope
from circuitwk.language.expansion.terms import Term, alike, require, shown
from circuitwk.language.parsing import syntax
from circuitwk.language.parsing.text import spelling
from circuitwk.language.units import dimensions
from circuitwk.language.units.conversion import whole_count
from circuitwk.model.expression import ZERO, Call, Count, Expr, Number, Param, add, call
from circuitwk.model.network import Event
from circuitwk.model.printing import COMPARISONS
from circuitwk.support.errors import InputError


def read_event(event: syntax.Event, scope: Scope, fixed: Mapping[str, str]) -> Event:
    """`fixed` says, for each parameter that cannot change during a run, what depends on it."""
    condition = _condition(event, scope)
    changes = each(lambda pair: _assignment(*pair, scope, fixed), event.assignments)
    if event.kind == "at" and "waits" in event.flags:
        raise InputError("Only a 'when' event can wait.", event.at, "Write: when time >= 5, waits:")
    assignments: dict[Count | Param, Expr] = {}
    unrounded = {}
    for (name, node), (subject, value) in zip(event.assignments, changes, strict=True):
        if subject in assignments:
            remedy = "An event makes its assignments together; keep one."
            raise InputError(f"This event sets '{name.text}' twice.", name.at, remedy)
        assignments[subject] = value.expr
        if isinstance(subject, Count) and isinstance(value.expr, Number):
            assignments[subject] = Number(whole_count(value.expr.value, name.text, node.at))
        elif isinstance(subject, Count) and value.dimension.written is not None:
            unrounded[subject.name] = value.expr
            assignments[subject] = call("floor", add(value.expr, Number(0.5)))
    return Event(
        event.kind,
        condition,
        tuple(assignments.items()),
        event.at,
        priority=None if event.priority is None else scope.keep(event.priority).expr,
        waits="waits" in event.flags,
        snapshot="snapshot" in event.flags,
        cancellable="cancellable" in event.flags,
        unrounded=unrounded,
    )


def _condition(event: syntax.Event, scope: Scope) -> Expr:
    node = event.condition
    if event.kind == "at":
        remedy = "Write 'at 25: ...' for a time, and 'when X > 30: ...' for a condition."
        moment = scope.constant(node, "The time of an event", remedy=remedy)
        require(moment, dimensions.TIME, "'at' needs a time", node.at, remedy)
        return moment.expr
    test = scope.keep(node).expr
    if isinstance(test, Number) and isinstance(node, syntax.Quantity):
        raise InputError(
            "'when' needs a condition.", node.at, f"For a time, write: at {shown(test)}:"
        )
    if not (isinstance(test, Call) and test.op in (*COMPARISONS, "and", "or", "not")):
        return call("ne", test, ZERO)
    return test


def _assignment(
    name: syntax.Name, node: syntax.Node, scope: Scope, fixed: Mapping[str, str]
) -> tuple[Count | Param, Term]:
    subject, value = each(scope.keep, (name, node))
    declared = scope.names.values.get(spelling(name.text))
    is_let = isinstance(declared, syntax.Declaration) and declared.kind == "let"
    if is_let or not isinstance(subject.expr, Count | Param):
        remedy = "An event sets species and parameters."
        raise InputError(f"An event cannot set '{name.text}'.", name.at, remedy)
    if isinstance(subject.expr, Count):
        remedy = "Give a number of molecules or a concentration."
        require(value, dimensions.COUNT, f"'{name.text}' is a count", node.at, remedy)
        return subject.expr, value
    if subject.expr.name in fixed:
        message = f"An event cannot set '{name.text}': {fixed[subject.expr.name]} depends on it."
        raise InputError(message, name.at, "Use a separate parameter for what should change.")
    alike((subject, value), node.at)
    if subject.dimension.written and value.dimension.written is None and value.expr != ZERO:
        scope.problems.warn(
            f"'{name.text}' is {dimensions.describe(subject.dimension)}, but its new value has no "
            "unit, so that is read in molecules and the time unit.",
            node.at,
        )
    return subject.expr, value
