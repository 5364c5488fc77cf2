"""`simulate` and `solve`: the long run or a time course, by the solver that the user names."""

from dataclasses import replace
from typing import Any, Literal, overload

from circuitwk import linear
from circuitwk.exact import gillespie, master
from circuitwk.exact.hints import Hints
from circuitwk.exact.results import Stationary, TimeCourse
from circuitwk.model.circuit import Circuit
from circuitwk.studies import arguments, long_run, prepare
from circuitwk.studies.arguments import Times
from circuitwk.studies.parallel.workers import for_kernels
from circuitwk.support.errors import InputError
from circuitwk.support.frozen import Floats


@overload
def simulate(
    circuit: Circuit,
    *,
    until: float | str | None = ...,
    points: int | None = ...,
    times: Times | None = ...,
    start: str | None = ...,
    runs: int | None = ...,
    trajectories: bool = ...,
    distributions: bool = ...,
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
    times: Times | None = None,
    start: str | None = None,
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
    """Run Gillespie's stochastic simulation algorithm, over time or for long-run averages.

    Give one of `until`, `times` and `stationary`.

    Parameters
    ----------
    circuit : Circuit
        From `load` or `parse`.
    until : float or str, optional
        The end of a time course: a number in the circuit's time unit, or text such as "2 h".
    points : int, default 101
        How many evenly spaced output times there are from 0 to `until`.
    times : iterable of float or str, optional
        Increasing output times. The course begins at 0, whether or not that is one of them.
    start : {"declared", "stationary"}, default "declared"
        Begin at the declared counts, or in the stationary distribution with `time` held at 0.
    runs : int, default 1
        The runs of a time course.
    trajectories : bool
        Keep each run as well as their mean and spread.
    stationary : bool
        Average over the long run. Rates that read `time` are taken at their limits.
    steps : int, optional
        The firings in all, for `stationary`.
    precision : float, optional
        For `stationary`: stop at this relative standard error of the Fano factor.
    distributions : bool
        Add a histogram of each species: in the long run, or at each time.
    correlation : bool
        For `stationary`: add autocovariances and spectra.
    seed : int, optional
        One seed gives one result, however the work is shared out. The default is a new seed.
    workers : int, optional
        The local cores to use. The default is all of them.
    client : distributed.Client or str, optional
        A Dask cluster, or its address, in place of local cores.

    Returns
    -------
    TimeCourse or Stationary
        The latter with `stationary`.

    Raises
    ------
    InputError
        If the arguments conflict, or the circuit has a feature that this mode cannot follow.
    NoAnswerError
        If a rate turns negative or undefined, or there is no stationary distribution.
    LimitError
        If the work or the result would be too large.
    """
    circuit = arguments.runnable(circuit)
    if stationary == (until is not None or times is not None):
        raise InputError(
            "A simulation needs either an end time or the stationary mode"
            + (", not both." if stationary else "."),
            remedy="Give --until T, --times LIST or --stationary; in Python, until=T, "
            "times=[...] or stationary=True.",
        )
    seed = arguments.seed_or_new(seed)
    executor = for_kernels(workers, client)
    if (grid := arguments.output_times(circuit, until, points, times)) is not None:
        arguments.unused("a time course", steps=steps, precision=precision, correlation=correlation)
        runs = 1 if runs is None else arguments.whole("runs", runs)
        at_rest = arguments.starts_stationary(start)
        circuit = prepare.for_time_course(circuit)
        course = gillespie.simulate_course(
            circuit,
            times=grid,
            runs=runs,
            seed=seed,
            trajectories=trajectories,
            start=prepare.stationary_start(circuit) if at_rest else None,
            distributions=distributions,
            executor=executor,
        )
        return _finished(course, at_rest)
    arguments.unused(
        "a stationary run", points=points, start=start, runs=runs, trajectories=trajectories
    )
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
    return _finished_long_run(result, circuit)


@overload
def solve(circuit: Circuit, *, tolerance: float | None = ...) -> Stationary: ...


@overload
def solve(
    circuit: Circuit,
    *,
    until: float | str,
    points: int | None = ...,
    start: str | None = ...,
    distributions: bool = ...,
    method: str = ...,
    tolerance: float | None = ...,
) -> TimeCourse: ...


@overload
def solve(
    circuit: Circuit,
    *,
    times: Times,
    start: str | None = ...,
    distributions: bool = ...,
    method: str = ...,
    tolerance: float | None = ...,
) -> TimeCourse: ...


def solve(
    circuit: Circuit,
    *,
    until: float | str | None = None,
    points: int | None = None,
    times: Times | None = None,
    start: str | None = None,
    distributions: bool = False,
    method: str = "cme",
    tolerance: float | None = None,
) -> Stationary | TimeCourse:
    """Solve the chemical master equation, or its linear noise approximation over time.

    With neither `until` nor `times`, the answer is the stationary distribution, and rates that
    read `time` are taken at their limits. The states are chosen automatically.

    Parameters
    ----------
    circuit : Circuit
        From `load` or `parse`.
    until : float or str, optional
        The end of a time course: a number in the circuit's time unit, or text such as "2 h".
    points : int, default 101
        How many evenly spaced output times there are from 0 to `until`.
    times : iterable of float or str, optional
        Increasing output times. The course begins at 0, whether or not that is one of them.
    start : {"declared", "stationary"}, default "declared"
        Begin at the declared counts, or in the stationary distribution with `time` held at 0.
    distributions : bool
        Add each species' distribution at each time. A stationary result always has its own.
    method : {"cme", "lna"}, default "cme"
        The master equation, or a time course by the rate equations and the linear noise
        approximation, which takes circuits of any size.
    tolerance : float, default 1e-8
        For "cme": the relative error of each stationary variance, or the summed error of all the
        probabilities in a time course.

    Returns
    -------
    Stationary or TimeCourse
        The latter with `until` or `times`.

    Raises
    ------
    InputError
        If the arguments conflict, or the circuit has a feature that the method cannot follow.
    NoAnswerError
        If a rate turns negative or undefined, or there is no stationary distribution.
    LimitError
        If the master equation needs too many states or steps.
    """
    circuit = arguments.runnable(circuit)
    arguments.one_of("method", method, ("cme", "lna"))
    grid = arguments.output_times(circuit, until, points, times)
    at_rest = arguments.starts_stationary(start)
    if method == "lna":
        arguments.unused(
            "the linear noise approximation", tolerance=tolerance, distributions=distributions
        )
        return _finished(_linear_course(circuit, grid, at_rest), at_rest)
    if tolerance is None:
        tolerance = master.DEFAULT_TOLERANCE
    tolerance = arguments.fraction("tolerance", tolerance, "1e-8")
    if grid is None:
        arguments.unused("a stationary solution", points=points, start=start)
        result = master.solve_stationary(*_for_long_run(circuit), tolerance=tolerance)
        return _finished_long_run(result, circuit)
    master.COURSE_BACKEND.require(circuit._network)
    circuit = prepare.for_time_course(circuit)
    course = master.solve_course(
        circuit,
        lambda: prepare.hints_from(linear.locate(circuit)),
        times=grid,
        tolerance=tolerance,
        start=prepare.stationary_start(circuit) if at_rest else None,
        distributions=distributions,
    )
    return _finished(course, at_rest)


def _linear_course(circuit: Circuit, times: Floats | None, at_rest: bool) -> TimeCourse:
    if times is None:
        raise InputError(
            "The method 'lna' gives a time course, and there are no times.",
            remedy="Give --until T or --times LIST. For the long run, use `analyze`.",
        )
    circuit = prepare.calibrated(circuit)
    found = linear.solve_course(circuit, times, at_rest)
    return TimeCourse(
        _circuit=circuit,
        warnings=tuple(found.warnings),
        method="lna",
        time=times,
        mean=dict(found.mean),
        sd=dict(found.sd),
    )


def _finished(course: TimeCourse, at_rest: bool) -> TimeCourse:
    return prepare.with_warnings(replace(course, start="stationary") if at_rest else course)


def _for_long_run(circuit: Circuit) -> tuple[Circuit, Hints]:
    return prepare.for_long_run(linear.locate(long_run.for_exact_solver(circuit)))


def _finished_long_run(result: Stationary, circuit: Circuit) -> Stationary:
    result = prepare.with_warnings(result, *prepare.events_left_out(circuit))
    return long_run.with_end_products(result, circuit)
