"""The signs of an imported model's formulas, over all states.

Interval arithmetic settles most from the signs of the parameters alone. It cannot show that
`1 - X / (K + X)` is never negative, as it takes each `X` by itself. So what it leaves open is tried
on states that span many decades, and the translation then rests on the parameters' values.
"""

import zlib
from functools import cached_property
from typing import Any

import numpy as np

from circuitwk.formats.translate.algebra import Term, total
from circuitwk.formats.translate.quantities import Quantities
from circuitwk.formats.translate.source import Substance
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import Expr, Param, parameters_in
from circuitwk.model.intervals import NOT_NEGATIVE, Interval, enclose

_SAMPLES = 400
_ROUNDING = 1e-9


class Signs:
    """Over whole numbers if `whole`, and else over all amounts.

    A parameter at 0 is also tried at 1, since a backward rate must be there when it is turned on.
    """

    def __init__(self, quantities: Quantities, whole: bool) -> None:
        self._quantities, self._whole = quantities, whole
        self._time = self._draw("time")

    def never_negative(self, parts: list[Term]) -> bool:
        if self._enclosure(total(parts)).low >= 0:
            return True
        values = [self._tried(part) * (-1.0 if minus else 1.0) for minus, part in parts]
        with np.errstate(all="ignore"):
            return not np.any(sum(values) < -_ROUNDING * sum(map(abs, values)))

    def is_negative(self, expr: Expr) -> bool:
        if self._enclosure(expr).low >= 0:
            return False
        given, turned_on = self._tried(expr)
        values = given if np.any(np.abs(given) > 0) else turned_on
        return bool(np.any(values < 0) and not np.any(values > 0))

    def _enclosure(self, expr: Expr, known: dict[str, Interval] | None = None) -> Interval:
        ranges = self._ranges if known is None else known
        return enclose(
            expr,
            lambda leaf: ranges[leaf.name] if isinstance(leaf, Param) else NOT_NEGATIVE,
            continuous=True,
        )

    @cached_property
    def _ranges(self) -> dict[str, Interval]:
        quantities, found = self._quantities, dict[str, Interval]()
        for name in quantities.order:
            if name in quantities.lets and not isinstance(quantities.all[name], Substance):
                found[name] = self._enclosure(quantities.formula(name), found)
            elif quantities.start[name] < 0 and not quantities.varies(Param(name)):
                found[name] = Interval(-np.inf, 0.0)
            else:
                found[name] = NOT_NEGATIVE
        return found

    def _tried(self, expr: Expr) -> Any:
        """A row with the parameters as given, and one with those at 0 turned on."""
        self._quantities.consulted.update(parameters_in(expr))
        values = evaluate(expr, self._samples, time=self._time, continuous=True)
        return np.broadcast_to(values, (2, _SAMPLES))

    @cached_property
    def _samples(self) -> dict[str, Any]:
        quantities, found = self._quantities, dict[str, Any]()
        for name in quantities.order:
            if name in quantities.species:
                found[name] = self._draw(name)
            elif quantities.all[name].ruled:
                values = evaluate(quantities.formula(name), found, time=self._time, continuous=True)
                found[name] = abs(values) if isinstance(quantities.all[name], Substance) else values
            else:
                found[name] = quantities.start[name] or np.array([[0.0], [1.0]])
        return found

    def _draw(self, name: str) -> Any:
        random = np.random.default_rng(zlib.crc32(name.encode()))
        span = np.resize([1.0, 3.0, 8.0, 25.0], _SAMPLES)
        values = 10.0 ** (span * random.uniform(-1, 1, _SAMPLES))
        return np.round(values) if self._whole else values
