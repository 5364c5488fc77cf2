"""A distribution on its way through time, on states that follow it."""

from collections.abc import Callable, Iterator

import numpy as np

from circuitwk.exact.explosion import explodes, exploding_species
from circuitwk.exact.hints import Hints
from circuitwk.exact.master.statespace.chain import make_chain
from circuitwk.exact.master.statespace.region import hull
from circuitwk.exact.master.statespace.rows import distinct, totals
from circuitwk.exact.master.statespace.size import check_size, first_guess, too_large
from circuitwk.exact.master.transient.events import Events
from circuitwk.exact.master.transient.projection import Projection, Step, project
from circuitwk.exact.master.transient.rates import mixes_time_and_counts, timed_rates, without_clock
from circuitwk.exact.master.transient.start import Start, declared_start
from circuitwk.exact.master.transient.stepper import Stepper
from circuitwk.model.breakpoints import breakpoints
from circuitwk.model.circuit import Circuit
from circuitwk.support import progress
from circuitwk.support.errors import LimitError
from circuitwk.support.frozen import Floats

MOST_WORK = 1e12
"""In multiplications."""
_TRIAL_WORK = 2e9
_FEW_STATES = 2000
_OUTPUT_VALUES_IN_A_STEP = 2**21
_WORST_ROUNDING = 1e-3
_SAME_INSTANT = 1 + 1e-15
"""An event and an output time that differ only by rounding coincide."""


class Course:
    """The master equation, followed through `times`.

    Of the tolerance, 20% may be dropped with states that the distribution has left, 15% may leak
    across the boundary, and 20% may be the error of the steps. The distribution is taken to be at
    rest once it moves at a pace that would use up 50% over the whole course.
    """

    def __init__(
        self,
        circuit: Circuit,
        times: Floats,
        tolerance: float,
        most: int,
        start: Start | None = None,
        hints: Callable[[], Hints] = Hints,
    ) -> None:
        self._circuit, self._times, self._given = circuit, times, 0
        self.end, self.tolerance, self.most = float(times[-1]), tolerance, most
        self.chain, self.events = make_chain(without_clock(circuit)), Events(circuit)
        start = start or declared_start(self.chain, 0.01 * tolerance, most)
        self.states, self.probability, self.error = start.states, start.probability, start.error
        self.time = self._dropped = self._faulty = self._work = 0.0
        self.largest = len(self.states)
        self._hints: Callable[[], Hints] | None = hints
        self._next_look = _TRIAL_WORK / 8
        self._timed = circuit._network.derived(timed_rates)
        self._stepper = Stepper(0.2 * tolerance, self.end)
        self._projection: Projection | None = None
        self._breakpoints: Floats | None = None
        self._resting: float | None = None
        self._fire(np.zeros((len(self.events.triggered), len(self.states)), bool))

    def run(self) -> Iterator[tuple[float, Floats]]:
        """Each time, with the probabilities of what `states` holds at that point."""
        while self._given < len(self._times):
            if self._times[self._given] <= self.time:
                yield self._next_output(), self.probability
                continue
            due = self.events.next_time()
            yield from self._flow(min(due, self.end))
            if due <= self.time * _SAME_INSTANT:
                self._fire(self.events.conditions(self.states))

    def _next_output(self) -> float:
        self._given += 1
        return float(self._times[self._given - 1])

    def _fire(self, held: np.ndarray) -> None:
        occupied = self.probability > 0
        time = max(self.time, min(self.events.next_time(), self.time * _SAME_INSTANT))
        moved = self.events.fire(self.states[occupied], held[:, occupied], time)
        self.states, group = distinct(moved)
        self.probability = totals(group, self.probability[occupied])
        self.chain = make_chain(self.chain.circuit, self.events.values)
        self._projection = self._resting = self._breakpoints = None
        self._stepper.restart(self.time)

    def _flow(self, until: float) -> Iterator[tuple[float, Floats]]:
        """Advance in steps, and give the output times that fall before `until`.

        A step that loses too much is tried again on other states.
        """
        wanted, failures = np.empty((0, self.states.shape[1] - 1)), 0
        while self.time < until and self._resting is None:
            progress.report("Solving the master equation", self.time / self.end)
            projection = self._projection or self._choose_states(wanted, failures)
            room = 4 + _OUTPUT_VALUES_IN_A_STEP // len(self.states)
            stops = self._times[self._given : self._given + room]
            stops = stops[stops * _SAME_INSTANT < until]
            limit = min([self._smooth_until(until), *stops[room - 1 :].tolist()])
            step = self._stepper.advance(projection, self.probability, (self.time, limit), stops)
            self._check_work(step)
            outward, allowed = projection.faults < 0, 0.15 * self.tolerance * step.share
            if step.escaped[outward].sum() <= allowed:
                self._accept(projection, step)
                for probability in step.outputs:
                    yield self._next_output(), probability
                wanted, failures = wanted[:0], 0
                continue
            worst = projection.exits[outward & (step.escaped > allowed / 4 / len(outward)), :-1]
            beyond = worst - self.probability @ self.states[:, :-1]
            # Where states are few, choosing them costs more than stepping on some spare ones.
            spare = 0.7 * beyond + 10 * np.sign(beyond) if self._roomy else 0.3 * beyond
            wanted = np.vstack([wanted, np.maximum(worst + spare, 0)])
            if failures and len(self.states) > _FEW_STATES + 2 * np.count_nonzero(self.probability):
                self._stepper.shorten(step.end - self.time)
            self._projection, failures = None, failures + 1
        if self._resting is not None:
            while self._times[self._given] * _SAME_INSTANT < until:
                self._rest(self._resting, self._times[self._given])
                yield self._next_output(), self.probability
            self._rest(self._resting, until)

    @property
    def _roomy(self) -> bool:
        wide = int(np.count_nonzero(np.ptp(self.states[:, :-1], axis=0) > 1))
        return len(self.states) < _FEW_STATES and wide <= 2

    def _smooth_until(self, until: float) -> float:
        """The next time at which a rate may jump, or have a feature that a step could miss."""
        if not self._timed:
            return until
        if self._breakpoints is None:
            counts = dict(zip(self.chain.network.names, self.states.T.astype(float), strict=False))
            self._breakpoints = breakpoints(
                self._timed, self.chain.values, self.time, until, counts
            )
        return float(self._breakpoints[np.searchsorted(self._breakpoints, self.time, "right")])

    def _rest(self, speed: float, until: float) -> None:
        self.error += speed * (until - self.time)
        self.time = until

    def _accept(self, projection: Projection, step: Step) -> None:
        faulty = step.escaped * (projection.faults >= 0)
        self._faulty += faulty.sum()
        if self._faulty > 0.01 * self.tolerance:
            raise projection.bad_rate(int(np.argmax(faulty)))
        if self._timed:
            met = np.maximum(self.probability, step.probability)
            projection.rates.check(met, 0.01 * self.tolerance)
        self.error += float(step.escaped.sum()) + step.error
        if not self.error < max(_WORST_ROUNDING, 2 * self.tolerance) and self._stepper.implicit:
            raise LimitError(
                f"By time {step.end:.4g}, rounding has spoilt the master equation: some rate is "
                "too high, or changes too abruptly, for so long a course.",
                remedy="Slow the fastest reactions down, or ask for a shorter time.",
            )
        self.probability, self.time = step.probability, step.end
        speed, rounding = self._stepper.accept(projection, self.probability)
        if speed <= max(0.5 * self.tolerance / self.end, 2 * rounding):
            self._resting = speed

    def _choose_states(self, wanted: Floats, failures: int) -> Projection:
        """Drop the states that no longer matter, and add those around the rest and `wanted`."""
        allowed = (0.2 * self.tolerance * (0.1 + 0.9 * self.time / self.end) - self._dropped) / 8
        # What is dropped flows back in a fast transient, which an implicit step must resolve.
        allowed *= 1e-5 if self._stepper.implicit else 1
        ascending = np.sort(self.probability)
        least = ascending[np.searchsorted(np.cumsum(ascending), max(allowed, 0), side="right")]
        kept = self.probability >= least
        dropped = float(self.probability[~kept].sum())
        self._dropped, self.error = self._dropped + dropped, self.error + dropped
        seeds, probability = self.states[kept], self.probability[kept]

        counts = seeds[:, :-1].astype(float)
        self.chain.check_counts(counts.max(axis=0))
        centre = probability @ counts
        covariance = ((counts - centre).T * probability) @ (counts - centre)
        # Scarce species need slanted faces too, since they are seldom plentiful all at once.
        covariance += 1.01 * np.diag(np.ptp(np.vstack([counts, wanted]), axis=0) > 4)
        region = hull(
            covariance, centre + 1.06 * (counts - centre), counts, wanted, margin=1 + failures
        )
        projection = project(self._circuit, self.chain, self.events, seeds, region, self.most)
        if projection is None:
            raise too_large(f"more states by time {self.time:.4g}", self.most)
        space = projection.space
        space.check_rates(np.pad(probability, (0, len(space.states) - len(seeds))), 0)
        self._projection, self.states = projection, projection.states
        self.probability = np.pad(probability, (0, len(self.states) - len(seeds)))
        self.largest = max(self.largest, len(self.states))
        if self._circuit._network.derived(mixes_time_and_counts):
            self._breakpoints = None
        if len(self.states) > _FEW_STATES or self._work > _TRIAL_WORK / 10:
            self._check_size()
        return projection

    def _check_size(self) -> None:
        """Refuse a course that has time to reach a steady state with too many states around it."""
        if self._hints is None or self._timed or self._circuit._network.events:
            return
        hints, self._hints = self._hints(), None
        if hints.stable_states and self.end > (hints.relaxation_time or np.inf):
            check_size(self.chain, first_guess(self.chain, hints, self.tolerance), self.most)

    def _check_work(self, step: Step) -> None:
        """Refuse a hopeless problem early, and a doubtful one once it has had a fair try."""
        self._work += step.work + 200 * len(self.states) + 1e5
        if self._work > self._next_look:
            self._next_look = 4 * self._work
            self._look_ahead()
        ahead = step.work_per_time * (self.end - self.time)
        patience = max(_TRIAL_WORK, 0.03 * MOST_WORK**2 / max(ahead, 1))
        if self._work > MOST_WORK or (ahead > MOST_WORK and self._work > patience):
            raise LimitError(
                f"From time {self.time:.4g} on, the master equation needs too many steps: it has "
                f"{len(self.states):,} states, and some reactions are far faster than the course.",
                remedy="Use `simulate` instead, or a shorter time.",
            )

    def _look_ahead(self) -> None:
        if self.events.triggered:
            return
        network, centre = self._circuit._network, self.probability @ self.states[:, :-1]
        until = min(self.end, self.events.next_time())
        stops = self._breakpoints
        stops = None if stops is None else np.append(self.time, stops[stops > self.time])
        species = exploding_species(network, self.chain.values, centre, until - self.time, stops)
        if species is not None:
            name = network.names[species]
            raise explodes(name, centre[species], f" on average by time {self.time:.4g}")
