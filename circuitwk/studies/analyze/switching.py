"""The mean times between the stable states of a switch, which the linear theory cannot see."""

import math
from contextlib import suppress
from itertools import permutations

import numpy as np

from circuitwk.exact import master
from circuitwk.exact.hints import Hints
from circuitwk.exact.results import Switch
from circuitwk.linear.results import LinearStudy
from circuitwk.model.circuit import Circuit
from circuitwk.model.expression import Count, Expr, Number, call
from circuitwk.model.printing import format_expression
from circuitwk.support.errors import NoAnswerError
from circuitwk.support.frozen import Floats

_MOST_STABLE_STATES = 4
_MOST_STATES, _SECONDS, _TOLERANCE = 300_000, 3.0, 1e-4
_ARRIVED = 0.75
"""The share of the way to the other state that each count must have gone."""
_LEAST_DIFFERENCE = 2


def switching_times(study: LinearStudy, circuit: Circuit, hints: Hints) -> tuple[Switch, ...]:
    """Those that the master equation can find within seconds."""
    stable = {
        number: _whole(hints, np.array([state.counts[name] for name in circuit.species]))
        for number, state in enumerate(study.steady_states, 1)
        if state.stable and hints.stable_states
    }
    pairs = list(permutations(stable, 2)) if len(stable) <= _MOST_STABLE_STATES else []
    found = []
    for origin, destination in pairs:
        if (condition := _arrival(circuit, stable[origin], stable[destination])) is None:
            continue
        with suppress(NoAnswerError):
            mean = master.mean_passage(
                circuit,
                hints,
                stable[origin],
                condition,
                tolerance=_TOLERANCE,
                max_states=_MOST_STATES,
                max_seconds=_SECONDS / len(pairs),
            )
            if mean:
                found.append(Switch(origin, destination, format_expression(condition), mean))
    return tuple(found)


def _whole(hints: Hints, counts: Floats) -> Floats:
    """A state with its hidden species, which the nearest of the hints knows."""
    shown = len(counts)
    nearest = min(hints.stable_states, key=lambda state: np.abs(state[:shown] - counts).sum())
    return np.append(counts, nearest[shown:])


def _arrival(circuit: Circuit, origin: Floats, destination: Floats) -> Expr | None:
    condition: Expr | None = None
    for name, here, there in zip(circuit.species, origin, destination, strict=False):
        if abs(there - here) >= max(_LEAST_DIFFERENCE, math.sqrt(max(here, there))):
            mark = here + _ARRIVED * (there - here)
            op, count = ("ge", math.ceil(mark)) if there > here else ("le", math.floor(mark))
            test = call(op, Count(name), Number(float(count)))
            condition = test if condition is None else call("and", condition, test)
    return condition
