"""Conservation laws, in exact integer arithmetic."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from sympy import QQ
from sympy.polys.matrices import DomainMatrix

from circuitwk.model.network import Network
from circuitwk.model.table import reaction_table


@dataclass(frozen=True)
class ConservationLaw:
    """The sum of weight * count over species positions never changes."""

    weights: Mapping[int, int]
    dependent: int
    """A species with a positive weight here and none in any other law of the same basis."""


def conservation_laws(
    network: Network, reactions: Iterable[int] | None = None, keep: Sequence[int] = ()
) -> tuple[ConservationLaw, ...]:
    """A basis of the sums that the given reactions (by default all) leave unchanged.

    Species in `keep` are made dependent only if there is no other way, the first ones last. Each
    burst is a direction of its own, since its size is random.
    """
    order = list(dict.fromkeys([*keep, *range(len(network.species))]))
    column = {species: place for place, species in enumerate(order)}
    directions: dict[tuple[tuple[int, int], ...], None] = {}
    table = reaction_table(network).rows
    for reaction in table if reactions is None else (table[position] for position in reactions):
        directions[tuple(reaction.change.items())] = None
        directions.update({((burst.species, 1),): None for burst in reaction.bursts})
    rows = [{column[species]: QQ(step) for species, step in move} for move in directions if move]
    matrix = DomainMatrix(dict(enumerate(rows)), (len(rows), len(order)), QQ)
    reduced, pivots = matrix.rref(method="GJ")

    laws = {free: {free: QQ(1)} for free in sorted(set(range(len(order))) - set(pivots))}
    for (row, place), entry in reduced.to_dok().items():
        if place in laws:
            laws[place][pivots[row]] = -entry
    found = []
    for free, law in laws.items():
        scale = math.lcm(*(int(weight.denominator) for weight in law.values()))
        weights = {order[place]: int(weight * scale) for place, weight in law.items()}
        found.append(ConservationLaw(dict(sorted(weights.items())), order[free]))
    return tuple(found)


def named_laws(network: Network) -> list[dict[str, int]]:
    """The weights of each of the whole network's laws, by species name."""
    laws = network.derived(conservation_laws)
    return [{network.names[k]: weight for k, weight in law.weights.items()} for law in laws]
