"""A first passage: who is still waiting, and when cells arrive."""

import numpy as np
from matplotlib.axes import Axes

from circuitwk.exact.results import Passage
from circuitwk.report.content.passage import provenance, summary
from circuitwk.report.plots import style
from circuitwk.report.plots.sheet import Panel, remark, sheet

_SIMULATED_BINS = 25


def plot(result: Passage) -> style.Picture:
    time, label = result.time, style.time_label(result.circuit)

    def waiting(axes: Axes) -> None:
        axes.plot(time, result.survival, color=style.BLUE)
        if result.probability < 0.995:
            never = "never arrive" if result.converged else "not seen to arrive"
            axes.axhline(1 - result.probability, color=style.GREY, linestyle=":", label=never)
            axes.legend()
        axes.set(xlabel=label, ylabel="Share not yet arrived", xlim=(0, time[-1]), ylim=(0, 1.03))

    def arriving(axes: Axes) -> None:
        stride = max(1, len(time) // _SIMULATED_BINS) if result.method == "ssa" else 1
        edges = time[::stride]
        density = -np.diff(result._arriving[::stride]) / np.diff(edges)
        if not density.any():
            remark(axes, "No cell arrives during this time.")
            return
        axes.stairs(density, edges, fill=True, color=style.SKY)
        if result.mean <= time[-1]:
            axes.axvline(result.mean, color=style.RED, linewidth=1.2, label="mean")
            axes.legend()
        unit = style.time_unit(result.circuit)
        axes.set(xlabel=label, ylabel=f"Probability per {unit}", xlim=(0, time[-1]))

    title = "Time of arrival" + (", if it arrives" if result.probability < 1 else "")
    lead = f"{summary(result)} {provenance(result)}"
    return sheet(result, lead, [Panel("Cells still waiting", waiting), Panel(title, arriving)])
