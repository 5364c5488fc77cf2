"""The master equation against the linear theory, at two volumes (Fig. 4)."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

import circuitwk as cw
from examples.paper.common import (
    BURSTS,
    DOSE,
    DOSES,
    FANO,
    VOLUMES,
    Value,
    best_dose,
    defined,
    heeded,
)

EXACT_DOSES = np.linspace(30, 140, 12)


def draw(figure: Figure) -> Iterator[Value]:
    figure.set_size_inches(9, 4)
    means, noise = figure.subplots(1, 2, width_ratios=(2, 3))
    for burst, colour in BURSTS.items():
        tetr = cw.load("tetr").set(B=burst)
        linear = heeded(cw.sweep(tetr, {"A": DOSES}))
        means.plot(DOSES, linear.column("mean"), color=colour, label=f"mRNA, $B$ = {burst}")
        noise.plot(DOSES, linear.column("fano"), color=colour)
        noise.plot(DOSES, linear.column("fano_wk"), "--", color=colour)
        match = best_dose(tetr, goal="match")
        noise.scatter(match.best["A"], match.fano, color=colour, zorder=3)

        # A column has one dimension for each varied parameter, in the order given.
        exact = heeded(cw.sweep(tetr, {"V": [60, 600], "A": EXACT_DOSES}, exact="cme"))
        for volume, fano in zip((60, 600), exact.column("exact_fano"), strict=True):
            label = f"exact, {volume} fL" if burst == 10 else None
            noise.plot(EXACT_DOSES, fano, VOLUMES[volume], color=colour, label=label)
        means.plot(EXACT_DOSES, exact.column("exact_mean")[0], VOLUMES[60], color=colour)

    means.plot(DOSES, linear.column("steady_state.p"), "k-.", label="free dimers")
    means.plot(EXACT_DOSES, exact.column("exact.mean.p")[0], "k" + VOLUMES[60])
    means.set(xlabel=DOSE, ylabel="mean in 60 fL (molecules)", yscale="log")
    means.set(title="lines: steady state; circles: exact mean")
    noise.set(xlabel=DOSE, ylabel=FANO, xlim=(25, 150), ylim=(0.4, 1.4))
    noise.set(title="lines: linear theory; dashed: optimum; dots: optimal gain")
    means.legend(ncols=2, columnspacing=1)
    noise.legend(loc="upper right")

    tetr = cw.load("tetr")
    steady = defined(cw.analyze(tetr.set(A=62.7, B=5), exact="none").steady_state)
    yield Value("B = 5, A = 62.7: mRNA at the steady state", steady["r"], "84")
    yield Value("B = 5, A = 62.7: dimers at the steady state", steady["p"], "11")
    least = best_dose(tetr.set(B=10), exact="cme")
    yield Value("B = 10: A with the least exact Fano factor", least.best["A"], "50")
    yield Value("B = 10: that Fano factor", least.fano, "0.525")
