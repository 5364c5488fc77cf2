"""The best Hill laws against both bounds (Fig. 5)."""

from collections.abc import Iterator

from matplotlib.figure import Figure

import circuitwk as cw
from examples.paper.common import BLUE, FANO, ORANGE, VOLUMES, Value, best_dose, defined, heeded
from examples.paper.search import as_hill, steepen

BURST_RATIOS = range(2, 11)


def draw(figure: Figure) -> Iterator[Value]:
    figure.set_size_inches(6, 4.2)
    axes = figure.subplots()
    tetr = cw.load("tetr")
    limits = heeded(cw.sweep(tetr, {"B": "1.5:10.5:46"}))
    bursts = limits.axes[0].values
    axes.plot(bursts, limits.column("fano_wk"), "k-", label="Wiener-Kolmogorov optimum")
    axes.plot(bursts, limits.column("fano_lvp"), "k--", label="Lestas-Vinnicombe-Paulsson bound")

    for volume, colour, size in ((60, BLUE, 9), (6, ORANGE, 5)):
        before, after = [], []
        for burst in BURST_RATIOS:
            start = best_dose(tetr.set(V=volume, B=burst), exact="cme")
            found = steepen(as_hill(start.circuit))
            before.append(start.fano)
            after.append(found.fano)
            optimum = f"> {defined(found.fano_wk):.4f}"
            yield Value(f"{volume} fL, B = {burst}: least Fano factor found", found.fano, optimum)
        axes.plot(
            BURST_RATIOS, before, ":", color=colour, label=f"TetR at its best dose, {volume} fL"
        )
        label = f"best Hill laws, {volume} fL"
        axes.plot(BURST_RATIOS, after, VOLUMES[volume], color=colour, markersize=size, label=label)

    axes.set(xlabel="burst ratio $B$", ylabel=FANO, ylim=(0.2, 0.95))
    axes.legend()
