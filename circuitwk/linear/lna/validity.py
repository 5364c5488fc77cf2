"""When the linear noise approximation is exact, and when it should be doubted."""

from collections.abc import Collection, Mapping

import numpy as np

from circuitwk.kinetics.equations.rate_equations import Equations
from circuitwk.kinetics.equations.structure import Flags, Kinetics
from circuitwk.kinetics.steady_state.fixed_point import FixedPoint
from circuitwk.kinetics.steady_state.obstacles import rate_of
from circuitwk.linear.lna.outputs import Outputs, has_corner, within
from circuitwk.linear.lna.stationary import Fluctuations
from circuitwk.model.circuit import Circuit
from circuitwk.model.table import reaction_table
from circuitwk.support.frozen import Floats
from circuitwk.support.words import listed


def first_order(equations: Equations, firing: Flags, start: Floats) -> bool:
    """Whether every propensity is affine in the counts, in every state that can be reached.

    The equations for the means and the covariances are then closed. An affine rate is not enough:
    it must be zero by itself when a reactant is lacking, and must never turn negative.
    """
    kinetics = equations.kinetics
    if any(not law.affine and firing[law.members].any() for law in kinetics.laws):
        return False
    empty = np.zeros(kinetics.size)
    intercepts, derivatives = equations.rates(empty), equations.rate_derivatives(empty)
    terms: list[dict[int, float]] = [{} for _ in intercepts]
    for place in np.flatnonzero(derivatives):
        terms[kinetics.derivative_reaction[place]][kinetics.derivative_species[place]] = (
            derivatives[place]
        )
    rows = reaction_table(kinetics.network).rows
    live = np.flatnonzero(firing)
    changed = set(kinetics.move_species[firing[kinetics.move_reaction]].tolist())

    def ceiling(k: int, species: int) -> float:
        """N, if this rate is c (N - x) with c > 0."""
        derivative = terms[k].get(species, 0.0)
        return (
            round(-intercepts[k] / derivative, 9)
            if derivative < 0 and len(terms[k]) == 1
            else np.nan
        )

    def stays_below(species: int, limit: float) -> bool:
        raising = [k for k in live if rows[k].directions.get(species) == 1]
        singly = all(rows[k].change.get(species) == 1 and not rows[k].bursts for k in raising)
        stopped = all(ceiling(k, species) == limit for k in raising)
        return singly and stopped and limit % 1 == 0 and start[species] <= limit

    for k in live:
        for species, needed in rows[k].guards.items():
            always_there = species not in changed and start[species] >= needed
            proportional = needed == 1 and intercepts[k] == 0 and set(terms[k]) <= {species}
            if not (always_there or proportional):
                return False
        falling = [species for species, derivative in terms[k].items() if not derivative > 0]
        if intercepts[k] < 0 or not all(stays_below(s, ceiling(k, s)) for s in falling):
            return False
    return True


def too_wide(kinetics: Kinetics, counts: Floats, variances: Floats) -> list[str]:
    """The species whose spread exceeds their count, where some rate is not linear in them."""
    curved = np.zeros(kinetics.size, dtype=bool)
    for law in kinetics.laws:
        curved[law.species] |= not law.affine
    wide = np.atleast_2d(curved & (variances > counts * np.maximum(counts, 2))).any(axis=0)
    return [name for name, flag in zip(kinetics.network.visible, wide, strict=False) if flag]


def cornered(full: Fluctuations, values: Mapping[str, float], names: Collection[str]) -> list[str]:
    """Those of these `let` names that have a step or a corner within two standard deviations."""
    if not names:
        return []
    leaf = within(full.network, values, full.counts, 2 * np.sqrt(full.variances()))
    return [name for name in names if has_corner(full.network.quantity(name), leaf)]


def doubts(circuit: Circuit, point: FixedPoint, full: Fluctuations) -> list[str]:
    """Warnings about the fluctuations around a steady state."""
    network, values, variances = full.network, circuit._values, full.variances()
    reach, found = 2 * np.sqrt(variances), []
    if switching := point.equations.switching(point.counts, reach):
        leaf = within(network, values, point.counts, reach)
        found = [
            f"The {rate_of(network, reaction)} has a step or a corner within two standard "
            f"deviations of the steady state of {network.names[species]}. The linear theory does "
            "not see it."
            for reaction, species in switching
            if has_corner(network.reactions[reaction].rate, leaf)
        ][:3]
    found += [
        f"The target {name} has a step or a corner within two standard deviations of the steady "
        "state. The linear theory does not see it, so its noise may be far off."
        for name in cornered(full, values, network.derived(Outputs).piecewise & {circuit.target})
    ]
    if names := too_wide(point.equations.kinetics, point.counts, variances):
        found.append(
            f"The standard deviation of {listed(names)} exceeds the steady count, and the rates "
            "are not linear over that range. The linear noise may be far off."
        )
    if point.uncertainty > 1e-5:
        found.append(
            "The rates span so many decades that rounding may change the linear noise by "
            f"{point.uncertainty:.0e} of its value."
        )
    if full.pade_error > 1e-5 or full.correlation_error > 1e-3:
        found.append(
            "A fixed delay is so much longer than the fastest reactions that variances may be off "
            f"by {max(full.pade_error, 1e-8):.0e} of their values, and correlations by "
            f"{full.correlation_error:.0e} or more."
        )
    return found
