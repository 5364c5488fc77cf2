"""Runs an exact solver beside the linear theory, choosing one that can answer in seconds.

The choice rests on estimates and never on a clock, so a seed gives one result on any machine.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from circuitwk.exact import gillespie, master
from circuitwk.exact.hints import Hints
from circuitwk.exact.results import Stationary
from circuitwk.linear.results import LinearStudy, count_stable
from circuitwk.model.circuit import Circuit
from circuitwk.studies import prepare
from circuitwk.studies.analyze.switching import switching_times
from circuitwk.support import progress
from circuitwk.support.errors import CircuitwkError, LimitError
from circuitwk.support.executor import SERIAL, Executor

METHODS = ("auto", "cme", "ssa", "none")

_MASTER_SECONDS = 3.0
_GILLESPIE_SECONDS = 3.0
_SHORTEST_SHARE = 0.5
"""Of the useful length. A run this short is rough, but can still show that it has mixed."""
_MOST_SECONDS_COLD = 8.0
_WANTED_SECONDS = 1.0
"""Spent on accuracy beyond what a check needs: a finer tolerance, or narrower error bars."""
_ROUGH_TOLERANCE = 1e-3
_AFFORDABLE_STATES = 600_000
_MANY_MOLECULES = 1e5


@dataclass(frozen=True)
class Attempt:
    """An exact result, or the reason why there is none."""

    result: Stationary | None = None
    reason: str = ""
    faulted: bool = False
    """True if a solver met something that the user must hear of, such as a negative rate."""


def attempt(
    study: LinearStudy,
    method: str,
    *,
    seed: int,
    executor: Executor = SERIAL,
    distributions: bool = False,
    near: Stationary | None = None,
) -> Attempt:
    """Solve by "cme" or "ssa", or with "auto" by the first of them that is affordable.

    `distributions` asks for what a report shows: histograms, and the times between stable states.
    """
    if study.obstacle and study.obstacle.kind in ("runaway", "time_dependent"):
        return Attempt(reason="There is no stationary distribution for an exact solver to find.")
    progress.report("Preparing the exact check")
    try:
        circuit, hints = prepare.for_long_run(study.landscape)
    except CircuitwkError as error:
        return Attempt(reason=error.summary)
    automatic = method == "auto"
    outcome = Attempt()
    for solver, limits in _affordable(circuit, hints) if automatic else [(method, {})]:
        try:
            if solver == "cme":
                result = master.solve_stationary(circuit, hints, near=near, **limits)
            else:
                result = gillespie.simulate_stationary(
                    circuit,
                    hints,
                    seed=seed,
                    distributions=distributions,
                    sketch=True,
                    executor=executor,
                    **limits,
                )
        except LimitError as error:
            if not automatic:
                return Attempt(reason=error.summary)
            continue
        except CircuitwkError as error:
            return Attempt(reason=error.summary, faulted=True)
        if distributions and solver == "cme" and count_stable(study.steady_states) > 1:
            result = replace(result, switching=switching_times(study, circuit, hints))
        if result.converged or outcome.result is None:
            outcome = Attempt(result)
        if result.converged:
            break
    return outcome if outcome.result else Attempt(reason=_unaffordable(circuit, hints))


def _affordable(circuit: Circuit, hints: Hints) -> Iterator[tuple[str, dict[str, Any]]]:
    """The solvers worth trying, each with the arguments that keep it within its time."""
    limits = {"max_states": _AFFORDABLE_STATES, "max_seconds": _MASTER_SECONDS}
    if master.stationary_seconds(circuit, hints, master.DEFAULT_TOLERANCE) <= _WANTED_SECONDS:
        yield "cme", limits
    elif master.stationary_seconds(circuit, hints, _ROUGH_TOLERANCE) <= _MASTER_SECONDS:
        yield "cme", {**limits, "tolerance": _ROUGH_TOLERANCE}
    fewest = gillespie.useful_steps(circuit, hints)
    compiling = gillespie.stationary_seconds(circuit, hints, 0)
    seconds = gillespie.stationary_seconds(circuit, hints, fewest) - compiling
    spent = min(max(seconds, _WANTED_SECONDS), _GILLESPIE_SECONDS)
    if spent >= _SHORTEST_SHARE * seconds and compiling + spent <= _MOST_SECONDS_COLD:
        yield "ssa", {"steps": int(fewest * spent / seconds)}


def _unaffordable(circuit: Circuit, hints: Hints) -> str:
    most = max((float(state.max()) for state in hints.stable_states), default=0.0)
    remedy = "Use --exact ssa to wait for a simulation."
    if circuit._volume and most > _MANY_MOLECULES:
        remedy = prepare.GIVE_A_VOLUME
    return f"Neither exact solver can check this circuit within a few seconds. {remedy}"
