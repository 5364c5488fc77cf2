"""A sweep of two parameters as heat maps."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from circuitwk.report.plots import style
from circuitwk.report.plots.sheet import PANEL, Panel
from circuitwk.report.plots.sweep import grid
from circuitwk.report.plots.sweep.grid import Plane, Quantity
from circuitwk.studies.sweep.results import Axis
from circuitwk.support.frozen import Floats, Integers

_MOST_PANELS = 6
_SIZE = (PANEL[0] + 0.3, PANEL[1] + 0.4)


class _Map(NamedTuple):
    quantity: Quantity
    values: Floats
    """Indexed by plane, y and x."""
    starred: bool = False
    """Whether the least value is worth marking."""


def panels(planes: Sequence[Plane], quantities: Sequence[Quantity]) -> list[Panel]:
    maps = [each for each in _maps(planes, quantities) if np.isfinite(each.values).any()]
    if len(planes) > 1:
        chosen = [(plane.where, k, each) for each in maps[:1] for k, plane in enumerate(planes)]
    else:
        chosen = [(each.quantity.title, 0, each) for each in maps[:_MOST_PANELS]]
    return [
        Panel(title, partial(_draw, planes[k], k, each), size=_SIZE) for title, k, each in chosen
    ]


def _maps(planes: Sequence[Plane], quantities: Sequence[Quantity]) -> Iterator[_Map]:
    """Exact values that did not converge are left blank."""

    def stacked(column: str) -> Floats:
        return np.array([plane[column] for plane in planes])

    for quantity in quantities:
        theory, other = (*quantity.series, quantity.series[0])[:2]
        noise = theory.column == "fano"
        yield _Map(quantity, stacked(theory.column), noise)
        if not other.dashes and other.column in planes[0].sweep.columns:
            exact = np.where(stacked("exact_converged") == 1, stacked(other.column), np.nan)
            yield _Map(quantity._replace(title=f"{quantity.title}, exact"), exact, noise)
        if quantity.yardstick:
            optimum, label = stacked(quantity.yardstick.column), quantity.yardstick.label
            ratio = quantity._replace(title="Distance from the optimum", label=f"Fano / {label}")
            yield _Map(ratio, stacked("fano") / np.where(optimum > 0, optimum, np.nan))


def _draw(plane: Plane, number: int, shown: _Map, axes: Axes) -> None:
    assert plane.y is not None
    (x_edges, columns), (y_edges, rows) = _cells(plane.x), _cells(plane.y)
    values, log = shown.values[number], shown.quantity.is_logarithmic(shown.values)
    norm = (LogNorm if log else Normalize)(*grid.span(shown.values))
    cells = values[np.ix_(rows, columns)]
    mesh = axes.pcolormesh(x_edges, y_edges, cells, cmap="viridis", norm=norm, rasterized=True)
    bar = axes.figure.colorbar(mesh, ax=axes, label=shown.quantity.label)
    if log:
        style.logarithmic(bar.ax.yaxis)
    axes.set_facecolor(style.FAINT)
    status, handles = plane["status"], []
    size = min(5.0, 130 / max(values.shape))
    marks = [(status == kind, *mark, size) for kind, mark in grid.MARKS.items()]
    if shown.starred:
        least = np.arange(shown.values.size) == np.nanargmin(shown.values)
        marks.append((least.reshape(shown.values.shape)[number], "*", "least noise", 13))
    for where, marker, label, size in marks:
        row, column = np.nonzero(where)
        if len(row):
            look: dict[str, Any] = {"marker": marker, "ls": "", "c": style.INK, "mfc": "white"}
            x, y = plane.x.values[column], plane.y.values[row]
            axes.plot(x, y, ms=size, mew=0.6, clip_on=False, rasterized=len(row) > 500, **look)
            handles.append(grid.sample(label, ms=max(5.0, 0.7 * size), mew=0.6, **look))
    grid.label_axis(axes.xaxis, plane.x)
    grid.label_axis(axes.yaxis, plane.y)
    style.legend_below(axes, handles)


def _cells(axis: Axis) -> tuple[Floats, Integers]:
    """The edges between an axis's distinct values in rising order, and where those values are."""
    values, places = np.unique(axis.values, return_index=True)
    log = grid.is_logarithmic(axis)
    padded = np.pad(np.log(values) if log else values, 1, "reflect", reflect_type="odd")
    edges = (padded[:-1] + padded[1:]) / 2
    return np.exp(edges) if log else edges, places
