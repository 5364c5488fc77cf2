"""From derivatives in the rates to those in the parameters, which needs no further solve.

The rate laws are differenced, not differentiated: derived parameters, units and calibrated noise
sources then need no rules of their own, and the result is good to about ten digits.
"""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from circuitwk.exact.master.transient.rates import RateTable
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import ZERO, Call, Expr, Param, call, map_leaves
from circuitwk.support.frozen import Floats

_ENTRIES_AT_ONCE = 2_000_000
_UNMOVED = "unmoved "


@dataclass(frozen=True, eq=False)
class Variation:
    """Each of some parameters moved up and then down a little, for central differences."""

    moved: Mapping[str, Floats]
    """The values that follow them, each of the shape (2 × parameters, 1, 1)."""
    widths: Floats
    """The distance between each parameter's two values."""

    def moving(self, names: Iterable[str]) -> list[int]:
        """The positions of the parameters that any of these values follows."""
        tables = (self.moved[name] for name in names if name in self.moved)
        return sorted({int(k) for each in tables for k in np.flatnonzero(each[::2] != each[1::2])})

    def slopes(
        self,
        expr: Expr,
        values: Mapping[str, float],
        counts: Mapping[str, Floats] | None = None,
        times: Floats | float = np.nan,
    ) -> Floats:
        """An expression's derivatives, by parameter, by row of the counts, and by time."""
        every: dict[str, Any] = {**values, **self.moved}
        found = evaluate(expr, every, counts, times)
        if np.ndim(found) < 3:
            return np.zeros((len(self.widths), 1, 1))
        return (found[::2] - found[1::2]) / self.widths[:, None, None]

    @np.errstate(invalid="ignore")
    def through_constant_rates(
        self, table: RateTable, values: Mapping[str, float], effects: Floats
    ) -> Floats:
        """The gradient of a function whose derivative in each slot's rate is `effects`."""
        slopes = np.zeros((len(self.widths), table.size))
        for part in table.constant_parts:
            if not part.parameters.isdisjoint(self.moved):
                slopes[:, part.slots] = self.slopes(part.rate, values, part.counts)[..., 0]
        return _finite(slopes) @ effects

    @np.errstate(invalid="ignore")
    def through_timed_rates(
        self, table: RateTable, values: Mapping[str, float], steps: Sequence[tuple[Floats, Floats]]
    ) -> Floats:
        """The same for rates that read the time. Each step has times, and effects by timed slot."""
        gradient, first = np.zeros(len(self.widths)), 0
        if not steps:
            return gradient
        times, effects = (np.concatenate(part, axis=-1) for part in zip(*steps, strict=True))
        values = {**values, **{_UNMOVED + name: value for name, value in values.items()}}
        for part in table.timed_parts:
            rate = _same_branches(part.rate)
            own = effects[first : (first := first + part.slots.stop - part.slots.start)]
            stride = 1 + _ENTRIES_AT_ONCE // (1 + len(own) * len(gradient))
            for k in range(0, len(times), stride):
                slopes = self.slopes(rate, values, part.counts, times[k : k + stride])
                gradient += (_finite(slopes) * own[:, k : k + stride]).sum(axis=(1, 2))
        return gradient


def _finite(slopes: Floats) -> Floats:
    """A rate that is undefined counts as zero, which no parameter changes."""
    return np.where(np.isfinite(slopes), slopes, 0.0)


@functools.lru_cache(maxsize=256)
def _same_branches(expr: Expr) -> Expr:
    """With each `min`, `max` and `abs` kept to the branch that the unmoved parameters choose.

    Steps end at the corners of a rate, where a difference would mix the slopes of both sides.
    """
    if not isinstance(expr, Call):
        return expr
    args = tuple(map(_same_branches, expr.args))
    if expr.op == "abs":
        return call("if", _unmoved(call("ge", expr.args[0], ZERO)), args[0], call("neg", args[0]))
    if expr.op not in ("min", "max"):
        return Call(expr.op, args)
    chosen = args[-1]
    for written, arg in zip(expr.args[:-1], args, strict=False):
        chosen = call("if", _unmoved(call("eq", written, expr)), arg, chosen)
    return chosen


def _unmoved(expr: Expr) -> Expr:
    return map_leaves(expr, lambda x: Param(_UNMOVED + x.name) if isinstance(x, Param) else x)
