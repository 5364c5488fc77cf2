"""Panels on the rate equations: the G-matrix, and the orbit of an oscillator."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, SymLogNorm
from matplotlib.ticker import FuncFormatter

from circuitwk import linear
from circuitwk.model.circuit import Circuit
from circuitwk.report.content.exact import roles_first
from circuitwk.report.plots import style
from circuitwk.report.plots.sheet import Panel

_MOST_LABELS = 26
_MATRIX_SIZES = range(6, 501)
_SIGNED = LinearSegmentedColormap.from_list("signed", [style.RED, "#f4f4f4", style.BLUE])
_MOST_CURVES = 4
_MOST_INTEGRATED = 300


def matrix(circuit: Circuit, response: Mapping[str, Mapping[str, float]]) -> Panel | None:
    """The pattern of a G-matrix that is too large to read as a table."""
    names, index = circuit.species, circuit._network.index
    if len(names) not in _MATRIX_SIZES:
        return None
    cells = np.zeros((len(names), len(names)))
    for row in names:
        for column, value in response.get(row, {}).items():
            if index[column] < len(names):
                cells[index[row], index[column]] = value
    sizes = np.abs(cells[np.isfinite(cells) & (cells != 0)])
    if not len(sizes):
        return None

    def draw(axes: Axes) -> None:
        top = 10 ** np.ceil(np.log10(sizes.max()))
        small = max(10 ** np.floor(np.log10(sizes.min()) - 0.5), 1e-6 * top)
        norm = SymLogNorm(small, vmin=-top, vmax=top)
        image = axes.imshow(np.ma.masked_equal(cells, 0), _SIGNED, norm, interpolation="none")
        places = np.unique(np.linspace(0, len(names) - 1, _MOST_LABELS).round().astype(int))
        labels = [style.plain(names[place], 14) for place in places]
        axes.set_xticks(places, labels, rotation=90, size=8)
        axes.set_yticks(places, labels, size=8)
        axes.spines[:].set_visible(True)
        decades = np.geomspace(top, small, round(np.log10(top / small)) + 1)[:-1:2]
        axes.figure.colorbar(
            image,
            ax=axes,
            ticks=[*-decades, 0, *decades[::-1]],
            format=FuncFormatter(lambda value, _: style.tick(value)),
            label=f"G (1/{style.time_unit(circuit)})",
            shrink=0.8,
        ).minorticks_off()

    caption = "A cell is blue if the column speeds up the row's growth, and orange if it slows it."
    return Panel("The whole G-matrix", draw, caption, (5.3, 4.4))


def orbit(circuit: Circuit, names: Sequence[str]) -> Panel | None:
    """Of the species that oscillate, the target and the most abundant, by the rate equations."""
    if len(circuit.species) > _MOST_INTEGRATED or not names:
        return None
    landscape = linear.locate(circuit)
    if landscape.relaxation_time is None:
        return None
    time, counts = linear.orbit(landscape.circuit, landscape.relaxation_time)
    every = dict(zip(circuit.species, counts.T, strict=False))
    ranked = sorted(names, key=lambda name: (name != circuit.target, -every[name].max()))
    floor = 0.1 * max(every[name].max() for name in names)
    shown = [name for name in ranked if name == circuit.target or every[name].max() >= floor]
    curves = {
        name: every[name] for name in roles_first(circuit, every) if name in shown[:_MOST_CURVES]
    }
    if time[-1] < 2 * landscape.relaxation_time:
        return None

    def draw(axes: Axes) -> None:
        for name, curve in curves.items():
            axes.plot(time, curve, linewidth=1.5, label=style.plain(name, 36 // len(curves)))
        peaks = [curve.max() for curve in curves.values()]
        if max(peaks) > 30 * min(peaks) > 0:
            axes.set_ylim(min(peaks) / 100, 12 * max(peaks))
            style.logarithmic(axes.yaxis)
        else:
            axes.set_ylim(0, 1.2 * max(peaks))
        axes.margins(x=0)
        axes.set_xlabel(style.time_label(circuit))
        axes.set_ylabel("Molecules")
        tight = {"handlelength": 1, "columnspacing": 1, "borderaxespad": 0}
        style.legend(axes, axes.get_lines(), loc="upper center", ncols=len(curves), **tight)

    caption = (
        "The rate equations from the circuit's start, with a nudge of about 1% "
        "to the rates during the first period. The counts keep swinging instead of settling."
    )
    return Panel("The oscillation, without noise", draw, caption)
