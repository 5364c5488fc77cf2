"""Reports on a circuit itself, and the phrases about it that other reports share."""

from circuitwk.model.circuit import Circuit
from circuitwk.model.graph import Conserved
from circuitwk.model.printing import format_delays, format_equation, format_expression
from circuitwk.report.document import Document, Table, document, section, table
from circuitwk.studies.listing import Listing
from circuitwk.support.words import UNDEFINED, counted, short


def time_unit(circuit: Circuit) -> str:
    return circuit.time_unit or "time unit"


def conservation(law: Conserved) -> str:
    terms = [
        ("- " if weight < 0 else "+ ") + (name if abs(weight) == 1 else f"{abs(weight)} {name}")
        for name, weight in sorted(law.weights.items(), key=lambda item: item[1] < 0)
    ]
    return f"{' '.join(terms).removeprefix('+ ')} = {law.total:.15g}"


def parameters(circuit: Circuit) -> Table:
    rows = (
        (each.name, short(circuit.parameters[each.name]), each.unit, each.description)
        for each in circuit._network.parameters
        if each.name in circuit.parameters
    )
    return table(("Parameter", "Value", "Unit", ""), rows, "lrl", most=None)


def describe(circuit: Circuit) -> Document:
    network = circuit._network
    delays = format_delays(network)
    rows = (
        (
            each.label,
            format_equation(each),
            f"{format_expression(each.rate)} {delays.get(k, '')}".rstrip(),
        )
        for k, each in enumerate(network.undelayed)
    )
    return document(
        circuit.name,
        _summary(circuit),
        section("Reactions", table(("Label", "Reaction", "Propensity"), rows, "l", most=None)),
        section("Parameters", parameters(circuit)),
    )


def describe_listing(listing: Listing) -> Document:
    circuit = listing.circuit
    about = {
        each.name: "carries a noise term" if each.hidden else each.description
        for each in circuit._network.species
    }
    species = ((name, f"{count:.10g}", about[name]) for name, count in listing.species.items())
    reactions = (
        (
            f"{each.label}: {each.equation}" if each.label else each.equation,
            f"{each.propensity} {each.delay}".rstrip(),
            UNDEFINED if each.propensity_at_start is None else _rate(each.propensity_at_start),
        )
        for each in listing.reactions
    )
    declared = {
        name: f"{short(circuit.parameters[name])} {unit}" for name, unit in circuit.units.items()
    }
    values = (
        (name, short(value), declared.get(name, "")) for name, value in listing.values.items()
    )
    outputs = ((f"{name} = {formula}",) for name, formula in listing.outputs.items())
    laws = ((conservation(law),) for law in listing.conservation_laws)
    return document(
        circuit.name,
        f"The circuit is valid. {_summary(circuit)}",
        section("Species", table(("Name", "Start", ""), species, "lrl", most=None)),
        section(
            f"Reactions (firings per {time_unit(circuit)})",
            table(("Reaction", "Propensity", "At start"), reactions, "llr", most=None),
        ),
        section(
            f"Values (in molecules, and per {time_unit(circuit)})",
            table(("Name", "Value", "As declared" if declared else ""), values, "lrl", most=None),
        ),
        section("Outputs", table((), outputs, "l", most=None)),
        section("Events", table((), ((event,) for event in listing.events), "l", most=None)),
        section("Also stated", table((), zip(listing.statements), "l", most=None)),
        section("Conserved", table((), laws, "l", most=None)),
    )


def _rate(value: float) -> str:
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e12 else short(value)


def _summary(circuit: Circuit) -> str:
    species, reactions = len(circuit.species), len(circuit._network.undelayed)
    text = f"It has {counted(species, 'species')} and {counted(reactions, 'reaction')}."
    if circuit.target:
        mediator = f", and the mediator is {circuit.mediator}" if circuit.mediator else ""
        text += f" The target is {circuit.target}{mediator}."
    return text
