"""The part of a circuit on which a condition depends. The rest would only multiply the states."""

from dataclasses import replace

from circuitwk.exact.master.adjoint.relevance import upstream
from circuitwk.model.circuit import Circuit
from circuitwk.model.expression import Expr, species_in
from circuitwk.model.network import Network
from circuitwk.model.table import reaction_table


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
