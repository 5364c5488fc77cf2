"""Species and `let` names as functions of the counts: their values and their gradients.

To first order, a quantity f has the mean f(x) and the variance ∇f C ∇fᵀ.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from circuitwk.kinetics.equations.rate_laws import Law
from circuitwk.kinetics.equations.tape import Clock, Tape
from circuitwk.model.expression import Call, Expr, species_in
from circuitwk.model.intervals import Interval, enclose, point, ranges
from circuitwk.model.network import Network
from circuitwk.model.printing import COMPARISONS
from circuitwk.model.shapes import anonymise, group_by_shape
from circuitwk.support.frozen import Floats

NO_CLOCK: Clock = (np.nan, np.nan)


class Outputs:
    """The `let` names of a network. Get it by `network.derived(Outputs)`."""

    def __init__(self, network: Network) -> None:
        self.names = tuple(output.name for output in network.outputs)
        self._anonymous = anonymise([output.value for output in network.outputs], network.index)
        self._laws = [Law(shape) for shape in group_by_shape(self._anonymous)]
        groups = [([w.template, *w.derivatives], w.species, w.constants) for w in self._laws]
        self._tape = Tape(groups, len(network.names), len(self._anonymous.constants))
        self.curved = {self.names[k] for w in self._laws if not w.affine for k in w.members}
        self.piecewise = {self.names[k] for w in self._laws if not w.smooth for k in w.members}

    def constants(self, values: Mapping[str, float]) -> Floats:
        return self._anonymous.constant_values(values)

    def at(
        self, constants: Floats, counts: Floats, clock: Clock = NO_CLOCK
    ) -> tuple[Floats, Floats]:
        """Each value, and a row with its gradient. A difference that cancels is exactly zero."""
        found, gradients = np.empty(len(self.names)), np.zeros((len(self.names), len(counts)))
        values = self._tape(counts, constants, clock) if self._laws else found
        for law in self._laws:
            block, values = np.split(values, [len(law.members) + law.species.size])
            found[law.members], *rows = block.reshape(-1, len(law.members))
            for species, row in zip(law.species, rows, strict=True):
                gradients[law.members, species] = row
        if self._laws:
            found[np.abs(found) < 1e-11 * (np.abs(gradients) @ np.abs(counts))] = 0.0
        return found, gradients


def variances_along(gradients: Floats, covariance: Floats) -> Floats:
    """The variance of each row's combination. A constant species may have any derivative."""
    rows = np.where(covariance.diagonal() > 0, gradients, 0.0)
    return np.maximum(((rows @ covariance) * rows).sum(axis=1), 0.0)


def within(
    network: Network,
    values: Mapping[str, float],
    counts: Floats,
    reach: Floats,
    clock: Clock = NO_CLOCK,
) -> Callable[[Expr], Interval]:
    """Leaves for `has_corner`: each count within `reach`, with species as the first axis."""
    low, high = np.maximum(counts - reach, 0.0), counts + reach
    spans = {name: Interval(*ends) for name, *ends in zip(network.names, low, high, strict=True)}
    return ranges(values, spans, *map(point, clock))


def has_corner(expr: Expr, leaf: Callable[[Expr], Interval]) -> bool:
    """Whether the counts may cross a step or a corner that matters to the expression's value.

    One that is multiplied by zero does not, nor one in a branch that is not taken. Ends of ranges
    may be arrays, one entry for each of several states.
    """

    def span(node: Expr) -> Interval:
        return enclose(node, leaf, continuous=True)

    def undecided(node: Expr) -> Any:
        return np.less(*span(node))

    def visit(node: Expr) -> Any:
        if not isinstance(node, Call) or not species_in(node):
            return False
        parts = [visit(arg) for arg in node.args]
        if node.op == "if":
            test = Call("not", node.args[:1])
            parts = [undecided(test) | np.where(span(test).low == 1, parts[2], parts[1])]
        elif node.op in (*COMPARISONS, "step", "floor", "ceil", "not", "and", "or"):
            parts = [True]
        elif node.op == "abs":
            parts.append(np.isnan(span(node.args[0]).sign))
        elif node.op in ("min", "max"):
            ends = np.array(np.broadcast_arrays(*(end for a in node.args for end in span(a))))
            lows, highs = (ends[::2], ends[1::2]) if node.op == "max" else (-ends[1::2], -ends[::2])
            leads = [high > np.delete(lows, k, axis=0).max(axis=0) for k, high in enumerate(highs)]
            parts = [part & lead for part, lead in zip(parts, leads, strict=True)]
            parts.append(np.sum(leads, axis=0) > 1)
        found = np.any(np.broadcast_arrays(*parts), axis=0)
        return found & undecided(node) if found.any() else False

    return bool(np.any(visit(expr)))
