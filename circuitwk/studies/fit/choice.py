"""Chooses the likelihood that suits the data and the circuit, and says why."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from circuitwk.kinetics.steady_state.end_products import without_end_products
from circuitwk.linear.lna.course import COURSE_BACKEND, require_course
from circuitwk.measurements.likelihoods import counts, gaussian, traces
from circuitwk.measurements.likelihoods.interface import Likelihood
from circuitwk.measurements.likelihoods.master import MOST_STATES
from circuitwk.measurements.tables import Traces
from circuitwk.model.circuit import Circuit
from circuitwk.model.clock import long_run
from circuitwk.model.expression import species_in, uses_time
from circuitwk.model.features import features_of
from circuitwk.studies import prepare
from circuitwk.studies.fit.experiment import Experiment
from circuitwk.studies.fit.objective import Group, Objective
from circuitwk.studies.optimize.box import values_at
from circuitwk.studies.optimize.descent import Precision, Start, descend
from circuitwk.studies.optimize.results import Bounds
from circuitwk.studies.parallel.tasks import Common
from circuitwk.support.errors import CircuitwkError, InputError, LimitError
from circuitwk.support.frozen import Floats, Integers
from circuitwk.support.words import listed

Method = Literal["cme", "lna", "kalman"]

MOST_TIMES = 5000
QUICK_STATES = 50_000
"""A search solves hundreds of master equations, so past this it takes the Gaussian unasked."""
_ROUGH = 60
_SOLVED = Precision(step=1e-7, noise=1e-7, gain=1e-5)
_INTEGRATED = Precision(step=2e-6, noise=1e-6, gain=1e-4)
_DRIFT = 4.0
"""Traces whose first and later frames differ by so many standard errors may not have settled."""


class Choice(NamedTuple):
    method: Method
    reason: str
    start: Literal["declared", "stationary"]
    objective: Objective
    quick: Objective
    """A stand-in that ranks the candidates for starts."""
    warnings: tuple[str, ...] = ()


def choose(
    circuit: Circuit,
    bounds: tuple[Bounds, ...],
    own: Floats,
    data: Experiment,
    asked: str,
    start: str | None,
) -> list[Choice]:
    """One choice, or two where only a fit of each can tell how the traces started."""
    if data.traces is not None:
        if asked not in ("auto", "kalman"):
            raise InputError(
                f"Traces cannot be fitted by '{asked}'.", remedy="Leave out --likelihood."
            )
        return _for_traces(circuit, bounds, data, start)
    if asked == "kalman":
        raise InputError("The Kalman filter needs traces.", remedy="Give --cell and --time.")
    settled = data.rows.times is None
    notes: tuple[str, ...] = ()
    if settled and start == "declared":
        raise InputError(
            "Cells with no time are stationary.", remedy="Give --time, or leave out --start."
        )
    if settled:
        circuit, notes = _in_the_long_run(circuit, 0.0 if start else None)
    else:
        data = _from_time_zero(data, start == "stationary")
    stationary = settled or start == "stationary"
    precision = _SOLVED if settled and not circuit._network.cycle else _INTEGRATED
    gaussian.BACKEND.require(circuit._network)
    normal = _objective(
        circuit,
        bounds,
        data,
        precision,
        lambda rows: gaussian.GaussianLikelihood(data.snapshots(rows), stationary),
    )
    choice = Choice("lna", "", "stationary" if stationary else "declared", normal, normal, notes)
    if asked == "lna":
        return [_gaussian(choice, data, "it was asked for")]
    error: CircuitwkError | None = counts.refusal(circuit, not settled)
    if error is None:
        free = [each.name for each in bounds]
        exact = _objective(
            circuit,
            bounds,
            data,
            precision,
            lambda rows: counts.CountLikelihood(circuit, free, data.snapshots(rows), stationary),
        )
        error = _size(
            exact, normal, own, MOST_STATES if asked == "cme" or not bounds else QUICK_STATES
        )
    if error is not None:
        if asked == "cme":
            raise error
        why = error.problems[0].message.rstrip(".")
        return [_gaussian(choice, data, why[0].lower() + why[1:])]
    verb = "holds" if len(data.columns) == 1 else "hold"
    reason = f"{listed([repr(name) for name in data.columns])} {verb} counts"
    quick = normal if settled else _near_the_data(exact)
    return [choice._replace(method="cme", reason=reason, objective=exact, quick=quick)]


def _near_the_data(exact: Objective) -> Objective:
    """Wide ranges scatter candidates with thousands of molecules, each taking seconds to follow."""
    groups = []
    for group in exact.groups:
        assert isinstance(group.likelihood, counts.CountLikelihood)
        groups.append(group._replace(likelihood=group.likelihood.near_the_data()))
    return replace(exact, groups=tuple(groups), gradient=False)


def _size(exact: Objective, normal: Objective, own: Floats, most: int) -> LimitError | None:
    """Size the master equation at the circuit's own values or, failing that, at a rough fit."""
    for attempt in range(1 + bool(len(own))):
        position = (
            descend(Start(Common(normal), own, _ROUGH * len(own))).position if attempt else own
        )
        try:
            for group, circuit in zip(
                exact.groups, exact.circuits(values_at(exact.bounds, position)), strict=True
            ):
                assert isinstance(group.likelihood, counts.CountLikelihood)
                group.likelihood.size_for(circuit, most)
        except LimitError as error:
            refused = error
        except CircuitwkError:  # the search will find better values, or say why there are none
            return None
        else:
            return None
    return refused


def _gaussian(choice: Choice, data: Experiment, reason: str) -> Choice:
    if data.rows.times is not None:
        _require_course(choice.objective.circuit, data.rows.times)
    return choice._replace(reason=reason)


def _require_course(circuit: Circuit, times: Floats) -> None:
    require_course(circuit)
    if (distinct := len(np.unique(times))) > MOST_TIMES:
        raise LimitError(
            f"{distinct:,} distinct times are more than a time course's limit of {MOST_TIMES:,}.",
            remedy="Round the times.",
        )


def _for_traces(
    circuit: Circuit, bounds: tuple[Bounds, ...], data: Experiment, start: str | None
) -> list[Choice]:
    assert data.traces is not None
    network, reason, choices = circuit._network, "the rows of a cell are a trace", []
    traces.BACKEND.require(network)
    driven = bool({"event", "rate that depends on time"} & set(features_of(network)))
    driven = driven or any(uses_time(each.value) for each in network.observations)
    if not driven and start != "declared":
        steady, notes = _in_the_long_run(circuit, None)
        objective = _objective(
            steady,
            bounds,
            data,
            _SOLVED,
            lambda rows: traces.StationaryTraces(data.traces_of(rows)),
        )
        choices.append(Choice("kalman", reason, "stationary", objective, objective, notes))
    times = np.unique(data.traces.time)
    could_rise = times[0] >= 0 and len(times) <= MOST_TIMES and not COURSE_BACKEND.refusal(network)
    if not choices or (start is None and could_rise and _drifts(data.traces)):
        stationary = start == "stationary"
        _from_time_zero(data, False)
        _require_course(circuit, data.traces.time)
        objective = _objective(
            circuit,
            bounds,
            data,
            _INTEGRATED,
            lambda rows: traces.CourseTraces(data.traces_of(rows), stationary),
        )
        begins: Literal["declared", "stationary"] = "stationary" if stationary else "declared"
        choices.append(Choice("kalman", reason, begins, objective, objective))
    return choices


def _objective(
    circuit: Circuit,
    bounds: tuple[Bounds, ...],
    data: Experiment,
    precision: Precision,
    likelihood: Callable[[Integers], Likelihood],
) -> Objective:
    groups = (Group(condition, rows, likelihood(rows)) for condition, rows in data.conditions)
    return Objective(circuit, bounds, tuple(groups), precision)


def _in_the_long_run(circuit: Circuit, at: float | None) -> tuple[Circuit, tuple[str, ...]]:
    timed = "rate that depends on time" in features_of(circuit._network)
    held = long_run(circuit, at if timed else None)
    if "rate that depends on time" in features_of(held._network):
        raise InputError(
            "The rates depend on time and do not settle, so the cells cannot be stationary.",
            remedy="Name the column of times with --time, or give --start stationary for time 0.",
        )
    when = "at their limit" if at is None else "at time 0"
    notes = (f"The rates depend on time. With no --time, they are taken {when}.",) * timed
    seen = {name for each in circuit._network.observations for name in species_in(each.value)}
    return without_end_products(held, seen), (*notes, *prepare.events_left_out(circuit))


def _from_time_zero(data: Experiment, stationary_start: bool) -> Experiment:
    """Before a stationary start, the cells are as they are at it."""
    times = data.rows.times
    assert times is not None
    if times.min() < 0 and not stationary_start:
        place = data.table.place(int(np.argmax(times < 0)))
        raise InputError(
            f"{place}: the time is negative, but the circuit starts at 0.",
            remedy="Shift the times and the circuit's input, or choose rows with --where.",
        )
    return replace(data, rows=replace(data.rows, times=np.maximum(times, 0.0)))


def _drifts(data: Traces) -> bool:
    """Whether the first frames differ from the later half of each trace."""
    cell = data.cell
    later = np.arange(len(cell)) >= ((data.starts[:-1] + data.starts[1:]) // 2)[cell]
    for values in data.values.T:
        first, rest = (each[~np.isnan(each)] for each in (values[data.starts[:-1]], values[later]))
        if len(first) and len(rest):
            error = rest.std() / np.sqrt(len(first))
            if abs(first.mean() - rest.mean()) > _DRIFT * error:
                return True
    return False
