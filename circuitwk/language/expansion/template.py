"""A network with the rules for its numbers: all that a change of parameters has to redo."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from circuitwk.language.diagnostics.problems import abridged, each
from circuitwk.language.expansion.bounds import Bound, stage_count
from circuitwk.language.expansion.delays import DelayTerm
from circuitwk.language.units.conversion import (
    Amount,
    Formulas,
    Rule,
    Settings,
    is_whole,
    nearest_whole,
    value_of,
    whole_count,
)
from circuitwk.language.units.parser import Unit
from circuitwk.model.expression import Expr
from circuitwk.model.network import Network
from circuitwk.support.errors import Location

NOTABLE_ROUNDING = 0.01


class Start(NamedTuple):
    rule: Rule
    has_unit: bool


class Initial(NamedTuple):
    counts: tuple[float, ...]
    unrounded: dict[str, float]
    warnings: tuple[str, ...]
    """About the starts that rounding has moved."""


class Structure(NamedTuple):
    """What parameter values can change about a network."""

    lengths: tuple[int, ...]
    sources: tuple[bool, ...]
    delays: tuple[int, ...]
    overridden: frozenset[str]
    """Derived parameters that have been set, and so no longer follow others."""


@dataclass(frozen=True)
class Template:
    network: Network
    title: str | None
    clock: Unit | None
    formulas: Formulas
    visible: tuple[str, ...]
    """The declared parameters, in the order of the text."""
    starts: Mapping[str, Start]
    lengths: tuple[tuple[Expr, Location], ...]
    noise_sizes: tuple[Bound, ...]
    delays: tuple[DelayTerm, ...]
    bounds: tuple[Bound, ...]
    warnings: tuple[str, ...]

    def structure(self, settings: Settings, values: Mapping[str, float]) -> Structure:
        rules = self.formulas.rules
        return Structure(
            tuple(stage_count(length, values, at) for length, at in self.lengths),
            tuple(size.checked(values) > 0 for size in self.noise_sizes),
            tuple(delay.step_count(values) for delay in self.delays),
            frozenset(
                n for n in settings if n in rules and not isinstance(rules[n].source, Amount)
            ),
        )

    def complete(self, values: dict[str, float]) -> None:
        """Check the constants that have a range, and add the means of the noise sources."""
        each(lambda bound: bound.checked(values), self.bounds)
        parameters = self.network.parameters
        for mean in parameters[len(parameters) - len(self.network.noise) :]:
            what = "The mean count of this noise source, 1/cv^2,"
            values[mean.name] = Bound(what, mean.definition, mean.location, False).checked(values)

    def declared(
        self, settings: Settings, values: Mapping[str, float], litres: float
    ) -> dict[str, float]:
        """The visible parameters, each in its declared unit."""
        shown = {}
        for name in self.visible:
            rule = self.formulas.rules[name]
            source = settings.get(name, rule.source)
            if isinstance(source, Amount) and source.scale == rule.scale:
                shown[name] = source.number
            elif worth := rule.scale.worth(litres):
                shown[name] = values[name] if worth == 1 else float(f"{values[name] / worth:.15g}")
            else:
                shown[name] = math.nan
        return shown

    def initial(self, settings: Settings, values: Mapping[str, float], litres: float) -> Initial:
        unrounded: dict[str, float] = {}
        warnings: list[str] = []

        def count(name: str) -> float:
            start, setting = self.starts.get(name), settings.get(name)
            if setting is not None:
                start = Start(Rule(setting, setting.scale, None), setting.scale.unit is not None)
            if start is None:
                return 0.0
            source, _, at = start.rule
            value = value_of(source, values, litres)
            rounding = start.has_unit or not isinstance(source, Amount)
            whole = whole_count(value, name, at, rounding)
            lost = start.has_unit and whole == 0 < value
            if is_whole(value) and not lost:
                return whole
            unrounded[name] = value
            if abs(whole - value) > NOTABLE_ROUNDING * value or not start.has_unit:
                warnings.append(f"The start of '{name}', {value:.6g}, is rounded to {whole:.0f}.")
            return whole

        counts = each(count, self.network.visible)
        counts += [nearest_whole(values[source.mean]) for source in self.network.noise]
        counts += [0.0] * (len(self.network.species) - len(counts))
        return Initial(tuple(counts), unrounded, abridged(warnings))
