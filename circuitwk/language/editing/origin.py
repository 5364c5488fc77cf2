"""What stands behind a circuit that was read from text, and makes its changed copies."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from circuitwk.language.editing.cutting import cut_text
from circuitwk.language.expansion.builder import build
from circuitwk.language.expansion.template import Initial, Structure, Template
from circuitwk.language.expansion.terms import NEEDS_VOLUME
from circuitwk.language.parsing.includes import Statements
from circuitwk.language.parsing.text import spelling, tidy
from circuitwk.language.parsing.typed import Typed, read_value, typed_name
from circuitwk.language.units import dimensions
from circuitwk.language.units.conversion import VOLUME, Amount, Scale, Settings, scale_of
from circuitwk.language.units.parser import Unit, read_unit
from circuitwk.model.circuit import Circuit
from circuitwk.model.network import Link
from circuitwk.support.errors import InputError, did_you_mean

_KEPT_STRUCTURES = 16


@dataclass(frozen=True, eq=False)
class TextOrigin:
    program: Statements
    template: Template
    settings: Settings = field(default_factory=dict)
    structure: Structure | None = None
    """That of the template, once it is known."""
    warnings: tuple[str, ...] = ()
    others: dict[Structure, Template] = field(default_factory=dict)
    """Shared between copies, so that the points of a sweep with one structure share a network."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "others": {}}

    def fields(self, settings: Settings) -> dict[str, Any]:
        """The fields of a circuit that follow from its text and these settings."""
        plan = self.template
        litres = plan.formulas.litres(settings)
        values = plan.formulas.values(settings, litres)
        structure = plan.structure(settings, values)
        if self.structure not in (None, structure):
            plan = self.others.get(structure) or build(self.program, settings, {})
            values = plan.formulas.values(settings, litres)
        if len(self.others) < _KEPT_STRUCTURES:
            self.others.setdefault(structure, plan)
        plan.complete(values)
        initial = plan.initial(settings, values, litres or 1.0)
        warnings = self._remarks(values, initial) + plan.warnings + initial.warnings
        origin = replace(
            self, template=plan, settings=settings, structure=structure, warnings=warnings
        )
        return {
            "time_unit": plan.clock and plan.clock.text,
            "parameters": plan.declared(settings, values, litres or 1.0),
            "warnings": warnings,
            "_network": plan.network,
            "_values": values,
            "_initial": initial.counts,
            "_unrounded": initial.unrounded,
            "_volume": litres,
            "_origin": origin,
            "_calibrated": all(source.strength is None for source in plan.network.noise),
        }

    def _remarks(self, values: Mapping[str, float], initial: Initial) -> tuple[str, ...]:
        """Warnings about where the text came from."""
        return ()

    def _changed(self, circuit: Circuit, settings: Settings, **more: Any) -> Circuit:
        fields = self.fields(settings) | more
        from_elsewhere = tuple(w for w in circuit.warnings if w not in self.warnings)
        return replace(circuit, **fields | {"warnings": from_elsewhere + fields["warnings"]})

    def set(self, circuit: Circuit, values: Mapping[str, float | str]) -> Circuit:
        settings = dict(self.settings)
        for given, value in values.items():
            name, scale = self.find(given)
            settings[name] = self.amount(name, scale, read_value(value, f"'{name}'"))
        return self._changed(circuit, settings)

    def nudge(self, circuit: Circuit, values: Mapping[str, float]) -> Circuit:
        return self.set(circuit, values)

    def with_fixed_scale(self) -> "TextOrigin":
        return self

    def changes(self) -> Settings:
        """Everything that has been set."""
        return self.settings

    def declared(self, circuit: Circuit, name: str, text: str | float) -> float:
        name, declared = self.find(name)
        amount = self.amount(name, declared, read_value(text, f"'{name}'"))
        if amount.scale is declared:
            return amount.number
        litres = circuit._volume or 1.0
        return amount.value(litres) / declared.worth(litres)

    def with_volume(self, circuit: Circuit, volume: str) -> Circuit:
        typed, formulas = read_value(volume, "the volume"), self.template.formulas
        if typed.unit is None or not typed.unit.is_volume:
            message = f"'{volume}' is not a volume."
            raise InputError(message, remedy="Give a number and a unit of volume, such as '1 fL'.")
        if not formulas.volume:
            raise InputError(
                "This circuit has no volume: its numbers are molecule counts.",
                remedy="Add 'volume 1 [fL]' to it, and give its constants units such as [nM/h].",
            )
        name = formulas.volume[-1]
        amount = self.amount(name, formulas.rules[name].scale, typed)
        changed = self._changed(circuit, {**self.settings, name: amount})
        same = changed._values == circuit._values and changed._initial == circuit._initial
        if same and changed._volume != circuit._volume:
            warning = "The volume changes nothing, as no number in the circuit is a concentration."
            return replace(changed, warnings=tuple(dict.fromkeys((*changed.warnings, warning))))
        return changed

    def add(self, circuit: Circuit, text: str) -> Circuit:
        program = self.program.extended(text, "<added>", Path())
        plan = build(program, self.settings, {})
        clock = self.template.clock
        if clock and plan.clock and clock.size != plan.clock.size:
            message = f"This circuit's time unit is already [{clock.text}]."
            raise InputError(message, remedy="State the time unit before any other unit of time.")
        whole = "\n".join(filter(None, (circuit.text.rstrip("\n"), tidy(text).rstrip("\n")))) + "\n"
        origin = replace(self, program=program, template=plan, structure=None, others={})
        name = plan.title if plan.title and plan.title != self.template.title else circuit.name
        return origin._changed(circuit, self.settings, text=whole, name=name)

    def cut(self, circuit: Circuit, held: Mapping[Link, float]) -> Circuit:
        """A new circuit, in which each link's regulator is held at a count in that one rate."""
        text = cut_text(circuit, self.template, held)
        program = Statements().extended(text, "<unregulated>", Path())
        plan = build(program, {}, {})
        return Circuit(name=str(plan.title), text=text, **TextOrigin(program, plan).fields({}))

    def find(self, given: str) -> tuple[str, Scale]:
        """The parameter or species that a user means, and its declared unit."""
        plan, network = self.template, self.template.network
        if given in plan.visible:
            return given, plan.formulas.rules[given].scale
        names = [*plan.visible, *network.visible, *network.aliases]
        key = typed_name(str(given))
        name = next((name for name in names if spelling(name) == key), None)
        if name is None:
            listed = ", ".join(plan.visible[:12]) + ", …" * (len(plan.visible) > 12)
            remedy = did_you_mean(key, names)
            remedy = remedy or (f"The parameters are {listed}." if listed else "Declare a 'param'.")
            if any(output.name == key for output in network.outputs):
                remedy = "It is a 'let', which follows from other names. Set one of those."
            elif key == "volume":
                remedy = 'To change the volume, give --volume "1 fL"; in Python, with_volume.'
            raise InputError(
                f"'{given}' is not a parameter or species of this circuit.", None, remedy
            )
        if name in plan.visible:
            return name, plan.formulas.rules[name].scale
        name = network.aliases.get(name, name)
        return name, plan.starts[name].rule.scale if name in plan.starts else Scale()

    def amount(self, name: str, declared: Scale, typed: Typed) -> Amount:
        unit = typed.unit
        if unit is None:
            return Amount(typed.number, declared)
        if declared.unit and declared.unit.kind == unit.kind:
            return Amount(typed.converted(declared.unit), declared)
        if name not in self.template.formulas.rules:
            self._check_start(name, unit)
        elif declared.unit:
            raise InputError(
                f"'{name}' is in [{declared.unit.text}], so it cannot be set in [{unit.text}].",
                remedy=f"Give it in [{declared.unit.text}], or in another unit of that kind.",
            )
        else:
            self._check_new_unit(name, unit)
        return Amount(typed.number, scale_of(unit, self.template.clock))

    def _check_start(self, name: str, unit: Unit) -> None:
        found = dimensions.of_unit(unit, bool(self.template.formulas.volume))
        if not dimensions.suits(found, dimensions.COUNT):
            remedy = NEEDS_VOLUME if unit.kind == (0, -1, 0) else "Give a count or a concentration."
            raise InputError(
                f"'{name}' is a count, so it cannot be in [{unit.text}].", None, remedy
            )

    def _check_new_unit(self, name: str, unit: Unit) -> None:
        """A parameter without a unit takes one if the file could have declared it so."""
        message = f"'{name}' is declared without a unit, and [{unit.text}] does not fit."
        if unit.time and self.template.clock is None:
            remedy = "The circuit has no time unit. Give a bare number, or add: time_unit [h]"
            raise InputError(message, remedy=remedy)
        if unit.volume and not self.template.formulas.volume:
            raise InputError(message, remedy=NEEDS_VOLUME)
        try:
            build(self.program, self.settings, {name: unit})
        except InputError as error:
            first = error.problems[0]
            remedy = "Give a bare number, or declare the parameter with its unit."
            raise InputError(f"{message} {first.message}", first.location, remedy) from None


def origin_of(circuit: Circuit) -> TextOrigin:
    assert isinstance(circuit._origin, TextOrigin)
    return circuit._origin


def declared_value(circuit: Circuit, name: str, text: str | float) -> float:
    """A typed value as the number that `set` takes for this parameter or species."""
    return origin_of(circuit).declared(circuit, name, text)


def included_files(circuit: Circuit) -> tuple[str, ...]:
    return tuple(origin_of(circuit).program.included)


def values_set(circuit: Circuit, leaving_out: Collection[str] = ()) -> list[str]:
    """Each parameter, start or volume that has been set, as in "A = 50 ng/mL"."""
    made = origin_of(circuit).changes()
    units = {name: each.scale.unit.text for name, each in made.items() if each.scale.unit}
    return [
        f"{'volume' if name == VOLUME else name} = {each.number:.15g} {units.get(name, '')}".strip()
        for name, each in made.items()
        if name not in leaving_out
    ]


def read_time(circuit: Circuit, text: str | float) -> float:
    """A typed time, such as "2 h", in the circuit's time unit."""
    typed = read_value(text, "a time")
    if typed.unit is None:
        return typed.number
    if not typed.unit.is_time:
        raise InputError(f"'{text}' is not a time.", remedy="Write, for example, 10 or '2 h'.")
    if circuit.time_unit is None:
        raise InputError(
            f"The circuit has no time unit, so '{text}' cannot be converted.",
            remedy="Give a bare number, or add to the circuit: time_unit [h]",
        )
    return typed.converted(read_unit(circuit.time_unit))
