"""The part of a circuit that can affect some of its species. The rest only adds states."""

from collections.abc import Iterable
from dataclasses import replace

from circuitwk.model.circuit import Circuit
from circuitwk.model.expression import ZERO, Expr, species_in
from circuitwk.model.network import Network, Reaction
from circuitwk.model.table import reaction_table


def upstream(network: Network, species: Iterable[str]) -> set[str]:
    """These species, those that events use, and all on which their changes depend."""
    found = set(species)
    for event in network.events:
        parts = (part for assignment in event.assignments for part in assignment)
        for expr in (event.condition, event.priority or ZERO, *parts):
            found.update(species_in(expr))
    while True:
        active = [each for each in network.reactions if _changes(each, found)]
        reads = {
            name for each in active for name in (*species_in(each.rate), *dict(each.reactants))
        }
        if reads <= found:
            return found
        found |= reads


def restricted(network: Network, kept: set[str]) -> Network:
    """The network in which only these species change. Everything keeps its position."""
    if len(kept) == len(network.names):
        return network

    def reaction(old: Reaction) -> Reaction:
        if not _changes(old, kept):
            return replace(old, reactants=(), products=(), bursts=(), rate=ZERO)
        products = tuple(each for each in old.products if each[0] in kept)
        bursts = tuple(each for each in old.bursts if each.species in kept)
        return replace(old, products=products, bursts=bursts)

    noise = tuple(source for source in network.noise if source.name in kept)
    return replace(network, reactions=tuple(map(reaction, network.reactions)), noise=noise)


def relevant_part(circuit: Circuit, condition: Expr) -> Circuit:
    """A calibrated circuit without the species that cannot affect the condition.

    It must have no feature beyond states and moves. The steps of a delay become plain reactions.
    """
    network, rows = circuit._network, reaction_table(circuit._network).rows
    names = upstream(network, species_in(condition))
    kept = {network.index[name] for name in names}
    positions = [k for k, row in enumerate(rows) if kept & row.directions.keys()]
    if len(kept) == len(network.names) or not positions:
        return circuit
    part = Network(
        species=tuple(each for each in network.species if each.name in names),
        reactions=tuple(
            replace(
                reaction,
                products=tuple(term for term in reaction.products if term[0] in names),
                bursts=tuple(burst for burst in reaction.bursts if burst.species in names),
            )
            for reaction in map(network.reactions.__getitem__, positions)
        ),
        parameters=network.parameters,
        noise=tuple(
            replace(
                source,
                reactions=tuple(positions.index(k) for k in source.reactions if k in positions),
                strength=None,
                species=None,
            )
            for source in network.noise
            if source.name in names
        ),
    )
    return replace(
        circuit,
        _network=part,
        _initial=tuple(circuit._initial[species] for species in sorted(kept)),
        _unrounded={name: x for name, x in circuit._unrounded.items() if name in names},
        _target=None,
        _mediator=None,
        _regulation=(),
    )


def _changes(reaction: Reaction, species: set[str]) -> bool:
    return not species.isdisjoint({*reaction.change, *reaction.made})
