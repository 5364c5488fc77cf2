"""SBML events as `at` and `when` statements."""

from circuitwk.formats.notes import Notes
from circuitwk.formats.translate.quantities import Quantities
from circuitwk.formats.translate.scaling import Scale
from circuitwk.formats.translate.source import Compartment, Source, Trigger
from circuitwk.model.expression import (
    ZERO,
    Call,
    Expr,
    Number,
    Param,
    Time,
    add,
    call,
    parameters_in,
)
from circuitwk.model.printing import format_expression
from circuitwk.support.errors import InputError


class Events:
    def __init__(self, source: Source, quantities: Quantities, scale: Scale, notes: Notes) -> None:
        self._source, self._quantities, self._scale, self._notes = source, quantities, scale, notes

    def in_order(self) -> list[Trigger]:
        """Events that fire together act in the order written, so the highest priority is first."""
        triggers = self._source.triggers
        ranks = {t.name: t.priority for t in triggers if t.priority is not None}
        if not self._source.exported:
            self._notes.add(
                "Events that fire together act in the order of their priorities at the start: {}.",
                *ranks,
            )
        values = {name: self._quantities.value(rank) for name, rank in ranks.items()}
        return sorted(triggers, key=lambda trigger: -values.get(trigger.name, 0.0))

    def statements(self, trigger: Trigger) -> list[str]:
        if not trigger.assignments:
            self._notes.add("These events assign nothing and are left out: {}.", trigger.name)
            return []
        actions = ", ".join(
            self._action(name, value, trigger) for name, value in trigger.assignments
        )
        # Unless it says otherwise, an event whose trigger holds from the start has not fired.
        waits = not trigger.fires_at_start and self._quantities.value(trigger.condition) != 0
        moment = self._moment(trigger.condition)
        if moment is not None and not waits:
            negative = self._quantities.value(moment) < 0
            return [f"at {0 if negative else self._text(moment)}: {actions}"]
        if moment is not None:
            self._notes.add(
                "These events never fire, since their trigger holds from the start: {}.",
                trigger.name,
            )
        if not waits:
            return [f"when {self._text(trigger.condition)}: {actions}"]
        ready = self._source.names.fresh(f"{trigger.name}_ready")
        test = self._scale.convert(trigger.condition)
        return [
            f'param {ready} = 0  "1 once the trigger has been false"',
            f"when {format_expression(call('not', test))}: {ready} = 1",
            f"when {format_expression(call('and', Param(ready), test))}: {actions}",
        ]

    def _text(self, expr: Expr) -> str:
        return format_expression(self._scale.convert(expr))

    def _moment(self, condition: Expr) -> Expr | None:
        """T, if the condition is `time >= T` in one of its spellings and T never changes."""
        match condition:
            case Call("ge" | "gt" | "eq", (clock, moment)) if self._is_clock(clock):
                pass
            case Call("le" | "lt" | "eq", (moment, clock)) if self._is_clock(clock):
                pass
            case _:
                return None
        return moment if self._quantities.is_fixed(moment) else None

    def _is_clock(self, expr: Expr) -> bool:
        if isinstance(expr, Param) and expr.name in self._quantities.lets:
            expr = self._quantities.formula(expr.name)
        return isinstance(expr, Time)

    def _action(self, name: str, value: Expr, trigger: Trigger) -> str:
        if name not in self._quantities.species:
            return f"{name} = {self._text(value)}"
        species = self._source.substances[name]
        home = self._quantities.all[species.compartment]
        if (
            species.concentration
            and isinstance(home, Compartment)
            and any(other == home.name for other, _ in trigger.assignments)
        ):
            raise InputError(
                f"The event '{trigger.name}' sets both the concentration of '{name}' and the size "
                f"of its compartment '{home.name}', which leaves the amount unclear.",
                trigger.location,
                "Give the species as an amount, with hasOnlySubstanceUnits.",
            )
        count = self._scale.convert(value, self._scale.size(name))
        if self._scale.name not in parameters_in(count) and not self._is_whole(count):
            count = call("floor", add(count, Number(0.5)))
        return f"{name} = {format_expression(count)}"

    def _is_whole(self, expr: Expr) -> bool:
        match expr:
            case Call("add" | "neg" | "mul", parts):
                return all(map(self._is_whole, parts))
            case Param(name):
                return name in self._quantities.species
        return expr == ZERO or (isinstance(expr, Call) and expr.op in ("floor", "ceil"))
