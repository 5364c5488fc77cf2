"""`simulate` and `solve`: the two exact solvers, for the long run or over time."""

from typing import Any, Literal, overload

from circuitwk import linear
from circuitwk.exact import gillespie, master
from circuitwk.exact.hints import Hints
from circuitwk.exact.results import Stationary, TimeCourse
from circuitwk.model.circuit import Circuit
from circuitwk.studies import arguments, prepare
from circuitwk.studies.parallel.workers import for_kernels
from circuitwk.support.errors import InputError


@overload
def simulate(
    circuit: Circuit,
    *,
    until: float | str,
    points: int | None = ...,
    runs: int | None = ...,
    trajectories: bool = ...,
    seed: int | None = ...,
    workers: int | None = ...,
    client: Any = ...,
) -> TimeCourse: ...


@overload
def simulate(
    circuit: Circuit,
    *,
    stationary: Literal[True],
    steps: int | None = ...,
    precision: float | None = ...,
    distributions: bool = ...,
    correlation: bool = ...,
    seed: int | None = ...,
    workers: int | None = ...,
    client: Any = ...,
) -> Stationary: ...


def simulate(
    circuit: Circuit,
    *,
    until: float | str | None = None,
    points: int | None = None,
    runs: int | None = None,
    trajectories: bool = False,
    stationary: bool = False,
    steps: int | None = None,
    precision: float | None = None,
    distributions: bool = False,
    correlation: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    client: Any = None,
) -> TimeCourse | Stationary:
    """Run Gillespie's exact algorithm, either up to a time or for long-run averages.

    With `until` (a number in the circuit's time unit, or text such as "2 h"), make `runs` runs
    (default 1) and give their mean and spread at `points` times. `trajectories` keeps each run.

    With `stationary=True`, average over `steps` firings in all, or until the relative standard
    error of the Fano factor is `precision`. `distributions` adds histograms, and `correlation`
    adds autocovariances and spectra.

    One `seed` gives one result, on any number of local `workers` or on a Dask `client`.
    """
    circuit = arguments.runnable(circuit)
    if stationary == (until is not None):
        raise InputError(
            "A simulation needs either an end time or the stationary mode"
            + (", not both." if stationary else "."),
            remedy="Give --until T or --stationary; in Python, until=T or stationary=True.",
        )
    seed = arguments.seed_or_new(seed)
    executor = for_kernels(workers, client)
    if until is not None:
        arguments.unused(
            "a time course",
            steps=steps,
            precision=precision,
            distributions=distributions,
            correlation=correlation,
        )
        times = arguments.time_grid(circuit, until, points)
        runs = 1 if runs is None else arguments.whole("runs", runs)
        course = gillespie.simulate_course(
            prepare.for_time_course(circuit),
            times=times,
            runs=runs,
            seed=seed,
            trajectories=trajectories,
            executor=executor,
        )
        return prepare.with_warnings(course)
    arguments.unused("a stationary run", points=points, runs=runs, trajectories=trajectories)
    steps = None if steps is None else arguments.whole("steps", steps)
    precision = None if precision is None else arguments.fraction("precision", precision, "0.01")
    result = gillespie.simulate_stationary(
        *_for_long_run(circuit),
        seed=seed,
        steps=steps,
        precision=precision,
        distributions=distributions,
        correlation=correlation,
        executor=executor,
    )
    return prepare.with_warnings(result, *prepare.events_left_out(circuit))


@overload
def solve(circuit: Circuit, *, tolerance: float | None = ...) -> Stationary: ...


@overload
def solve(
    circuit: Circuit, *, until: float | str, points: int | None = ..., tolerance: float | None = ...
) -> TimeCourse: ...


def solve(
    circuit: Circuit,
    *,
    until: float | str | None = None,
    points: int | None = None,
    tolerance: float | None = None,
) -> Stationary | TimeCourse:
    """Solve the chemical master equation, on states that are chosen automatically.

    The result is the stationary distribution or, with `until`, the moments at `points` times.
    The states grow until the truncation error is below `tolerance`.
    """
    circuit = arguments.runnable(circuit)
    if tolerance is None:
        tolerance = master.DEFAULT_TOLERANCE
    tolerance = arguments.fraction("tolerance", tolerance, "1e-8")
    if until is None:
        arguments.unused("a stationary solution", points=points)
        result = master.solve_stationary(*_for_long_run(circuit), tolerance=tolerance)
        return prepare.with_warnings(result, *prepare.events_left_out(circuit))
    times = arguments.time_grid(circuit, until, points)
    circuit = prepare.for_time_course(circuit)
    hints = prepare.hints_from(linear.locate(circuit))
    course = master.solve_course(circuit, hints, times=times, tolerance=tolerance)
    return prepare.with_warnings(course)


def _for_long_run(circuit: Circuit) -> tuple[Circuit, Hints]:
    prepare.refuse_time_dependence(circuit)
    return prepare.for_long_run(linear.locate(circuit))
