"""A fast cascade acts as one step with the ratio B_eff (Appendix B)."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

import circuitwk as cw
from examples.paper.common import BLUE, GREEN, ORANGE, Value, heeded

STAGES = {1: GREEN, 3: ORANGE, 10: BLUE}


def draw(figure: Figure) -> Iterator[Value]:
    figure.set_size_inches(6, 3.8)
    axes = figure.subplots()
    speeds = np.geomspace(10, 1e5, 33)
    for stages, colour in STAGES.items():
        circuit = cw.load("cascade").set(N=stages, B=10)
        sweep = heeded(cw.sweep(circuit, {"speed": speeds}))
        optimum = sweep.column("fano_wk")

        # The reciprocals of the burst ratios add, and here each of the N + 1 steps has the same.
        effective = circuit.parameters["B"] / (stages + 1)
        limit = 2 / (1 + np.sqrt(1 + effective))
        axes.plot(speeds, optimum, color=colour, label=f"$N$ = {stages}")
        axes.axhline(limit, color=colour, linestyle="--")
        yield Value(f"N = {stages}: B_eff", sweep.column("burst_ratio")[-1], f"{effective:.3f}")
        yield Value(f"N = {stages}: optimum with the fastest stages", optimum[-1], f"{limit:.4f}")

    axes.set(xlabel="turnover of each stage (per lifetime of the target)", xscale="log")
    axes.set(ylabel="Wiener-Kolmogorov optimum (Fano factor)")
    axes.set(title=r"dashed: $2 / (1 + \sqrt{1 + B_\mathrm{eff}})$")
    axes.legend(ncols=3, loc="upper right")
    axes.set_ylim(top=1.02)
