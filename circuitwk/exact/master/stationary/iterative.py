"""The stationary distribution of a large chain by iteration, with a measured error.

Multilevel aggregation is the preconditioner for Anderson's method, which works on logarithms, so
nothing goes negative. SciPy's Krylov solvers subtract, and lose the rare states.

A small step does not show a small error, since a cycle may barely move some slow mode. So the
answer is tilted along every count, and iterated back. How far it then is from where it was, for a
given step, is the factor from steps to errors. If it does not come back, the error is unknown.
"""

import math
from collections.abc import Callable, Generator
from itertools import islice
from typing import NamedTuple

import numpy as np

from circuitwk.exact.master.moments import moments
from circuitwk.exact.master.statespace.rows import codes
from circuitwk.exact.master.stationary.aggregation import LEAST, Aggregation
from circuitwk.exact.master.stationary.direct import Graph
from circuitwk.support.frozen import Floats

_MEMORY = 6
_MOST_CYCLES, _MOST_CYCLES_BACK, _CYCLES_PER_LUMPING = 400, 60, 50
_ROUGH = 2.0
_USUAL_FACTOR, _SAFETY = 3.0, 2.0
_TILT, _BACK = 0.05, 0.1
"""The relative change for one standard deviation, and the share of it that may remain."""
_STEP_BEFORE_TILT = 3e-4
_STILL = 0.01


class _Cycle(NamedTuple):
    result: Floats
    step: float
    """The distance that it moved."""
    still: bool
    """Whether no probability, however small, rose by more than a little of itself."""


class Iteration:
    """One chain's solution, which can be made more accurate on request.

    Distances are sums over the states of the change in probability, times 1 + z², where z is the
    largest standard score of any observed value. That bounds the relative change of each variance.
    The relative change of the flows into a hub counts too.
    """

    def __init__(
        self, graph: Graph, observed: Floats, guess: Floats, before_cycle: Callable[[], None]
    ) -> None:
        """`observed` has a row for each value that matters, and a column for each point."""
        count = len(graph.points)
        order = np.append(np.argsort(codes(graph.points)), np.arange(count, graph.size))
        self._place = np.empty(graph.size, np.int32)
        self._place[order] = np.arange(graph.size)
        self._real = np.flatnonzero(graph.points[order[:count], -1] == 0)
        observed = np.ascontiguousarray(observed[:, order[self._real]])
        self._observed = np.clip(np.where(np.isfinite(observed), observed, 0), -1e100, 1e100)
        leaving = graph.targets >= count
        sources = self._place[graph.sources[leaving]]
        self._exit_rates = np.bincount(sources, graph.rates[leaving], graph.size)
        self._levels, self._before_cycle = Aggregation(graph, self._place), before_cycle
        self._x = np.maximum(guess[order] / guess.sum(), LEAST)
        self._importance = np.empty(0)
        self._steps, self._step = self._iterates(self._x, relump=True, rough=True), math.inf
        self._cycles, self._factor, self._still = 0, math.nan, False

    def finish(self) -> Floats:
        """The weights. The generator and this object hold each other, so it is closed here."""
        self._steps.close()
        return self._x[self._place]

    def roughly(self, tolerance: float) -> None:
        """Iterate until the error is probably below the tolerance, without checking."""
        while not self._step <= tolerance / _USUAL_FACTOR and self._cycles < _MOST_CYCLES:
            self._advance()

    def error(self, tolerance: float) -> float:
        """Iterate until the measured error is below the tolerance, or no further gain comes."""
        if math.isnan(self._factor):
            self._until(min(_STEP_BEFORE_TILT, tolerance / _USUAL_FACTOR))
            self._factor = self._measure_factor()
        if math.isinf(self._factor):
            return math.inf
        if not self._until(tolerance / self._factor) and not self._still:
            return math.inf
        # A cycle could also stand still because its parts undo each other. A sweep would not.
        return max(self._factor * self._step, self._distance(self._levels.sweep(self._x), self._x))

    def _until(self, step: float) -> bool:
        """False if that step was not reached, with the tails at rest and the groups up to date.

        A state that is far too rare moves too little to count in the step.
        """
        while self._cycles < _MOST_CYCLES:
            if self._step <= step and self._levels.outgrown(self._x):
                self._steps = self._iterates(self._x, relump=True)
            elif self._step <= step and self._still:
                return True
            self._advance()
        return False

    def _advance(self) -> None:
        self._x, self._step, self._still = next(self._steps)
        self._cycles += 1

    def _iterates(
        self, x: Floats, relump: bool, rough: bool = False
    ) -> Generator[_Cycle, None, None]:
        mixer, age = _Anderson(len(x)), 0
        if relump:
            self._levels.relump()
        while True:
            self._before_cycle()
            better, age = self._levels.cycle(x), age + 1
            if relump and age % 6 == 1:
                self._importance = self._weigh(better)
            step = self._distance(better, x)
            logarithm = np.log(better)
            change = logarithm - np.log(x)
            yield _Cycle(better, step, bool(change.max() <= _STILL))
            # Lumping by a poor guess is poor, so it is redone once the guess has improved.
            stale = relump and (
                age % _CYCLES_PER_LUMPING == 0 or (rough and step < _ROUGH and age > 1)
            )
            rough &= step >= _ROUGH
            if stale:
                self._levels.relump()
            if stale or step > _ROUGH:
                x = better
                mixer.forget()
            else:
                x = np.exp(mixer.mix(logarithm, change * np.sqrt(better * self._importance)))
                x /= x.sum()

    def _scores(self, x: Floats) -> Floats:
        probability = x[self._real] / x[self._real].sum()
        mean, variance = moments(self._observed, probability, math.inf)
        scores = self._observed - mean[:, None]
        scores /= np.sqrt(np.maximum(variance, 1e-100))[:, None]
        return scores

    def _weigh(self, x: Floats) -> Floats:
        importance = np.zeros(len(x))
        importance[self._real] = (1 + np.square(self._scores(x)).max(axis=0)) / x[self._real].sum()
        return importance + self._exit_rates / max(float(self._exit_rates @ x), 1e-100)

    def _distance(self, x: Floats, other: Floats) -> float:
        return float(np.abs(x - other) @ self._importance)

    def _measure_factor(self) -> float:
        """The largest ratio of the distance to the step, on the way back from a tilt."""
        tilted = self._x.copy()
        tilted[self._real] *= np.exp(_TILT * _slope(self._scores(tilted), tilted[self._real]))
        tilted /= tilted.sum()
        first, factor = self._distance(tilted, self._x), _USUAL_FACTOR
        for x, step, _ in islice(self._iterates(tilted, relump=False), _MOST_CYCLES_BACK):
            left = self._distance(x, self._x)
            factor = max(factor, _SAFETY * left / max(step, 1e-300))
            if left <= _BACK * first:
                return factor
        return math.inf


def _slope(scores: Floats, weight: Floats) -> Floats:
    """A combination of the rows with a variance near 1, and a part along each principal axis."""
    variances, axes = np.linalg.eigh((scores * (weight / weight.sum())) @ scores.T)
    varied = variances > 1e-9
    parts = np.random.default_rng(0).uniform(0.6, 1.4, np.count_nonzero(varied))
    combination = axes[:, varied] @ (parts / np.sqrt(variances[varied] * len(parts)))
    return np.clip(combination @ scores, -5, 5)


class _Anderson:
    """Anderson acceleration: the blend of recent iterates that has the least residual."""

    def __init__(self, size: int) -> None:
        self._values, self._residuals = np.empty((2, _MEMORY, size))
        self._products = np.empty((_MEMORY, _MEMORY))
        self._count = 0

    def forget(self) -> None:
        self._count = 0

    def mix(self, value: Floats, residual: Floats) -> Floats:
        row, held = self._count % _MEMORY, min(self._count + 1, _MEMORY)
        self._count += 1
        self._values[row], self._residuals[row] = value, residual
        self._products[row, :held] = self._products[:held, row] = self._residuals[:held] @ residual
        products = self._products[:held, :held]
        scale = 1 / np.sqrt(products.diagonal() + LEAST)
        scaled = products * np.outer(scale, scale) + 1e-12 * np.eye(held)
        blend = scale * np.linalg.solve(scaled, scale / scale.max())
        mixed = (blend / blend.sum()) @ self._values[:held]
        return np.clip(mixed, value - 1, value + 1)
