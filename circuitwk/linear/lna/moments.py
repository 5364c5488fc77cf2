"""The moment equations of the linear noise approximation, for a circuit that changes in time.

    dx/dt = S a(x, t),    dC/dt = A C + C Aᵀ + D,    with A and D taken at x.

Division halves the means of the partitioned species, and takes their C to C / 4 + diag(x) / 4.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse

from circuitwk.kinetics.equations.rate_equations import Equations, sums
from circuitwk.kinetics.equations.structure import Kinetics
from circuitwk.kinetics.equations.tape import Clock
from circuitwk.kinetics.steady_state.obstacles import Obstacle, rate_of
from circuitwk.linalg import SPARSE_FROM
from circuitwk.linear.lna.stepping import Stalled
from circuitwk.model.breakpoints import breakpoints
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import (
    Expr,
    Number,
    Phase,
    Time,
    add,
    call,
    map_leaves,
    uses_phase,
    uses_time,
)
from circuitwk.model.network import Network
from circuitwk.model.table import reaction_table
from circuitwk.support.frozen import Floats, Integers
from circuitwk.support.words import listed, significant

_OVERDRAFT = 1e-5
"""A reaction whose rate does not vanish with a reactant stops once that is this far below zero."""
NO_MATRIX = np.zeros((0, 0))


class Linearisation(NamedTuple):
    equations: Equations
    """With the clock set."""
    rates: Floats
    derivatives: Floats
    drift: Floats
    matrix: Floats


def unguarded(network: Network) -> tuple[Integers, Integers]:
    """Each reaction and reactant where only the reactant's absence, not the rate, stops it."""
    rows, pairs = reaction_table(network).rows, []
    for law in network.derived(Kinetics).laws:
        for reaction, read in zip(law.members.tolist(), law.species.T.tolist(), strict=True):
            pairs += [
                (reaction, reactant)
                for reactant in rows[reaction].guards
                if not law.vanishes(tuple(k != reactant for k in read), (1,) * len(law.constants))
            ]
    reactions, reactants = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return reactions, reactants


def _clocked_rates(network: Network) -> list[Expr]:
    return [r.rate for r in network.reactions if uses_time(r.rate) or uses_phase(r.rate)]


class MomentEquations:
    """For given parameter values, among the species that `start` can lead to."""

    def __init__(self, network: Network, values: Mapping[str, float], start: Floats) -> None:
        self.network, self.values = network, values
        self.kinetics = kinetics = network.derived(Kinetics)
        self.equations = Equations(kinetics, kinetics.anonymous.constant_values(values))
        self.firing, self.reachable = kinetics.live(start > 0, self.equations.constants)
        self.length = float(evaluate(network.cycle.length, values)) if network.cycle else np.inf
        self.birth = 0.0
        """When the present cell cycle began."""
        self.staying = np.ones(kinetics.size)
        """The probability that a molecule of each species stays at division."""
        self.staying[list(reaction_table(network).partitioned)] = 0.5
        self._clocked = network.derived(_clocked_rates)
        self._unguarded = network.derived(unguarded)
        self.evaluations = 0
        self._fault: tuple[float, int] | None = None

    def clock(self, time: float) -> Clock:
        return np.float64(time), np.float64((time - self.birth) / self.length)

    def pieces(self, start: float, end: float, x: Floats) -> list[tuple[float, float]]:
        """Stretches of one cell cycle in which no rate jumps or hides a pulse, at counts near x.

        A cycle's averages integrate the `let` names too, so with one these count as rates.
        """
        network = self.network
        lets = [output.value for output in network.outputs if uses_phase(output.value)]
        if not (self._clocked or lets) or end <= start:
            return [(start, end)]
        phase = call("div", add(Time(), Number(-self.birth)), Number(self.length))
        timed = [
            map_leaves(expr, lambda leaf: phase if isinstance(leaf, Phase) else leaf)
            for expr in (*self._clocked, *lets)
        ]
        counts = dict(zip(network.names, np.maximum(x, 1.0)[:, None], strict=True))
        return list(pairwise(breakpoints(timed, self.values, start, end, counts).tolist()))

    def at(self, time: float, x: Floats) -> Linearisation:
        """A step may overshoot zero. The rates are continued linearly there, which pulls it back.

        A law such as x (x - 1) is negative between whole counts, where it just does not fire.
        """
        self.evaluations += 1
        kinetics, counts = self.kinetics, np.maximum(x, 0.0)
        equations = self.equations.at(*self.clock(time)) if self._clocked else self.equations
        rates, derivatives = equations.rates(counts), equations.rate_derivatives(counts)
        firing = self.firing & ~(rates < 0)
        rates = np.where(firing, rates, 0.0)
        if self._fault is None and not np.isfinite(rates.sum()) and np.isfinite(x.sum()):
            self._fault = time, int(np.isfinite(rates).argmin())
        usable = np.isfinite(derivatives) & firing[kinetics.derivative_reaction]
        derivatives = np.where(usable, derivatives, 0.0)
        overdrawn = x.min() < 0
        if overdrawn:
            below = derivatives * (x - counts)[kinetics.derivative_species]
            rates += sums(kinetics.derivative_reaction, below, len(rates))
        matrix = equations.matrix(equations.terms(derivatives))
        for reaction, reactant in zip(*self._unguarded, strict=True) if overdrawn else ():
            if x[reactant] < 0:
                moves = kinetics.move_reaction == reaction
                braking = equations.steps[moves] * rates[reaction] / _OVERDRAFT
                matrix[kinetics.move_species[moves], reactant] += braking
                rates[reaction] *= 1 + x[reactant] / _OVERDRAFT
        moved = rates[kinetics.move_reaction] * equations.steps
        drift = sums(kinetics.move_species, moved, kinetics.size)
        return Linearisation(equations, rates, derivatives, drift, matrix)

    def derivative(self, time: float, x: Floats, matrix: Floats) -> tuple[Floats, Floats]:
        here = self.at(time, x)
        if not len(matrix):
            return here.drift, matrix
        return here.drift, spreading(here.matrix, matrix) + self.equations.diffusion(here.rates)

    def jacobian(self, time: float, x: Floats) -> Floats:
        return self.at(time, x).matrix

    def partition_noise(self, x: Floats) -> Floats:
        """The variance that division adds to each species."""
        return self.staying * (1 - self.staying) * np.maximum(x, 0.0)

    def divided(self, x: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        thinned = covariance * np.outer(self.staying, self.staying)
        return x * self.staying, thinned + np.diag(self.partition_noise(x))

    def explain(self, stall: Stalled) -> Obstacle:
        """Why the equations could not be followed."""
        network, x = self.network, np.maximum(stall.x, 0.0)
        when = f"time {significant(stall.time, 4)}"
        if names := [n for n, count in zip(network.visible, x, strict=False) if count > 1e40]:
            text = f"By the rate equations, {listed(names)} would grow without limit, near {when}."
            return Obstacle("runaway", text, tuple(names))
        if self._fault is not None:
            time, reaction = self._fault
            return Obstacle(
                "bad_rate",
                f"The {rate_of(network, reaction)} is infinite or not a number near time "
                f"{significant(time, 4)}. Look for a division by zero, or a root or logarithm of a "
                "negative value.",
            )
        equations = self.equations.at(*self.clock(stall.time))
        for reaction, species in equations.switching(x, 1e-5 * (x + 1)) if len(x) else ():
            return Obstacle(
                "not_differentiable",
                f"From {when}, {network.names[species]} sits on a step of the "
                f"{rate_of(network, reaction)}, where there is no linearisation.",
            )
        return Obstacle(
            "not_found",
            f"The means and variances could not be followed past {when}: they grow without limit "
            "there, or change too fast for the length of the run.",
        )


def spreading(jacobian: Floats, matrix: Floats) -> Floats:
    """A X + X Aᵀ."""
    sparse = len(matrix) >= SPARSE_FROM and np.count_nonzero(jacobian) < 0.02 * jacobian.size
    product = (scipy.sparse.csr_array(jacobian) if sparse else jacobian) @ matrix
    return product + product.T
