"""An optimisation: what it gained, where the parameters went, and how each search fared."""

import math
from functools import partial

from matplotlib.axes import Axes

from circuitwk.report.plots import grid, ranking, style
from circuitwk.report.plots.ranking import Bar
from circuitwk.report.plots.sheet import Panel, sheet
from circuitwk.studies.design.results import Bounds, Optimization
from circuitwk.support.words import counted, figure

_MOST_PARAMETERS = 8
_METHODS = {"linear": "the linear theory", "cme": "the master equation"}


def plot(result: Optimization) -> style.Picture:
    colour = style.LINEAR if result.method == "linear" else style.EXACT
    bars = [Bar("Start", result.start.fano, style.GREY), Bar("Best found", result.fano, colour)]
    panels = [
        ranking.scale(result.target, bars, result.fano_wk, result.fano_lvp),
        Panel("Parameters in their ranges", partial(_parameters, result, colour)),
        Panel("Progress of the searches", partial(_progress, result, colour)),
    ]
    goal = "least noise in" if result.goal == "fano" else "gain that matches the optimum for"
    lead = (
        f"A search for the {goal} {result.target}, by {_METHODS[result.method]}. It "
        f"{'converged' if result.converged else 'did not converge'} in "
        f"{counted(result.evaluations, 'evaluation')}. The mean "
        f"{'is' if result.held_mean is None else 'is held at'} {figure(result.mean)} molecules."
    )
    return sheet(result.circuit.name, lead, panels)


def _fraction(bounds: Bounds, value: float) -> float:
    """How far along its range a value lies. One outside the range is put just beyond the end."""
    if not bounds.low <= value <= bounds.high:
        return -0.04 if value < bounds.low else 1.04
    low, high, at = (math.log(k) if bounds.log else k for k in (bounds.low, bounds.high, value))
    return (at - low) / (high - low)


def _parameters(result: Optimization, colour: str, axes: Axes) -> None:
    shown = result.bounds[:_MOST_PARAMETERS]
    for row, bounds in enumerate(shown):
        name = bounds.name
        start, best = (_fraction(bounds, at[name]) for at in (result.start.at, result.best))
        axes.plot([0, 1], [row, row], color=style.FAINT, linewidth=6, solid_capstyle="round")
        starts = axes.plot(start, row, "o", c=style.GREY, mfc="white", ms=7, label="start")
        bests = axes.plot(best, row, "D", c=colour, ms=6, label="best")
        text = f"{style.clipped(name, 16)} = {figure(result.best[name])} {bounds.unit}".strip()
        text += ", on its bound" if name in result.on_bounds else ""
        axes.annotate(
            style.plain(text, 44), (0.5, row), (0, 7), textcoords="offset points", ha="center"
        )
        for x, end, side in ((-0.07, bounds.low, "right"), (1.07, bounds.high, "left")):
            axes.text(x, row, f"{end:.3g}", ha=side, va="center", size=8.5, color=style.GREY)
    axes.set(xlim=(-0.25, 1.25), ylim=(max(len(shown), 2) - 0.5, -0.8))
    axes.set_axis_off()
    axes.legend(handles=[*starts, *bests], loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2)


def _progress(result: Optimization, colour: str, axes: Axes) -> None:
    match = result.goal == "match"
    every: list[float] = []
    for number, search in enumerate(result.searches):
        scores = (point.mismatch if match else point.fano for point in search.path)
        values = [max(abs(score), 1e-16) for score in scores if score is not None]
        every += values
        if number == 0:
            axes.plot(values, "o-", color=colour, ms=3.5, label="best search", zorder=3)
        else:
            label = "other searches" if number == 1 else None
            axes.plot(values, "o-", color=style.GREY, ms=2, linewidth=0.8, label=label)
    if not match and result.fano_wk is not None:
        axes.axhline(result.fano_wk, color=style.OPTIMUM, linestyle="--", lw=1.4, label="optimum")
    if grid.spans_decades(every, 10):
        style.logarithmic(axes.yaxis)
    style.whole_numbers(axes.xaxis)
    axes.set_xlabel("Improvements so far")
    fano = f"Fano factor of {style.plain(result.target, 16)}"
    axes.set_ylabel("|gain / matching gain − 1|" if match else fano)
    if result.searches:
        axes.legend()
