"""Distributions at given times in an absorbing box, and the adjoint that runs back through them.

The steps end on those times, and their errors are relative to each probability above a floor.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from circuitwk.exact.master.adjoint.long_run import (
    MOST_BAND_ENTRIES,
    NEGLIGIBLE,
    BandError,
    check_band,
    culprits,
)
from circuitwk.exact.master.adjoint.variation import Variation
from circuitwk.exact.master.statespace.chain import make_chain
from circuitwk.exact.master.statespace.region import box
from circuitwk.exact.master.statespace.rows import distinct, totals
from circuitwk.exact.master.statespace.size import too_large
from circuitwk.exact.master.transient.events import Events
from circuitwk.exact.master.transient.projection import Projection, project
from circuitwk.exact.master.transient.radau import Collocation, Radau, step_back
from circuitwk.exact.master.transient.rates import timed_rates, without_clock
from circuitwk.model.breakpoints import breakpoints
from circuitwk.model.circuit import Circuit
from circuitwk.support import progress
from circuitwk.support.frozen import Floats, Integers

_DEFECT, _ITERATION = 1e-2, 1e-5
"""The relative errors allowed in a step, summed over the states.

The defect is that within the step. At its end the method has nearly twice the order.
"""
_USUAL_ELIMINATIONS = 200
_HOPELESS_LOSS = 1e-3
_SAME_INSTANT = 1 + 1e-15


@dataclass(eq=False)
class Stage:
    """The course from one event to the next, on one set of states."""

    projection: Projection
    values: Mapping[str, float]
    origin: Integers
    """Where each state of the stage before has gone, or -1 if it had no probability."""
    peak: Floats
    """The highest probability of each state so far."""
    steps: list[Collocation] = field(default_factory=list)
    snapshots: dict[int, list[int]] = field(default_factory=dict)
    """The positions of the times that are reached after so many steps."""


class Snapshots:
    """Solves on construction, but gives up at once if much probability leaves the box."""

    def __init__(
        self,
        circuit: Circuit,
        start: tuple[Integers, Floats],
        times: Floats,
        highest: Floats,
        most: int,
        floor: float,
    ) -> None:
        self.stages: list[Stage] = []
        self.found: list[tuple[Stage, Floats]] = []
        """For each time, the probabilities of a stage's states."""
        self.lost = np.zeros(len(highest))
        """The probability that has passed the highest count of each species."""
        self._times, self._highest, self._stored = times, highest, 0
        self._radau = Radau(floor, _ITERATION / _DEFECT)
        (states, probability), events, time = start, Events(circuit), 0.0
        while len(self.found) < len(times) and self.lost.sum() < _HOPELESS_LOSS:
            occupied, origin = probability != 0, np.full(len(states), -1)
            instant = max(time, min(events.next_time(), time * _SAME_INSTANT))
            moved = events.fire(states[occupied], events.conditions(states[occupied]), instant)
            seeds, origin[occupied] = distinct(moved)
            chain = make_chain(without_clock(circuit), events.values)
            if (projection := project(circuit, chain, events, seeds, box(highest), most)) is None:
                raise too_large("more states for these counts", most)
            check_band(projection.generator, _USUAL_ELIMINATIONS)
            probability, states = totals(origin[occupied], probability[occupied]), projection.states
            probability = np.pad(probability, (0, len(states) - len(seeds)))
            self.stages.append(Stage(projection, events.values, origin, probability.copy()))
            probability = self._follow(circuit, probability, time, events.next_time())
            time = events.next_time()

    def _follow(self, circuit: Circuit, probability: Floats, time: float, due: float) -> Floats:
        """Step on to the event that is `due`, or to the last time."""
        stage, times = self.stages[-1], self._times
        projection, end = stage.projection, min(due, float(times[-1]))
        generator, rates = projection.generator, projection.rates
        counts = dict(zip(circuit._network.names, projection.states.T.astype(float), strict=False))
        timed = circuit._network.derived(timed_rates)
        stops = breakpoints(timed, stage.values, time, max(time, end), counts)
        stops = np.union1d(stops, times[(times > time) & (times < end)])
        blamed, outward = culprits(projection.exits, self._highest), projection.faults < 0
        vector = generator.spread(probability)
        rates.check(probability, NEGLIGIBLE)
        for stop in stops.tolist():
            while time < stop and self.lost.sum() < _HOPELESS_LOSS:
                progress.checkpoint()
                step = self._radau.step(generator, rates, vector, (time, stop), lambda _: _DEFECT)
                self._keep(stage, step)
                time, vector = step.end, step.stages[:, -1].copy()
                probability, escaped = vector[generator.real], step.escaped(generator)
                np.maximum(stage.peak, probability, out=stage.peak)
                rates.check(probability, NEGLIGIBLE)
                if (faulty := escaped * ~outward).sum() > NEGLIGIBLE:
                    raise projection.bad_rate(int(np.argmax(faulty)))
                self.lost += np.bincount(blamed, escaped * outward, len(self.lost))
            # A time that coincides with an event shows the state just after it.
            while (k := len(self.found)) < len(times) and times[k] <= time * _SAME_INSTANT:
                if times[k] * _SAME_INSTANT >= due:
                    break
                stage.snapshots.setdefault(len(stage.steps), []).append(k)
                self.found.append((stage, probability))
        return probability

    def _keep(self, stage: Stage, step: Collocation) -> None:
        stage.steps.append(step)
        self._stored += step.stages.size + step.rates.size + 2000
        if self._stored > 2 * MOST_BAND_ENTRIES:
            raise BandError(
                f"By time {step.end:.4g}, the master equation has needed too many steps for a fit.",
                remedy="Use the linear noise approximation, or fewer distinct times.",
            )

    def gradient(self, slopes: list[Floats], variation: Variation) -> tuple[Floats, Floats]:
        """That of a function with these derivatives in each time's probabilities.

        The second result is its derivative in the probabilities at the start.
        """
        gradient, later = np.zeros(len(variation.widths)), None
        for stage in reversed(self.stages):
            generator, table = stage.projection.generator, stage.projection.table
            adjoint = generator.spread(0.0 if later is None else later)
            constant, timed = np.zeros(table.size), []
            for taken in range(len(stage.steps), -1, -1):
                for k in stage.snapshots.get(taken, ()):
                    adjoint += generator.spread(slopes[k])
                if taken:
                    progress.checkpoint()
                    step = stage.steps[taken - 1]
                    adjoint, effects = step_back(generator, step, adjoint)
                    constant += effects.sum(axis=1)
                    timed.append((step.times, effects[table.is_timed]))
            gradient += variation.through_constant_rates(table, stage.values, constant)
            gradient += variation.through_timed_rates(table, stage.values, timed)
            later = np.append(adjoint[generator.real], 0.0)[stage.origin]
        assert later is not None
        return gradient, later
