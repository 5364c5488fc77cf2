"""The part of a circuit that can affect some of its species."""

from collections.abc import Iterable
from dataclasses import replace

from circuitwk.model.expression import ZERO, species_in
from circuitwk.model.network import Network, Reaction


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


def _changes(reaction: Reaction, species: set[str]) -> bool:
    return not species.isdisjoint({*reaction.change, *reaction.made})
