"""A sweep's numbers, cut into planes of one or two parameters, and what their panels share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import matplotlib.axis
import numpy as np
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from circuitwk.report.plots import style
from circuitwk.studies.sweep.results import Axis, Sweep
from circuitwk.support.frozen import Floats
from circuitwk.support.words import short

_MOST_PLANES = 6

# How a point that is not "ok" is marked, and what the mark is called.
MARKS = {
    "jumped": ("^", "state jumps"),
    "unstable": ("o", "not stable"),
    "failed": ("x", "failed"),
}


class Series(NamedTuple):
    """A column of the sweep, and how it looks."""

    column: str
    label: str
    colour: str
    dashes: str
    """Empty for an exact solver's values, which are drawn as points."""
    errors: str | None = None


class Quantity(NamedTuple):
    title: str
    label: str
    series: Sequence[Series]
    extras: Sequence[Series] = ()
    """Shown with a single curve, but too much for a family."""
    log_from: float = 30.0
    """The factor that its values must span, a few low ones aside, to get a logarithmic scale."""
    yardstick: Series | None = None
    """The optimum that a heat map divides it by."""

    def is_logarithmic(self, values: Floats) -> bool:
        finite = values[np.isfinite(values)]
        return bool(finite.min() > 0 and finite.max() > self.log_from * np.quantile(finite, 0.15))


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
        axes, whole = self.sweep.axes, self.sweep.column(column)
        if column == "mean" or column.startswith("steady_state."):
            # The counts do not stay at an unstable fixed point, so it is no mean.
            whole = np.where(self.sweep.column("status") == "unstable", np.nan, whole)
        cut = whole[tuple(self.fixed.get(axis, slice(None)) for axis in axes)]
        turned = self.y is not None and axes.index(self.x) < axes.index(self.y)
        return np.atleast_2d(cut.T if turned else cut)

    @property
    def where(self) -> str:
        """The fixed values that tell this plane from the others."""
        varied = (setting(axis, k) for axis, k in self.fixed.items() if len(axis.values) > 1)
        line = ", ".join(varied)
        return line if len(line) <= 32 else line.replace(", ", ",\n")


def planes(sweep: Sweep) -> tuple[list[Plane], int]:
    """A few evenly chosen planes through the two longest axes, and how many there are in all."""
    x, *rest = sorted(sweep.axes, key=lambda axis: (axis.name != sweep.along, -len(axis.values)))
    y = rest.pop(0) if rest and len(rest[0].values) > 1 else None
    shape = [len(axis.values) for axis in rest]
    total = math.prod(shape)
    chosen = np.unique(np.linspace(0, total - 1, _MOST_PLANES).round().astype(int))
    places = (map(int, np.unravel_index(number, shape)) for number in chosen)
    return [Plane(sweep, x, y, dict(zip(rest, at, strict=True))) for at in places], total


def setting(axis: Axis, place: int) -> str:
    """Only words are shortened, since a number with digits cut out would be another number."""
    name, unit = (style.clipped(text, 14) for text in (axis.name, axis.unit))
    return f"{name} = {short(axis.values[place])} {unit}".strip()


def is_logarithmic(axis: Axis) -> bool:
    """True for a logarithmic grid, and for a list such as 1, 10, 100."""
    steps, low = np.diff(axis.values), axis.values.min()
    uneven = len(steps) > 1 and not np.allclose(steps, steps[0], atol=0)
    return bool(low > 0 and (axis.log or (uneven and axis.values.max() >= 100 * low)))


def label_axis(axis: matplotlib.axis.Axis, parameter: Axis) -> None:
    axis.set_label_text(style.parameter_label(parameter.name, parameter.unit))
    if is_logarithmic(parameter):
        style.logarithmic(axis)
    elif (parameter.values % 1 == 0).all():
        style.whole_numbers(axis)


def span(values: Floats) -> tuple[float, float]:
    """The range of the finite values, but never so narrow that rounding looks like a trend."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if high - low <= 1e-4 * abs(high):
        margin = 0.05 * abs(high) or 1.0
        return low - margin, high + margin
    return low, high


def sample(label: str, **look: Any) -> Line2D:
    return Line2D([], [], label=label, **look)
