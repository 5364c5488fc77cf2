"""SBML events as `at` and `when` statements."""

from dataclasses import replace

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
        self._value = quantities.value

    def in_order(self) -> list[Trigger]:
        """Events that fire together act in the order written, so the highest priority is first."""
        triggers = self._source.triggers
        ranks = {t.name: t.priority for t in triggers if t.priority is not None}
        if not self._source.exported:
            self._notes.add(
                "Events that fire together act in the order of their priorities at the start: {}.",
                *ranks,
            )
        values = {name: self._value(rank) for name, rank in ranks.items()}
        ordered = self._joined(sorted(triggers, key=lambda t: -values.get(t.name, 0.0)))
        self._warn_of_clashes(ordered)
        return ordered

    def _joined(self, triggers: list[Trigger]) -> list[Trigger]:
        """One event works out all its values first, as SBML's events of one moment usually do."""
        groups: dict[tuple[Expr, bool], list[Trigger]] = {}
        for trigger in triggers:
            moment = self._moment(trigger.condition)
            condition = trigger.condition if moment is None else call("ge", Time(), moment)
            groups.setdefault((condition, self._waits(trigger)), []).append(trigger)
        joined: dict[str, Trigger | None] = {}
        for group in groups.values():
            if self._disturbed(group) and all(t.reads_early and t.persistent for t in group):
                self._notes.add(
                    "These events fire together and read what one another set, so they are joined "
                    "into one: {}.",
                    " with ".join(trigger.name for trigger in group),
                )
                assignments = dict(pair for trigger in group for pair in trigger.assignments)
                joined |= dict.fromkeys(trigger.name for trigger in group)
                joined[group[0].name] = replace(group[0], assignments=list(assignments.items()))
        return list(filter(None, (joined.get(trigger.name, trigger) for trigger in triggers)))

    def _warn_of_clashes(self, triggers: list[Trigger]) -> None:
        """Events at different set times never meet. Any two that watch the state may."""
        meetings: dict[float | None, list[Trigger]] = {}
        for trigger in triggers:
            moment = self._moment(trigger.condition)
            meetings.setdefault(None if moment is None else self._value(moment), []).append(trigger)
        self._notes.add(
            "If these events fire at the same moment as an earlier one, they act after it and see "
            "its changes, whatever their useValuesFromTriggerTime and persistent say: {}.",
            *(name for group in meetings.values() for name in self._disturbed(group)),
        )

    def _disturbed(self, group: list[Trigger]) -> list[str]:
        """The events that would act otherwise than SBML says, if all of these fired in turn."""
        changed: set[str] = set()
        found = []
        for trigger in group:
            formulas = [value for _, value in trigger.assignments] if trigger.reads_early else []
            formulas += [] if trigger.persistent else [trigger.condition]
            read = {name for formula in formulas for name in parameters_in(formula)}
            if not changed.isdisjoint(self._behind(read)):
                found.append(trigger.name)
            changed |= {name for name, _ in trigger.assignments}
        return found

    def _behind(self, names: set[str]) -> set[str]:
        """These names, and those that their rules read."""
        found, pending = set(names), list(names)
        while pending:
            name = pending.pop()
            if self._quantities.all[name].ruled:
                new = set(parameters_in(self._quantities.formula(name))) - found
                found |= new
                pending += new
        return found

    def _waits(self, trigger: Trigger) -> bool:
        """Unless it says otherwise, an event whose trigger holds from the start has not fired."""
        return not trigger.fires_at_start and self._value(trigger.condition) != 0

    def statements(self, trigger: Trigger) -> list[str]:
        if not trigger.assignments:
            self._notes.add("These events assign nothing and are left out: {}.", trigger.name)
            return []
        actions = ", ".join(
            self._action(name, value, trigger) for name, value in trigger.assignments
        )
        waits, moment = self._waits(trigger), self._moment(trigger.condition)
        if moment is not None and not waits:
            negative = self._value(moment) < 0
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
