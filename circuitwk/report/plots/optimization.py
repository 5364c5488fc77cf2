"""An optimisation: what it gained, where the parameters went, and how each search fared."""

import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from circuitwk.report.content import describe
from circuitwk.report.plots import ranking, style
from circuitwk.report.plots.ranking import Bar
from circuitwk.report.plots.sheet import TALL, Panel, sheet
from circuitwk.studies.optimize.results import Bounds, Optimization, Point
from circuitwk.support.words import significant

_MOST_PARAMETERS = 8
_START: dict[str, Any] = {
    "marker": "o",
    "ls": "",
    "c": style.GREY,
    "mfc": "white",
    "ms": 10,
    "label": "start",
}
_BEST: dict[str, Any] = {"marker": "D", "ls": "", "ms": 6, "label": "best"}


def plot(result: Optimization) -> style.Picture:
    colour = style.LINEAR if result.method == "linear" else style.EXACT
    found = "Gain matched" if result.goal == "match" else "Best found"
    how = "by the linear theory" if result.method == "linear" else "exact"
    bars = [
        Bar("Start", result.start.fano, style.GREY),
        Bar(f"{found}, {how}", result.fano, colour),
    ]
    limits = (result.fano_wk, result.fano_lvp) if result._shows_filter else (None, None)
    if (regulation := result.analysis.regulation) and not result._shows_filter:
        bars += [
            Bar("That point, unregulated", regulation.fano_unregulated, style.GREY),
            Bar("Best regulator at its swing", regulation.fano_best, style.OPTIMUM),
        ]
    panels = [
        ranking.scale(result.target, bars, *limits),
        Panel("Parameters in their ranges", partial(_parameters, result, colour))
        if len(result.bounds) > 1
        else Panel("Points on the way", partial(_profile, result, colour), size=TALL),
        Panel("Progress of the searches", partial(_progress, result, colour)),
    ]
    return sheet(result, describe(result).lead, panels, varied=result.best)


def _noise(result: Optimization, point: Point | Optimization) -> float | None:
    return point.cv if result.goal == "cv" else point.fano


def _label(result: Optimization) -> str:
    return f"{'CV' if result.goal == 'cv' else 'Fano factor'} of {style.plain(result.target, 16)}"


def _fraction(bounds: Bounds, value: float | None) -> float:
    """How far along its range a value lies. One outside the range is put just beyond the end."""
    if value is None:
        return math.nan
    if not bounds.low <= value <= bounds.high:
        return -0.04 if value < bounds.low else 1.04
    low, high, at = (math.log(k) if bounds.log else k for k in (bounds.low, bounds.high, value))
    return (at - low) / (high - low)


def _parameters(result: Optimization, colour: str, axes: Axes) -> None:
    shown = result.bounds[:_MOST_PARAMETERS]
    for row, bounds in enumerate(shown):
        name = bounds.name
        start, best = (_fraction(bounds, at.get(name)) for at in (result.start.at, result.best))
        axes.plot([0, 1], [row, row], color=style.FAINT, linewidth=6, solid_capstyle="round")
        starts = axes.plot(start, row, **_START)
        bests = axes.plot(best, row, c=colour, **_BEST)
        unit = style.plain(bounds.unit, 10)
        text = f"{style.plain(name, 14)} = {significant(result.best[name])} {unit}".strip()
        text += ", on its bound" if name in result.on_bounds else ""
        axes.annotate(text, (0.5, row), (0, 9), textcoords="offset points", ha="center")
        for x, end, side in ((-0.07, bounds.low, "right"), (1.07, bounds.high, "left")):
            axes.text(x, row, f"{end:.3g}", ha=side, va="center", size=8.5, color=style.GREY)
    axes.set(xlim=(-0.25, 1.25), ylim=(max(len(shown), 2) - 0.5, -0.8))
    axes.set_axis_off()
    axes.legend(handles=[*starts, *bests], loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2)


def _profile(result: Optimization, colour: str, axes: Axes) -> None:
    """The noise against the one parameter, wherever a search stepped."""
    (bounds,) = result.bounds
    name, start = bounds.name, result.start
    points = [point for search in result.searches for point in search.path]
    x, y = np.array([(point.at[name], _noise(result, point)) for point in points], dtype=float).T
    axes.plot(x, y, "o", color=style.GREY, ms=3.5, label="steps")
    if start.fano is not None and name in start.at:
        axes.plot(start.at[name], _noise(result, start) or 0, **_START)
    axes.plot(result.best[name], _noise(result, result) or 0, c=colour, **_BEST)
    _optimum(result, axes)
    for end in (bounds.low, bounds.high):
        label = "bounds" if end == bounds.low else ""
        axes.axvline(end, color=style.FAINT, linewidth=3, zorder=0, label=label)
    if bounds.log and start.at.get(name, 1.0) > 0:
        style.logarithmic(axes.xaxis)
    axes.set_xlabel(style.parameter_label(name, bounds.unit))
    axes.set_ylabel(_label(result))
    style.legend_below(axes, axes.get_legend_handles_labels()[0])


def _optimum(result: Optimization, axes: Axes) -> None:
    if result.fano_wk is not None and result._shows_filter and result.goal != "cv":
        others = [each.fano_wk or math.nan for search in result.searches for each in search.path]
        fixed = np.allclose(others, result.fano_wk, rtol=1e-3)
        label = "optimum" if fixed else "optimum at the best point"
        axes.axhline(result.fano_wk, color=style.OPTIMUM, linestyle="--", lw=1.4, label=label)


def _progress(result: Optimization, colour: str, axes: Axes) -> None:
    match = result.goal == "match"
    every: list[float] = []
    for number, search in enumerate(each for each in result.searches if each.path):
        scores = (point.mismatch if match else _noise(result, point) for point in search.path)
        values = [max(abs(score), 1e-16) for score in scores if score is not None]
        every += values
        if number == 0:
            axes.plot(values, "o-", color=colour, ms=3.5, label="best search", zorder=3)
        else:
            label = "other searches" if number == 1 else None
            axes.plot(values, "o-", color=style.GREY, ms=2, linewidth=0.8, label=label)
    if not match:
        _optimum(result, axes)
    if every and max(every) > 10 * min(every):
        style.logarithmic(axes.yaxis)
    style.whole_numbers(axes.xaxis)
    axes.set_xlabel("Improvements so far")
    axes.set_ylabel("|gain / matching gain − 1|" if match else _label(result))
    axes.legend()
