"""d ln(Fano factor) / d ln(parameter) of the target, and the same for its mean.

The steady state moves as the implicit function theorem says, and the adjoint Λ of the Lyapunov
equation turns changes in G and D into one in the variance: Σ Λ · (2 dG C + dD). So no equation is
solved again. The changes themselves are central differences of the exact rates and derivatives.
A delay that is written as a number is ranked too, as "delay of" its reaction.
"""

from collections.abc import Iterable

import networkx as nx
import numpy as np
import scipy.linalg

from circuitwk.kinetics.equations.rate_equations import Equations, sums
from circuitwk.kinetics.steady_state.calibration import source_means
from circuitwk.kinetics.steady_state.fixed_point import FixedPoint
from circuitwk.linear.lna.delays import Stretched, literal_delays
from circuitwk.linear.lna.outputs import Outputs
from circuitwk.linear.lna.pade import DelayLines
from circuitwk.linear.lna.stationary import Fluctuations, embedded
from circuitwk.linear.results import Sensitivity
from circuitwk.model.circuit import Circuit
from circuitwk.model.expression import parameters_in, species_in
from circuitwk.model.graph import changed_by, dependence_graph
from circuitwk.model.network import Delay
from circuitwk.support.errors import CircuitwkError
from circuitwk.support.frozen import Floats
from circuitwk.support.progress import checkpoint, report

_STEP = 1e-5
_DIGITS = 7
_WORK = 500_000
"""Parameters examined times the size of the circuit."""
_COST_OF_DERIVED = 15
_MOST_DELAYS = 30


class _Perturbations:
    def __init__(
        self, circuit: Circuit, point: FixedPoint, full: Fluctuations, adjoint: Floats
    ) -> None:
        self._circuit, self._point, self._full = circuit, point, full
        kinetics, self._target = point.equations.kinetics, str(circuit.target)
        self._start = np.array(circuit._initial[: len(circuit.species)])
        self._mean, self._variance = full.mean(self._target), full.variance(self._target)
        covariance, free = full.full_covariance(), len(point.moving)
        self._with_target = covariance @ np.nan_to_num(full.gradient(self._target), posinf=0.0)
        if full.delayed:
            self._adjoint, self._pull = adjoint, 2 * adjoint @ full.covariance
        else:
            self._adjoint = embedded(adjoint[:free, :free], point.moving, kinetics.size)
            self._pull = 2 * (self._adjoint @ covariance)[kinetics.term_row, kinetics.term_column]
        self._scale = point.counts[point.moving]
        scaled = point.matrix * (self._scale / self._scale[:, None])
        self._factors = scipy.linalg.lu_factor(scaled, check_finite=False)
        parts = full.noise_by_reaction(point, adjoint)
        hidden = kinetics.hidden_source >= 0
        self._by_source = sums(kinetics.hidden_source[hidden], parts[hidden], kinetics.size)

    def of(self, name: str) -> Sensitivity | None:
        """None for a parameter that cannot change by a little, such as a cascade's length,
        or that sits on a step or a corner of a rate.
        """
        try:
            sides = [self._values(name, 1 + sign * _STEP) for sign in (1, -1)]
            start_shift = self._start_shift(name)
        except CircuitwkError:
            return None
        kinetics = self._point.equations.kinetics
        up, down = (Equations(kinetics, kinetics.anonymous.constant_values(v)) for v in sides)
        return self._between(name, (up, down), sides, start_shift)

    def of_delay(self, name: str, delay: Delay) -> Sensitivity | None:
        circuit, equations = self._circuit, self._point.equations
        up, down = (Stretched(equations, [delay], 1 + sign * _STEP) for sign in (1, -1))
        means = {f"[{s.mean}]": circuit._values[s.mean] for s in circuit._network.noise}
        return self._between(name, (up, down), [{**circuit._values, **means}] * 2, None)

    def _between(
        self,
        name: str,
        equations: tuple[Equations, Equations],
        values: list[dict[str, float]],
        start_shift: Floats | None,
    ) -> Sensitivity | None:
        point, (up, down) = self._point, equations
        raised, lowered = up.rates(point.counts), down.rates(point.counts)
        bend = np.abs(raised + lowered - 2 * point.rates)
        if (bend > np.abs(raised - lowered) / 4 + 1e-7 * point.rates).any():
            return None
        push = up.flows(raised)[0] - down.flows(lowered)[0]
        shift = self._steady_shift(push / (2 * _STEP), start_shift)
        ends = [(up, values[0], _STEP * shift), (down, values[1], -_STEP * shift)]
        above, below = (np.array(self._moments_near(*end)) for end in ends)
        mean, variance = (above - below) / (2 * _STEP * np.array([self._mean, self._variance]))
        if not np.isfinite(variance + mean):
            return None
        return Sensitivity(name, *(rounded(each) for each in (variance - mean, mean)))

    def _changed(self, name: str, factor: float) -> Circuit:
        return self._circuit._nudged({name: self._circuit.parameters[name] * factor})

    def _values(self, name: str, factor: float) -> dict[str, float]:
        """The sources' calibrated means stay as they are: `_moments_near` accounts for them."""
        circuit = self._circuit
        kept = {s.mean: circuit._values[s.mean] for s in circuit._network.noise}
        changed = self._changed(name, factor)._values
        return {**circuit._values, **changed, **kept, **{f"[{k}]": changed[k] for k in kept}}

    def _start_shift(self, name: str) -> Floats | None:
        """d(start) / d ln(parameter). Starts are whole numbers, so it takes long strides."""
        point = self._point
        if not len(point.compatibility.weights):
            return None
        once = self._start
        try:
            thrice = np.array(self._changed(name, 3)._initial[: len(once)])
            if (once == thrice).all():
                return None
            twice = np.array(self._changed(name, 2)._initial[: len(once)])
        except CircuitwkError:
            return None
        straight = np.abs(thrice - 2 * twice + once) <= 2 + 1e-9 * thrice
        power = np.nan_to_num(np.log2(twice / once), posinf=0.0, neginf=0.0)
        shift = np.where(straight, (thrice - once) / 2, once * power)
        return np.pad(shift, (0, len(point.counts) - len(once)))

    def _steady_shift(self, push: Floats, start_shift: Floats | None) -> Floats:
        point = self._point
        shift = np.zeros(len(push))
        if start_shift is not None:
            axes = point.compatibility.coordinates(point.counts)
            shift[axes.bound] = start_shift[axes.bound] - axes.link @ start_shift[axes.free]
            push = push + point.response @ shift
        side = -push[point.moving] / self._scale
        free = scipy.linalg.lu_solve(self._factors, side, check_finite=False) * self._scale
        return shift + (free if point.link is None else point.link @ free)

    def _moments_near(
        self, equations: Equations, values: dict[str, float], shift: Floats
    ) -> tuple[float, float]:
        """The target's mean and variance to first order, the second but for a constant."""
        point, network = self._point, self._circuit._network
        counts = np.maximum(point.counts + shift, 0.0)
        rates = equations.rates(counts)
        derivatives = np.nan_to_num(equations.rate_derivatives(counts), posinf=0.0, neginf=0.0)
        if self._full.delayed:
            matrix = equations.matrix(equations.terms(derivatives))[point.moving]
            lines = DelayLines(equations, rates, derivatives, point.moving, point.link)
            matrix, noise = lines.extend(
                matrix if point.link is None else matrix @ point.link, self._full.order
            )
            total = (self._pull * matrix).sum() + (self._adjoint * noise).sum()
        else:
            total = self._pull @ equations.terms(derivatives)
            total += equations.noise_by_reaction(rates, self._adjoint).sum()
        means = source_means(equations, rates, values)
        for source in network.noise:
            # What a source adds is inversely proportional to its mean count.
            mean = means.get(source.name, values[f"[{source.mean}]"])
            if mean > 0:
                total += self._by_source[network.index[source.name]] * values[source.mean] / mean
        if self._target in network.index:
            return float(counts[network.index[self._target]]), float(total)
        outputs = network.derived(Outputs)
        place = outputs.names.index(self._target)
        found, gradients = outputs.at(outputs.constants(values), counts)
        total += 2 * np.nan_to_num(gradients[place], posinf=0.0) @ self._with_target
        return float(found[place]), float(total)


def rounded(elasticity: float, digits: int = _DIGITS) -> float:
    return round(float(elasticity), digits) + 0.0


def ranked(found: Iterable[Sensitivity | None]) -> tuple[Sensitivity, ...]:
    return tuple(sorted(filter(None, found), key=lambda each: (-abs(each.fano), -abs(each.mean))))


def rank_parameters(
    circuit: Circuit, point: FixedPoint, full: Fluctuations, adjoint: Floats
) -> tuple[tuple[Sensitivity, ...], list[str]]:
    """The ranking, and a warning if it is partial. A parameter of zero has no logarithm."""
    perturbations = _Perturbations(circuit, point, full, adjoint)
    names = [name for name, value in circuit.parameters.items() if 0 < abs(value) < np.inf]
    chosen = _affordable(circuit, names, len(full.matrix) ** 2 // 50 * full.delayed)
    found = []
    for number, name in enumerate(chosen):
        checkpoint()
        report("Ranking the parameters", number / len(chosen))
        found.append(perturbations.of(name))
    delays = list(literal_delays(circuit).items())[:_MOST_DELAYS]
    found += [perturbations.of_delay(*each) for each in delays]
    partial = (
        f"Sensitivities cover only the {len(chosen):,} of {len(names):,} parameters that act "
        f"closest to {circuit.target}."
    )
    return ranked(found), [partial] * (len(chosen) < len(names))


def _affordable(circuit: Circuit, names: list[str], extra_cost: int) -> list[str]:
    """Each change re-evaluates the circuit, so a huge one gets only its nearest parameters."""
    network = circuit._network
    reads = {each.name: parameters_in(each.definition) for each in network.parameters}
    costs = {name: _COST_OF_DERIVED if reads[name] else 1 for name in names}
    budget = max(_WORK // (len(reads) + len(network.reactions) + extra_cost), 4 * _COST_OF_DERIVED)
    if sum(costs.values()) <= budget:
        return names
    read = species_in(network.quantity(str(circuit.target)))
    steps = nx.multi_source_dijkstra_path_length(
        network.derived(dependence_graph).reverse(copy=False), set(read)
    )
    distance: dict[str, float] = {}
    for reaction in network.reactions:
        own = min((steps.get(name, np.inf) for name in changed_by(reaction)), default=np.inf)
        for expr in (reaction.rate, *(burst.mean for burst in reaction.bursts)):
            distance |= {name: min(own, distance.get(name, own)) for name in parameters_in(expr)}
    for name in reversed(reads):
        for source in reads[name] if name in distance else ():
            distance[source] = min(distance[name], distance.get(source, np.inf))
    nearest = sorted(names, key=lambda name: distance.get(name, np.inf))
    return nearest[: np.searchsorted(np.cumsum([costs[name] for name in nearest]), budget, "right")]
