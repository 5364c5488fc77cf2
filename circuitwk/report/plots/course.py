"""Time courses: a single run, or the mean and spread of many."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from circuitwk.exact.results import Marginal, TimeCourse
from circuitwk.model.expression import species_in
from circuitwk.report.content import describe
from circuitwk.report.content.exact import roles_first
from circuitwk.report.plots import style
from circuitwk.report.plots.sheet import Panel, sheet
from circuitwk.report.plots.stationary import bulk
from circuitwk.support.frozen import Floats
from circuitwk.support.words import counted, short

_MOST_PANELS = 9
_MOST_DISTRIBUTIONS = 3
_MOST_BINS = 150
_MOST_RUNS = 3
_FEW_POINTS = 12
_MOST_VECTOR_POINTS = 2000


def plot(course: TimeCourse) -> style.Picture:
    """Quantities that stay constant come last, and so are the first to be left out."""
    names = roles_first(course.circuit, course.mean)
    if len(names) > _MOST_PANELS:
        names.sort(key=lambda name: bool((course.mean[name] == course.mean[name][0]).all()))
    lead = describe(course).lead
    if course.runs == 1:
        lead += f" The run is sampled at {counted(len(course.time), 'time')}."
    if len(names) > _MOST_PANELS:
        lead += f" These are {_MOST_PANELS} of {len(names):,} quantities."
    panels = [_panel(course, name, name == names[0]) for name in names[:_MOST_PANELS]]
    varying = [name for name in names if name in course.distributions and course.sd[name].any()]
    # The mean of a count that is 0 or 1 is already its whole distribution.
    varying = [
        n for n in varying if max(d.count[-1] for d in course.distributions[n]) > 1
    ] or varying
    return sheet(course, lead, panels + [_spread(course, n) for n in varying[:_MOST_DISTRIBUTIONS]])


def _spread(course: TimeCourse, name: str) -> Panel:
    """The distributions of one species: a curve for each of a few times, or else a heat map."""
    edges, heights = _binned(course.distributions[name])
    time, amount = course.time, f"{style.plain(name)} (molecules)"
    # The times at which nearly all cells have one count would dwarf the rest.
    peaks = heights.max(axis=1)
    top = min(
        peaks.max(), 2.5 * float(np.quantile(peaks, 0.5 if len(time) <= len(style.SERIES) else 0.2))
    )

    def draw(axes: Axes) -> None:
        if len(time) <= len(style.SERIES):
            unit = course.circuit.time_unit or ""
            for when, height, colour in zip(time, heights, style.SERIES, strict=False):
                label = style.literal(f"{short(when)} {unit}".strip())
                axes.stairs(height, edges, color=colour, linewidth=1.4, label=label)
            axes.set(xlabel=amount, ylabel="Probability", ylim=(0, 1.1 * top))
            axes.legend(title="Time")
            style.whole_numbers(axes.xaxis)
            return
        borders = np.concatenate([time[:1], (time[1:] + time[:-1]) / 2, time[-1:]])
        mesh = axes.pcolormesh(
            borders, edges, heights.T, cmap="Blues", vmin=0, vmax=top, rasterized=True
        )
        extend = "max" if top < peaks.max() else "neither"
        axes.figure.colorbar(mesh, ax=axes, label="Probability", extend=extend)
        axes.set(xlabel=style.time_label(course.circuit), ylabel=amount)
        style.whole_numbers(axes.yaxis)

    return Panel(f"Distribution of {style.clipped(name, 18)}", draw)


def _binned(marginals: Sequence[Marginal]) -> tuple[Floats, Floats]:
    """Common bins, less the far tails, and the mean probability of a count in each."""
    ends = np.array([bulk(each.count, each.probability) for each in marginals])
    low, high = ends.min(), ends.max()
    step = max(each.bin_width for each in marginals)
    width = step * math.ceil((high - low + step) / (step * _MOST_BINS))
    edges = low - 0.5 + width * np.arange((high - low) // width + 2)
    masses = [np.histogram(each.count, edges, weights=each.probability)[0] for each in marginals]
    return edges, np.array(masses) / width


def _panel(course: TimeCourse, name: str, with_legend: bool) -> Panel:
    time, mean, sd = course.time, course.mean[name], course.sd[name]
    circuit = course.circuit
    marker = "o" if len(time) <= _FEW_POINTS else ""
    is_species = name in circuit.species

    def draw(axes: Axes) -> None:
        if course.runs == 1:
            # Stairs would claim that a count rests between samples, so it must mostly do so.
            rests = np.count_nonzero(np.abs(np.diff(mean)) > 0) < (len(mean) - 1) / 2
            stairs = "steps-post" if rests else "default"
            axes.plot(time, mean, marker=marker, drawstyle=stairs, color=style.BLUE, linewidth=1.2)
        else:
            dense = len(time) > _MOST_VECTOR_POINTS
            axes.plot(time, mean, marker=marker, color=style.BLUE, label="mean", zorder=3)
            spread: dict[str, Any] = {"alpha": 0.3, "linewidth": 0, "label": "± standard deviation"}
            axes.fill_between(
                time, mean - sd, mean + sd, color=style.SKY, rasterized=dense, **spread
            )
            if course.trajectories is not None:
                runs = course.trajectories[name][:_MOST_RUNS]
                lines = axes.plot(time, runs.T, color=style.GREY, linewidth=0.6, alpha=0.6)
                lines[0].set_label(f"{len(runs)} of the runs")
            if with_legend:
                axes.legend()
        axes.update_datalim([(time[0], 0), (time[-1], 0)], updatey=False)
        axes.margins(x=0.02 if marker else 0)
        if is_species and (axes.get_ylim()[0] < 0 or np.ptp(mean) > 0.5 * mean.max()):
            axes.set_ylim(bottom=-0.01 * axes.get_ylim()[1])
        if is_species and course.runs == 1:
            style.whole_numbers(axes.yaxis)
        axes.set_xlabel(style.time_label(circuit))
        amount = (
            "Value, with counts in molecules" if species_in(network.quantity(name)) else "Value"
        )
        axes.set_ylabel("Molecules" if is_species else amount)

    network = circuit._network
    about = network.species[network.index[name]].description if is_species else ""
    title = f"{name}: {about}"
    return Panel(style.clipped(title if about and len(title) <= 32 else name, 32), draw)
