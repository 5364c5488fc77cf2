"""Time courses by the rate equations and the linear noise approximation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from circuitwk.kinetics.equations.rate_equations import compatibility_class
from circuitwk.linear.lna.moments import MomentEquations
from circuitwk.linear.lna.outputs import Outputs, variances_along
from circuitwk.linear.lna.stepping import Stalled, Stepper
from circuitwk.linear.lna.transition import StiffTransition, is_stiff, transition_matrix
from circuitwk.linear.lna.validity import Watch, varying_length
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.events import Timeline
from circuitwk.model.expression import species_in
from circuitwk.model.features import Backend
from circuitwk.support.errors import InputError, LimitError, NoAnswerError
from circuitwk.support.frozen import Floats
from circuitwk.support.progress import report

COURSE_BACKEND = Backend(
    "A time course by the linear noise approximation",
    ("burst", "noise term", "event", "rate that depends on time", "delay in steps", "cell cycle"),
    remedies={"fixed delay": "Write it in steps, as in 'after T, steps 20', or use `simulate`."},
)
_TOLERANCE = 1e-8
_CHECKS = 24
"""At how many times the approximation is checked, beside the output times."""
_MOST_CYCLES = 10_000


class StateMoments(NamedTuple):
    """What a Kalman filter needs at one time. The state is all species, hidden ones included."""

    covariance: Floats
    rows: Floats
    """The gradients of the names that were asked for."""
    transition: Floats
    """How a small change in the state at the time before, or at 0, has been carried to here."""


@dataclass(frozen=True, eq=False)
class LinearCourse:
    """The mean and the standard deviation of each species and `let` name, at each time."""

    mean: Mapping[str, Floats]
    sd: Mapping[str, Floats]
    covariance: Floats
    """Of the names that were asked for, with time as the first axis."""
    warnings: tuple[str, ...]
    states: tuple[StateMoments, ...] = ()
    """One for each time, if transitions were asked for."""


def require_course(circuit: Circuit) -> None:
    COURSE_BACKEND.require(circuit._network)
    for event in circuit._network.events:
        if species_in(event.condition):
            raise InputError(
                f"{COURSE_BACKEND.name} cannot follow an event that a count triggers, since each "
                "cell would meet it at a time of its own.",
                event.location,
                "Use `simulate`, or the master equation.",
            )


def declared_start(circuit: Circuit) -> tuple[Floats, Floats]:
    """The means and the covariance at time 0. Noise sources start in their own distribution.

    As in the search for a steady state, a start keeps its fraction unless its total is conserved.
    """
    network, x = circuit._network, compatibility_class(circuit).start.copy()
    variances = np.zeros(len(x))
    for source in network.noise:
        place = network.index[source.name]
        x[place] = circuit._values[source.mean]
        variances[place] = x[place] * evaluate(source.fano, circuit._values)
    return x, np.diag(variances)


class _Recorder:
    """Keeps what is wanted of the moments at the output times, and has them checked."""

    def __init__(self, circuit: Circuit, times: Floats, jointly: Sequence[str]) -> None:
        self._outputs = circuit._network.derived(Outputs)
        self._shown = len(circuit.species)
        self.names = (*circuit.species, *self._outputs.names)
        self._jointly = [self.names.index(name) for name in jointly]
        checks = np.linspace(0, times[-1], _CHECKS + 1)[1:]
        self._times, self._checks, self._next = np.union1d(times, checks), set(checks), 0
        self._places = {time: place for place, time in enumerate(times.tolist())}
        self.means, self.variances = np.empty((2, len(self.names), len(times)))
        self.covariance = np.empty((len(times), len(jointly), len(jointly)))
        self.watch = Watch(circuit._network)
        self.states: list[StateMoments] = []
        self.transition: Floats | None = None

    def use(self, moments: MomentEquations) -> None:
        self._moments, self._constants = moments, self._outputs.constants(moments.values)

    def due(self, before: float) -> Floats:
        """The times that are still to be recorded, short of `before`."""
        first, self._next = self._next, max(self._next, int(self._times.searchsorted(before)))
        return self._times[first : self._next]

    def record(self, time: float, x: Floats, covariance: Floats) -> None:
        x, shown, place = np.maximum(x, 0.0), self._shown, self._places.get(time)
        if time in self._checks or len(self._places) < _CHECKS:
            self.watch.check(self._moments, time, x, covariance)
        if place is None:
            return
        values, gradients = self._outputs.at(self._constants, x, self._moments.clock(time))
        self.means[:, place] = np.append(x[:shown], values)
        own = np.maximum(covariance.diagonal()[:shown], 0.0)
        self.variances[:, place] = np.append(own, variances_along(gradients, covariance))
        if self._jointly or self.transition is not None:
            rows = np.vstack([np.eye(shown, len(x)), gradients])[self._jointly]
            rows = np.where((covariance.diagonal() > 0) | np.isfinite(rows), rows, 0.0)
            self.covariance[place] = rows @ covariance @ rows.T
            if self.transition is not None:
                self.states.append(StateMoments(covariance, rows, self.transition))
                self.transition = np.eye(len(x))

    def carry(self, matrix: Floats) -> None:
        if self.transition is not None:
            self.transition = matrix @ self.transition


def follow(
    circuit: Circuit,
    times: Floats,
    start: tuple[Floats, Floats],
    jointly: Sequence[str],
    transitions: bool,
) -> LinearCourse:
    """Integrate the moment equations. At the time of an event or a division, it has happened."""
    network, last = circuit._network, float(times[-1])
    timeline, recorder = Timeline(circuit), _Recorder(circuit, times, jointly)
    recorder.transition = np.eye(len(start[0])) if transitions else None
    floor = 1e-10 * start[0][start[0] > 0].min(initial=1.0)
    stepper = Stepper(*start, _TOLERANCE, np.full(len(start[0]), max(floor, 1e-20)))
    moments, now, divisions = MomentEquations(network, timeline.values, stepper.x), 0.0, 0
    length = moments.length
    if last > _MOST_CYCLES * length:
        raise LimitError(
            f"That is more than {_MOST_CYCLES:,} cell cycles.", remedy="For the long run, analyze."
        )
    while True:
        if now >= (divisions + 1) * length:
            stepper.x, stepper.matrix = moments.divided(stepper.x, stepper.matrix)
            recorder.carry(np.diag(moments.staying))
            divisions += 1
        if now >= timeline.next_time():
            stepper.x, jacobian = _after_events(circuit, timeline, stepper, now)
            stepper.matrix = jacobian @ stepper.matrix @ jacobian.T
            recorder.carry(jacobian)
            moments = MomentEquations(network, timeline.values, stepper.x)
            if network.cycle and moments.length != length:
                raise InputError(
                    f"{COURSE_BACKEND.name} cannot follow an event that changes the cell cycle.",
                    network.cycle.location,
                )
        moments.birth = divisions * length if divisions else 0.0
        recorder.use(moments)
        for time in recorder.due(np.nextafter(now, np.inf)):
            recorder.record(time, stepper.x, stepper.matrix)
        if now >= last:
            break
        end = min(last, timeline.next_time(), (divisions + 1) * length)
        frame = times[times.searchsorted(now, "right")]
        stiff = transitions and is_stiff(moments, now, stepper.x, last / len(times))
        end, magnus = min(end, frame) if stiff else end, transitions and not stiff
        try:
            for piece in moments.pieces(now, end, stepper.x):
                if stiff:
                    recorder.carry(StiffTransition(moments).over(*piece, stepper.x, _TOLERANCE))
                for step in stepper.steps(moments, *piece):
                    if len(due := recorder.due(step.end)) or magnus:
                        report("Following the means and covariances", step.end / last)
                        state = step.interpolant()
                        for before, time in pairwise([step.start, *due, step.end]):
                            if magnus:
                                recorder.carry(transition_matrix(moments, state, before, time))
                            if time < step.end:
                                recorder.record(time, *state(time))
        except Stalled as stall:
            remedy = "End the time course earlier, or use `simulate`."
            raise NoAnswerError(moments.explain(stall).explanation, remedy=remedy) from None
        now = end
    return LinearCourse(
        dict(zip(recorder.names, recorder.means, strict=True)),
        dict(zip(recorder.names, np.sqrt(recorder.variances), strict=True)),
        recorder.covariance,
        (*recorder.watch.warnings(), *varying_length(circuit)),
        tuple(recorder.states),
    )


def _after_events(
    circuit: Circuit, timeline: Timeline, stepper: Stepper, time: float
) -> tuple[Floats, Floats]:
    """The events map x to f(x). This gives that, and the Jacobian of f."""
    network, x = circuit._network, np.maximum(stepper.x, 0.0)
    assigned = [pair for event in network.events for pair in event.assignments]
    used = {name for pair in assigned for side in pair for name in species_in(side)}
    varying = [k for k in map(network.index.__getitem__, used) if stepper.matrix[k, k] > 0]
    points = np.tile(x, (len(varying) + 1, 1))
    shifted = np.arange(1, len(points)), varying
    points[shifted] += 1e-6 * np.maximum(x[varying], np.sqrt(stepper.matrix[varying, varying]))
    nudges = points[shifted] - x[varying]
    after = timeline.advance(points, time)
    jacobian = np.eye(len(x))
    jacobian[:, varying] = (after[1:] - after[0]).T / nudges
    return after[0], jacobian
