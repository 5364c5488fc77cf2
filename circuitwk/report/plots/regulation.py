"""Panels on the regulation: its figures on one scale, and the least noise at each swing."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from circuitwk.linear.control.advice import WIDEST_SWING
from circuitwk.linear.control.results import Regulation
from circuitwk.report.plots import style
from circuitwk.report.plots.sheet import Panel
from circuitwk.support.words import listed, percent

_POINTS = 28


def trade_off(target: str, found: Regulation) -> Panel | None:
    swing, fano, floor = found.swing, found.fano, found.fano_floor
    if not swing or fano is None or found.fano_best is None:
        return None
    widest = max(0.6, 1.3 * swing)
    swings = np.union1d(widest * np.linspace(0, 1, _POINTS) ** 2, [swing, WIDEST_SWING])
    least = found.trade_off(swings)
    top = max(fano, found.fano_unregulated or 2 * fano)
    least[least > 1.1 * top] = np.nan  # Without regulation it may rise for ever, into the legend.

    def draw(axes: Axes) -> None:
        sure, guide = swings <= WIDEST_SWING, swings >= WIDEST_SWING
        axes.plot(swings[sure], least[sure], label="best linear regulator", color=style.OPTIMUM)
        axes.plot(swings[guide], least[guide], ":", color=style.OPTIMUM)
        if floor:
            axes.axhline(floor, color=style.INK, linewidth=0.8, linestyle="--", label="floor")
        if found.fano_unregulated is not None:
            open_loop = found.fano_unregulated
            axes.plot(0, open_loop, "s", color=style.GREY, label="unregulated", clip_on=False)
        axes.plot(swing, fano, "o", color=style.LINEAR, label="this circuit")
        axes.set(xlim=(0, widest), ylim=(0, 1.4 * top))
        axes.locator_params("x", nbins=6 if widest < 5 else 4)
        axes.xaxis.set_major_formatter(PercentFormatter(1.0, decimals=0))
        axes.set_xlabel(f"Swing of the regulated rate{'s' * (len(found.reactions) > 1)} (CV)")
        axes.set_ylabel(f"Fano factor of {style.plain(target, 16)}")
        axes.legend(loc="upper center", ncols=2, borderaxespad=0, columnspacing=1)

    caption = (
        f"The least noise that a linear regulator reading {listed(found.regulators)} could leave, "
        "for how hard it drives the regulated rates. The drop from the dot to the curve is what "
        f"better timing could gain. Past {percent(WIDEST_SWING)} a linear rate would often be "
        "negative, so the dotted part is only a guide."
    )
    return Panel("Noise against swing", draw, caption)
