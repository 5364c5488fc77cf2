"""The likelihood of traces: a Kalman filter on the linear noise approximation."""

import numpy as np

from circuitwk.kinetics.steady_state.continuation import Branch
from circuitwk.measurements.likelihoods import observed
from circuitwk.measurements.likelihoods.interface import Prediction, Snapshots
from circuitwk.measurements.likelihoods.kalman import (
    Innovations,
    KalmanFilter,
    StateSpace,
    Steps,
    filter_steps,
)
from circuitwk.measurements.tables import Traces
from circuitwk.model.circuit import Circuit
from circuitwk.model.features import Backend
from circuitwk.support.frozen import Floats

BACKEND = Backend(
    "The Kalman filter",
    handles=(
        "burst",
        "noise term",
        "event",
        "rate that depends on time",
        "delay in steps",
        "fixed delay",
    ),
    remedies={
        "cell cycle": "It does not know when each cell divided. Fit snapshots, without --cell, or "
        "put dilution in place of the cycle: p -> @ log(2) / T * p"
    },
)


class TraceLikelihood:
    """What stationary traces and those of a time course share."""

    snapshots: Snapshots
    traces: Traces

    def innovations(self, circuit: Circuit) -> Innovations:
        raise NotImplementedError

    def total(self, circuit: Circuit, gradient: bool) -> tuple[float, None]:
        return float(self.innovations(circuit).log_density.sum()), None

    def impossible(self, circuit: Circuit) -> np.ndarray:
        return np.isneginf(self.innovations(circuit).log_density)


class StationaryTraces(TraceLikelihood):
    def __init__(self, traces: Traces) -> None:
        self.traces, self._filter = traces, KalmanFilter(traces)
        self.snapshots = Snapshots(traces.values, np.ones(len(traces.time)), None)
        self._near: Branch | None = None

    def system(self, circuit: Circuit) -> tuple[Floats, StateSpace]:
        mean, system, self._near = observed.stationary_system(circuit, self._near)
        return mean, system

    def innovations(self, circuit: Circuit) -> Innovations:
        mean, system = self.system(circuit)
        return self._filter(system, mean)

    def predict(self, circuit: Circuit) -> Prediction:
        return observed.stationary_prediction(*self.system(circuit))


class CourseTraces(TraceLikelihood):
    """Traces whose times count from the start of a time course.

    With P the covariance of the state, the noise that enters between two frames is
    Q = P(t) − Φ P(s) Φᵀ. A kind of frame is a pair of such times.
    """

    def __init__(self, traces: Traces, stationary_start: bool) -> None:
        self.traces, self._stationary_start = traces, stationary_start
        self.snapshots = Snapshots(traces.values, np.ones(len(traces.time)), traces.time)
        self._times, self._moment = np.unique(traces.time, return_inverse=True)
        before = np.roll(self._moment, 1)
        before[traces.starts[:-1]] = -1
        pairs, self._kinds = np.unique(
            (before + 1) * len(self._times) + self._moment, return_inverse=True
        )
        self._before, self._after = pairs // len(self._times) - 1, pairs % len(self._times)

    def predict(self, circuit: Circuit) -> Prediction:
        return observed.course_prediction(circuit, self._times, self._stationary_start)

    def innovations(self, circuit: Circuit) -> Innovations:
        mean, course = observed.time_course(circuit, self._times, self._stationary_start, True)
        efficiency, added = observed.detection(circuit, mean)
        covariance, rows, single = map(np.array, zip(*course.states, strict=True))
        before, after = self._before, self._after
        transition = single[after] * (before >= 0)[:, None, None]
        skipped = np.where(before >= 0, after - before - 1, 0)
        for back in range(1, skipped.max() + 1):
            longer = skipped >= back
            transition[longer] = transition[longer] @ single[after[longer] - back]
        noise = covariance[after] - transition @ covariance[before] @ transition.transpose(0, 2, 1)
        output = rows[after] * efficiency[:, None]
        deviations = self.traces.values - (mean * efficiency)[self._moment]
        return filter_steps(deviations, self._kinds, Steps(transition, noise, output, added[after]))
