"""The mean counts behind `strength` noise terms, which follow from the steady state."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from circuitwk.kinetics.equations.rate_equations import CompatibilityClass, Equations
from circuitwk.kinetics.steady_state.fixed_point import FixedPoint
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.support.frozen import Floats


def source_means(
    equations: Equations, rates: Floats, values: Mapping[str, float]
) -> dict[str, float]:
    """(production at the steady state) · lifetime / strength, for each `strength` source."""
    kinetics, means = equations.kinetics, {}
    for source in kinetics.network.noise:
        if source.strength is not None and source.species is not None:
            moves = kinetics.move_species == kinetics.network.index[source.species]
            moves &= equations.steps > 0
            made = rates[kinetics.move_reaction[moves]] @ equations.steps[moves]
            lifetime, strength = (evaluate(e, values) for e in (source.lifetime, source.strength))
            means[source.name] = float(made * lifetime / strength)
    return means


def calibrated_at(circuit: Circuit, point: FixedPoint) -> Circuit:
    return calibrated_by(circuit, point.equations, point.rates)


def calibrated_by(circuit: Circuit, equations: Equations, rates: Floats) -> Circuit:
    """A source on a species that is not being made has no effect, and keeps its placeholder."""
    network = circuit._network
    means = source_means(equations, rates, circuit._values)
    values, initial = dict(circuit._values), list(circuit._initial)
    for source in network.noise:
        if 0 < means.get(source.name, 0.0) < np.inf:
            values[source.mean] = means[source.name]
            initial[network.index[source.name]] = float(round(means[source.name]))
    return replace(circuit, _values=values, _initial=tuple(initial), _calibrated=True)


def at_source_means(circuit: Circuit, counts: Floats) -> Floats:
    """These counts, with each noise source at its mean."""
    counts = counts.copy()
    for source in circuit._network.noise:
        counts[circuit._network.index[source.name]] = circuit._values[source.mean]
    return counts


def moved_to(circuit: Circuit, equations: Equations, point: FixedPoint) -> FixedPoint:
    """The same steady state in the calibrated circuit, since sources act only as E / mean."""
    start = at_source_means(circuit, point.compatibility.start)
    compatibility = CompatibilityClass(equations, start, point.compatibility.reachable)
    return FixedPoint(compatibility, at_source_means(circuit, point.counts))
