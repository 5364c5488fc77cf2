"""What delays do: a steady state's true stability, the onset of oscillation, and their cost."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from circuitwk.kinetics.equations.rate_equations import CompatibilityClass, Equations
from circuitwk.kinetics.steady_state.fixed_point import FixedPoint
from circuitwk.kinetics.steady_state.newton import newton
from circuitwk.kinetics.steady_state.obstacles import Obstacle
from circuitwk.kinetics.steady_state.search import SteadyStateSearch
from circuitwk.linear.lna.pade import DelayLines
from circuitwk.linear.lna.results import DelayEffect
from circuitwk.linear.lna.stationary import Fluctuations
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import parameters_in
from circuitwk.model.network import Delay, Network
from circuitwk.model.printing import reaction_name
from circuitwk.support.frozen import Floats
from circuitwk.support.progress import checkpoint
from circuitwk.support.words import listed, significant

_LONGER = np.geomspace(1, 100, 14)
_SHORTER = np.geomspace(1, 1e-4, 20)
_ONSET_ORDER = 16
_LARGEST_FOR_ONSET = 400


class Stretched(Equations):
    """The same equations with these delays longer by a factor, however they are written."""

    def __init__(self, equations: Equations, delays: Sequence[Delay], factor: float) -> None:
        super().__init__(equations.kinetics, equations.constants)
        self._pace = np.ones(self.kinetics.reactions)
        self._pace[[position for delay in delays for position in delay.exits]] = 1 / factor

    def rates(self, x: Floats) -> Floats:
        return super().rates(x) * self._pace

    def rate_derivatives(self, x: Floats) -> Floats:
        return super().rate_derivatives(x) * self._pace[self.kinetics.derivative_reaction]


def literal_delays(circuit: Circuit) -> dict[str, Delay]:
    """The delays that no parameter sets, under the names that they have among the sensitivities."""
    return {
        f"delay of {reaction_name(delay.written)}": delay
        for delay in circuit._network.delays
        if not any(name in circuit.parameters for name in parameters_in(delay.time))
    }


def judge_stability(circuit: Circuit, found: SteadyStateSearch) -> dict[FixedPoint, Fluctuations]:
    """Correct a search that took each fixed delay for one step. Gives what it solved on the way.

    A delay moves only the complex eigenvalues across the axis, but it may do so in either way.
    """
    solved: dict[FixedPoint, Fluctuations] = {}
    if not any(delay.fixed for delay in circuit._network.delays):
        return solved
    calmed = []
    for point in found.states:
        spiral = point.character in ("unstable", "marginal") and point.leading.imag != 0
        if point.character == "stable" or (spiral and not len(point.invaders)):
            full = solved[point] = Fluctuations(point, circuit._values)
            point.character = "stable" if full.stable else "unstable"
            calmed += [point] * (spiral and full.stable)
    if found.obstacle is not None and len(calmed) == 1 and not (found.point and found.point.stable):
        found.point = calmed[0]
    if found.point in solved:
        full = solved[found.point]
        if not full.stable:
            found.period = 2 * np.pi / abs(full.leading.imag) if full.leading.imag else None
            found.obstacle = _oscillation(circuit, full, found.period)
        elif found.obstacle is not None:
            found.obstacle, found.period = None, None
            found.warnings = [
                "The steady state is stable with the fixed delay, but the circuit would not settle "
                "there if the delay were one step. Check by simulation that the start leads to it."
            ]
    return solved


def _oscillation(circuit: Circuit, full: Fluctuations, period: float | None) -> Obstacle:
    values, vectors = np.linalg.eig(full.matrix * (full.scale / full.scale[:, None]))
    mode = vectors[:, values.real.argmax()] * full.scale
    swings = np.array([abs(full.row(name) @ mode) for name in circuit.species])
    swings /= np.sqrt(full.counts[: len(swings)]) + 1e-100
    names = tuple(np.array(circuit.species)[swings >= 1e-6 * swings.max()].tolist())
    if period is None:
        why = f"The steady state is unstable: any deviation of {listed(names)} grows."
        return Obstacle("unstable", why, names)
    unit = f" {circuit.time_unit}" if circuit.time_unit else ""
    return Obstacle(
        "oscillates",
        f"The circuit oscillates: with its delay, deviations of {listed(names)} swing and grow, "
        f"with a period near {significant(period, 3)}{unit}. The linear theory needs a stable "
        "steady state; use `simulate`.",
        names,
    )


def delay_effect(circuit: Circuit, point: FixedPoint | None, fano: float | None) -> DelayEffect:
    """`fano` is the target's, if it has one."""
    delays = circuit._network.delays
    effect = DelayEffect(
        reactions=tuple(reaction_name(delay.written) for delay in delays),
        times=tuple(float(evaluate(delay.time, circuit._values)) for delay in delays),
    )
    if point is None or point.stable is None:
        return effect
    if circuit.target is not None and (prompt := _fano_undelayed(circuit, point)) is not None:
        share = round(1 - prompt / fano, 9) + 0.0 if fano else None
        effect = replace(effect, fano_undelayed=prompt, share=share)
    if onset := _onset(point):
        effect = replace(effect, critical_factor=onset[0], critical_period=onset[1])
    return effect


def _undelayed(network: Network) -> Network:
    species = tuple(each for each in network.species if each.kind in ("visible", "noise"))
    return replace(network, species=species, reactions=network.undelayed, delays=())


def _fano_undelayed(circuit: Circuit, point: FixedPoint) -> float | None:
    network, target = circuit._network.derived(_undelayed), str(circuit.target)
    size, before = len(network.species), point.compatibility
    equations = Equations.of(replace(circuit, _network=network))
    compatibility = CompatibilityClass(equations, before.start[:size], before.reachable[:size])
    counts = newton(compatibility, point.counts[:size])
    if counts is None or not (prompt := FixedPoint(compatibility, counts)).stable:
        return None
    full = Fluctuations(prompt, circuit._values)
    mean = full.mean(target)
    return full.variance(target) / mean if full.trusted and mean > 0 else None


def _onset(point: FixedPoint) -> tuple[float, float] | None:
    """The nearest factor on all delays that changes the stability, and the period there."""
    network, before = point.equations.kinetics.network, point.compatibility
    fixed = sum(delay.fixed for delay in network.delays)
    if len(point.moving) + _ONSET_ORDER * fixed > _LARGEST_FOR_ONSET or not len(point.moving):
        return None
    waiting = np.array([each.kind in ("step", "queue") for each in network.species])

    def leading(factor: float) -> complex:
        checkpoint()
        equations = Stretched(point.equations, network.delays, factor)
        compatibility = CompatibilityClass(equations, before.start, before.reachable)
        counts = newton(compatibility, point.counts * np.where(waiting, factor, 1.0))
        if counts is None:
            return complex(np.nan)
        there = FixedPoint(compatibility, counts)
        lines = DelayLines(equations, there.rates, there.rate_derivatives, there.moving, there.link)
        matrix = lines.extend(there.matrix, _ONSET_ORDER)[0]
        if not (len(matrix) and np.isfinite(matrix).all()):
            return complex(np.nan)
        values = np.linalg.eigvals(matrix)
        return complex(values[values.real.argmax()])

    factors = _LONGER if point.stable else _SHORTER
    growth = leading(1.0).real
    for near, far in pairwise(factors):
        growth, earlier = leading(far).real, growth
        if np.isnan(growth):
            break
        if growth * earlier < 0:
            factor = brentq(lambda each: np.nan_to_num(leading(each).real), near, far, rtol=1e-10)
            frequency = abs(leading(factor).imag)
            return (float(factor), 2 * np.pi / frequency) if frequency > 0 else None
    return None
