"""The choice of a method for each step of a time course, by its estimated cost.

| Rates | Not stiff, or a wide band | Otherwise |
|---|---|---|
| Constant | Uniformisation | Radau collocation |
| Reading the time | SciPy's explicit DOP853 | Radau collocation |

The error is a true bound for constant rates, and an estimate for the others.
"""

import math

import numpy as np

from circuitwk.exact.master.transient.projection import Projection, Step
from circuitwk.exact.master.transient.radau import NODES, Radau, step_work
from circuitwk.exact.master.transient.uniformisation import Uniformisation
from circuitwk.support import progress
from circuitwk.support.errors import LimitError
from circuitwk.support.frozen import Floats

MOST_BAND_ENTRIES = 1.5e7
"""Four complex factors of this size take a gigabyte."""
_FIRST_TERMS, _MOST_TERMS = 100, 4000
_OUTPUTS_IN_A_SERIES = 4
_USUAL_STEPS = 100
_CHANGE_IN_A_STEP = 0.3
"""About how much the probabilities change in all, in an implicit step."""
_OVERHEAD = 3e5
"""What the interpreter adds to a step, as a number of multiplications."""


class Stepper:
    """Takes steps whose own errors sum to about `allowance` by the time `end`."""

    def __init__(self, allowance: float, end: float) -> None:
        self._allowance, self._end, self._count = allowance, end, 0
        self._terms, self._rate = float(_FIRST_TERMS), 0.0
        self.restart(0.0)

    def restart(self, time: float) -> None:
        """An event has happened, which may have set off a fast transient."""
        self._since, self._speed, self._radau = time, math.inf, Radau()
        self._caution = 4.0
        self._series: tuple[Projection, Uniformisation] | None = None
        self.implicit = False
        """Whether the last step was."""

    def shorten(self, duration: float) -> None:
        """The last step needed too many new states."""
        self._radau.length = duration / 2
        if not self.implicit:
            self._terms = max(1.0, self._rate * duration / 4)

    def advance(
        self, projection: Projection, probability: Floats, span: tuple[float, float], stops: Floats
    ) -> Step:
        """One step from the start of `span`, with the probabilities at the `stops` it passes."""
        if projection.timed:
            self.implicit = self._beats_explicit(projection, probability, span)
            method = self._explicit
        else:
            self.implicit = self._beats_series(projection, span)
            method = self._uniformised
        return (self._collocated if self.implicit else method)(projection, probability, span, stops)

    def accept(self, projection: Projection, probability: Floats) -> tuple[float, float]:
        """For constant rates: the summed speed of the probabilities, and the rounding in that.

        That speed can never increase.
        """
        self._count += self.implicit or projection.timed
        if not self.implicit:
            self._terms = min(1.5 * self._terms, _MOST_TERMS)
        if projection.timed:
            return math.inf, 0.0
        if self.implicit:
            generator, rates = projection.generator, projection.rates.constant[:, 0]
            change = generator.derivative(rates, vector := generator.spread(probability))
            rounding = generator.rounding * float(generator.leaving(rates) @ vector)
            self._speed = float(np.abs(change).sum()) + rounding
        else:
            series = self._uniformisation(projection)
            self._speed, rounding = series.speed(probability), series.rounding * series.rate
        return self._speed, rounding

    def _beats_series(self, projection: Projection, span: tuple[float, float]) -> bool:
        if not self.implicit:
            self._radau.length = min(
                _CHANGE_IN_A_STEP / (self._speed or 1e-300), 2 * (span[0] - self._since)
            )
        horizon = self._end if self.implicit else span[1] - span[0]
        terms = projection.leaving.max() * min(self._radau.length, horizon)
        each = len(projection.space.rates) + len(projection.states) + _OVERHEAD / self._terms
        return terms > (30 if self.implicit else 100) and self._beats(projection, terms * each, 1)

    def _beats_explicit(
        self, projection: Projection, probability: Floats, span: tuple[float, float]
    ) -> bool:
        generator = projection.generator
        if step_work(generator, 6) < 30 * _OVERHEAD:
            return True
        if not self.implicit:
            rates = projection.rates.at(np.nextafter(span[:1], math.inf))[:, 0]
            speed = np.abs(generator.derivative(rates, generator.spread(probability))).sum()
            self._radau.length = _CHANGE_IN_A_STEP / (speed or 1e-300)
        length = min(self._radau.length, span[1] - span[0])
        steps = max(self._fastest(projection, span[0], length) * length / 3, 2)
        return self._beats(projection, steps * _explicit_work(projection), 6)

    def _beats(self, projection: Projection, work: float, iterations: int) -> bool:
        """Whether an implicit step is worth it, against this work over the same time.

        The length of a first one is a guess, so it must promise more, and more after each retreat.
        """
        if projection.generator.band_entries > MOST_BAND_ENTRIES:
            return False
        own = step_work(projection.generator, iterations)
        if not self.implicit:
            return work > own + self._caution * max(own - _OVERHEAD, 0)
        if work < own / 2:
            self._caution *= 2
        return work >= own / 2

    def _share(self, duration: float) -> float:
        """Half goes by time, and half by step, so that short steps need not be perfect."""
        return (duration / self._end + _USUAL_STEPS / (_USUAL_STEPS + self._count) ** 2) / 2

    def _uniformisation(self, projection: Projection) -> Uniformisation:
        if self._series is None or self._series[0] is not projection:
            self._series = projection, Uniformisation(projection)
        return self._series[1]

    def _uniformised(
        self, projection: Projection, probability: Floats, span: tuple[float, float], stops: Floats
    ) -> Step:
        series, time = self._uniformisation(projection), span[0]
        self._rate = series.rate
        end = min(span[1], time + self._terms / (series.rate or 1e-300))
        stops = stops[stops <= end][:_OUTPUTS_IN_A_SERIES]
        end = float(stops[-1]) if len(stops) == _OUTPUTS_IN_A_SERIES else end
        found, escaped, terms = series.advance(probability, np.append(stops, end) - time)
        work, duration = terms * series.entries, end - time
        ahead = work / duration if duration else math.inf
        # Where the band allows it, the implicit method takes over before the work is too much.
        if ahead * self._end > 1e10 and projection.generator.band_entries <= MOST_BAND_ENTRIES:
            ahead = min(ahead, step_work(projection.generator, 1) * _USUAL_STEPS / self._end)
        error, share = series.rounding * terms, duration / self._end
        return Step(end, found[:-1], found[-1], escaped, error, share, work, ahead)

    def _collocated(
        self, projection: Projection, probability: Floats, span: tuple[float, float], stops: Floats
    ) -> Step:
        generator = projection.generator
        step = self._radau.step(
            generator,
            projection.rates,
            generator.spread(probability),
            span,
            lambda duration: self._allowance * self._share(duration),
        )
        # The truth is not negative, so this only brings the answer nearer.
        found = np.maximum(step.at(np.append(stops[stops <= step.end], step.end)), 0)
        found = found[:, generator.real]
        escaped, share = step.escaped(generator), self._share(step.end - step.start)
        return Step(step.end, found[:-1], found[-1], escaped, step.error, share, step.work, 0.0)

    def _fastest(self, projection: Projection, time: float, length: float) -> float:
        """About the highest total rate out of any state, in this stretch of time."""
        generator, rates = projection.generator, projection.rates.at(time + length * NODES[1:-1])
        return float((generator.leaving(rates.max(axis=1)) * generator.mass).max()) or 1e-300

    def _explicit(
        self, projection: Projection, probability: Floats, span: tuple[float, float], stops: Floats
    ) -> Step:
        from scipy.integrate import DOP853

        generator, rates, time = projection.generator, projection.rates, span[0]
        limit = min([span[1], *stops[:1]])
        self._rate = fastest = self._fastest(projection, time, limit - time)
        end = limit if fastest * (limit - time) < self._terms else time + self._terms / fastest
        earliest = math.nextafter(time, end) + 1e-20 * (end - time)
        flows = np.zeros(len(projection.exits))

        def derivative(now: float, vector: Floats) -> Floats:
            table, vector = rates.at(np.array([max(now, earliest)]))[:, 0], vector.copy()
            change = generator.derivative(table, vector)
            flows[:] = np.abs(table[generator.exit_slots] * vector[generator.exit_sources])
            return change * generator.mass

        # SciPy keeps the root mean square of the errors below `atol`, and so their sum below this.
        share = self._share(end - time)
        each = self._allowance * share / (fastest * (end - time) / 2 + 10)
        rates.forget()
        start, relative = generator.spread(probability), 3e-14
        solver = DOP853(derivative, time, start, end, rtol=relative, atol=each / len(start))
        escaped, steps = np.zeros(len(flows)), 0
        while solver.status == "running":
            progress.checkpoint()
            before = flows.copy()
            if solver.step() is not None:
                raise LimitError(
                    f"The rates change too abruptly to be followed at time {solver.t:.6g}.",
                    remedy="Look for a rate that becomes infinite there.",
                )
            escaped += np.maximum(before, flows) * solver.step_size
            steps += 1
        after = np.maximum(solver.y[generator.real], 0)
        error, work = steps * (each + relative), steps * _explicit_work(projection)
        outputs = np.tile(after, (len(stops[stops <= end]), 1))
        ahead = fastest / 3 * _explicit_work(projection)
        return Step(end, outputs, after, escaped, error, share, work, ahead)


def _explicit_work(projection: Projection) -> float:
    return 12 * (2 * len(projection.space.rates) + 15 * projection.generator.size + 5e4)
