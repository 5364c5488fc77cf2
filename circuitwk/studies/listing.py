"""`check`: a circuit as the solvers will see it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from circuitwk.model.circuit import Circuit
from circuitwk.model.conservation import named_laws
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import parameters_in
from circuitwk.model.graph import Conserved
from circuitwk.model.network import Reaction
from circuitwk.model.printing import (
    format_delays,
    format_equation,
    format_event,
    format_expression,
    reaction_name,
)
from circuitwk.model.result import Result
from circuitwk.studies import arguments, prepare
from circuitwk.support.errors import NoAnswerError
from circuitwk.support.frozen import Frozen


@dataclass(frozen=True)
class ListedReaction(Frozen):
    """One reaction as the solvers see it."""

    label: str
    equation: str
    propensity: str
    propensity_at_start: float | None
    """0 if a reactant is missing, and None if the formula has no finite value there."""
    line: int | None
    delay: str = ""
    """Such as "after T, steps 3", or empty."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Listing(Result):
    """A circuit with its cascades, modules, laws and noise terms expanded.

    Attributes
    ----------
    target, mediator : str or None
        As the circuit names them.
    species : mapping of str to float
        The starting count of each.
    values : mapping of str to float
        Each name in the propensities that is not a species, in molecules and the time unit.
    reactions : tuple of ListedReaction
    outputs : mapping of str to str
        The formula of each `let` name.
    events : tuple of str
        Each as a statement of the language.
    statements : tuple of str
        The cycle, the named regulation and the observations, likewise.
    conservation_laws : tuple of Conserved
        The weighted sums of counts that no reaction changes.
    """

    target: str | None
    mediator: str | None
    species: Mapping[str, float]
    values: Mapping[str, float]
    reactions: tuple[ListedReaction, ...]
    outputs: Mapping[str, str]
    events: tuple[str, ...]
    statements: tuple[str, ...]
    conservation_laws: tuple[Conserved, ...]


def check(circuit: Circuit) -> Listing:
    """List a circuit's species, reactions and propensities, with everything expanded.

    Parameters
    ----------
    circuit : Circuit

    Returns
    -------
    Listing
        Its `warnings` name each rate that is negative or not finite at the start.

    Raises
    ------
    InputError
        If the circuit has no reactions. Mistakes in its text were raised when it was read.
    """
    warnings = list(arguments.runnable(circuit).warnings)
    try:
        circuit = prepare.calibrated(circuit)
    except NoAnswerError as error:
        warnings.append(error.summary)
    network = circuit._network
    start = dict(zip(network.names, circuit._initial, strict=True))
    start.update({source.name: circuit._values[source.mean] for source in network.noise})
    reactions, delays = [], format_delays(network)
    for position, reaction in enumerate(network.undelayed):
        listed = replace(_listed(reaction, circuit._values, start), delay=delays.get(position, ""))
        reactions.append(listed)
        if listed.propensity_at_start is None or listed.propensity_at_start < 0:
            fault = "not finite" if listed.propensity_at_start is None else "negative"
            warnings.append(f"The rate of '{reaction_name(reaction)}' is {fault} at the start.")
    formulas = [
        *(reaction.rate for reaction in network.reactions),
        *(burst.mean for reaction in network.reactions for burst in reaction.bursts),
        *((network.cycle.length, network.cycle.cv) if network.cycle else ()),
    ]
    laws = []
    for weights in network.derived(named_laws):
        total = math.fsum(weight * start[name] for name, weight in weights.items())
        laws.append(Conserved(weights, total))
    return Listing(
        _circuit=circuit,
        warnings=tuple(warnings),
        target=circuit.target,
        mediator=circuit.mediator,
        species={s.name: start[s.name] for s in network.species if s.kind in ("visible", "noise")},
        values={name: circuit._values[name] for each in formulas for name in parameters_in(each)},
        reactions=tuple(reactions),
        outputs={output.name: format_expression(output.value) for output in network.outputs},
        events=tuple(map(format_event, network.events)),
        statements=tuple(_statements(circuit)),
        conservation_laws=tuple(laws),
    )


def _statements(circuit: Circuit) -> Iterator[str]:
    network = circuit._network
    if cycle := network.cycle:
        length, cv = map(format_expression, (cycle.length, cycle.cv))
        keep = f", keep {', '.join(cycle.keep)}" if cycle.keep else ""
        yield f"cycle {cycle.name}: length {length}, cv {cv}{keep}"
    for regulator, position in circuit._links:
        yield f"regulation {regulator} on {reaction_name(network.undelayed[position])}"
    for seen in network.observations:
        options = {"efficiency": seen.efficiency, "error": seen.error}
        given = (f", {key} {format_expression(value)}" for key, value in options.items() if value)
        yield f'observe "{seen.column}" = {format_expression(seen.value)}{"".join(given)}'


def _listed(
    reaction: Reaction, values: Mapping[str, float], start: Mapping[str, float]
) -> ListedReaction:
    possible = all(start[name] >= number for name, number in reaction.reactants)
    rate = float(evaluate(reaction.rate, values, start, 0.0, phase=0.0)) if possible else 0.0
    return ListedReaction(
        label=reaction.label,
        equation=format_equation(reaction),
        propensity=format_expression(reaction.rate),
        propensity_at_start=rate if math.isfinite(rate) else None,
        line=reaction.location.line if reaction.location else None,
    )
