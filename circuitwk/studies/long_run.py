"""A circuit made ready for a stationary question: clock held, and end products set aside."""

import copy
import dataclasses
import math
import numbers
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from circuitwk.kinetics.equations.rate_equations import compatibility_class
from circuitwk.kinetics.steady_state.end_products import growth_rates, without_end_products
from circuitwk.kinetics.steady_state.obstacles import time_dependent, timed_reaction
from circuitwk.kinetics.steady_state.search import find_steady_states
from circuitwk.language.editing.origin import read_time
from circuitwk.model.circuit import Circuit
from circuitwk.model.clock import long_run
from circuitwk.model.network import Network
from circuitwk.model.result import Result
from circuitwk.support.errors import InputError
from circuitwk.support.frozen import FrozenMap
from circuitwk.support.words import listed

R = TypeVar("R", bound=Result)


def stationary_circuit(circuit: Circuit, at: float | str | None = None) -> Circuit:
    """With `time` held at `at` or at its limit, and without end products. It survives `set`."""
    return without_end_products(long_run(circuit, held_time(circuit, at)))


def held_time(circuit: Circuit, at: Any) -> float | None:
    if at is None:
        return None
    time = read_time(circuit, at) if isinstance(at, str) else at
    if isinstance(time, bool) or not (
        isinstance(time, numbers.Real) and 0 <= float(time) < math.inf
    ):
        remedy = 'Give a time from 0 up, such as 10 or "2 h". Leave it out for the limit.'
        raise InputError(f"'at' cannot be {at!r}.", remedy=remedy)
    return float(time)


@np.errstate(all="ignore")
def for_exact_solver(circuit: Circuit) -> Circuit:
    """The same at the limit, but an end product that stops growing stays: it has a distribution."""
    circuit = long_run(circuit)
    if obstacle := time_dependent(circuit._network):
        raise InputError(
            obstacle.explanation,
            circuit._network.reactions[timed_reaction(circuit._network) or 0].location,
        )
    rest = without_end_products(circuit)
    if not rest._network.accumulating or rest._network.cycle:
        return rest
    states = compatibility_class(rest)
    found = find_steady_states(rest, states, searching=False, start=states.start)
    if found.point is None or found.period:
        return rest
    rates = growth_rates(rest, dict(zip(rest.species, found.point.counts, strict=False)))
    if all(rate == 0 for rate in rates.values()):
        return circuit
    return without_end_products(circuit, [name for name, rate in rates.items() if rate == 0])


def with_end_products(result: R, circuit: Circuit) -> R:
    """The result for the whole circuit, with None for what was set aside, and a word on that.

    Reports and plots are given the result as it was, which it keeps as `_shown`.
    """
    rest = result.circuit._network
    if not rest.accumulating:
        return result
    rates = getattr(result, "accumulating", None) or dict.fromkeys(rest.accumulating)
    notes = _notes(rates)
    result = dataclasses.replace(result, warnings=(*result.warnings, *notes))
    whole = _padded(result, rest, circuit._network)
    object.__setattr__(whole, "_circuit", circuit)
    object.__setattr__(whole, "_shown", result)
    return whole


def _notes(rates: Mapping[str, float | None]) -> list[str]:
    def note(names: list[str], one: str, several: str) -> str:
        what, verb = (one, "is") if len(names) == 1 else (several, "are")
        return f"{listed(names)} {what}, and {verb} set aside."

    growing = [name for name, rate in rates.items() if rate != 0]
    stopped = [name for name, rate in rates.items() if rate == 0]
    kinds = [
        (growing, "only accumulates", "only accumulate"),
        (stopped, "keeps whatever was made on the way", "keep whatever was made on the way"),
    ]
    return [note(*kind) for kind in kinds if kind[0]]


def _padded(value: Any, rest: Network, whole: Network, key: str = "", lets: bool = False) -> Any:
    """A copy in which each map over the species, or over `let` names, has the missing ones too."""
    if isinstance(value, tuple):
        return (
            tuple(_padded(each, rest, whole) for each in value) if key == "steady_states" else value
        )
    if isinstance(value, Mapping):
        if key != "outputs" and not all(name in value for name in rest.visible):
            return value
        names = [] if key == "outputs" else list(whole.visible)
        if key == "outputs" or (lets and key != "marginals"):
            names += [output.name for output in whole.outputs]
        kept = {*rest.visible, *(output.name for output in rest.outputs)}
        return FrozenMap(
            {name: value.get(name) for name in names if name in value or name not in kept}
            | dict(value)
        )
    if not dataclasses.is_dataclass(value) or isinstance(value, type):
        return value
    padded, lets = copy.copy(value), lets or hasattr(value, "fano_error")
    for name, part in vars(value).items():
        if not name.startswith("_"):
            object.__setattr__(padded, name, _padded(part, rest, whole, name, lets))
    return padded
