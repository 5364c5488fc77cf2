"""The text of a circuit with some links cut.

A link may lie inside a law, a module, a cascade or an included file, so all is written out.
Parameters keep their names, units and definitions.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

from circuitwk.language.expansion.template import Template
from circuitwk.language.units.conversion import VOLUME
from circuitwk.model.circuit import Circuit
from circuitwk.model.expression import (
    ONE,
    Call,
    Count,
    Expr,
    Number,
    Param,
    call,
    mul,
    species_in,
)
from circuitwk.model.network import Link, Network, Reaction
from circuitwk.model.printing import format_equation, format_event, format_expression, format_number


def cut_text(circuit: Circuit, template: Template, held: Mapping[Link, float]) -> str:
    """Each link's regulator is replaced, in that one rate, by a parameter that holds its count."""
    network = circuit._network
    taken = {*circuit._values, *network.names, *(output.name for output in network.outputs)}
    names: dict[str, str] = {}
    title = re.sub(r'["“”„\\\s]+', " ", circuit.name)
    lines = [f'circuit "{title}, unregulated"']
    lines += _declarations(circuit, template)
    for (regulator, _), count in held.items():
        if regulator not in names:
            names[regulator] = f"{regulator}_held"
            while names[regulator] in taken:
                names[regulator] += "_"
            lines.append(f"param {names[regulator]} = {format_number(count)}")
    sources = {source.name for source in network.noise}
    written = (reaction for reaction in network.undelayed if sources.isdisjoint(reaction.change))
    reactions = [_without_noise(reaction, network) for reaction in written]
    for regulator, position in held:
        rate = _held(reactions[position].rate, regulator, Param(names[regulator]))
        reactions[position] = replace(reactions[position], rate=rate)
    read = {name for reaction in reactions for name in species_in(reaction.rate)}
    for (regulator, position), count in held.items():
        reactions[position] = _guarded(reactions[position], regulator, count, regulator in read)
    waits = {
        delay.reaction: f" after {format_expression(delay.time)}"
        + ("" if delay.fixed else f", steps {len(delay.species)}")
        for delay in network.delays
    }
    for position, reaction in enumerate(reactions):
        label = f"{reaction.label}: " if reaction.label else ""
        law = format_expression(_as_mass_action(reaction.rate, reaction))
        lines.append(f"{label}{format_equation(reaction)} @ {law}{waits.get(position, '')}")
    lines += _noise_terms(network, template)
    lines += _other_statements(circuit)
    return "\n".join(lines) + "\n"


def _declarations(circuit: Circuit, template: Template) -> Iterator[str]:
    network = circuit._network
    if circuit.time_unit:
        yield f"time_unit [{circuit.time_unit}]"
    if volume := template.formulas.volume:
        literal = f"{format_number(circuit._volume or 1.0)} [L]"
        yield f"volume {literal if volume[-1] == VOLUME else volume[-1]}"
    parameters = {parameter.name: parameter for parameter in network.parameters}
    for name, value in circuit.parameters.items():
        definition, unit = parameters[name].definition, parameters[name].unit
        stated = format_number(value) + (f" [{unit}]" if unit else "")
        shown = stated if isinstance(definition, Number) else format_expression(definition)
        yield f"param {name} = {shown}"
    for name, count in zip(network.visible, circuit._initial, strict=False):
        yield f"species {name}" + (f" = {format_number(count)}" if count else "")


def _without_noise(reaction: Reaction, network: Network) -> Reaction:
    factors = [call("div", Count(source.name), Param(source.mean)) for source in network.noise]
    parts = _factors(reaction.rate)
    return replace(reaction, rate=mul(*(part for part in parts if part not in factors)))


def _factors(rate: Expr) -> tuple[Expr, ...]:
    return rate.args if isinstance(rate, Call) and rate.op == "mul" else (rate,)


def _held(rate: Expr, regulator: str, value: Expr) -> Expr:
    if isinstance(rate, Call) and rate.op == "falling" and rate.args[0] == Count(regulator):
        return call("pow", value, rate.args[1])
    if isinstance(rate, Call):
        return Call(rate.op, tuple(_held(arg, regulator, value) for arg in rate.args))
    return value if rate == Count(regulator) else rate


def _guarded(reaction: Reaction, regulator: str, count: float, still_read: bool) -> Reaction:
    """A reaction that uses its regulator up still needs one. A catalyst leaves the equation.

    So does a regulator that no rate reads any more, whose count would otherwise drift.
    """
    if regulator not in dict(reaction.reactants):
        return reaction
    step = reaction.change.get(regulator, 0)
    if step < 0 and still_read:
        plenty = mul(Number(max(1.0, 2 / count) if count else 1.0), Count(regulator))
        return replace(reaction, rate=mul(reaction.rate, call("min", plenty, ONE)))
    left, right = (
        tuple(term for term in side if term[0] != regulator)
        for side in (reaction.reactants, reaction.products)
    )
    return replace(reaction, reactants=left, products=right + ((regulator, step),) * (step > 0))


def _as_mass_action(rate: Expr, reaction: Reaction) -> Expr:
    """Only `mass_action` can say that a factor is x(x - 1) for molecules but x² for rates."""
    factors = list(_factors(rate))
    if not any(isinstance(each, Call) and each.op == "falling" for each in factors):
        inner = partial(_as_mass_action, reaction=reaction)
        return Call(rate.op, tuple(map(inner, rate.args))) if isinstance(rate, Call) else rate
    for name, number in reaction.reactants:
        factor = call("falling", Count(name), Number(number)) if number > 1 else Count(name)
        if factor in factors:
            factors.remove(factor)
        else:  # It is a held regulator, whose factor is taken out again.
            factors.append(call("pow", call("max", Count(name), Number(1e-9)), Number(-number)))
    return call("mass_action", mul(*factors))


def _noise_terms(network: Network, template: Template) -> Iterator[str]:
    sizes = {size.at: size.value for size in template.noise_sizes}
    means = {parameter.name: parameter.definition for parameter in network.parameters}
    for source in network.noise:
        subjects = [source.species] if source.species else []
        for position in () if subjects else source.reactions:
            reaction = network.undelayed[position]
            made = (n for n in sorted(reaction.made) if {*network.making(n)} <= {*source.reactions})
            subjects.append(reaction.label or next(made))
        terms = {"strength" if source.strength else "cv": sizes[source.location]}
        terms["lifetime"] = source.lifetime
        if source.fano != ONE:
            terms["levels"] = means[source.mean]
        settings = ", ".join(f"{key} {format_expression(value)}" for key, value in terms.items())
        yield f"noise {source.name} on {', '.join(dict.fromkeys(subjects))}: {settings}"


def _other_statements(circuit: Circuit) -> Iterator[str]:
    network = circuit._network
    if cycle := network.cycle:
        kept = f", keep {', '.join(cycle.keep)}" if cycle.keep else ""
        length, cv = format_expression(cycle.length), format_expression(cycle.cv)
        yield f"cycle {cycle.name}: length {length}, cv {cv}{kept}"
    for output in network.outputs:
        yield f"let {output.name} = {format_expression(output.value)}"
    yield from map(format_event, network.events)
    for seen in network.observations:
        options = {"efficiency": seen.efficiency, "error": seen.error}
        settings = "".join(f", {key} {format_expression(v)}" for key, v in options.items() if v)
        yield f'observe "{seen.column}" = {format_expression(seen.value)}{settings}'
    if circuit.target:
        yield f"target {circuit.target}"
