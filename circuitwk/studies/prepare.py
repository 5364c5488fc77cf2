"""What stands between a circuit and an exact solver: refusals, calibration and hints."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

from circuitwk import linear
from circuitwk.exact.hints import Hints
from circuitwk.kinetics.steady_state.inputs import seeded_species
from circuitwk.kinetics.steady_state.obstacles import left_by_inputs
from circuitwk.linear.results import SolverHints
from circuitwk.model.circuit import Circuit
from circuitwk.model.clock import hold_time
from circuitwk.model.result import Result
from circuitwk.support.errors import LimitError, NoAnswerError
from circuitwk.support.words import counted, significant

R = TypeVar("R", bound=Result)

MOST_MOLECULES = 1e12
GIVE_A_VOLUME = 'Give the volume of one cell, such as --volume "1 fL".'


def refuse_macroscopic(circuit: Circuit, counts: Iterable[float]) -> None:
    """A model in moles per litre has too many molecules to follow one by one."""
    count, name = max(zip(counts, circuit.species, strict=False), default=(0.0, ""))
    if count > MOST_MOLECULES:
        raise LimitError(
            f"'{name}' has {significant(count, 2)} molecules, too many to follow one by one.",
            remedy=GIVE_A_VOLUME if circuit._volume else "Scale the circuit down to one cell.",
        )


def calibrated(circuit: Circuit) -> Circuit:
    return circuit if circuit._calibrated else linear.calibrate(circuit)


def for_time_course(circuit: Circuit) -> Circuit:
    refuse_macroscopic(circuit, circuit._initial)
    return calibrated(circuit)


def for_long_run(found: SolverHints) -> tuple[Circuit, Hints]:
    """The circuit as an exact solver should get it, and what the rate equations know about it."""
    if found.obstacle and found.obstacle.kind in ("runaway", "time_dependent"):
        raise NoAnswerError(found.obstacle.explanation)
    circuit = for_time_course(found.circuit)
    for state in found.stable_states[:1]:
        refuse_macroscopic(circuit, state)
        if len(seeded := seeded_species(circuit, state)):
            raise NoAnswerError(left_by_inputs(circuit._network, seeded).explanation)
    return circuit, hints_from(found)


def stationary_start(circuit: Circuit) -> tuple[Circuit, Hints]:
    """The circuit whose long run is the stationary start of this one, and its hints."""
    return for_long_run(linear.locate(hold_time(circuit, 0.0)))


def hints_from(found: SolverHints) -> Hints:
    return Hints(found.stable_states, found.covariances, found.relaxation_time, found.extent)


def events_left_out(circuit: Circuit) -> tuple[str, ...]:
    number = len(circuit._network.events)
    if not number:
        return ()
    verb = "is" if number == 1 else "are"
    return (f"{counted(number, 'event')} {verb} left out: events act only in time courses.",)


def with_warnings(result: R, *earlier: str) -> R:
    """The result with the circuit's own warnings, and these, before the solver's."""
    every = (*result.circuit.warnings, *earlier, *result.warnings)
    return replace(result, warnings=tuple(dict.fromkeys(every)))
