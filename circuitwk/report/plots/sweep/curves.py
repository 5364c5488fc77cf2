"""A sweep as curves. One curve is coloured by what it shows, and a family by its parameter."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from circuitwk.report.plots import style
from circuitwk.report.plots.sheet import PANEL, Panel
from circuitwk.report.plots.sweep import grid
from circuitwk.report.plots.sweep.grid import Plane, Quantity, Series, sample
from circuitwk.support.words import short

_FEW_POINTS = 12
_LONGEST_LABEL = 18
_SIZE = (PANEL[0], PANEL[1] + 0.7)


def panels(planes: Sequence[Plane], quantities: Sequence[Quantity]) -> list[Panel]:
    if len(planes) > 1:
        chosen = [(plane.where, plane, quantities[0]) for plane in planes]
    else:
        chosen = [(quantity.title, planes[0], quantity) for quantity in quantities]
    return [
        Panel(title, partial(_draw, plane, quantity, planes), size=_SIZE)
        for title, plane, quantity in chosen
    ]


def _shown(plane: Plane, quantity: Quantity) -> list[Series]:
    wanted = (*quantity.series, *(() if plane.y else quantity.extras))
    return [series for series in wanted if series.column in plane]


def _draw(plane: Plane, quantity: Quantity, slices: Sequence[Plane], axes: Axes) -> None:
    """All the `slices` get one scale, since they are there to be compared."""
    handles = []
    members = range(len(plane.y.values) if plane.y else 1)
    for series in _shown(plane, quantity):
        colour, marker = style.GREY if plane.y else series.colour, "" if series.dashes else "o"
        own = plane.y is not None and not _shared(plane, series)
        colours = [style.SERIES[row] if own else colour for row in members]
        (_lines if series.dashes else _points)(axes, plane, series, colours)
        handles.append(sample(series.label, c=colour, ls=series.dashes, marker=marker, ms=3.5))
    title = None
    if plane.y:
        labels = [style.literal(grid.setting(plane.y, row)) for row in members]
        if max(map(len, labels)) > _LONGEST_LABEL:
            title = style.parameter_label(plane.y.name, plane.y.unit)
            labels = [short(value) for value in plane.y.values]
        family = [sample(label, c=c) for label, c in zip(labels, style.SERIES, strict=False)]
        handles = family + (handles if len(handles) > 1 else [])
    if "exact_converged" in plane and not (plane["exact_converged"] != 0).all():
        handles.append(sample("not converged", c=style.GREY, ls="", marker="D", mfc="w", ms=3.5))
    flags = _flags(axes, plane)
    every = np.array([each[series.column] for each in slices for series in _shown(each, quantity)])
    axes.update_datalim([(plane.x.values[0], end) for end in grid.span(every)])
    axes.margins(y=0.08 + 0.04 * len(members) if flags else 0.05)
    if quantity.is_logarithmic(every):
        style.logarithmic(axes.yaxis)
    grid.label_axis(axes.xaxis, plane.x)
    axes.set_ylabel(quantity.label)
    style.legend_below(axes, [*handles, *flags], title)


def _shared(plane: Plane, series: Series) -> bool:
    """Whether one curve serves the whole family, so that no member's colour should claim it."""
    values = plane[series.column]
    return bool(series.dashes) and np.allclose(values, values[0], 1e-6, 0, equal_nan=True)


def _lines(axes: Axes, plane: Plane, series: Series, colours: Sequence[str]) -> None:
    """Curves that do not bridge a jump, with a dot on any point that stands alone."""
    given, main = plane.x.values, series.dashes == "-"
    order = np.arange(len(given)) if (np.diff(given) < 0).all() else np.argsort(given)
    for values, status, colour in zip(plane[series.column], plane["status"], colours, strict=True):
        breaks = np.flatnonzero(status[order] == "jumped")
        x, y = (np.insert(each[order], breaks, np.nan) for each in (given, values))
        known = np.pad(np.isfinite(y), 1)
        alone = ~known[:-2] & ~known[2:]
        dots = known[1:-1] & (alone | (main and len(given) <= _FEW_POINTS))
        look: dict[str, Any] = {"marker": "s", "ms": 3.5, "markevery": dots.tolist()}
        axes.plot(x, y, c=colour, ls=series.dashes, lw=2 if main else 1.4, **look)


def _points(axes: Axes, plane: Plane, series: Series, colours: Sequence[str]) -> None:
    """Exact values with their error bars. Doubtful ones are hollow."""
    x, values = plane.x.values, plane[series.column]
    errors = plane[series.errors] if series.errors and series.errors in plane else 0 * values
    doubts = plane["exact_converged"] == 0
    for y, error, doubt, colour in zip(values, errors, doubts, colours, strict=True):
        for which, marker, fill in ((~doubt, "o", colour), (doubt, "D", "white")):
            if which.any():
                look: dict[str, Any] = {"c": colour, "mfc": fill, "ms": 3.5, "lw": 1, "zorder": 3}
                axes.errorbar(x[which], y[which], np.abs(error[which]), fmt=marker, **look)


def _flags(axes: Axes, plane: Plane) -> list[Line2D]:
    """Marks under the curves, in one row for each member of a family."""
    status, handles = plane["status"], []
    for kind, (marker, label) in grid.MARKS.items():
        look: dict[str, Any] = {"marker": marker, "ls": "", "mfc": "none", "ms": 4.5}
        for row in np.flatnonzero((status == kind).any(axis=1)):
            x = plane.x.values[status[row] == kind]
            colour = style.SERIES[row] if plane.y else style.INK
            height = np.full(len(x), 0.025 + 0.03 * row)
            axes.plot(x, height, c=colour, transform=axes.get_xaxis_transform(), **look)
        if (status == kind).any():
            handles.append(sample(label, c=style.INK, **look))
    return handles
