"""The likelihood of counts in snapshots by the master equation, with its gradient.

The states fill a box that holds the largest counts with a margin. It grows until the probability
that it cuts off is small beside that of the least likely row, and it shrinks again when it can.
One adjoint solve gives the derivative in every rate, and so in every parameter.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from circuitwk import linear
from circuitwk.exact.master.adjoint.long_run import LongRunBox, LongRunSolution
from circuitwk.exact.master.adjoint.snapshots import Snapshots
from circuitwk.exact.master.statespace.chain import MARKOV, REMEDIES, make_chain
from circuitwk.exact.master.statespace.relevance import restricted, upstream
from circuitwk.exact.master.statespace.rows import distinct, totals
from circuitwk.exact.master.transient.rates import timed_rates
from circuitwk.exact.master.transient.start import declared_start
from circuitwk.exact.results import Marginal
from circuitwk.measurements.likelihoods.detection import MISSING, Detection, efficiencies
from circuitwk.measurements.likelihoods.perturbation import Perturbations, beyond_the_adjoint
from circuitwk.model.circuit import Circuit
from circuitwk.model.clock import hold_time
from circuitwk.model.expression import parameters_in, species_in
from circuitwk.model.features import Backend
from circuitwk.model.network import Network, Observation
from circuitwk.support.errors import LimitError
from circuitwk.support.frozen import Floats, Integers

MASTER_BACKEND = Backend(
    "The master equation", (*MARKOV, "event", "rate that depends on time"), remedies=REMEDIES
)
STATIONARY_BACKEND = Backend(
    "The stationary master equation",
    MARKOV,
    leaves_out=("event",),
    remedies={**REMEDIES, "rate that depends on time": "Name the column of times with --time."},
)
MOST_STATES = 200_000
_RUNG = 1.3
"""The highest counts are taken from a ladder with this ratio, so that boxes can be used again."""
_CUT_OFF = 1e-6
_LEAST_CUT_OFF = 1e-25
_FIRST_FLOOR, _LOWEST_FLOOR = 1e-12, 1e-100
_UNDERFLOW = 1e-290
_KEPT_BOXES = 8


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A log-likelihood, at one set of parameters."""

    total: float
    """The weighted sum over the rows."""
    gradient: Floats | None
    """Its derivative in each free parameter, in the unit in which that was declared."""
    states: int
    unresolved: int
    """The rows that are possible but too unlikely to compute. Their value is an upper bound."""
    _distinct: Floats
    _row: Integers

    @cached_property
    def log_probability(self) -> Floats:
        """That of each row, which is -inf if the circuit cannot give it."""
        return self._distinct[self._row]


@dataclass(frozen=True, eq=False)
class _Solved:
    """The lists have an entry for each time."""

    start: LongRunSolution | None
    course: Snapshots | None
    detections: list[Detection]
    probabilities: list[Floats]
    rows: Floats
    """The probability of each distinct row."""
    resolution: float


class MasterLikelihood:
    """The likelihood of one table under one circuit, at any values of its parameters."""

    def __init__(
        self,
        circuit: Circuit,
        free: Sequence[str],
        observations: Sequence[Observation],
        counts: Floats,
        weights: Floats,
        times: Floats | None = None,
        stationary_start: bool = False,
        most_states: int = MOST_STATES,
    ) -> None:
        """`counts` has whole numbers or NaN, in a column for each observation.

        Without `times` the rows are stationary, and rates that read the time are at their limits.
        `most_states` may be changed between calls.
        """
        self.most_states, self._observations = most_states, tuple(observations)
        self._timed, self._at_rest = times is not None, stationary_start or times is None
        self._times, when = np.unique(
            np.zeros(len(counts)) if times is None else times, False, True
        )
        cells = np.where(np.isnan(counts), MISSING, np.minimum(counts, 2.0**53)).astype(np.int64)
        table, self._row = distinct(np.column_stack([when, cells]))
        self._counts, self._weights = table[:, 1:], totals(self._row, np.asarray(weights, float))
        ends = np.searchsorted(table[:, 0], np.arange(len(self._times) + 1)).tolist()
        self._groups = list(map(slice, ends[:-1], ends[1:]))
        self._perturbations = Perturbations(circuit, free, self._prepared)
        self._rungs, self._floor = np.zeros(len(circuit._network.names), int), _FIRST_FLOOR
        self._parts: dict[Network, tuple[Network, set[str]]] = {}
        self._boxes: dict[Any, tuple[LongRunBox, dict[Any, Detection]]] = {}
        self._relevant(self._prepared(circuit))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_parts": {}, "_boxes": {}}

    def evaluate(self, circuit: Circuit, gradient: bool = True) -> Evaluation:
        """The log-likelihood at the circuit's values. An impossible row leaves no gradient."""
        prepared = self._prepared(circuit)
        solved = self._solve(self._relevant(prepared))
        resolved, weighed = solved.rows > solved.resolution, self._weights > 0
        logarithms = np.log(np.maximum(solved.rows, solved.resolution))
        if not resolved.all():
            logarithms[~resolved & ~self._possible(solved)] = -np.inf
        total = float(self._weights[weighed] @ logarithms[weighed])
        slopes = None
        if gradient and total > -math.inf:
            ratios = self._weights * resolved / np.maximum(solved.rows, solved.resolution)
            slopes = self._gradient(circuit, prepared, solved, ratios)
        states = max(map(len, solved.probabilities))
        unresolved = int(np.count_nonzero(weighed & ~resolved & (logarithms > -np.inf)))
        return Evaluation(total, slopes, states, unresolved, logarithms, self._row)

    def predict(self, circuit: Circuit) -> dict[tuple[int, float | None], Marginal]:
        """The distribution of each column (by position) at each time, or at None if stationary."""
        solved = self._solve(self._relevant(self._prepared(circuit)))
        times = self._times.tolist() if self._timed else [None]
        return {
            (column, time): detection.marginal(np.maximum(probability, 0), column)
            for time, detection, probability in zip(
                times, solved.detections, solved.probabilities, strict=True
            )
            for column in range(len(self._observations))
        }

    def _prepared(self, circuit: Circuit) -> Circuit:
        if not self._timed and circuit._network.derived(timed_rates):
            circuit = hold_time(circuit, math.inf)
        return circuit if circuit._calibrated else linear.calibrate(circuit)

    def _relevant(self, circuit: Circuit) -> Circuit:
        """Without the species that cannot affect an observation, such as an unseen protein."""
        network = circuit._network
        if network not in self._parts:
            (MASTER_BACKEND if self._timed else STATIONARY_BACKEND).require(network)
            acting = replace(network, events=()) if network.events and not self._timed else network
            kept = upstream(acting, (n for o in self._observations for n in species_in(o.value)))
            self._parts = {network: (restricted(acting, kept), kept)}
        part, kept = self._parts[network]
        if part is network:
            return circuit
        initial = (n * (name in kept) for name, n in zip(part.names, circuit._initial, strict=True))
        return replace(circuit, _network=part, _initial=tuple(initial))

    def _solve(self, circuit: Circuit) -> _Solved:
        """Adjust the box and the floor until both suit the least likely row."""
        least, rungs, floor = self._least_box(circuit), self._rungs, self._floor
        while True:
            highest = np.ceil(least * _RUNG**rungs)
            lost, solved = self._solve_in(circuit, highest, floor)
            rows = np.ones(1) if solved is None else solved.rows[self._weights > 0]
            allowed = max(_CUT_OFF * rows.min(initial=1.0), _LEAST_CUT_OFF)
            rarest = max(float(rows[rows != 0].min(initial=1.0)), 0.0) if self._timed else 0.0
            if solved is None or lost.sum() > allowed:
                rungs = rungs + (lost > allowed / len(lost)) + 2 * (lost > 1e-4)
            elif self._timed and floor > max(rarest, _LOWEST_FLOOR):
                floor = max(0.01 * rarest if rarest > 1e-4 * floor else floor**2, _LOWEST_FLOOR)
            else:
                break
        self._rungs = rungs - self._spare(solved, np.ceil(highest / _RUNG), rungs > 0, allowed)
        self._floor = min(max(floor, 1e-4 * rarest), 1e-6)
        return solved

    def _least_box(self, circuit: Circuit) -> Floats:
        network, least = circuit._network, np.maximum(np.array(circuit._initial), 8.0)
        chances = efficiencies(self._observations, circuit._values)
        for each, largest, chance in zip(self._observations, self._largest, chances, strict=True):
            rungs = math.ceil(-math.log(min(max(chance, 1e-3), 1.0), _RUNG))
            for name in species_in(each.value):
                margin = (largest + 10) * _RUNG ** (1 + rungs)
                least[network.index[name]] = max(least[network.index[name]], margin)
        return least

    @cached_property
    def _largest(self) -> list[int]:
        return list(self._counts.max(axis=0))

    def _spare(
        self, solved: _Solved, lower: Floats, raised: np.ndarray, allowed: float
    ) -> Integers:
        """1 for each species that could do with the `lower` highest count."""
        seen = [(solved.start.box.states, solved.start.probability)] if solved.start else []
        if solved.course:
            seen += [(stage.projection.states, stage.peak) for stage in solved.course.stages]
        spare = np.zeros(len(lower), int)
        for k in np.flatnonzero(raised):
            beyond = sum(peak[states[:, k] > 0.9 * lower[k]].sum() for states, peak in seen)
            spare[k] = beyond < 1e-3 * allowed
        return spare

    def _solve_in(
        self, circuit: Circuit, highest: Floats, floor: float
    ) -> tuple[Floats, _Solved | None]:
        """What each species loses at its highest count, and the solution if that is little."""
        start, course, lost = None, None, np.zeros(len(highest))
        if self._at_rest:
            start, known = self._long_run(circuit, highest)
            lost = start.lost
            if lost.sum() > 1e-3:
                return lost, None
        if self._timed:
            chain, most = make_chain(circuit), self.most_states
            first = (start.box.states, start.probability) if start else None
            first = first or declared_start(chain, _LEAST_CUT_OFF, most)[:2]
            course = Snapshots(circuit, first, self._times, highest, most, floor)
            lost = lost + course.lost
            if len(course.found) < len(self._times):
                return lost, None
            made = {
                s: self._detection(circuit, s.projection.states, s.values) for s in course.stages
            }
            detections = [made[stage] for stage, _ in course.found]
            probabilities = [probability for _, probability in course.found]
        else:
            assert start is not None
            read = (name for each in self._observations for name in parameters_in(each.value))
            if (key := tuple(circuit._values[name] for name in read)) not in known:
                known.clear()
                known[key] = self._detection(circuit, start.box.states, circuit._values)
            detections, probabilities = [known[key]], [start.probability]
            known[key].use(circuit._values)
        rows = np.concatenate(list(map(Detection.rows, detections, probabilities, self._groups)))
        resolution = 1e-4 * floor if self._timed else _UNDERFLOW
        return lost, _Solved(start, course, detections, probabilities, rows, resolution)

    def _long_run(
        self, circuit: Circuit, highest: Floats
    ) -> tuple[LongRunSolution, dict[Any, Detection]]:
        held = hold_time(circuit, 0.0) if self._timed else circuit
        key = (held._network, held._initial, highest.tobytes())
        while key not in self._boxes or not (found := self._boxes[key][0].solve(held._values)):
            if len(self._boxes) >= _KEPT_BOXES:
                self._boxes.clear()
            self._boxes[key] = LongRunBox(held, highest, self.most_states), {}
        if len(found.probability) > self.most_states:
            raise LimitError(f"The master equation needs more than {self.most_states:,} states.")
        return found, self._boxes[key][1]

    def _detection(
        self, circuit: Circuit, states: Integers, values: Mapping[str, float]
    ) -> Detection:
        detection = Detection(self._observations, self._counts, circuit._network, values, states)
        detection.use(values)
        return detection

    def _possible(self, solved: _Solved) -> np.ndarray:
        """A state that cannot be reached has exactly 0. Near underflow, a 0 proves nothing."""
        supports = [
            1.0 * ((p != 0) | (np.abs(p[p != 0]).min() < 1e10 * _UNDERFLOW))
            for p in solved.probabilities
        ]
        rows = map(Detection.rows, solved.detections, supports, self._groups)
        return np.concatenate(list(rows)) > 0

    def _gradient(
        self, circuit: Circuit, prepared: Circuit, solved: _Solved, ratios: Floats
    ) -> Floats:
        """`ratios` is the derivative of the total in the probability of each row."""
        if not self._perturbations.free:
            return np.zeros(0)
        variation = self._perturbations.around(circuit, prepared)
        parts = list(zip(solved.detections, solved.probabilities, self._groups, strict=True))
        slopes = [detection.states(ratios[rows], rows) for detection, _, rows in parts]
        gradient, at_start = np.zeros(len(variation.widths)), slopes[0]
        if solved.course:
            gradient, at_start = solved.course.gradient(slopes, variation)
        if solved.start:
            gradient = gradient + solved.start.gradient(at_start, variation)
        for column, each in enumerate(self._observations):
            if each.efficiency is None:
                continue
            if (change := variation.slopes(each.efficiency, prepared._values)[:, 0, 0]).any():
                gradient += change * sum(ratios[r] @ d.rows(p, r, column) for d, p, r in parts)
        hard = beyond_the_adjoint(prepared._network, self._observations, self._timed, self._at_rest)
        for k in variation.moving(hard):
            sides, width = self._perturbations.sides(circuit, k, 1e-4)
            above, below = (self.evaluate(side, gradient=False).total for side in sides)
            gradient[k] = (above - below) / width
        return gradient
