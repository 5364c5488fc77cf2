"""What stands behind an imported circuit, so that setting a value equals editing the file.

A translation rests on some of the model's values: stoichiometries, starts, the signs of rates. A
change to one of those translates the model again. Any other is an ordinary change of a parameter.
Either way, circuits with the same reactions share one network, and so its compiled code.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from circuitwk.formats.notes import Notes
from circuitwk.formats.translate.source import Edit, Source
from circuitwk.formats.translate.translation import Translation, translate
from circuitwk.language import read_value, tidy, typed_name
from circuitwk.language.editing.origin import TextOrigin, origin_of
from circuitwk.language.expansion.builder import build
from circuitwk.language.expansion.template import NOTABLE_ROUNDING, Initial
from circuitwk.language.loading import parse_translated
from circuitwk.language.parsing.includes import Statements
from circuitwk.language.units.conversion import Amount, Settings, nearest_whole
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import parameters_in
from circuitwk.model.network import Network
from circuitwk.support.errors import InputError

_KEPT_NETWORKS = 16
_NEGLIGIBLE_ROUNDING = 1e-6


def imported(source: Source, file: str, notes: Notes) -> Circuit:
    """The circuit of a model, about whose reading there are these notes."""
    first = translate(source, file, notes, {})
    circuit = parse_translated(first.text, file, first.places)
    origin = ImportOrigin(
        **vars(origin_of(circuit)),
        source=source,
        file=file,
        notes=notes,
        translation=first,
        first_molecules=first.molecules,
    )
    return origin._changed(circuit, {})


@dataclass(frozen=True, eq=False, kw_only=True)
class ImportOrigin(TextOrigin):
    source: Source
    file: str
    notes: Notes
    translation: Translation
    first_molecules: float
    """In a unit of amount, at the file's own values."""
    starts: Mapping[str, float] = field(default_factory=dict)
    """Numbers set in the model's own units, for names that are no parameters of the circuit."""
    fixed_scale: bool = False
    added: tuple[str, ...] = ()
    networks: list[tuple[Any, Network]] = field(default_factory=list)
    """Shared between copies, each after its `_outline`."""

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "networks": []}

    def set(self, circuit: Circuit, values: Mapping[str, float | str]) -> Circuit:
        settings, starts = dict(self.settings), dict(self.starts)
        for given, value in values.items():
            typed = read_value(value, f"'{given}'")
            if (name := self._start_named(given)) and typed.unit is None:
                starts[name] = typed.number
                settings.pop(name, None)
            else:
                name, scale = self.find(given)
                settings[name] = self.amount(name, scale, typed)
                starts.pop(name, None)
        origin = self if starts == self.starts else replace(self, starts=starts)
        return origin._changed(circuit, settings)

    def nudge(self, circuit: Circuit, values: Mapping[str, float]) -> Circuit:
        settings = {**self.settings}
        for name, value in values.items():
            settings[name] = Amount(value, self.find(name)[1])
        if self.translation.folded.isdisjoint(values):
            return super()._changed(circuit, settings)
        changed = self._follow(circuit, settings, keep_scale=True)
        if origin_of(changed).template.network.reactions != self.template.network.reactions:
            raise InputError(f"A change of '{next(iter(values))}' changes the reactions.")
        return changed

    def with_fixed_scale(self) -> "ImportOrigin":
        return replace(self, fixed_scale=True)

    def add(self, circuit: Circuit, text: str) -> Circuit:
        return TextOrigin.add(replace(self, added=(*self.added, text)), circuit, text)

    def changes(self) -> Settings:
        return {**self.settings, **{name: Amount(number) for name, number in self.starts.items()}}

    def declared(self, circuit: Circuit, name: str, text: str | float) -> float:
        typed, start = read_value(text, f"'{name}'"), self._start_named(name)
        if start and typed.unit is None:
            return typed.number
        if start is None:
            return super().declared(circuit, name, text)
        count = self.amount(*self.find(name), typed).value(circuit._volume or 1.0)
        return count / self._molecules_in(start, circuit._values)

    def _start_named(self, given: str) -> str | None:
        """The species or stoichiometry that a user means, if the file gives it a number."""
        name = given if given in self.source.quantities else typed_name(str(given))
        quantity = self.source.quantities.get(name)
        return None if not quantity or quantity.ruled or name in self.template.visible else name

    def _molecules_in(self, species: str, values: Mapping[str, float]) -> float:
        return float(evaluate(self.translation.units[species], values))

    def _changed(self, circuit: Circuit, settings: Settings, **more: Any) -> Circuit:
        return self._follow(replace(circuit, **more) if more else circuit, settings)

    def _follow(self, circuit: Circuit, settings: Settings, keep_scale: bool = False) -> Circuit:
        """The changed circuit, from a new translation if the last one no longer holds."""
        formulas = self.template.formulas
        litres = formulas.litres(settings) or 1.0
        values = formulas.values(settings, litres)
        edits = {name: Edit(number, False) for name, number in self.starts.items()}
        for name, amount in settings.items():
            if name in self.source.quantities and name in values:
                edits[name] = Edit(values[name], True)
            elif name in self.translation.units:  # A count means nothing at another scale.
                edits[name] = Edit(amount.value(litres) / self._molecules_in(name, values), False)
                keep_scale = True
        if self.translation.holds_for(edits, values):
            return super()._changed(circuit, settings)
        molecules = self.translation.molecules if keep_scale or self.fixed_scale else None
        translation = translate(self.source, self.file, self.notes, edits, molecules)
        if translation.text == self.translation.text:
            return TextOrigin._changed(replace(self, translation=translation), circuit, settings)
        program = Statements().extended(translation.text, self.file, Path(), translation.places)
        for text in self.added:
            program = program.extended(text, "<added>", Path())
        template = build(program, settings, {})
        origin = replace(
            self,
            translation=translation,
            program=program,
            template=replace(template, network=self._shared(template.network)),
            structure=None,
            others={},
        )
        parts = (tidy(text).rstrip("\n") for text in (translation.text, *self.added))
        return TextOrigin._changed(origin, circuit, settings, text="\n".join(parts) + "\n")

    def _shared(self, network: Network) -> Network:
        """An earlier network that differs from this one only in its parameters' values, if any."""
        if all(known is not self.template.network for _, known in self.networks):
            self.networks.append((_outline(self.template.network), self.template.network))
        outline = _outline(network)
        shared = next((known for other, known in self.networks if other == outline), None)
        if shared is None:
            self.networks.append((outline, network))
        del self.networks[:-_KEPT_NETWORKS]
        return shared or network

    def _remarks(self, values: Mapping[str, float], initial: Initial) -> tuple[str, ...]:
        translation, notes = self.translation, Notes()
        if translation.molecules != self.first_molecules and translation.scale not in self.settings:
            notes.add(
                f"With these values a unit of amount is {translation.molecules:,.6g} molecules, "
                f"and with the file's own it is {self.first_molecules:,.6g}, so counts and CVs "
                f"do not compare between the two. For one scale, set '{translation.scale}' too."
            )
        counted = [name for name in self.starts if name in self.template.network.index]
        notes.add(
            "A start that is set without a unit is in the model's own units, as in its file: {}. "
            'For a count, write it as in "X=50 molecules".',
            *(n for n in counted if not math.isclose(self._molecules_in(n, values), 1)),
        )
        if translation.paired and not math.isclose(evaluate(translation.amount, values), 1):
            notes.add(
                "In X * (X - 1), the 1 is taken as one molecule at any volume, since that form "
                "counts pairs. This is a guess; if it is a threshold, make it a parameter: {}.",
                *translation.paired,
            )
        notes.add(
            f"The exact solvers round these starts to whole molecules, by at most "
            f"{NOTABLE_ROUNDING:.0%}: {{}}.",
            *(
                name
                for name, count in initial.unrounded.items()
                if _NEGLIGIBLE_ROUNDING < abs(nearest_whole(count) / count - 1) <= NOTABLE_ROUNDING
            ),
        )
        return translation.warnings + notes.brief()


def _outline(network: Network) -> tuple[Any, ...]:
    """All that a network holds, but for the values of its parameters."""
    parameters = [
        (p.name, p.unit, p.definition if parameters_in(p.definition) else None)
        for p in network.parameters
    ]
    others = (each.name for each in dataclasses.fields(network) if each.name != "parameters")
    return parameters, *(getattr(network, name) for name in others)
