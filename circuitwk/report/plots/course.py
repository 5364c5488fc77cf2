"""Time courses: a single run, or the mean and spread of many."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from circuitwk.exact.results import TimeCourse
from circuitwk.report.content import describe
from circuitwk.report.content.exact import roles_first
from circuitwk.report.plots import style
from circuitwk.report.plots.sheet import Panel, sheet
from circuitwk.support.words import counted

_MOST_PANELS = 9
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
    return sheet(course, lead, panels)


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
        axes.set_ylabel("Molecules" if is_species else "Value, with counts in molecules")

    network = circuit._network
    about = network.species[network.index[name]].description if is_species else ""
    title = f"{name}: {about}"
    return Panel(style.clipped(title if about and len(title) <= 32 else name, 32), draw)
