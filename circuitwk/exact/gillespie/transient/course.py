"""Time courses: single runs and ensembles, summed up as they finish."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from circuitwk.exact.gillespie.backends import COURSE_BACKEND
from circuitwk.exact.gillespie.codegen.kernel import WIDEST
from circuitwk.exact.gillespie.codegen.program import for_courses
from circuitwk.exact.gillespie.histograms import Tally
from circuitwk.exact.gillespie.runs import Runs, Setup
from circuitwk.exact.gillespie.transient.burn_in import BurnIn, burn, find_burn_in
from circuitwk.exact.gillespie.transient.stepper import SLICE_SECONDS, TimeStepper
from circuitwk.exact.hints import Hints
from circuitwk.exact.results import Marginal, TimeCourse
from circuitwk.model.circuit import Circuit
from circuitwk.model.expression import Count, walk
from circuitwk.support import progress
from circuitwk.support.errors import LimitError
from circuitwk.support.executor import SERIAL, Executor
from circuitwk.support.frozen import Floats

MOST_VALUES_IN_A_RUN = 50_000_000
MOST_VALUES_KEPT = 250_000_000
MOST_SECONDS = 1e7
MOST_DISTRIBUTIONS = 200_000
_MOST_VALUES_IN_A_TASK = 2**20
_MOST_QUEUED_IN_A_TASK, _MOST_RUNS_WITH_QUEUES = 2**22, 256
_TIMES_CHECKED, _RUNS_CHECKED = 4096, 32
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
    tally: bool
    burn_in: BurnIn


@dataclass(frozen=True, eq=False)
class _Summary:
    """Arrays have the shape (points, names), after one axis of runs for `values`."""

    mean: Floats
    squares: Floats
    count: int
    firings: int
    warnings: frozenset[str]
    tally: Tally | None
    values: Floats | None = None

    def joined(self, other: "_Summary") -> "_Summary":
        count, gap = self.count + other.count, other.mean - self.mean
        return _Summary(
            self.mean + gap * (other.count / count),
            self.squares + other.squares + gap**2 * (self.count * other.count / count),
            count,
            self.firings + other.firings,
            self.warnings | other.warnings,
            self.tally and other.tally and self.tally.joined(other.tally),
        )


def simulate_course(
    circuit: Circuit,
    *,
    times: Floats,
    runs: int,
    seed: int,
    trajectories: bool = False,
    distributions: bool = False,
    start: tuple[Circuit, Hints] | None = None,
    executor: Executor = SERIAL,
) -> TimeCourse:
    """Exact runs from the circuit's start, seen at `times`, which rise from 0 or later.

    With `start`, the circuit with its clock held at 0 and its hints, the runs start stationary.
    `sd` is the sample standard deviation between runs, and 0 for a single run.
    """
    network, times = circuit._network, np.array(times, dtype=float)
    COURSE_BACKEND.require(network)
    names = (*network.visible, *(output.name for output in network.outputs))
    _check_size(len(times) * len(names), runs if trajectories else 0)
    if distributions:
        _check_distributions(len(times) * len(network.visible))
    program = network.derived(for_courses)
    per_run = len(times) * max(len(names), len(program.variables))
    setup = Setup.of(circuit, program, runs if per_run * WIDEST <= MOST_VALUES_IN_A_RUN else 1)
    _check_inputs(setup, times[-1])
    burn_in = find_burn_in(setup, start[1], seed, runs) if start else BurnIn()
    whole = _Task(setup, times, seed, 0, runs, runs, trajectories, distributions, burn_in)
    size = _task_size(whole, _MOST_VALUES_IN_A_TASK // per_run)
    tasks = (replace(whole, first=k, count=min(size, runs - k)) for k in range(0, runs, size))
    kept = np.empty((len(names), runs, len(times))) if trajectories else None
    with np.errstate(all="ignore"):
        total = _gather((executor if runs > size else SERIAL).map(_run, tasks), runs, kept)
        sd = total.squares / max(runs - 1, 1)
        np.sqrt(sd, out=sd)
    return TimeCourse(
        _circuit=circuit,
        seed=seed,
        warnings=(*burn_in.warnings, *sorted(total.warnings), *_undefined(names, total)),
        method="ssa",
        time=times,
        mean=dict(zip(names, total.mean.T, strict=True)),
        sd=dict(zip(names, sd.T, strict=True)),
        runs=runs,
        steps=total.firings,
        distributions=_distributions(network.visible, total.tally) if total.tally else {},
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


def _check_distributions(number: int) -> None:
    if number > MOST_DISTRIBUTIONS:
        raise LimitError(
            f"That would be {number:,} distributions, and the limit is {MOST_DISTRIBUTIONS:,}.",
            remedy="Ask for fewer points, or list the times that matter.",
        )


def _check_inputs(setup: Setup, end: float) -> None:
    """Try the rates that read only the time on a fine grid, since few runs may not meet a fault."""
    program = setup.program
    if not program.clocked or program.network.cycle:
        return
    time = {Count(f"x{program.clock_row}")}
    inputs = [
        j
        for j in program.clocked
        if {e for e in walk(program.rates[j]) if type(e) is Count} == time
    ]
    rows = Runs.start(setup, 0, 0, 1).rows[:1, : program.recorded].repeat(_TIMES_CHECKED, axis=0)
    _check_rates(setup, inputs, rows, np.linspace(0.0, end, _TIMES_CHECKED))


def _check_rates(setup: Setup, reactions: Sequence[int], rows: Floats, times: Floats) -> None:
    if reactions and (negative := (setup.rates(reactions, rows, times) < 0.0).any(axis=0)).any():
        raise setup.fault(rows[negative][:1], np.broadcast_to(times, negative.shape)[negative][:1])


def _task_size(whole: _Task, most: int) -> int:
    """Runs in a task, from the steps of a brief trial, so that workers and load play no part."""
    kernel, runs = whole.setup.kernel, whole.total
    if runs <= kernel.width:
        return runs
    tried = Runs.start(whole.setup, whole.seed, 0, kernel.width)
    trial = TimeStepper(tried, kernel.width, whole.times)
    # From the declared start, a stationary course would meet states and events that it never will.
    for _ in range(0 if whole.burn_in.duration else 4):
        if not trial.advance(kernel.steps_in(_PILOT_SECONDS / 4)):
            break
    steps = trial.steps / kernel.width + whole.burn_in.steps
    if runs * steps * kernel.seconds_per_firing > MOST_SECONDS or runs > 1e12:
        raise LimitError(f"{runs:,} runs would take months.", remedy="Ask for fewer runs.")
    if whole.burn_in.duration:
        steps *= 1.0 + whole.times[-1] / whole.burn_in.duration
    else:
        steps /= max(trial.fraction, 1e-9)
    if whole.setup.program.queues:
        most = min(most, _MOST_RUNS_WITH_QUEUES, int(_MOST_QUEUED_IN_A_TASK / (steps + 1.0)))
    seconds = (steps + 1.0) * kernel.seconds_per_firing
    return kernel.width * max(1, int(min(SLICE_SECONDS / seconds, most) / kernel.width))


def _run(task: _Task) -> _Summary:
    setup, network = task.setup, task.setup.circuit._network
    runs = Runs.start(setup, task.seed, task.first, task.count)
    burn(runs, task.count, task.burn_in.duration)
    stepper = TimeStepper(runs, task.count, task.times)
    reported = monotonic()
    while stepper.advance(setup.kernel.steps_in(SLICE_SECONDS)):
        progress.checkpoint()
        if monotonic() > reported + SLICE_SECONDS:
            progress.report(_ACTIVITY, (task.first + stepper.fraction * task.count) / task.total)
            reported = monotonic()
    if not task.first:
        _check_rates(setup, setup.program.clocked, stepper.states[:_RUNS_CHECKED], task.times)
    values = stepper.states[..., : len(network.visible)]
    tally = Tally.of(values) if task.tally else None
    if network.outputs:
        outputs = [setup.value(out.value, stepper.states, task.times) for out in network.outputs]
        values = np.dstack([values, *outputs])
    warnings, kept = frozenset(stepper.events.warnings), values if task.keep else None
    return _Summary(*_moments(values), task.count, stepper.firings, warnings, tally, kept)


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


def _distributions(species: Sequence[str], tally: Tally) -> dict[str, tuple[Marginal, ...]]:
    marginals = tuple(tally.marginals())
    return {name: marginals[k :: len(species)] for k, name in enumerate(species)}


def _undefined(names: tuple[str, ...], total: _Summary) -> Iterator[str]:
    for name, means in zip(names, total.mean.T, strict=True):
        if not np.isfinite(means).all():
            yield (
                f"'{name}' is infinite or undefined in some runs, so at those times it has no mean."
            )
