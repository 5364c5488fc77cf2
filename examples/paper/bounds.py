"""The best Hill laws against both bounds (Fig. 5)."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from matplotlib.figure import Figure

import circuitwk as cw
from examples.paper.common import BLUE, FANO, ORANGE, VOLUMES, Value, best_dose, defined, heeded
from examples.paper.search import as_hill, steepen

BURST_RATIOS = range(2, 11)
CELLS = {60: (BLUE, 9), 6: (ORANGE, 5)}
"""For each volume, the colour and the size of its marks."""


def draw(figure: Figure) -> Iterator[Value]:
    figure.set_size_inches(6, 4.2)
    axes = figure.subplots()
    limits = heeded(cw.sweep(cw.load("tetr"), {"B": "1.5:10.5:46"}))
    bursts = limits.axes[0].values
    axes.plot(bursts, limits.column("fano_wk"), "k-", label="Wiener-Kolmogorov optimum")
    axes.plot(bursts, limits.column("fano_lvp"), "k--", label="Lestas-Vinnicombe-Paulsson bound")

    # A search from one start uses one core, so the searches run side by side.
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for volume, (colour, size) in CELLS.items():
            before, after = [], []
            results = pool.map(improved, [volume] * len(BURST_RATIOS), BURST_RATIOS)
            for burst, (start, end, optimum) in zip(BURST_RATIOS, results, strict=True):
                before.append(start)
                after.append(end)
                quantity = f"{volume} fL, B = {burst}: least Fano factor found"
                yield Value(quantity, end, f"> {optimum:.4f}")
            label = f"TetR at its best dose, {volume} fL"
            axes.plot(BURST_RATIOS, before, ":", color=colour, label=label)
            label = f"best Hill laws, {volume} fL"
            axes.plot(BURST_RATIOS, after, VOLUMES[volume], color=colour, ms=size, label=label)

    axes.set(xlabel="burst ratio $B$", ylabel=FANO, ylim=(0.2, 1))
    axes.legend()


def improved(volume: float, burst: float) -> tuple[float, float, float]:
    """The exact Fano factor at the best dose and with the best Hill laws, and the optimum."""
    start = best_dose(cw.load("tetr").set(V=volume, B=burst), exact="cme")
    found = steepen(as_hill(start.circuit))
    return start.fano, found.fano, defined(start.fano_wk)
