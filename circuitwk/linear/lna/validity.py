"""When the linear noise approximation is exact, and when it should be doubted."""

from collections.abc import Collection, Mapping

import numpy as np

from circuitwk.kinetics.equations.rate_equations import Equations, sums
from circuitwk.kinetics.equations.structure import Flags, Kinetics
from circuitwk.kinetics.steady_state.fixed_point import FixedPoint
from circuitwk.kinetics.steady_state.obstacles import Obstacle, rate_of
from circuitwk.linear.lna.moments import MomentEquations, unguarded
from circuitwk.linear.lna.outputs import Outputs, has_corner, within
from circuitwk.linear.lna.stationary import Fluctuations
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.network import Network
from circuitwk.model.table import reaction_table
from circuitwk.support.frozen import Floats
from circuitwk.support.words import listed, significant

_MOST_PROBED = 30
_NOTICEABLE = 0.1
"""The part of a mean rate that the approximation may neglect without a warning."""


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
    live = np.flatnonzero(firing).tolist()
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


def _curved(kinetics: Kinetics) -> Flags:
    """The species that some rate reads which is not affine."""
    curved = np.zeros(kinetics.size, dtype=bool)
    for law in kinetics.laws:
        curved[law.species] |= not law.affine
    return curved


def too_wide(kinetics: Kinetics, counts: Floats, variances: Floats) -> list[str]:
    """The species whose spread exceeds their count, where some rate is not linear in them."""
    wide = _curved(kinetics) & (variances > counts * np.maximum(counts, 2) + 1e-8)
    return [name for name, flag in zip(kinetics.network.visible, wide, strict=False) if flag]


def cornered(full: Fluctuations, values: Mapping[str, float], names: Collection[str]) -> list[str]:
    """Those of these `let` names that have a step or a corner within two standard deviations."""
    if not names:
        return []
    leaf = within(full.network, values, full.counts, 2 * np.sqrt(full.variances()))
    return [name for name in names if has_corner(full.network.quantity(name), leaf)]


def stepped_target(target: str) -> Obstacle:
    """For a target that is flat at the means, but steps within the fluctuations."""
    return Obstacle(
        "not_differentiable",
        f"The target {target} changes only by steps, which the linear theory does not see. The "
        "exact solvers do: use `solve` or `simulate`.",
    )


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


def varying_length(circuit: Circuit) -> list[str]:
    """A warning if cell cycles differ in length, which the linear theory leaves out."""
    cycle = circuit._network.cycle
    if cycle is None or not (cv := evaluate(cycle.cv, circuit._values)) > 0:
        return []
    return [
        f"The linear theory gives every cell cycle the mean length. It leaves out the noise from "
        f"their cv of {significant(cv, 3)}, and a shift of the means. A simulation has both."
    ]


def _curvature(equations: Equations, x: Floats, covariance: Floats) -> Floats:
    """½ tr(H C), with H each rate's Hessian: what the noisiest species add to its mean."""
    kinetics, spread = equations.kinetics, np.sqrt(np.maximum(covariance.diagonal(), 0.0))
    curved = np.flatnonzero(_curved(kinetics) & (spread > 0))
    terms = np.zeros(len(kinetics.derivative_species))
    for k in curved[np.argsort(x[curved] / spread[curved])][:_MOST_PROBED]:
        along, own = covariance[k] / spread[k], kinetics.derivative_species == k
        up, down = (equations.rate_derivatives(np.maximum(x + s * along, 0.0)) for s in (1, -1))
        terms[own] = (up - down)[own] * spread[k] / 4
    terms[~np.isfinite(terms)] = 0.0
    return sums(kinetics.derivative_reaction, terms, kinetics.reactions)


class Watch:
    """Looks at the moments now and then, for signs that they are not to be trusted."""

    def __init__(self, network: Network) -> None:
        self._network, self._kinetics = network, network.derived(Kinetics)
        self._rates, self._neglected = np.zeros((2, len(network.reactions)))
        self._wide: dict[str, None] = {}
        self._cornered: dict[str, None] = {}
        self.stepped: dict[str, None] = {}
        self._scarce: dict[int, int] = {}

    def check(self, moments: MomentEquations, time: float, x: Floats, covariance: Floats) -> None:
        network, clock = self._network, moments.clock(time)
        variances = np.maximum(covariance.diagonal(), 0.0)
        equations, reach = moments.equations.at(*clock), 2 * np.sqrt(variances)
        rates = np.where(moments.firing, equations.rates(x), 0.0)
        self._rates += np.abs(rates)
        self._neglected += np.abs(_curvature(equations, x, covariance)) * moments.firing
        self._wide |= dict.fromkeys(too_wide(self._kinetics, x, variances))
        for reaction, reactant in zip(*network.derived(unguarded), strict=True):
            if rates[reaction] > 0 and x[reactant] < max(reach[reactant], 1e-3):
                self._scarce.setdefault(reactant, reaction)
        switching = {r for r, _ in equations.switching(x, reach) if moments.firing[r]}
        lets = network.derived(Outputs).piecewise - self.stepped.keys()
        if switching or lets:
            leaf = within(network, moments.values, x, reach, clock)
            felt = (r for r in sorted(switching) if has_corner(network.reactions[r].rate, leaf))
            self._cornered |= dict.fromkeys(rate_of(network, reaction) for reaction in felt)
            self.stepped |= {n: None for n in sorted(lets) if has_corner(network.quantity(n), leaf)}

    def warnings(self) -> list[str]:
        network, doubt = self._network, "The linear noise approximation may be far off"
        found = [
            f"{doubt}: the {rate} has a step or a corner within two standard deviations of the "
            "means, which it does not see."
            for rate in list(self._cornered)[:3]
        ]
        found += [
            f"{doubt}: {network.names[reactant]} runs out in some cells, which stops a reaction, "
            f"although the {rate_of(network, reaction)} does not fall to zero."
            for reactant, reaction in list(self._scarce.items())[:3]
        ]
        excess = self._neglected / (self._rates + 1e-300)
        if self._wide:
            found.append(
                f"{doubt}: the standard deviation of {listed(list(self._wide))} comes to exceed "
                "the mean, and the rates are not linear over that range."
            )
        elif excess.max(initial=0.0) > _NOTICEABLE:
            found.append(
                f"{doubt}: the {rate_of(network, int(excess.argmax()))} is so curved over the "
                "range of the fluctuations that its mean is not its value at the mean counts."
            )
        if self.stepped:
            found.append(
                f"There is a step or a corner in {listed(list(self.stepped))} within two standard "
                "deviations of the means, so the values given for that may be far off."
            )
        return found
