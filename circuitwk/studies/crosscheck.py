"""Runs an exact solver beside the linear theory, choosing one that can answer in seconds.

The choice rests on estimates and never on a clock, so a seed gives one result on any machine.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from circuitwk.exact import gillespie, master
from circuitwk.exact.hints import Hints
from circuitwk.exact.results import Stationary
from circuitwk.linear.results import LinearStudy
from circuitwk.model.circuit import Circuit
from circuitwk.studies import prepare
from circuitwk.support import progress
from circuitwk.support.errors import CircuitwkError, LimitError
from circuitwk.support.executor import SERIAL, Executor

METHODS = ("auto", "cme", "ssa", "none")

_AFFORDABLE_SECONDS = 8.0
_AFFORDABLE_STATES = 400_000
_WANTED_SECONDS = 1.5
"""Spent on firings beyond the fewest that are useful, to narrow the error bars."""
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
    """Solve by "cme" or "ssa", or with "auto" by the first of them that is affordable."""
    if study.obstacle and study.obstacle.kind in ("runaway", "time_dependent"):
        return Attempt(reason="There is no stationary distribution for an exact solver to find.")
    progress.report("Preparing the exact check")
    try:
        circuit, hints = prepare.for_long_run(study.landscape)
    except CircuitwkError as error:
        return Attempt(reason=error.summary)
    automatic = method == "auto"
    outcome = Attempt()
    for solver in _affordable(circuit, hints) if automatic else (method,):
        try:
            if solver == "cme":
                most = _AFFORDABLE_STATES if automatic else None
                result = master.solve_stationary(circuit, hints, max_states=most, near=near)
            else:
                result = gillespie.simulate_stationary(
                    circuit,
                    hints,
                    seed=seed,
                    steps=_affordable_steps(circuit, hints) if automatic else None,
                    distributions=distributions,
                    executor=executor,
                )
        except LimitError as error:
            if not automatic:
                return Attempt(reason=error.summary)
            continue
        except CircuitwkError as error:
            return Attempt(reason=error.summary, faulted=True)
        if result.converged or outcome.result is None:
            outcome = Attempt(result)
        if result.converged:
            break
    return outcome if outcome.result else Attempt(reason=_unaffordable(circuit, hints))


def _affordable(circuit: Circuit, hints: Hints) -> Iterator[str]:
    if master.stationary_seconds(circuit, hints) <= _AFFORDABLE_SECONDS:
        yield "cme"
    if _gillespie_seconds(circuit, hints) <= _AFFORDABLE_SECONDS:
        yield "ssa"


def _gillespie_seconds(circuit: Circuit, hints: Hints) -> float:
    return gillespie.stationary_seconds(circuit, hints, gillespie.useful_steps(circuit, hints))


def _affordable_steps(circuit: Circuit, hints: Hints) -> int:
    fewest = gillespie.useful_steps(circuit, hints)
    doubled = gillespie.stationary_seconds(circuit, hints, 2 * fewest)
    seconds = doubled - _gillespie_seconds(circuit, hints)
    return int(fewest * max(1.0, _WANTED_SECONDS / seconds))


def _unaffordable(circuit: Circuit, hints: Hints) -> str:
    most = max((float(state.max()) for state in hints.stable_states), default=0.0)
    remedy = "Use --exact ssa to wait for a simulation."
    if circuit._volume and most > _MANY_MOLECULES:
        remedy = prepare.GIVE_A_VOLUME
    return f"Neither exact solver can check this circuit within a few seconds. {remedy}"
