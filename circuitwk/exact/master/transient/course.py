"""The master equation over time, on states that follow the distribution."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from circuitwk.exact.explosion import explodes, exploding_species
from circuitwk.exact.hints import Hints
from circuitwk.exact.master.moments import moments, observe, reported, undefined_warnings
from circuitwk.exact.master.statespace.chain import Chain, make_chain
from circuitwk.exact.master.statespace.region import hull
from circuitwk.exact.master.statespace.rows import distinct, totals
from circuitwk.exact.master.statespace.size import (
    DEFAULT_TOLERANCE,
    MOST_STATES,
    check_size,
    first_guess,
    too_large,
)
from circuitwk.exact.master.transient.events import Events
from circuitwk.exact.master.transient.start import Start, declared_start, stationary_start
from circuitwk.exact.master.transient.uniformisation import Propagator, Step, make_propagator
from circuitwk.exact.results import Marginal, TimeCourse
from circuitwk.model.circuit import Circuit
from circuitwk.model.features import Backend
from circuitwk.support import progress
from circuitwk.support.errors import LimitError
from circuitwk.support.frozen import Floats, Integers

COURSE_BACKEND = Backend(
    "The master equation",
    handles=("burst", "noise term", "event", "delay in steps"),
    remedies={
        "fixed delay": "Give the delay in steps, as in `after 5, steps 4`, or use `simulate`.",
        "cell cycle": "Use `simulate` instead.",
    },
)
MOST_WORK = 1e12
"""Transitions times steps."""
_TRIAL_WORK = 2e9
_FIRST_STEPS, _MOST_STEPS = 100, 4000
_TIMES_IN_A_STRETCH = 4
_SAME_INSTANT = 1 + 1e-15
"""An event and an output time that differ only by rounding coincide."""


def solve_course(
    circuit: Circuit,
    hints: Hints,
    *,
    times: Floats,
    tolerance: float = DEFAULT_TOLERANCE,
    max_states: int | None = None,
    start: tuple[Circuit, Hints] | None = None,
    distributions: bool = False,
) -> TimeCourse:
    """Means and spreads at these increasing times, just after any event at the same time.

    `tolerance` is the summed error allowed in all the probabilities.
    """
    times = np.array(times, float)
    chain, most = make_chain(circuit), max_states or MOST_STATES
    settles = hints.relaxation_time is not None and times[-1] > hints.relaxation_time
    if settles and hints.stable_states and not circuit._network.events:
        check_size(chain, first_guess(chain, hints, tolerance), most)
    first = None if start is None else stationary_start(*start, 0.01 * tolerance, most)
    course = _Course(chain, times, tolerance, most, first)
    marginals: dict[str, list[Marginal]] = {name: [] for name in circuit.species if distributions}
    means, variances, bounds = [], [], []
    for time, probability in course.run():
        occupied = probability > 0
        table = observe(course.chain, course.states[occupied], time)
        mean, variance = moments(table, probability[occupied] / probability.sum(), tolerance)
        for column, each in enumerate(marginals.values()):
            each.append(marginal(course.states[occupied, column], probability[occupied]))
        means.append(mean)
        variances.append(variance)
        bounds.append(min(course.error, 2.0))

    rows = reported(circuit._network)
    mean, sd = np.array(means).T, np.sqrt(variances).T
    warnings = undefined_warnings([n for n, row in rows.items() if np.isnan(mean[row]).any()])
    warnings += [
        f"An event set '{name}' to a fraction, which was rounded."
        for name in sorted(course.events.rounded)
    ]
    if course.error > tolerance:
        warnings.append(
            f"Rounding raises the error bound to {bounds[-1]:.1g}, "
            f"above the tolerance of {tolerance:g}."
        )
    return TimeCourse(
        _circuit=circuit,
        warnings=tuple(warnings),
        method="cme",
        time=times,
        mean={name: mean[row] for name, row in rows.items()},
        sd={name: sd[row] for name, row in rows.items()},
        states=course.largest,
        error_bound=np.array(bounds),
        error_is_estimate=start is not None,
        distributions={name: tuple(each) for name, each in marginals.items()},
    )


class _Course:
    """A distribution on its way through `times`.

    Of the tolerance, 20% may be dropped with states that the distribution has left. It may also
    leak across the boundary, or be taken to be at rest, at a pace that would use up 15% or 50% over
    the whole course. The rest is for rounding.
    """

    def __init__(
        self, chain: Chain, times: Floats, tolerance: float, most: int, start: Start | None = None
    ) -> None:
        self.chain, self.end, self.tolerance, self.most = chain, float(times[-1]), tolerance, most
        self._pending: deque[float] = deque(times.tolist())
        self.events = Events(chain.circuit)
        start = start or declared_start(chain, 0.01 * tolerance, most)
        self.states, self.probability, self.error = start
        self.time = self._dropped = self._faulty = self._work = 0.0
        self._next_look = _TRIAL_WORK / 8
        self.largest = len(self.states)
        self._propagator: Propagator | None = None
        self._steps = float(_FIRST_STEPS)
        self._resting: float | None = None
        self._fire(np.zeros((len(self.events.triggered), len(self.states)), bool))

    def run(self) -> Iterator[tuple[float, Floats]]:
        """Each time, with the probabilities of what `states` holds at that point."""
        while self._pending:
            if self._pending[0] <= self.time:
                yield self._pending.popleft(), self.probability
                continue
            due = self.events.next_time()
            yield from self._flow(min(due, self.end))
            if due <= self.time * _SAME_INSTANT:
                self._fire(self.events.conditions(self.states))

    def _fire(self, held: np.ndarray) -> None:
        occupied = self.probability > 0
        time = max(self.time, min(self.events.next_time(), self.time * _SAME_INSTANT))
        moved = self.events.fire(self.states[occupied], held[:, occupied], time)
        self.states, group = distinct(moved)
        self.probability = totals(group, self.probability[occupied])
        self.chain = make_chain(self.chain.circuit, self.events.values)
        self._propagator = self._resting = None

    def _flow(self, until: float) -> Iterator[tuple[float, Floats]]:
        """Advance in stretches, and give the output times that fall before `until`.

        A stretch that loses too much is tried again on other states.
        """
        wanted, failures = np.empty((0, self.states.shape[1] - 1)), 0
        while self.time < until and self._resting is None:
            progress.report("Solving the master equation", self.time / self.end)
            propagator = self._propagator or self._choose_states(wanted, failures)
            later = min(until, self.time + self._steps / (propagator.rate or 1e-300))
            stops = [t for t in islice(self._pending, _TIMES_IN_A_STRETCH) if t <= later]
            later = stops[-1] if len(stops) == _TIMES_IN_A_STRETCH else later
            stops = [t for t in stops if t * _SAME_INSTANT < until]
            step = propagator.advance(self.probability, np.array([*stops, later]) - self.time)
            self._check_work(step, later - self.time)
            outward = propagator.faults < 0
            allowed = 0.15 * self.tolerance * (later - self.time) / self.end
            if step.escaped[outward].sum() <= allowed:
                self._accept(propagator, step, later)
                for probability in step.probabilities[:-1]:
                    yield self._pending.popleft(), probability
                wanted, failures = wanted[:0], 0
                continue
            worst = propagator.exits[outward & (step.escaped > allowed / 4 / len(outward)), :-1]
            centre = self.probability @ self.states[:, :-1]
            wanted = np.vstack([wanted, np.maximum(worst + 0.3 * (worst - centre), 0)])
            if failures and len(self.states) > 2000 + 2 * np.count_nonzero(self.probability):
                self._steps = max(1.0, propagator.rate * (later - self.time) / 4)
            self._propagator, failures = None, failures + 1
        if self._resting is not None:
            while self._pending[0] * _SAME_INSTANT < until:
                self._rest(self._resting, self._pending[0])
                yield self._pending.popleft(), self.probability
            self._rest(self._resting, until)

    def _rest(self, speed: float, until: float) -> None:
        self.error += speed * (until - self.time)
        self.time = until

    def _accept(self, propagator: Propagator, step: Step, time: float) -> None:
        faulty = step.escaped * (propagator.faults >= 0)
        self._faulty += faulty.sum()
        if self._faulty > 0.01 * self.tolerance:
            worst = np.argmax(faulty)
            raise self.chain.bad_rate(int(propagator.faults[worst]), propagator.exits[worst])
        self.error += float(step.escaped.sum()) + step.slack
        self.probability, self.time = step.probabilities[-1], time
        self._steps = min(1.5 * self._steps, _MOST_STEPS)
        speed = propagator.speed(self.probability)
        if speed <= max(0.5 * self.tolerance / self.end, 2 * propagator.rounding * propagator.rate):
            self._resting = speed

    def _choose_states(self, wanted: Floats, failures: int) -> Propagator:
        """Drop the states that no longer matter, and add those around the rest and `wanted`."""
        allowed = (0.2 * self.tolerance * (0.1 + 0.9 * self.time / self.end) - self._dropped) / 8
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
        propagator = make_propagator(self.chain, self.events, seeds, probability, region, self.most)
        if propagator is None:
            raise too_large(f"more states by time {self.time:.4g}", self.most)
        self._propagator, self.states = propagator, propagator.states
        self.probability = np.pad(probability, (0, len(self.states) - len(seeds)))
        self.largest = max(self.largest, len(self.states))
        return propagator

    def _check_work(self, step: Step, duration: float) -> None:
        """Refuse a hopeless problem early, and a doubtful one once it has had a fair try."""
        self._work += step.work + 200 * len(self.states) + 1e5
        if self._work > self._next_look:
            self._next_look = 4 * self._work
            self._look_ahead()
        ahead = step.work * (self.end - self.time) / duration if duration else math.inf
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
        network, centre = self.chain.network, self.probability @ self.states[:, :-1]
        until = min(self.end, self.events.next_time())
        species = exploding_species(network, self.chain.values, centre, until - self.time)
        if species is not None:
            name = network.names[species]
            raise explodes(name, centre[species], f" on average by time {self.time:.4g}")


def marginal(counts: Integers, probability: Floats) -> Marginal:
    lowest = counts.min()
    summed = totals(counts - lowest, probability)
    return Marginal(lowest + np.arange(len(summed)), summed)
