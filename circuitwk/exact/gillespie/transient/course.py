"""Time courses: single runs and ensembles, summed up as they finish."""

from collections.abc import Iterator
from dataclasses import dataclass
from time import monotonic

import numpy as np

from circuitwk.exact.gillespie.backends import COURSE_BACKEND
from circuitwk.exact.gillespie.codegen.kernel import WIDEST
from circuitwk.exact.gillespie.codegen.program import for_courses
from circuitwk.exact.gillespie.runs import Runs, Setup
from circuitwk.exact.gillespie.transient.stepper import TimeStepper
from circuitwk.exact.results import TimeCourse
from circuitwk.model.circuit import Circuit
from circuitwk.support import progress
from circuitwk.support.errors import LimitError
from circuitwk.support.executor import SERIAL, Executor
from circuitwk.support.frozen import Floats

MOST_VALUES_IN_A_RUN = 50_000_000
MOST_VALUES_KEPT = 250_000_000
MOST_SECONDS = 1e7
SLICE_SECONDS = 0.1
_MOST_VALUES_IN_A_TASK = 2**20
_PILOT_SECONDS = 0.002
_ACTIVITY = "Simulating"


@dataclass(frozen=True, eq=False)
class _Task:
    setup: Setup
    times: Floats
    seed: int
    first: int
    count: int
    total: int
    keep: bool


@dataclass(frozen=True, eq=False)
class _Summary:
    """Arrays have the shape (points, names), after one axis of runs for `values`."""

    mean: Floats
    squares: Floats
    count: int
    firings: int
    rounded: frozenset[str]
    values: Floats | None = None

    def joined(self, other: "_Summary") -> "_Summary":
        count, gap = self.count + other.count, other.mean - self.mean
        return _Summary(
            self.mean + gap * (other.count / count),
            self.squares + other.squares + gap**2 * (self.count * other.count / count),
            count,
            self.firings + other.firings,
            self.rounded | other.rounded,
        )


def simulate_course(
    circuit: Circuit,
    *,
    times: Floats,
    runs: int,
    seed: int,
    trajectories: bool = False,
    executor: Executor = SERIAL,
) -> TimeCourse:
    """Exact runs from the circuit's start, seen at `times`, which rise from 0 or later.

    `sd` is the sample standard deviation between runs, and 0 for a single run.
    """
    network, times = circuit._network, np.array(times, dtype=float)
    COURSE_BACKEND.require(network)
    names = (*network.visible, *(output.name for output in network.outputs))
    _check_size(len(times) * len(names), runs if trajectories else 0)
    program = network.derived(for_courses)
    per_run = len(times) * max(len(names), len(program.variables))
    setup = Setup.of(circuit, program, runs if per_run * WIDEST <= MOST_VALUES_IN_A_RUN else 1)
    size = _task_size(setup, times, seed, runs, _MOST_VALUES_IN_A_TASK // per_run)
    tasks = (
        _Task(setup, times, seed, first, min(size, runs - first), runs, trajectories)
        for first in range(0, runs, size)
    )
    kept = np.empty((len(names), runs, len(times))) if trajectories else None
    with np.errstate(all="ignore"):
        total = _gather((executor if runs > size else SERIAL).map(_run, tasks), runs, kept)
        sd = total.squares / max(runs - 1, 1)
        np.sqrt(sd, out=sd)
    return TimeCourse(
        _circuit=circuit,
        seed=seed,
        warnings=_warnings(names, total),
        method="ssa",
        time=times,
        mean=dict(zip(names, total.mean.T, strict=True)),
        sd=dict(zip(names, sd.T, strict=True)),
        runs=runs,
        steps=total.firings,
        _trajectories=None if kept is None else dict(zip(names, kept, strict=True)),
    )


def _check_size(per_run: int, runs_kept: int) -> None:
    if per_run > MOST_VALUES_IN_A_RUN:
        raise LimitError(
            f"A run would give {per_run:,} numbers, and the limit is {MOST_VALUES_IN_A_RUN:,}.",
            remedy="Ask for fewer points; their number does not affect accuracy.",
        )
    if per_run * runs_kept > MOST_VALUES_KEPT:
        raise LimitError(
            f"The trajectories would hold {per_run * runs_kept:,} numbers, and the limit is "
            f"{MOST_VALUES_KEPT:,}.",
            remedy="Ask for fewer runs or points, or keep only the means and spreads.",
        )


def _task_size(setup: Setup, times: Floats, seed: int, runs: int, most: int) -> int:
    """Runs in a task, from the firings of a brief trial, so that workers and load play no part."""
    kernel = setup.kernel
    if runs <= kernel.width:
        return runs
    trial = TimeStepper(Runs.start(setup, seed, 0, kernel.width), kernel.width, times)
    for _ in range(4):
        if not trial.advance(kernel.steps_in(_PILOT_SECONDS / 4)):
            break
    firings = trial.firings / kernel.width
    if runs * firings * kernel.seconds_per_firing > MOST_SECONDS or runs > 1e12:
        raise LimitError(f"{runs:,} runs would take months.", remedy="Ask for fewer runs.")
    seconds = (firings / max(trial.fraction, 1e-9) + 1.0) * kernel.seconds_per_firing
    return kernel.width * max(1, int(min(SLICE_SECONDS / seconds, most) / kernel.width))


def _run(task: _Task) -> _Summary:
    setup, network = task.setup, task.setup.circuit._network
    stepper = TimeStepper(
        Runs.start(setup, task.seed, task.first, task.count), task.count, task.times
    )
    reported = monotonic()
    while stepper.advance(setup.kernel.steps_in(SLICE_SECONDS)):
        progress.checkpoint()
        if monotonic() > reported + SLICE_SECONDS:
            progress.report(_ACTIVITY, (task.first + stepper.fraction * task.count) / task.total)
            reported = monotonic()
    values = stepper.states[..., : len(network.visible)]
    if network.outputs:
        outputs = [setup.value(out.value, stepper.states, task.times) for out in network.outputs]
        values = np.dstack([values, *outputs])
    rounded = frozenset(stepper.events.rounded)
    return _Summary(
        *_moments(values), task.count, stepper.firings, rounded, values if task.keep else None
    )


@np.errstate(all="ignore")
def _moments(values: Floats) -> tuple[Floats, Floats]:
    """The mean over runs, and the sum of squared distances from it."""
    distances = values - values[0]
    if len(values) == 1:  # One long run can be large, and needs no further copies.
        return values[0], distances[0]
    offset = distances.mean(axis=0)
    distances -= offset
    return values[0] + offset, np.square(distances, out=distances).sum(axis=0)


def _gather(parts: Iterator[_Summary], runs: int, kept: Floats | None) -> _Summary:
    total = None
    for part in parts:
        total = total.joined(part) if total else part
        if kept is not None and part.values is not None:
            kept[:, total.count - part.count : total.count] = part.values.transpose(2, 0, 1)
        progress.checkpoint()
        progress.report(_ACTIVITY, total.count / runs)
    assert total is not None
    return total


def _warnings(names: tuple[str, ...], total: _Summary) -> tuple[str, ...]:
    return (
        *(
            f"An event set '{name}' to a fraction, which was rounded to the nearest count. "
            "Use floor(...) or ceil(...) to choose."
            for name in sorted(total.rounded)
        ),
        *(
            f"'{name}' is infinite or undefined in some runs, so at those times it has no mean."
            for name, means in zip(names, total.mean.T, strict=True)
            if not np.isfinite(means).all()
        ),
    )
