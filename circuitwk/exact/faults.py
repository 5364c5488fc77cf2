"""The error that either exact solver raises for a propensity that cannot be one."""

import math
from collections.abc import Iterable

from circuitwk.model.circuit import Circuit
from circuitwk.model.expression import species_in
from circuitwk.model.printing import reaction_name
from circuitwk.support.errors import NoAnswerError

_MOST_SPECIES_SHOWN = 10


def bad_rate(
    circuit: Circuit,
    position: int,
    counts: Iterable[float],
    value: float,
    time: float | None = None,
) -> NoAnswerError:
    """Name the reaction, its line and the state, starting with the species that the rate reads."""
    network = circuit._network
    reaction = network.reactions[position]
    state = dict(zip(network.names, counts, strict=False))
    names = list(dict.fromkeys([*species_in(reaction.rate), *network.visible]))
    shown = [
        f"{name} = {state[name]:.15g}" for name in names[:_MOST_SPECIES_SHOWN] if name in state
    ]
    if len(names) > _MOST_SPECIES_SHOWN:
        shown.append("…")
    if time is not None:
        shown.insert(0, f"time {time:.6g}")
    if math.isnan(value):
        fault, remedy = "not a number", "Look for 0/0, or a root or logarithm of a negative value."
    elif math.isinf(value):
        fault, remedy = "infinite", "Look for a division by a count that can be 0, or an overflow."
    else:
        fault = f"negative ({value:.6g})"
        remedy = "Write a net rate as two reactions, or cut the rate off with max(0, ...)."
    line = f" on line {reaction.location.line}" if reaction.location else ""
    return NoAnswerError(
        f"The rate of '{reaction_name(reaction)}'{line} is {fault} at {', '.join(shown)}.",
        reaction.location,
        remedy,
    )
