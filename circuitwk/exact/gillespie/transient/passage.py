"""First-passage times: when a condition first holds in each of many runs.

The condition becomes one more event, which notes the time in a hidden parameter. So it is caught at
the very firing, or moment of the clock, that makes it true.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from circuitwk.exact.gillespie.backends import COURSE_BACKEND
from circuitwk.exact.gillespie.codegen.program import for_courses
from circuitwk.exact.gillespie.runs import Runs, Setup
from circuitwk.exact.gillespie.transient.stepper import SLICE_SECONDS, TimeStepper
from circuitwk.model.circuit import Circuit
from circuitwk.model.expression import ZERO, Expr, Number, Param, Time, call
from circuitwk.model.network import Event, Parameter
from circuitwk.support import progress
from circuitwk.support.errors import LimitError
from circuitwk.support.executor import SERIAL, Executor
from circuitwk.support.frozen import Floats

MOST_RUNS = 10**7
_NOTED, _NOT_YET = Param("the time of passage"), -1.0
_FOR_EVER = 1e300
_RUNS_IN_A_TASK = 256
_FEWEST_STEPS = 1000
_DEFAULT_SECONDS = 20.0


@dataclass(frozen=True, eq=False)
class Passages:
    time: Floats
    """For each run. It is infinite if the run did not arrive."""
    never: np.ndarray
    """Whether each run came to rest without arriving, so that it never will."""
    horizon: float
    """Every run that is still undecided was followed at least this far. Infinite if none is."""
    steps: int
    warnings: tuple[str, ...] = ()


def passage_times(
    circuit: Circuit,
    condition: Expr,
    *,
    runs: int,
    seed: int,
    until: float = math.inf,
    most_firings: float | None = None,
    executor: Executor = SERIAL,
) -> Passages:
    """Follow runs from the circuit's start until the condition holds.

    A run is given up at the time `until`, or after about its share of `most_firings`. The default
    is some 20 seconds of work.
    """
    COURSE_BACKEND.require(circuit._network)
    if runs > MOST_RUNS:
        raise LimitError(f"The limit is {MOST_RUNS:,} runs.", remedy="Ask for fewer.")
    circuit = _noting(circuit, condition)
    setup = Setup.of(circuit, circuit._network.derived(for_courses), runs)
    most = most_firings or _DEFAULT_SECONDS / setup.kernel.seconds_per_firing
    each = max(_FEWEST_STEPS, int(min(most / runs, 1e15)))
    tasks = (
        (setup, seed, first, min(_RUNS_IN_A_TASK, runs - first), min(until, _FOR_EVER), each)
        for first in range(0, runs, _RUNS_IN_A_TASK)
    )
    parts = []
    for part in executor.map(_run, tasks):
        parts.append(part)
        progress.report("Simulating", min(1.0, len(parts) * _RUNS_IN_A_TASK / runs))
    return Passages(
        np.concatenate([part.time for part in parts]),
        np.concatenate([part.never for part in parts]),
        min(part.horizon for part in parts),
        sum(part.steps for part in parts),
        tuple(dict.fromkeys(warning for part in parts for warning in part.warnings)),
    )


def _noting(circuit: Circuit, condition: Expr) -> Circuit:
    network = circuit._network
    note = call("if", call("lt", _NOTED, ZERO), Time(), _NOTED)
    watching = replace(
        network,
        parameters=(*network.parameters, Parameter(_NOTED.name, Number(_NOT_YET), hidden=True)),
        events=(*network.events, Event("when", condition, ((_NOTED, note),))),
    )
    return replace(circuit, _network=watching, _values={**circuit._values, _NOTED.name: _NOT_YET})


def _run(task: tuple[Setup, int, int, int, float, int]) -> Passages:
    setup, seed, first, count, until, most = task
    runs, row = Runs.start(setup, seed, first, count), setup.program.index[_NOTED.name]
    stepper = TimeStepper(runs, count, np.array([until]), retiring=row, most_steps=most)
    while stepper.advance(min(most, setup.kernel.steps_in(SLICE_SECONDS))):
        progress.checkpoint()
    noted, reached = runs.rows[:count, row], stepper.reached
    never = (noted < 0.0) & (reached >= _FOR_EVER)
    horizon = np.minimum(reached, until)[(noted < 0.0) & ~never].min(initial=np.inf)
    times = np.where(noted < 0.0, np.inf, noted)
    return Passages(times, never, float(horizon), stepper.firings, stepper.events.warnings)
