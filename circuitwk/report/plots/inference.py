"""What `infer` saw: the correlations with the fitted system over them, its responses, and drift."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from circuitwk.report.content import describe
from circuitwk.report.plots import style
from circuitwk.report.plots.sheet import TALL, Panel, remark, sheet
from circuitwk.studies.infer.results import Curves, Inference

_COLOURS = style.BLUE, style.ORANGE
_MOST_DOTS = 60


def plot(result: Inference) -> style.Picture:
    names = style.plain(result.target, 16), style.plain(result.mediator, 16)
    curves, panels = result._curves, []
    if curves is not None and curves.lag is not None:
        panels += [
            Panel("Memory of each channel", partial(_autocorrelation, curves, names), size=TALL),
            Panel("Which channel leads", partial(_cross_correlation, curves), size=TALL),
        ]
    if result._system is not None:
        panels.append(Panel("Response functions", partial(_responses, result), size=TALL))
    if curves is not None:
        panels.append(Panel("Drift", partial(_drift, curves, names), size=TALL))
    nothing = [Panel("", partial(remark, text="There is no trace to draw."))]
    return sheet(result, describe(result).lead, panels or nothing)


def _dots(axes: Axes, x: np.ndarray, y: np.ndarray, colour: str, label: str) -> list:
    step = max(1, len(x) // _MOST_DOTS)
    return axes.plot(x[::step], y[::step], "o", c=colour, ms=3, label=label)


def _autocorrelation(curves: Curves, names: tuple[str, str], axes: Axes) -> None:
    assert curves.lag is not None and curves.measured is not None and curves.fitted is not None
    handles = []
    for k, (name, colour) in enumerate(zip(names, _COLOURS, strict=True)):
        handles += _dots(axes, curves.lag, curves.measured[:, k, k], colour, name)
        fitted = axes.plot(curves.lag[1:], curves.fitted[1:, k, k], c=style.INK, lw=1, label="fit")
    axes.axhline(0, c=style.FAINT, lw=1, zorder=0)
    axes.set(xlabel="Lag", ylabel="Autocorrelation within cells")
    style.legend_below(axes, [*handles, *fitted])


def _cross_correlation(curves: Curves, axes: Axes) -> None:
    assert curves.lag is not None and curves.measured is not None and curves.fitted is not None
    lag = np.concatenate([-curves.lag[:0:-1], curves.lag])
    measured, fitted = (
        np.concatenate([each[:0:-1, 0, 1], each[:, 1, 0]])
        for each in (curves.measured, curves.fitted)
    )
    handles = _dots(axes, lag, measured, style.PURPLE, "measured")
    handles += axes.plot(lag, fitted, c=style.INK, lw=1, label="fit")
    axes.axhline(0, c=style.FAINT, lw=1, zorder=0)
    axes.axvline(0, c=style.FAINT, lw=1, zorder=0)
    axes.set(xlabel="Lag of the mediator behind the target", ylabel="Cross-correlation")
    style.legend_below(axes, handles)


def _responses(result: Inference, axes: Axes) -> None:
    assert result._system is not None and result.frame is not None
    omega = np.geomspace(0.1 / result.relaxation_times[0], np.pi / result.frame, 100)
    spread = result._system.scale[[0, -1]]
    gains = np.abs(result.response_at(omega)) * spread / spread[:, None]
    handles, names = [], ("target", "mediator")
    for row, column in np.ndindex(2, 2):
        label = f"{names[column]} on {'itself' if row == column else names[row]}"
        dashes = "--" if row == column else "-"
        handles += axes.plot(omega, gains[:, row, column], dashes, c=_COLOURS[column], label=label)
    style.logarithmic(axes.xaxis)
    axes.set(
        xlabel="Angular frequency ω",
        ylabel="|G(ω)|, in SD per SD and time",
        ylim=(0, 1.1 * gains.max()),
    )
    style.legend_below(axes, handles)


def _drift(curves: Curves, names: tuple[str, str], axes: Axes) -> None:
    handles = []
    for name, colour, shift in zip(names, _COLOURS, curves.mean_by_age.T, strict=True):
        known = np.isfinite(shift)
        handles += axes.plot(curves.age[known], shift[known], c=colour, lw=1.4, label=name)
    reach = max(1.0, 1.1 * np.nanmax(np.abs(curves.mean_by_age)))
    axes.axhline(0, c=style.FAINT, lw=1, zorder=0)
    axes.set(
        xlabel="Time since a trace began", ylabel="Mean over cells, in SD", ylim=(-reach, reach)
    )
    style.legend_below(axes, handles)
