"""SBML events as `at` and `when` statements, with those options that can make a difference."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from circuitwk.formats.notes import Notes
from circuitwk.formats.translate.quantities import Quantities
from circuitwk.formats.translate.scaling import Scale
from circuitwk.formats.translate.source import Source, SourceEvent
from circuitwk.model.expression import (
    ZERO,
    Call,
    Expr,
    Number,
    Param,
    Time,
    parameters_in,
    uses_time,
)
from circuitwk.model.network import Event
from circuitwk.model.printing import format_event
from circuitwk.support.errors import InputError

_BEFORE_ALL = Number(1e300)


class _Moment(NamedTuple):
    """A condition that compares the clock with a fixed time."""

    time: Expr
    value: float
    strict: bool
    """Whether it holds only after that time."""


class EventStatements:
    def __init__(self, source: Source, quantities: Quantities, scale: Scale, notes: Notes) -> None:
        self._source, self._quantities, self._scale, self._notes = source, quantities, scale, notes
        self._substances = source.substances
        self._triggers = triggers = [trigger for trigger in source.triggers if trigger.assignments]
        notes.add(
            "These events assign nothing and are left out: {}.",
            *(trigger.name for trigger in source.triggers if not trigger.assignments),
        )
        self._writers = Counter(name for trigger in triggers for name in _written(trigger))
        self._moments = {t.name: self._moment(t.condition) for t in triggers}
        self._chained = len(triggers) > 1 and any(
            not self._writers.keys().isdisjoint(self._read([t.condition])) for t in triggers
        )
        clocked = [self._moments[t.name] for t in triggers if self._reads_clock(t.condition)]
        self._strict_is_at = all(m and m.strict for m in clocked) or not any(
            map(self._meets, triggers)
        )
        """Whether no event can tell `time > 5` from `time >= 5`."""

    def statements(self) -> Iterator[tuple[SourceEvent, str]]:
        self._warn_of_open_order()
        ranked = any(trigger.priority is not None for trigger in self._triggers)
        for position, trigger in enumerate(self._triggers):
            priority = trigger.priority if len(self._triggers) > 1 else None
            if self._chained and not ranked and not position:
                priority = ZERO  # With one priority, conditions are read after every event.
            yield from ((trigger, line) for line in self._lines(trigger, priority))

    def _lines(self, trigger: SourceEvent, priority: Expr | None) -> Iterator[str]:
        kind, condition, waits = self._head(trigger)
        values = dict(trigger.assignments)
        snapshot = trigger.reads_early and self._disturbed(trigger, values.values())
        changes = {name: self._count(name, value, trigger) for name, value in values.items()}
        if snapshot and self._may_be_resized(trigger):
            # The concentration is that of the trigger's time, but the size is that of when it acts.
            kept = {
                name: Param(self._source.names.fresh(f"{trigger.name}_{name}")) for name in values
            }
            yield from (f"param {each.name} = 0" for each in kept.values())
            early = tuple((kept[name], self._scale.convert(values[name])) for name in values)
            yield format_event(Event(kind, condition, early, priority=_BEFORE_ALL, waits=waits))
            for name, value in kept.items():
                is_count = name in self._quantities.species
                changes[name] = self._scale.size(name).times(value) if is_count else value
            snapshot = False
        event = Event(
            kind,
            condition,
            tuple((Param(name), value) for name, value in changes.items()),
            priority=priority and self._scale.convert(priority),
            waits=waits,
            snapshot=snapshot,
            cancellable=not trigger.persistent and self._disturbed(trigger, [trigger.condition]),
        )
        yield format_event(event)

    def _head(self, trigger: SourceEvent) -> tuple[Literal["at", "when"], Expr, bool]:
        """The keyword, what follows it, and whether a condition that holds at the start waits."""
        moment, waits = self._moments[trigger.name], not trigger.fires_at_start
        if moment and moment.strict:
            first = not any(t.fires_at_start and not self._moments[t.name] for t in self._triggers)
            if self._strict_is_at and (moment.value > 0 or (moment.value == 0 and first)):
                return "at", self._scale.convert(moment.time), False
        elif moment and (moment.value > 0 or (moment.value == 0 and not waits)):
            return "at", self._scale.convert(moment.time), False
        if moment and waits and self._quantities.value(trigger.condition):
            self._notes.add(
                "These events never fire, since their trigger holds from the start: {}.",
                trigger.name,
            )
        return "when", self._scale.convert(trigger.condition), waits

    def _warn_of_open_order(self) -> None:
        """Events without priorities that surely fire together, and whose order shows."""
        groups: dict[object, list[SourceEvent]] = {}
        for trigger in self._triggers:
            moment = self._moments[trigger.name]
            groups.setdefault(moment[1:] if moment else trigger.condition, []).append(trigger)
        for group in groups.values():
            written = Counter(name for trigger in group for name in _written(trigger))
            for trigger in group if any(t.priority is None for t in group) else ():
                late = [] if trigger.reads_early else [value for _, value in trigger.assignments]
                own = _written(trigger)
                if any(written[name] > (name in own) for name in own | self._read(late)):
                    self._notes.add(
                        "SBML leaves the order open for events that fire together without "
                        "priorities. These act in the order written: {}.",
                        trigger.name,
                    )

    def _meets(self, trigger: SourceEvent) -> bool:
        """Whether another event sets anything that this one sets or reads."""
        formulas = [trigger.condition, *(value for _, value in trigger.assignments)]
        formulas += map(Param, _written(trigger))
        return self._disturbed(trigger, formulas) or self._chained

    def _disturbed(self, trigger: SourceEvent, formulas: Iterable[Expr]) -> bool:
        """Whether another event can change these formulas."""
        own = _written(trigger)
        return any(self._writers[name] > (name in own) for name in self._read(formulas))

    def _may_be_resized(self, trigger: SourceEvent) -> bool:
        """Whether an event of the same moment can resize a concentration that this one sets."""
        species = (self._substances[n] for n in _written(trigger) if n in self._quantities.species)
        sizes = self._read(Param(each.compartment) for each in species if each.concentration)
        own = self._moments[trigger.name]
        return any(
            other is not trigger
            and not sizes.isdisjoint(_written(other))
            and not (own and (moment := self._moments[other.name]) and moment.value != own.value)
            for other in self._triggers
        )

    def _read(self, formulas: Iterable[Expr]) -> set[str]:
        """The names in these formulas, in their rules, and under their concentrations."""
        pending = [name for formula in formulas for name in parameters_in(formula)]
        found: set[str] = set()
        while pending:
            if (name := pending.pop()) not in found:
                found.add(name)
                if self._quantities.all[name].ruled:
                    pending += parameters_in(self._quantities.formula(name))
                elif name in self._substances and self._substances[name].concentration:
                    pending.append(self._substances[name].compartment)
        return found

    def _reads_clock(self, condition: Expr) -> bool:
        rules = (n for n in self._read([condition]) if self._quantities.all[n].ruled)
        return any(map(uses_time, [condition, *map(self._quantities.formula, rules)]))

    def _moment(self, condition: Expr) -> _Moment | None:
        match condition:
            case Call("ge" | "gt" | "eq" as op, (clock, time)) if self._is_clock(clock):
                pass
            case Call("le" | "lt" | "eq" as op, (time, clock)) if self._is_clock(clock):
                pass
            case _:
                return None
        if not self._quantities.is_fixed(time):
            return None
        return _Moment(time, self._quantities.value(time), op in ("gt", "lt"))

    def _is_clock(self, expr: Expr) -> bool:
        if isinstance(expr, Param) and expr.name in self._quantities.lets:
            expr = self._quantities.formula(expr.name)
        return isinstance(expr, Time)

    def _count(self, name: str, value: Expr, trigger: SourceEvent) -> Expr:
        """What an event assigns, in molecules if it is to a species."""
        if name not in self._quantities.species:
            return self._scale.convert(value)
        species = self._substances[name]
        if species.concentration and species.compartment in _written(trigger):
            raise InputError(
                f"The event '{trigger.name}' sets both the concentration of '{name}' and the size "
                f"of its compartment '{species.compartment}', which leaves the amount unclear.",
                trigger.location,
                "Give the species as an amount, with hasOnlySubstanceUnits.",
            )
        return self._scale.convert(value, self._scale.size(name))


def _written(trigger: SourceEvent) -> set[str]:
    return {name for name, _ in trigger.assignments}
