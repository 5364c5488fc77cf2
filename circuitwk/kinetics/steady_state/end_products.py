"""End products: species that are only ever made, and that nothing else depends on.

One that a conserved total ties to the other species has a steady state like any other. The rest
grow without limit, or stop at a count that chance decides. They are taken out of the network,
which changes nothing for the species that remain.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from circuitwk.kinetics.equations.structure import MOST_SPECIES
from circuitwk.kinetics.steady_state.inputs import before_the_limit, whole_history
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import ZERO, Call, Count, Expr, Number, add, mul, species_in
from circuitwk.model.network import Event, Network, Reaction
from circuitwk.model.printing import reaction_name
from circuitwk.model.table import reaction_table


def without_end_products(circuit: Circuit, keep: Collection[str] = ()) -> Circuit:
    """The circuit less those that have no steady state, also after `set`.

    It stays whole if they are all that changes, or if the target or the mediator is one of them.
    """
    return (
        circuit._viewed(_SetAside(frozenset(keep))) if end_products(circuit._network) else circuit
    )


def end_products(network: Network) -> frozenset[int]:
    """Their positions. A species that only helps to make end products can be one itself."""
    return network.derived(_end_products)


def growth_rates(circuit: Circuit, counts: Mapping[str, float] | None) -> dict[str, float | None]:
    """How fast each species that was set aside grows at a steady state, where that is known."""
    network = circuit._network
    state = {source.name: circuit._values[source.mean] for source in network.noise}
    state.update(counts or {})
    rates = {
        name: float(evaluate(growth, circuit._values, state, continuous=True))
        for name, growth in network.accumulating.items()
        if counts is not None and state.keys() >= set(species_in(growth))
    }
    known = {name: rate for name, rate in rates.items() if math.isfinite(rate)}
    return {name: known.get(name) for name in network.accumulating}


def _end_products(network: Network) -> frozenset[int]:
    table = reaction_table(before_the_limit(network))
    steps = [step for row in table.rows for step in row.directions.items()]
    found = {species for species, way in steps if way > 0 and table.kinds[species] == "visible"}
    found -= {species for species, way in steps if way < 0} | set(table.partitioned)
    # The strength of a noise term is measured against the production of its species.
    found -= {network.index[s.species] for s in network.noise if s.species and s.strength}
    while needed := {
        species
        for row in table.rows
        if not found.issuperset(row.directions)
        for species in found.intersection(row.reads)
    }:
        found -= needed
    return frozenset(found)


@dataclass(frozen=True)
class _SetAside:
    keep: frozenset[str]

    def __call__(self, circuit: Circuit) -> Circuit:
        network = circuit._network
        if len(network.species) > MOST_SPECIES:
            return circuit
        names = _unsteady(circuit) - self.keep
        roles = [network.quantity(name) for name in (circuit.target, circuit.mediator) if name]
        changing = {name for each in network.undelayed for name in (*each.change, *each.made)}
        if not names or _reads(add(*roles), names) or not changing & set(network.visible) - names:
            return circuit
        known = network.derived(_reduced_networks)
        if names not in known:
            known[names] = _without(network, names)
        starts = zip(network.names, circuit._initial, strict=True)
        return replace(
            circuit,
            _network=known[names],
            _initial=tuple(count for name, count in starts if name not in names),
            _unrounded={name: x for name, x in circuit._unrounded.items() if name not in names},
        )


def _reduced_networks(_: Network) -> dict[frozenset[str], Network]:
    """A place for them, so that the points of a sweep share one."""
    return {}


def _unsteady(circuit: Circuit) -> frozenset[str]:
    """The end products whose counts do not follow, by conservation, from the other species."""
    network = circuit._network
    ends = sorted(end_products(network))
    if not ends:
        return frozenset()
    laws = whole_history(circuit).weights[:, ends]
    # A species is determined if some combination of the laws weighs it, and no other end product.
    determined = (np.linalg.pinv(laws, 1e-10) @ laws).diagonal() > 1 - 1e-9
    unsteady = {species for species, tied in zip(ends, determined, strict=True) if not tied}
    # What is made at a rate that reads one of those goes with it.
    rows = reaction_table(before_the_limit(network)).rows
    while (
        more := {k for row in rows if unsteady & set(row.reads) for k in row.directions} - unsteady
    ):
        unsteady |= more
    return frozenset(network.names[species] for species in unsteady)


def _reads(expr: Expr, names: frozenset[str]) -> bool:
    return not names.isdisjoint(species_in(expr))


def _without(network: Network, names: frozenset[str]) -> Network:
    """Reactions keep their positions and their names. One that is left with no effect is idle."""

    def reaction(old: Reaction) -> Reaction:
        if names.isdisjoint([*dict(old.products), *old.made, *species_in(old.rate)]):
            return old
        new = replace(
            old,
            products=tuple(term for term in old.products if term[0] not in names),
            bursts=tuple(burst for burst in old.bursts if burst.species not in names),
            label=reaction_name(old),
        )
        if names.issuperset([*old.change, *old.made]):
            return replace(new, reactants=(), products=(), rate=ZERO)
        return new

    def event(old: Event) -> Event:
        """The long run leaves events out, and only counts them."""
        parts = [old.condition, *(part for pair in old.assignments for part in pair)]
        return Event("when", ZERO, (), old.location) if _reads(add(*parts), names) else old

    reactions = tuple(map(reaction, network.reactions))
    idle = {k for k, each in enumerate(reactions) if not (each.change or each.bursts)}
    cycle = network.cycle
    return replace(
        network,
        species=tuple(each for each in network.species if each.name not in names),
        reactions=reactions,
        noise=tuple(replace(s, species=None) if s.species in names else s for s in network.noise),
        outputs=tuple(each for each in network.outputs if not _reads(each.value, names)),
        observations=tuple(each for each in network.observations if not _reads(each.value, names)),
        events=tuple(map(event, network.events)),
        delays=tuple(replace(each, written=reaction(each.written)) for each in network.delays),
        cycle=cycle and replace(cycle, keep=tuple(n for n in cycle.keep if n not in names)),
        regulation=tuple(k for k in network.regulation if k.reaction not in idle),
        target=None if _reads(network.quantity(network.target or ""), names) else network.target,
        mediator=None if network.mediator in names else network.mediator,
        settling={k: rate for k, rate in network.settling.items() if k not in idle},
        accumulating={
            **network.accumulating,
            **{name: _production(network, name) for name in network.visible if name in names},
        },
    )


def _production(network: Network, name: str) -> Expr:
    terms = []
    for reaction in (network.undelayed[position] for position in network.making(name)):
        bursts = [burst.mean for burst in reaction.bursts if burst.species == name]
        guards = [Call("step", (Count(reactant),)) for reactant, _ in reaction.reactants]
        terms.append(
            mul(add(Number(reaction.change.get(name, 0)), *bursts), reaction.rate, *guards)
        )
    return add(*terms)
