"""Follow the rate equations from a start until it is clear where they go."""

import warnings
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from circuitwk.kinetics.equations.integrate import LONGEST_TIME, TOLERANCE, trajectory
from circuitwk.kinetics.equations.rate_equations import CompatibilityClass
from circuitwk.kinetics.steady_state.first_order import is_first_order, multiplying_species
from circuitwk.kinetics.steady_state.fixed_point import FixedPoint
from circuitwk.kinetics.steady_state.newton import NewtonStep, newton, without_traces
from circuitwk.kinetics.steady_state.uniqueness import has_one_state_at_most
from circuitwk.support.frozen import Floats

Outcome = Literal["settles", "oscillates", "runaway", "switch", "exhausts", "lost"]

_STEPS_BETWEEN_CHECKS = 15
_MOST_STEPS = 8000
_STEPS_BEFORE_A_PROOF = 900
_STALL = 250
_LARGEST_COUNT = 1e40
_NOTHING = 1e-30
"""Rounding can keep species that supply each other just above 0, where Newton's method stalls."""


@dataclass(frozen=True, eq=False)
class Attractor:
    """Where a trajectory ends."""

    outcome: Outcome
    last: Floats
    extent: Floats
    point: FixedPoint | None = None
    """Where it settles, or the steady state that it circles."""
    species: tuple[int, ...] = ()
    """Those that oscillate, run away or run out."""
    period: float | None = None
    sure: bool = True


def follow(
    compatibility: CompatibilityClass,
    start: Floats,
    most_work: float,
    leaving: FixedPoint | None = None,
) -> Attractor:
    """Integrate, and stop at any steady state other than the one that is being left.

    It gives its best judgement when `Equations.work` reaches `most_work`.
    """
    monitor = _Monitor(compatibility, start, leaving)
    drift, turnover = compatibility.equations.flows(compatibility.equations.rates(start))
    if not np.isfinite(drift).all():
        return monitor.attractor("lost")
    if leaving is None and (np.abs(drift) <= 1e-13 * turnover).all():
        polished = newton(compatibility, start, 8)
        if polished is None or not np.allclose(polished, start, rtol=1e-3, atol=0):
            polished = start
        return monitor.attractor("settles", FixedPoint(compatibility, polished))
    if leaving is None and start.all() and (attractor := monitor.classify()):
        return attractor
    if point := _only_destination(compatibility, start):
        return Attractor("settles", point.counts, np.maximum(start, point.counts), point)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for steps, (time, x) in enumerate(trajectory(compatibility, start), 1):
            monitor.record(time, x)
            if steps % _STEPS_BETWEEN_CHECKS == 0 and (attractor := monitor.classify()):
                return attractor
            if steps == _STEPS_BEFORE_A_PROOF and (growing := multiplying_species(compatibility)):
                return monitor.attractor("runaway", species=growing)
            if steps > _MOST_STEPS or compatibility.equations.work > most_work:
                return monitor.classify() or monitor.classify_unfinished(cut_short=True)
            if x.max() > _LARGEST_COUNT or monitor.stalled():
                break
    return monitor.classify() or monitor.classify_unfinished()


def _only_destination(compatibility: CompatibilityClass, start: Floats) -> FixedPoint | None:
    """A stable state that draws every start, where that needs no integration.

    First-order equations have no other attractor. Two species that limit themselves cannot cycle
    (Bendixson's criterion), so a lone state draws all.
    """
    equations = compatibility.equations
    if not (is_first_order(equations) or (len(start) <= 2 and has_one_state_at_most(equations))):
        return None
    root = newton(compatibility, np.maximum(start, 1.0) * compatibility.reachable, 30)
    point = None if root is None else FixedPoint(compatibility, root)
    return point if point is not None and point.stable else None


class _Monitor:
    """Classifies a trajectory as it grows: convergence, oscillation, growth or sliding."""

    def __init__(
        self, compatibility: CompatibilityClass, start: Floats, leaving: FixedPoint | None
    ) -> None:
        self._compatibility = compatibility
        self._leaving = leaving
        self._times, self._states = [0.0], [start]
        self._extent = start.copy()
        self._judged = 0
        self._stalls = 0
        self._centre: FixedPoint | None = None

    def record(self, time: float, x: Floats) -> None:
        self._times.append(time)
        self._states.append(x)
        np.maximum(self._extent, x, out=self._extent)

    def attractor(
        self, outcome: Outcome, point: FixedPoint | None = None, **details: Any
    ) -> Attractor:
        return Attractor(outcome, np.maximum(self._states[-1], 0.0), self._extent, point, **details)

    def classify(self) -> Attractor | None:
        spent = np.flatnonzero(self._states[-1] < -1e-2 * self._extent - 1e-3)
        if len(spent):
            return self.attractor("exhausts", species=tuple(spent.tolist()))
        x = np.maximum(self._states[-1], 0.0)
        return self._converged(x) or self._sliding(x) or self._oscillating()

    def _since(self, fraction: float) -> int:
        """The last step taken by that fraction of the time so far."""
        return max(int(np.searchsorted(self._times, fraction * self._times[-1], "right")) - 1, 0)

    def _converged(self, x: Floats) -> Attractor | None:
        compatibility = self._compatibility
        tolerance = self._tolerance(x)
        step = NewtonStep(compatibility, x)
        if (np.abs(step.change) <= tolerance + 1e-12).all():
            root = newton(compatibility, x)
            if root is None and x[x < _NOTHING].any():
                root = newton(compatibility, np.where(x < _NOTHING, 0.0, x))
            if root is not None and (np.abs(root - x) <= 4 * tolerance + 1e-11).all():
                point = FixedPoint(compatibility, root)
                left = self._leaving is not None and self._leaving.same_as(root)
                if point.character != "unstable" or (
                    not left and self._unchanged(x, tolerance, 0.3)
                ):
                    return self.attractor("settles", point)
                return None
        return self._converged_singular(x, 1e-3) if self._times[-1] > 0 else None

    def _tolerance(self, x: Floats) -> Floats:
        """For convergence: relative to each count, with a floor for one that decays to zero."""
        return 1e-3 * x + 1e-6 * np.minimum(self._extent, np.maximum(1.0, 1e-6 * self._extent))

    def _converged_singular(self, x: Floats, fraction: float) -> Attractor | None:
        """Newton's method is no guide where G is singular: wait until nothing moves."""
        compatibility, tolerance = self._compatibility, self._tolerance(x)
        if not self._unchanged(x, np.maximum(1e-2 * tolerance, 1e-6), fraction):
            return None
        resting = without_traces(compatibility, x, np.maximum(tolerance, 1e-300))
        rates = compatibility.equations.rates(resting)
        if (rates < 0).any():
            return self.attractor("lost") if self._unchanged(x, tolerance + 1e-9, 1e-6) else None
        drift, turnover = compatibility.equations.flows(rates)
        balanced, trace = np.abs(drift) <= 1e-5 * turnover, (x > 0) & (x < 1e-5)
        if not balanced.all() and self._on_switch(resting):
            return None
        if (balanced | (trace & (drift < 1e-5))).all():
            point = FixedPoint(compatibility, resting)
            if point.character in ("marginal", "kinked"):
                return self.attractor("settles", point)
        return None

    def _unchanged(self, x: Floats, tolerance: Floats, fraction: float) -> bool:
        return bool((np.abs(self._states[self._since(fraction)] - x) <= tolerance).all())

    def stalled(self) -> bool:
        """Whether rounding holds the integrator back: many steps have brought nothing new."""
        if len(self._times) % _STALL or len(self._times) < 3 * _STALL:
            return False
        recent = np.array(self._states[-_STALL:])
        quiet = (np.ptp(recent, axis=0) <= 1e-2 * np.abs(recent[-1]) + 1e-6).all()
        largest = recent.max(axis=1)
        soaring = largest[0] > 1e9 * (self._states[0].max() + 1) and (np.diff(largest) > 0).all()
        return bool(quiet or soaring) and self._times[-_STALL] > 0.5 * self._times[-1]

    def _sliding(self, x: Floats) -> Attractor | None:
        """A sliding mode: pushed onto a step from both sides, it stalls."""
        recent = self._times[-1] - self._times[max(len(self._times) - _STEPS_BETWEEN_CHECKS, 0)]
        stalled = recent < 0.02 * self._times[-1] and self._on_switch(x)
        self._stalls = self._stalls + 1 if stalled else 0
        return self.attractor("switch") if self._stalls >= 12 else None

    def _on_switch(self, x: Floats) -> bool:
        return bool(
            self._compatibility.equations.switching(x, switch_reach(self._compatibility, x))
        )

    def _oscillating(self) -> Attractor | None:
        """Compare the amplitudes in the last three quarters of the time so far."""
        if len(self._times) < max(150, 1.3 * self._judged):
            return None
        self._judged = len(self._times)
        period, species = self._period()
        if period is None:
            return None
        marks = [*(self._since(part) for part in (0.25, 0.5, 0.75)), len(self._times)]
        spans = [np.ptp(self._states[marks[k] : marks[k + 1] + 1], axis=0) for k in range(3)]
        decay = -np.diff(np.log([span[species[0]] for span in spans]))
        centre = self._find_centre()
        if centre is not None and centre.character == "stable":
            expected = -centre.leading.real * self._times[-1] / 4
            if (np.abs(decay / expected - 1) < 0.25).all() and expected > 0.02:
                return self.attractor("settles", centre)
            if expected < 0.5:
                return None
        if (np.abs(decay) < 0.02).all() and not self._growing():
            return self.attractor("oscillates", centre, species=species, period=period)
        return None

    def _period(self) -> tuple[float | None, tuple[int, ...]]:
        """The period in the last half of the time, and the oscillating species, widest first."""
        first = self._since(0.5)
        times, states = np.array(self._times[first:]), np.array(self._states[first:])
        low, high = states.min(axis=0), states.max(axis=0)
        amplitude = (high - low) / (high + 1e-6)
        rises = (states[:-1] < (low + high) / 2) & (states[1:] >= (low + high) / 2)
        turns = rises.sum(axis=0) * (amplitude > 1e-3)
        species = [k for k in np.lexsort((-amplitude, turns < 3)).tolist() if turns[k] >= 2]
        if not species or turns[species[0]] < 3:
            return None, ()
        widest, steps = species[0], np.flatnonzero(rises[:, species[0]])
        before, after = states[steps, widest], states[steps + 1, widest]
        part = ((low[widest] + high[widest]) / 2 - before) / (after - before)
        crossings = times[steps] + part * (times[steps + 1] - times[steps])
        return float(np.diff(crossings).mean()), tuple(species)

    def _find_centre(self) -> FixedPoint | None:
        if self._centre is None:
            first = self._since(0.5)
            waits = np.diff(self._times[first:])
            states, weights = np.maximum(self._states[first + 1 :], 0.0), waits / waits.sum()
            root = newton(self._compatibility, weights @ states)
            if root is None:  # Sharp pulses put the plain average far from the centre.
                root = newton(self._compatibility, np.exp(weights @ np.log(states)))
            self._centre = None if root is None else FixedPoint(self._compatibility, root)
        return self._centre

    def _growing(self) -> tuple[int, ...]:
        """The species whose highest counts are still rising, fastest first."""
        earlier = np.max(self._states[: self._since(0.5) + 1], axis=0)
        growth = self._extent / np.maximum(earlier, 1e-6)
        order = np.argsort(-growth, kind="stable").tolist()
        endless = self._times[-1] > 1e-2 * LONGEST_TIME
        return tuple(k for k in order if growth[k] > (1.001 if endless else 1.3))

    def classify_unfinished(self, *, cut_short: bool = False) -> Attractor:
        """The best judgement once the integrator has stopped, or has been `cut_short`."""
        x = np.maximum(self._states[-1], 0.0)
        if self._on_switch(x):
            return self.attractor("switch")
        period, species = self._period() if len(self._times) > 2 else (None, ())
        growing = self._growing()
        huge = x.max() > 1e6 * max(self._states[0].max(), 1.0)
        if growing and (huge or period is not None or self._times[-1] > 1e-2 * LONGEST_TIME):
            return self.attractor("runaway", species=growing, sure=not cut_short or bool(period))
        if period is None:
            decades = [self._states[self._since(part)] for part in (1e-2, 1e-1, 1.0)]
            rising = (np.diff(np.log(np.maximum(decades, 1e-9)), axis=0) > 0.05).all(axis=0)
            if rising.any() and (not cut_short or x.max() > 1e3 * (self._states[0].max() + 1)):
                return self.attractor(
                    "runaway", species=tuple(np.flatnonzero(rising).tolist()), sure=False
                )
            return self._converged_singular(x, 0.3) or self.attractor("lost")
        centre = self._find_centre()
        if centre is not None and centre.character == "stable":
            return self.attractor("settles", centre, sure=False)
        return self.attractor("oscillates", centre, species=species, period=period)


def switch_reach(compatibility: CompatibilityClass, x: Floats) -> Floats:
    """How near to a switch the integrator comes when it cannot get past it."""
    return (100 * TOLERANCE * x + 1e-6) * compatibility.reachable
