"""Noise terms, which become hidden birth-death species that multiply some rates."""

from dataclasses import replace
from typing import NamedTuple

from circuitwk.language.diagnostics.problems import each
from circuitwk.language.expansion.reactions import Reactions
from circuitwk.language.expansion.scope import Scope
from circuitwk.language.expansion.terms import require
from circuitwk.language.parsing import syntax
from circuitwk.language.parsing.text import spelling
from circuitwk.language.units import dimensions
from circuitwk.model.expression import ONE, ZERO, Count, Expr, Number, Param, add, call, mul
from circuitwk.model.network import NoiseSource, Parameter, Reaction
from circuitwk.support.errors import InputError, did_you_mean


class NoiseTerm(NamedTuple):
    source: NoiseSource
    size: Expr
    """The strength or the cv. At 0 there is no source."""
    levels: Expr | None = None

    @property
    def mean(self) -> Parameter:
        """The levels or 1/cv^2. A strength gets a placeholder, as it needs the steady state."""
        source = self.source
        value = ONE if source.strength else call("pow", call("div", ONE, self.size), Number(2.0))
        return Parameter(source.mean, self.levels or value, hidden=True, location=source.location)


def read_noise(noise: syntax.Noise, scope: Scope, reactions: Reactions) -> NoiseTerm:
    size = scope.constant(noise.size, f"The {noise.measure} of a noise term")
    lifetime = scope.constant(noise.lifetime, "The lifetime of a noise term")
    remedy = "Give it a unit like [h]; for a rate gamma, write 1 / gamma."
    require(lifetime, dimensions.TIME, "A lifetime must be a time", noise.lifetime.at, remedy)
    role = f"A {noise.measure} must be a pure number"
    require(size, dimensions.PURE, role, noise.size.at, "Remove the unit.")
    strength, species = None, None
    if noise.measure == "cv":
        groups = each(lambda subject: _subject(subject, scope, reactions), noise.subjects)
    else:
        first = noise.subjects[0]
        is_label = first.text in reactions.labelled and spelling(first.text) not in scope.terms
        if len(noise.subjects) > 1 or is_label:
            raise InputError(
                "A strength applies to all production of one species.",
                noise.subjects[-1].at,
                "Name one species, or give a 'cv' for a source that reactions share.",
            )
        strength, species = size.expr, scope.species(first)
        groups = [_production(species, first, reactions)]
    name = noise.name.text
    positions = tuple(sorted({position for group in groups for position in group}))
    source = NoiseSource(
        name, f"mean({name})", lifetime.expr, positions, strength, species, noise.name.at
    )
    if noise.levels is None:
        return NoiseTerm(source, size.expr)
    levels = scope.constant(noise.levels, "The number of levels")
    require(
        levels, dimensions.PURE, "Levels are a pure number", noise.levels.at, "Remove the unit."
    )
    fano = mul(size.expr, size.expr, levels.expr)
    return NoiseTerm(replace(source, fano=fano), size.expr, levels.expr)


def _subject(name: syntax.Name, scope: Scope, reactions: Reactions) -> list[int]:
    labelled = reactions.labelled.get(name.text)
    term = scope.terms.get(spelling(name.text))
    if term and isinstance(term.expr, Count):
        if labelled and labelled != reactions.making(term.expr.name):
            message = f"'{name.text}' is both a species and a label."
            raise InputError(message, name.at, "Give the reaction another label.")
        return _production(term.expr.name, name, reactions)
    if labelled is None:
        remedy = did_you_mean(name.text, [*reactions.labelled, *scope.terms])
        remedy = remedy or f"Label a reaction like this: {name.text}: -> X @ k"
        raise InputError(f"No species or reaction is called '{name.text}'.", name.at, remedy)
    return labelled


def _production(species: str, name: syntax.Name, reactions: Reactions) -> list[int]:
    if positions := reactions.making(species):
        return positions
    remedy = "Noise on a species acts on its production. For other reactions, name their labels."
    raise InputError(f"No reaction makes '{name.text}'.", name.at, remedy)


def apply_noise(source: NoiseSource, reactions: list[Reaction]) -> None:
    """Multiply the rates that a source acts on, and add the birth and death of its species."""
    level, mean, one = Count(source.name), Param(source.mean), ((source.name, 1),)
    for position in source.reactions:
        reaction = reactions[position]
        reactions[position] = replace(reaction, rate=mul(reaction.rate, call("div", level, mean)))
    reactions += [
        Reaction((), one, call("div", mean, source.lifetime), location=source.location),
        Reaction(
            one, (), call("div", mul(source.fano, level), source.lifetime), location=source.location
        ),
    ]
    if source.fano != ONE:
        excess = call("max", add(source.fano, Number(-1.0)), ZERO)
        rate = call("div", mul(excess, level), source.lifetime)
        reactions.append(Reaction(one, ((source.name, 2),), rate, location=source.location))
