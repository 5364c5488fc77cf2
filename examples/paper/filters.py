"""The filter at three doses of ATc, for B = 10 (Fig. 3b)."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

import circuitwk as cw
from examples.paper.common import BLUE, ORANGE, SKY, Value, defined, heeded

THREE_DOSES = (20, 54, 100)


def draw(figure: Figure) -> Iterator[Value]:
    figure.set_size_inches(9, 5.6)
    grid = figure.subplots(len(THREE_DOSES), 3, sharex="col", sharey="col", width_ratios=(2, 3, 1))
    for dose, (kernel, trace, spread) in zip(THREE_DOSES, grid, strict=True):
        analysis = heeded(cw.analyze(cw.load("tetr").set(A=dose, B=10), exact="none"))
        loop = defined(analysis.filter)

        curves = loop.in_time(np.linspace(0, 0.6, 400))
        kernel.plot(curves.time, curves.h, color=ORANGE, label="$H$")
        kernel.plot(curves.time, curves.h_opt, "k:", label=r"$H_\mathrm{opt}$")
        kernel.set(ylabel="filter (1/h)", title=f"$A$ = {dose} ng/mL")

        # In units of the root of the mean, the variance of the mRNA is its Fano factor.
        unit = np.sqrt(defined(analysis.steady_state)["r"])
        run = loop.traces(seed=3, duration=3, points=600)
        trace.plot(run.time, run.signal / unit, color=SKY, linewidth=1, label="signal $s$")
        trace.plot(run.time, run.estimate / unit, color=BLUE, label=r"estimate $\tilde s$")
        trace.set(ylabel=r"deviation / $\sqrt{\bar r}$", ylim=(-3.5, 3.5))

        # What the estimate misses of the signal is the noise that remains. It is Gaussian.
        fano, deviation = defined(loop.fano), np.linspace(-3.5, 3.5, 200)
        density = np.exp(-(deviation**2) / (2 * fano)) / np.sqrt(2 * np.pi * fano)
        spread.fill_betweenx(deviation, density, color="grey")
        spread.set(title=f"Fano factor {fano:.2f}", ylim=(-3.5, 3.5))
        yield Value(f"linear Fano factor at A = {dose}", fano)

    grid[0, 0].legend()
    grid[0, 1].legend(ncols=2, loc="lower center", bbox_to_anchor=(0.5, 0.97))
    for axes, label in zip(grid[-1], ("time (h)", "time (h)", r"$P(s - \tilde s)$"), strict=True):
        axes.set(xlabel=label)
    yield Value("Wiener-Kolmogorov optimum", defined(loop.fano_wk), "0.463")
    yield Value("Lestas-Vinnicombe-Paulsson bound", defined(loop.fano_lvp), "0.270")
