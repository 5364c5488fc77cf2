"""A sweep's numbers, cut into planes of one or two parameters that a panel can show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from circuitwk.report.plots import style
from circuitwk.studies.design.results import Axis, Sweep
from circuitwk.support.words import short

FAMILY = 6
"""The most curves in a family. A second parameter with more values makes a heat map."""
_MOST_PLANES = 6

# How a point that is not "ok" is marked, and what the mark is called.
MARKS = {
    "jumped": ("^", "jump to another state"),
    "unstable": ("o", "no stable state"),
    "failed": ("x", "failed"),
}


@dataclass(frozen=True)
class Plane:
    """The grid with all but one or two parameters fixed."""

    sweep: Sweep
    x: Axis
    y: Axis | None
    fixed: dict[Axis, int]

    def __contains__(self, column: str) -> bool:
        return column in self.sweep.columns and bool(np.isfinite(self[column]).any())

    def __getitem__(self, column: str) -> NDArray[Any]:
        """An array with a row for each value of y."""
        axes = self.sweep.axes
        cut = self.sweep.column(column)[tuple(self.fixed.get(axis, slice(None)) for axis in axes)]
        turned = self.y is not None and axes.index(self.x) < axes.index(self.y)
        return np.atleast_2d(cut.T if turned else cut)

    @property
    def where(self) -> str:
        """The fixed values that tell this plane from the others."""
        return ", ".join(setting(axis, k) for axis, k in self.fixed.items() if len(axis.values) > 1)


def planes(sweep: Sweep) -> tuple[list[Plane], int]:
    """A few evenly chosen planes through the two longest axes, and how many there are in all."""
    ranked = sorted(sweep.axes, key=lambda axis: (axis.name != sweep.along, -len(axis.values)))
    x, *rest = ranked
    y = rest.pop(0) if rest and len(rest[0].values) > 1 else None
    shape = [len(axis.values) for axis in rest]
    total = math.prod(shape)
    chosen = np.unique(np.linspace(0, total - 1, _MOST_PLANES).round().astype(int))
    places = (map(int, np.unravel_index(number, shape)) for number in chosen)
    return [Plane(sweep, x, y, dict(zip(rest, at, strict=True))) for at in places], total


def setting(axis: Axis, place: int) -> str:
    return f"{axis.name} = {short(axis.values[place])} {axis.unit}".strip()


def parameter_label(name: str, unit: str) -> str:
    return style.plain(name) + (f" ({style.plain(unit)})" if unit else "")


def spans_decades(values: Sequence[float] | NDArray[Any], factor: float = 100.0) -> bool:
    """Whether the finite values are positive, and far enough apart to want a logarithmic axis."""
    finite = np.asarray(values)[np.isfinite(values)]
    return bool(len(finite) and finite.min() > 0 and finite.max() >= factor * finite.min())


def is_logarithmic(axis: Axis) -> bool:
    """True for a logarithmic grid, and for a list such as 1, 10, 100."""
    steps = np.diff(axis.values)
    uneven = len(steps) > 1 and not np.allclose(steps, steps[0], atol=0)
    return spans_decades(axis.values, 1.0) if axis.log else uneven and spans_decades(axis.values)
