"""Sweeps as curves, families of curves or heat maps."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D

from circuitwk.report.content.exact import roles_first
from circuitwk.report.plots import grid, style
from circuitwk.report.plots.grid import Plane
from circuitwk.report.plots.sheet import Panel, remark, sheet
from circuitwk.studies.design.results import Axis, Sweep
from circuitwk.support.frozen import Floats
from circuitwk.support.words import counted, listed

_MOST_SPECIES = 3
_FEW_POINTS = 15


class Series(NamedTuple):
    """A column of the sweep, and how it looks. A line style of "" means points."""

    column: str
    label: str
    colour: str
    dashes: str
    errors: str | None = None


class Quantity(NamedTuple):
    title: str
    label: str
    series: Sequence[Series]
    extras: Sequence[Series] = ()
    """Shown with a single curve, but too much for a family."""


def plot(sweep: Sweep) -> style.Picture:
    planes, total = grid.planes(sweep)
    quantities = [
        each
        for each in _quantities(sweep)
        if any(series.column in plane for series in each.series for plane in planes)
    ]
    lead = _lead(sweep)
    if len(planes) < total:
        lead += f" These are {len(planes)} of {total:,} slices."
    y = planes[0].y
    if not quantities:
        reason = f"No point has a result to draw. {sweep.rows[0].reason or ''}"
        panels = [Panel("", partial(remark, text=reason))]
    elif y is not None and len(y.values) > grid.FAMILY:
        panels = _heat_maps(planes, quantities)
    elif len(planes) > 1:
        first = quantities[0]
        panels = [Panel(each.where, partial(_curves, each, first)) for each in planes]
    else:
        panels = [Panel(each.title, partial(_curves, planes[0], each)) for each in quantities]
    figure = sheet(sweep.circuit.name, lead, panels)
    if len(planes) > 1 and y is not None and len(y.values) <= grid.FAMILY:
        _same_range(figure.axes)
    return figure


def _lead(sweep: Sweep) -> str:
    status = sweep.column("status")
    text = (
        f"A sweep of {listed([axis.name for axis in sweep.axes])}: {counted(status.size, 'point')}"
    )
    numbers = {label: int((status == kind).sum()) for kind, (_, label) in grid.MARKS.items()}
    notes = "; ".join(f"{label}: {number:,}" for label, number in numbers.items() if number)
    return f"{text} ({notes})." if notes else f"{text}."


def _quantities(sweep: Sweep) -> Iterator[Quantity]:
    def pair(linear: str, exact: str, errors: str | None = None) -> list[Series]:
        return [
            Series(linear, "linear theory", style.LINEAR, "-"),
            Series(exact, "exact", style.EXACT, "", errors),
        ]

    def noise(name: str, *series: Sequence[Series]) -> Quantity:
        title = f"Noise in {style.clipped(name, 18)}"
        return Quantity(title, f"Fano factor of {style.plain(name, 16)}", *series)

    def mean(name: str, series: Sequence[Series]) -> Quantity:
        return Quantity(f"Mean of {style.clipped(name, 18)}", "Molecules", series)

    if sweep.target is None:
        held = (name for name in sweep.circuit.species if f"steady_state.{name}" in sweep.columns)
        names = roles_first(sweep.circuit, held)[:_MOST_SPECIES]
        for k in names:
            yield noise(k, pair(f"linear.fano.{k}", f"exact.fano.{k}", f"exact.fano_error.{k}"))
        for name in names:
            yield mean(name, pair(f"steady_state.{name}", f"exact.mean.{name}"))
        return
    optimum = Series("fano_wk", "optimum", style.OPTIMUM, "--")
    extras = (
        Series("fano_open_loop", "open loop", style.GREY, "-."),
        Series("fano_lvp", "LVP bound", style.INK, ":"),
    )
    yield noise(sweep.target, [*pair("fano", "exact_fano", "exact_fano_error"), optimum], extras)
    yield mean(sweep.target, pair("mean", "exact_mean"))
    gains = (
        Series("gain", "gain", style.LINEAR, "-"),
        Series("gain_opt", "matching the optimum", style.OPTIMUM, "--"),
    )
    yield Quantity("Feedback gain", f"Gain (1/{style.time_unit(sweep.circuit)})", gains)


def _curves(plane: Plane, quantity: Quantity, axes: Axes) -> None:
    """One curve is coloured by what it shows, and a family by the second parameter."""
    family = plane.y
    wanted = (*quantity.series, *(() if family else quantity.extras))
    shown = [each for each in wanted if each.column in plane]
    status, handles = plane["status"], []
    for series in shown:
        values = plane[series.column]
        errors = plane[series.errors] if series.errors and series.errors in plane else None
        for row in range(len(values)):
            colour = style.SERIES[row] if family else series.colour
            if series.dashes:
                _line(axes, plane.x.values, values[row], status[row] == "jumped", colour, series)
            else:
                bars = None if errors is None else errors[row]
                axes.errorbar(plane.x.values, values[row], bars, fmt="o", c=colour, ms=3.5, lw=1)
        colour = style.GREY if family else series.colour
        marker = "" if series.dashes else "o"
        handles.append(_sample(series.label, c=colour, ls=series.dashes, marker=marker, ms=3.5))
    if family:
        labels = (style.plain(grid.setting(family, row)) for row in range(len(status)))
        members = [_sample(label, c=c) for label, c in zip(labels, style.SERIES, strict=False)]
        handles = members + (handles if len(handles) > 1 else [])
    if shown and grid.spans_decades(np.concatenate([plane[each.column] for each in shown]).ravel()):
        style.logarithmic(axes.yaxis)
    handles += _flags(axes, plane)
    _parameter_axis(axes, "x", plane.x)
    axes.set_ylabel(quantity.label)
    style.legend(axes, handles, ncols=1 + (len(handles) > 5), fontsize=8.5)


def _line(axes: Axes, x: Floats, y: Floats, jumps: Any, colour: str, series: Series) -> None:
    """A curve that does not bridge a jump, with a dot on any point that stands alone."""
    order = np.arange(len(x)) if (np.diff(x) < 0).all() else np.argsort(x, kind="stable")
    breaks = np.flatnonzero(jumps[order])
    x, y = np.insert(x[order], breaks, np.nan), np.insert(y[order], breaks, np.nan)
    known = np.pad(np.isfinite(y), 1)
    dots = known[1:-1] & ~known[:-2] & ~known[2:]
    main = series.dashes == "-"
    if main and len(x) <= _FEW_POINTS:
        dots = known[1:-1]
    look = {"marker": "s", "ms": 3, "markevery": dots.tolist(), "lw": 2 if main else 1.4}
    axes.plot(x, y, color=colour, linestyle=series.dashes, **look)


def _flags(axes: Axes, plane: Plane) -> list[Line2D]:
    """Marks under the curves, in one row for each member of a family."""
    status, handles = plane["status"], []
    for kind, (marker, label) in grid.MARKS.items():
        look = {"marker": marker, "ls": "", "mfc": "none", "ms": 4.5}
        for row in np.flatnonzero((status == kind).any(axis=1)):
            x = plane.x.values[status[row] == kind]
            colour = style.SERIES[row] if plane.y else style.INK
            height = np.full(len(x), 0.025 + 0.03 * row)
            axes.plot(x, height, c=colour, transform=axes.get_xaxis_transform(), **look)
        if (status == kind).any():
            handles.append(_sample(label, c=style.INK, **look))
    if handles:
        axes.margins(y=0.07 + 0.04 * len(status))
    return handles


def _sample(label: str, **look: Any) -> Line2D:
    return Line2D([], [], label=label, **look)


def _parameter_axis(axes: Axes, side: str, parameter: Axis) -> None:
    axis = axes.xaxis if side == "x" else axes.yaxis
    axis.set_label_text(grid.parameter_label(parameter.name, parameter.unit))
    if grid.is_logarithmic(parameter):
        style.logarithmic(axis)
    elif (parameter.values % 1 == 0).all():
        style.whole_numbers(axis)


def _same_range(panels: Sequence[Axes]) -> None:
    """Slices are there to be compared."""
    limits = np.array([axes.get_ylim() for axes in panels])
    if len({axes.get_yscale() for axes in panels}) == 1:
        for axes in panels:
            axes.set_ylim(limits.min(), limits.max())


def _heat_maps(planes: Sequence[Plane], quantities: Sequence[Quantity]) -> list[Panel]:
    first = planes[0]
    maps = []
    for quantity in quantities:
        for series in quantity.series[:2]:
            if series.column != "gain_opt" and any(series.column in plane for plane in planes):
                title = quantity.title + (", exact" if series.label == "exact" else "")
                maps.append((title, quantity.label, [plane[series.column] for plane in planes]))
    if len(planes) > 1:
        _, label, tables = maps[0]
        return [
            Panel(plane.where, partial(_heat_map, plane, table, np.array(tables), label))
            for plane, table in zip(planes, tables, strict=True)
        ]
    if "fano_wk" in first:
        ratio = first["fano"] / np.where(first["fano_wk"] > 0, first["fano_wk"], np.nan)
        maps.insert(1, ("Distance from the optimum", "Fano factor / optimum", [ratio]))
    return [
        Panel(title, partial(_heat_map, first, table, table, label))
        for title, label, (table,) in maps[:6]
    ]


def _heat_map(plane: Plane, values: Floats, every: Floats, label: str, axes: Axes) -> None:
    """`every` sets the range of the colours."""
    assert plane.y is not None
    (x_edges, columns), (y_edges, rows) = _cells(plane.x), _cells(plane.y)
    finite, wide = every[np.isfinite(every)], grid.spans_decades(every.ravel(), 30)
    norm = (LogNorm if wide else Normalize)(finite.min(), finite.max())
    cells = values[np.ix_(rows, columns)]
    mesh = axes.pcolormesh(x_edges, y_edges, cells, cmap="viridis", norm=norm, rasterized=True)
    bar = axes.figure.colorbar(mesh, ax=axes, label=label)
    if wide:
        style.logarithmic(bar.ax.yaxis)
    axes.set_facecolor(style.FAINT)
    status, handles = plane["status"], []
    size = min(5.0, 130 / max(status.shape))
    for kind, (marker, text) in grid.MARKS.items():
        row, column = np.nonzero(status == kind)
        if len(row):
            look = {"marker": marker, "ls": "", "c": style.INK, "mfc": "white", "mew": 0.6}
            x, y = plane.x.values[column], plane.y.values[row]
            axes.plot(x, y, ms=size, rasterized=len(row) > 500, **look)
            handles.append(_sample(text, **look))
    _parameter_axis(axes, "x", plane.x)
    _parameter_axis(axes, "y", plane.y)
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.22), "borderaxespad": 0}
    style.legend(axes, handles, ncols=2, fontsize=8, handlelength=1, **below)


def _cells(axis: Axis) -> tuple[Floats, Any]:
    """The edges between an axis's distinct values in rising order, and where those values are."""
    values, places = np.unique(axis.values, return_index=True)
    log = grid.is_logarithmic(axis)
    points = np.log(values) if log else values
    padded = np.pad(points, 1, "reflect", reflect_type="odd")
    edges = (padded[:-1] + padded[1:]) / 2
    return np.exp(edges) if log else edges, places
