"""Radau IIA collocation with eight stages (order 15) for dp/dt = A(t) p, and its discrete adjoint.

A step is the polynomial u of degree 8 that starts at p and meets the equation at the Radau nodes.
Diagonalising the method splits it into four complex band systems. Where A changes within the step,
they precondition an iteration.

A generator never increases a sum of absolute values, so the error of u is at most the integral of
|u' - A u| summed over the states. For constant rates that defect is itself a polynomial of degree
8, and its values at the start and the nodes give a true bound. Otherwise they give an estimate.

SciPy's implicit methods control a root mean square, give no bound and have no adjoint.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from circuitwk.exact.master.transient.generator import Generator
from circuitwk.exact.master.transient.rates import Rates
from circuitwk.support.frozen import Floats

EPSILON = 2.0**-53
_STAGES = 8
_MOST_ITERATIONS = 16

NODES = np.append(0, (legendre.legroots([0] * (_STAGES - 1) + [-1, 1])[:-1] + 1) / 2)
NODES = np.append(NODES, 1)
"""The start of a step and its nodes, as fractions of it."""
_GAPS = NODES[:, None] - NODES + np.eye(len(NODES))
_SCALES = _GAPS.prod(axis=1)
_SLOPES = _SCALES[:, None] / _SCALES / _GAPS
_SLOPES -= np.diag(_SLOPES.sum(axis=1))
"""The derivative at each node (rows), from the values at all of them."""


def lagrange(fractions: Floats) -> Floats:
    """The weight of each node (columns) in the polynomial's value at these fractions of a step."""
    gaps = np.where(np.eye(len(NODES), dtype=bool), 1.0, fractions[:, None, None] - NODES)
    return gaps.prod(axis=2) / _SCALES


def _absolute_areas() -> Floats:
    """The integral of the absolute value of each weight, which keeps its sign between nodes."""
    points, weights = legendre.leggauss(_STAGES)
    widths = np.diff(NODES)[:, None]
    fractions = NODES[:-1, None] + widths * (points + 1) / 2
    return (widths * weights / 2).ravel() @ np.abs(lagrange(fractions.ravel()))


def _modes(into: np.ndarray, back: np.ndarray) -> tuple[Floats, Floats]:
    """Real matrices that take values at the nodes to one of each pair of modes, and back."""
    forth = np.ascontiguousarray(np.pad(into, ((1, 0), (0, 0)))).view(float)
    return forth, 2 * np.ascontiguousarray(np.pad(back.conj(), ((1, 0), (0, 0)))).view(
        float
    ).T.copy()


_AREAS = _absolute_areas()
_SLOPE_ROUNDING = len(NODES) * float(_AREAS @ np.abs(_SLOPES).sum(axis=1))
_SHIFTS, _VECTORS = np.linalg.eig(_SLOPES[1:, 1:])
_UPPER = _SHIFTS.imag > 0
_LEFT, _RIGHT = np.linalg.inv(_VECTORS).T[:, _UPPER], _VECTORS[:, _UPPER]
_FORWARD, _BACKWARD = _modes(_LEFT, _RIGHT), _modes(_RIGHT, _LEFT)


@dataclass(frozen=True, eq=False)
class Collocation:
    """One step."""

    start: float
    end: float
    times: Floats
    """Where the rates were read."""
    rates: Floats
    """By slot and node, and multiplied by the length of the step."""
    stages: Floats
    """The polynomial, by state and node."""
    error: float
    work: float
    """In multiplications, roughly."""

    def at(self, times: Floats) -> Floats:
        """A row for each time within the step."""
        return lagrange((times - self.start) / (self.end - self.start)) @ self.stages.T

    def escaped(self, generator: Generator) -> Floats:
        """A bound on the probability that left by each exit."""
        flows = self.rates[generator.exit_slots] * self.stages[generator.exit_sources]
        return np.abs(flows) @ _AREAS


class _Attempt(NamedTuple):
    stages: Floats
    defect: float
    left: float
    """The error that the iteration has left."""
    rounding: float
    blurred: float
    """How much of the defect may be due to the rounding of the time, which no step can avoid."""
    rounds: int


def step_work(generator: Generator, iterations: float) -> float:
    each = 16 * generator.band_entries + 12 * len(generator.edges[0]) + 150 * generator.size + 3e4
    return 10 * generator.elimination_work + iterations * each + 1e5


class Radau:
    """Adaptive steps. The length of the next one carries over to other states and rates."""

    def __init__(self, floor: float | None = None, strictness: float = 0.3) -> None:
        """With a `floor`, errors are relative to each probability that is above it.

        The iteration may leave the share `strictness` of the error allowed in a step.
        """
        self.length = math.inf
        self._floor, self._strictness = floor, strictness

    def step(
        self,
        generator: Generator,
        rates: Rates,
        vector: Floats,
        span: tuple[float, float],
        allowed: Callable[[float], float],
    ) -> Collocation:
        """A step from the start of `span`, within it, with the error `allowed` for its length.

        The rates must be smooth inside the span.
        """
        (time, limit), work, rejections = span, 0.0, 0
        shortest = 1e-14 * time + 1e-30 * limit
        while True:
            pieces = math.ceil((limit - time) / max(self.length, shortest))
            end = limit if pieces <= 1 else time + (limit - time) / pieces
            length = end - time
            times = np.clip(
                time + length * NODES, math.nextafter(time, limit) + 1e-20 * length, end
            )
            rates.forget()
            scaled = rates.at(times)
            if generator.has_bursts:
                generator.derivative(scaled[:, 0].copy(), vector)
            scaled *= length
            blur = math.ulp(end) / length if rates.timed else 0.0
            aim = allowed(length)
            stages, defect, left, rounding, blurred, rounds = self._collocate(
                generator, scaled, vector, self._strictness * aim, blur
            )
            work += step_work(generator, rounds)
            converged = left <= 3 * self._strictness * aim + rounding
            ratio = defect / (aim + rounding + blurred)
            factor = min(0.85 * max(ratio, 1e-9) ** (-1 / 9), 5.0, 12 / rounds)
            if (converged and ratio <= 1) or length <= shortest:
                if factor < 1 or self.length < length * factor:
                    self.length = length * max(min(factor, 1.0 if rejections else 5.0), 0.2)
                elif self.length == math.inf:
                    self.length = 5 * length
                return Collocation(time, end, times, scaled, stages, defect + left + rounding, work)
            # A fast transient that is not yet resolved does not shrink with the step.
            rejections += 1
            factor = factor if converged and factor > 0 else 0.4
            self.length = length * min(max(factor, 0.05), 0.9 if rejections == 1 else 0.25)

    def _collocate(
        self, generator: Generator, rates: Floats, vector: Floats, aim: float, blur: float
    ) -> _Attempt:
        """`blur` is the rounding of the time, as a fraction of the step."""
        least, most = rates.min(axis=1), rates.max(axis=1)
        factors = _factors(generator, (least + most) / 2)
        stages = np.repeat(vector[:, None], len(NODES), axis=1)
        residual = _residual(generator, rates, stages, _SLOPES.T, False)
        noise = generator.leaving(generator.rounding * most)
        noise += EPSILON * _SLOPE_ROUNDING * generator.mass
        jitter = generator.leaving(2 * blur * (most - least)) if blur else 0.0
        weights, before = np.ones(len(vector)), math.inf
        for rounds in range(1, _MOST_ITERATIONS + 1):
            stages -= _corrected(generator, factors, residual, _FORWARD, False)
            residual = _residual(generator, rates, stages, _SLOPES.T, False)
            if rounds <= 2:
                sizes = np.abs(stages) @ _AREAS
                weights = weights if self._floor is None else 1 / (sizes + self._floor)
                rounding, blurred = (float(weights @ (each * sizes)) for each in (noise, jitter))
            errors = (weights @ np.abs(residual)) * _AREAS
            left = float(errors[1:].sum())
            if not aim + 0.1 * rounding < left < 0.8 * before or errors[0] > 1e3 * (aim + left):
                break
            before = left
        return _Attempt(stages, float(errors[0]), left, rounding, blurred, rounds)


def step_back(generator: Generator, step: Collocation, adjoint: Floats) -> tuple[Floats, Floats]:
    """From a quantity's derivative in the probabilities after a step, that in those before it.

    The second result is its derivative in each rate, by slot and node.
    """
    rates, sizes = step.rates, np.abs(step.stages) @ _AREAS
    factors = _factors(generator, (rates.min(axis=1) + rates.max(axis=1)) / 2)
    stages, residual = np.zeros((2, *step.stages.shape))
    residual[:, -1] = -adjoint
    aim, before = 1e-9 * (np.abs(adjoint) @ sizes), math.inf
    for _ in range(3 * _MOST_ITERATIONS):
        stages -= _corrected(generator, factors, residual, _BACKWARD, True)
        residual = _residual(generator, rates, stages, _SLOPES, True)
        residual[:, -1] -= adjoint
        left = float((sizes @ np.abs(residual))[1:].sum())
        if not aim < left < 0.95 * before:
            break
        before = left
    sensitivities = np.zeros(rates.shape)
    generator.kernels.add_sensitivities(*generator.edges, step.stages, stages, sensitivities)
    return -residual[:, 0], sensitivities * (step.end - step.start)


def _factors(generator: Generator, rates: Floats) -> np.ndarray:
    return generator.factorise(rates, np.outer(_SHIFTS[_UPPER], generator.mass))


def _residual(
    generator: Generator, rates: Floats, stages: Floats, slopes: Floats, transposed: bool
) -> Floats:
    residual = stages @ slopes
    if generator.has_bursts:
        residual *= generator.mass[:, None]
    generator.kernels.subtract_flows(*generator.edges, rates, stages, residual, transposed)
    return residual


def _corrected(
    generator: Generator,
    factors: np.ndarray,
    residual: Floats,
    modes: tuple[Floats, Floats],
    transposed: bool,
) -> Floats:
    """The change of the stages that would cause this residual if the rates were constant."""
    right = residual @ modes[0]
    generator.solve(factors, right.view(complex), transposed)
    return right @ modes[1]
