"""`passage`: the time until a condition first holds."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from circuitwk import linear
from circuitwk.exact import gillespie, master
from circuitwk.exact.reachability import may_come_to_hold, never_holds
from circuitwk.exact.results import Passage
from circuitwk.model.circuit import Circuit
from circuitwk.model.expression import Call, Expr, Number, species_in, uses_phase, uses_time
from circuitwk.model.printing import COMPARISONS
from circuitwk.studies import arguments, prepare
from circuitwk.studies.parallel.workers import for_kernels
from circuitwk.support.errors import (
    CircuitwkError,
    InputError,
    LimitError,
    Location,
    NoAnswerError,
    Problem,
)
from circuitwk.support.executor import Executor
from circuitwk.support.frozen import Floats
from circuitwk.support.words import counted, listed, significant

METHODS = ("auto", "cme", "ssa")
DEFAULT_RUNS = 1000

_AUTOMATIC_LIMITS: dict[str, Any] = {"max_states": 600_000, "max_seconds": 15.0}
_FIRINGS = 5e8
"""For the default number of runs. More runs get more."""
_EXAMPLE = 'Write a comparison of counts, such as "X >= 20" or "u > v and m == 0".'
_ROUND_ENDS = (1, 1.5, 2, 3, 4, 5, 6, 8, 10)


def passage(
    circuit: Circuit,
    to: str,
    *,
    exact: str = "auto",
    until: float | str | None = None,
    points: int | None = None,
    runs: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
) -> Passage:
    """Find the time from the start until a condition first holds, and its distribution.

    Parameters
    ----------
    circuit : Circuit
    to : str
        A condition in the circuit language, such as "X >= 20" or "u > v and m == 0".
    exact : {"auto", "cme", "ssa"}
        The master equation, Gillespie simulation, or the first of them that suits the circuit.
    until : float or str, optional
        The end of the survival curve, at which a simulation stops waiting. By default the curve
        ends when nearly all have arrived.
    points : int, optional
        The number of times on the curve, 101 by default.
    runs, seed, workers : int, optional
        For a simulation, which makes 1,000 runs by default.

    Returns
    -------
    Passage

    Raises
    ------
    InputError
        If the condition cannot be read, or "cme" is asked of a circuit that it cannot follow.
    NoAnswerError
        If the condition can never hold, or no run arrives.
    LimitError
        If the master equation would need too many states.
    """
    circuit = arguments.runnable(circuit)
    arguments.one_of("exact", exact, METHODS)
    if exact == "cme":
        arguments.unused("the master equation", runs=runs)
    runs = DEFAULT_RUNS if runs is None else arguments.whole("runs", runs, least=2)
    seed, executor = arguments.seed_or_new(seed), for_kernels(workers)
    fixed = arguments.time_grid(circuit, 1.0 if until is None else until, points)

    def grid(end: float) -> Floats:
        return arguments.time_grid(circuit, _rounded_up(end), points) if until is None else fixed

    extended, condition = _read_condition(circuit, to)
    extended = prepare.for_time_course(extended)
    if not may_come_to_hold(extended, condition):
        raise never_holds()
    found, declined = None, None
    if exact == "cme" or (exact == "auto" and not _refusal(extended, condition)):
        try:
            found = _solved(extended, condition, grid, _AUTOMATIC_LIMITS if exact == "auto" else {})
        except LimitError as error:
            if exact == "cme" or isinstance(error, master.TooLong):
                raise
            declined = error
    if found is None:
        end = math.inf if until is None else float(fixed[-1])
        found = _simulated(extended, condition, grid, end, runs, seed, executor, declined)
    notes = ["The condition already holds at the start."] * (found.mean == found.sd == 0)
    return prepare.with_warnings(replace(found, _circuit=circuit, to=to.strip()), *notes)


def _rounded_up(time: float) -> float:
    power = math.floor(math.log10(time))
    return next(end for step in _ROUND_ENDS if (end := float(f"{step}e{power}")) >= time)


def _read_condition(circuit: Circuit, text: Any) -> tuple[Circuit, Expr]:
    """The circuit with the condition as a `let` name, which may bring constants with units."""
    if not isinstance(text, str) or not text.strip() or len(text.strip().splitlines()) > 1:
        raise InputError(f"The condition cannot be {text!r}.", remedy=_EXAMPLE)
    name = "arrived"
    while (
        name in circuit.text or name in text or name in circuit._values or name in circuit.species
    ):
        name += "_"
    before, text = f"let {name} = ", text.strip()

    def moved(problem: Problem) -> Problem:
        at = problem.location
        if at is None or not at.text.startswith(before):
            return problem
        if (problem.remedy or "").startswith(("The form is", "Declare")):
            problem = replace(
                problem, remedy=f"{_EXAMPLE} The species are {listed(circuit.species)}."
            )
        return replace(
            problem, location=Location("to", 1, max(at.column - len(before), 1), at.length, text)
        )

    try:
        extended = circuit.add(before + text)
    except InputError as error:
        raise InputError(map(moved, error.problems)) from None
    condition = extended._network.quantity(name)
    is_test = isinstance(condition, Call) and condition.op in (
        *COMPARISONS,
        "and",
        "or",
        "not",
        "step",
    )
    added = len(extended._network.outputs) - len(circuit._network.outputs)
    if added != 1 or not (is_test or condition in (Number(0.0), Number(1.0))):
        raise InputError(f"'{text}' is not a condition.", remedy=_EXAMPLE)
    if not (species_in(condition) or uses_time(condition) or uses_phase(condition)):
        raise InputError(f"The condition '{text}' reads no species.", remedy=_EXAMPLE)
    return extended, condition


def _refusal(circuit: Circuit, condition: Expr) -> CircuitwkError | None:
    if uses_time(condition):
        message = "The master equation of a passage cannot follow a condition that reads the time."
        return InputError(message, remedy="Use --exact ssa.")
    return master.PASSAGE_BACKEND.refusal(circuit._network)


def _solved(
    circuit: Circuit, condition: Expr, grid: Callable[[float], Floats], limits: dict[str, Any]
) -> Passage:
    if error := _refusal(circuit, condition):
        raise error
    part = master.relevant_part(circuit, condition)
    return master.solve_passage(
        part, prepare.hints_from(linear.locate(part)), condition, grid, **limits
    )


def _simulated(
    circuit: Circuit,
    condition: Expr,
    grid: Callable[[float], Floats],
    until: float,
    runs: int,
    seed: int,
    executor: Executor,
    declined: LimitError | None,
) -> Passage:
    """Runs that were stopped undecided count as not arriving, and the result says so."""
    firings = _FIRINGS * max(1, runs / DEFAULT_RUNS)
    ran = gillespie.passage_times(
        circuit,
        condition,
        runs=runs,
        seed=seed,
        until=until,
        most_firings=firings,
        executor=executor,
    )
    # Some runs were followed further than others. Counting their arrivals would favour them.
    times = np.sort(ran.time[np.isfinite(ran.time) & (ran.time <= ran.horizon)])
    waiting = runs - len(times) - int(np.count_nonzero(ran.never))
    by = f"by time {significant(ran.horizon, 3)}"
    if not len(times):
        remedy = "It may be rare or impossible. The master equation can tell: --exact cme."
        if declined:
            remedy = "It may be rare or impossible. --exact cme allows the master equation more."
        elif _refusal(circuit, condition):
            remedy = "It may be impossible, or too rare to simulate."
        if not waiting:
            raise NoAnswerError(
                f"The condition never held: all {runs:,} runs came to rest without meeting it.",
                remedy=remedy,
            )
        before = f"{declined.problems[0].message} " if declined else ""
        message = f"{before}None of {runs:,} simulated runs met the condition {by}."
        raise NoAnswerError(message, remedy=remedy)
    warnings = list(ran.warnings)
    if waiting:
        warnings.append(
            f"{waiting:,} of {counted(runs, 'run')} had not arrived {by}, and might yet. The "
            "probability, the mean and the spread describe only the arrivals before then."
        )
        warnings += [declined.problems[0].message] if declined else []
    share, sd = len(times) / runs, float(times.std(ddof=1)) if len(times) > 1 else math.nan
    curve = grid(float(times[-1]) or 1.0)
    curve = curve if curve[-1] <= ran.horizon else np.linspace(0, ran.horizon, len(curve))
    return Passage(
        _circuit=circuit,
        seed=seed,
        warnings=tuple(warnings),
        to="",
        method="ssa",
        probability=share,
        probability_error=math.sqrt(max(share * (1 - share), 1 / runs) / runs),
        mean=float(times.mean()),
        sd=sd,
        mean_error=sd / math.sqrt(len(times)),
        converged=not waiting,
        runs=runs,
        steps=ran.steps,
        time=curve,
        survival=1 - np.searchsorted(times, curve, side="right") / runs,
        _arriving=1 - np.searchsorted(times, curve, side="right") / len(times),
    )
