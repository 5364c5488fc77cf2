"""Small changes of the free parameters, and all the values that follow them."""

from collections.abc import Callable, Sequence

import numpy as np

from circuitwk.exact.master.adjoint.variation import Variation
from circuitwk.model.breakpoints import JUMPS, examined
from circuitwk.model.circuit import Circuit
from circuitwk.model.events import event_variables
from circuitwk.model.expression import ZERO, Expr, Param, parameters_in, walk
from circuitwk.model.network import Network, Observation
from circuitwk.support.errors import CircuitwkError

_STEP = 1e-6


class Perturbations:
    """`prepare` makes a circuit ready for the solver, and may give values of its own."""

    def __init__(
        self, circuit: Circuit, free: Sequence[str], prepare: Callable[[Circuit], Circuit]
    ) -> None:
        self.free, self._prepare = tuple(free), prepare
        self._alone = [self._stands_alone(circuit, k) for k in range(len(free))]

    def _stands_alone(self, circuit: Circuit, k: int) -> bool:
        """Whether no other value follows this parameter, so that `set` can be spared."""
        name, definitions = self.free[k], (p.definition for p in circuit._network.parameters)
        if not circuit._calibrated or any(name in parameters_in(each) for each in definitions):
            return False
        (above, below), _ = self.sides(circuit, k, _STEP)
        return [n for n, value in above._values.items() if value != below._values[n]] == [name]

    def sides(self, circuit: Circuit, k: int, step: float) -> tuple[list[Circuit], float]:
        """The circuit with a parameter a little higher and lower, and the distance between."""
        name = self.free[k]
        value, sides = circuit.parameters[name], []
        for change in (step, -step):
            try:
                trial = value + change * abs(value) if value else max(change, 0.0)
                sides.append(circuit.set({name: trial}))
            except CircuitwkError:
                sides.append(circuit)
        return sides, (sides[0].parameters[name] - sides[1].parameters[name]) or np.inf

    def around(self, circuit: Circuit, prepared: Circuit) -> Variation:
        values, widths = prepared._values, np.empty(len(self.free))
        moved: dict[str, np.ndarray] = {}
        for k, name in enumerate(self.free):
            if self._alone[k] and values[name]:
                sides = [{name: values[name] * (1 + change)} for change in (_STEP, -_STEP)]
                widths[k] = 2 * _STEP * circuit.parameters[name]
            else:
                circuits, widths[k] = self.sides(circuit, k, _STEP)
                sides = [dict(self._prepare(each)._values) for each in circuits]
            for row, side in enumerate(sides, 2 * k):
                for other, value in side.items():
                    if other not in moved and value != values[other]:
                        moved[other] = np.full((2 * len(widths), 1, 1), values[other])
                    if other in moved:
                        moved[other][row] = value
        return Variation(moved, widths)


def beyond_the_adjoint(
    network: Network, observations: Sequence[Observation], timed: bool, at_rest: bool
) -> set[str]:
    """The values that do more than change rates smoothly. The whole likelihood is differenced.

    They time a jump, take part in an event, shape a noise source's start, or define a count.
    """
    uses: list[Expr] = [each.value for each in observations]
    if timed:
        nodes = (examined(node) for each in network.reactions for node in walk(each.rate))
        uses += [node for node in nodes if node and node.op in JUMPS]
        for event in network.events:
            uses += [event.condition, event.priority or ZERO, *dict(event.assignments).values()]
        changed = network.derived(event_variables)
        for parameter in network.parameters:
            uses += [Param(parameter.name), parameter.definition] * (parameter.name in changed)
    if not at_rest:
        uses += [part for source in network.noise for part in (Param(source.mean), source.fano)]
    return {name for each in uses for name in parameters_in(each)}
