"""Panels on the feedback as a filter: H against H_opt, the spectra, and the two-species form."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from circuitwk.linear.control.results import Filter
from circuitwk.linear.results import LinearNoise
from circuitwk.model.circuit import Circuit
from circuitwk.report.plots import style
from circuitwk.report.plots.sheet import TALL, Panel
from circuitwk.support.frozen import Floats
from circuitwk.support.words import significant

if TYPE_CHECKING:
    from circuitwk.linear.control.curves import FrequencyCurves

_ACTUAL: dict[str, Any] = {"color": style.LINEAR, "label": "H, this circuit"}
_BEST: dict[str, Any] = {"color": style.OPTIMUM, "linestyle": "--", "label": "Hₒₚₜ, the optimum"}
_DASHES = ("-", "--", "-.", ":")
_MOST_LAG = 400
_MOST_PERIODS = 8
_POINTS = 900


def _times(end: float, omega: Floats, sizes: Sequence[Floats]) -> tuple[Floats, bool]:
    """Times that resolve filters of these sizes, and whether they need a logarithmic axis.

    Even steps over a slow tail could miss a fast spike altogether, so the bandwidth decides.
    """
    fastest = max(omega[size > 0.1 * size.max()].max(initial=0.0) for size in sizes)
    if fastest * end <= _POINTS / 3:
        return np.linspace(0, end, _POINTS), False
    starts = 10.0 ** np.arange(np.floor(np.log10(0.1 / fastest)), np.log10(end))
    # Even steps within a decade share one matrix exponential.
    times = np.outer(starts, np.linspace(1, 10, _POINTS, endpoint=False)).ravel()
    return times[times <= end], True


def _ringing_period(omega: Floats, size: Floats) -> float:
    """The period of the highest sharp peak of |H|, or infinity if it has none."""
    beside = np.maximum(np.interp(omega / 1.3, omega, size), np.interp(omega * 1.3, omega, size))
    peaks = np.where(size > np.maximum(2 * beside, 0.1 * size.max()), size, 0.0)
    return 2 * math.pi / float(omega[peaks.argmax()]) if peaks.any() else math.inf


def in_time(circuit: Circuit, found: Filter, in_frequency: "FrequencyCurves") -> Panel:
    """A filter that rings is cut short, since too few points a period would draw false beats."""
    omega = in_frequency.omega
    sizes = [np.abs(h) for h in (in_frequency.h, in_frequency.h_opt) if h is not None]
    whole = float(found.times()[-1])
    end = min(whole, _MOST_PERIODS * _ringing_period(omega, sizes[0]))
    times, logarithmic = _times(end, omega, sizes)
    curves = found.in_time(times)

    def draw(axes: Axes) -> None:
        axes.axhline(0, color=style.GREY, linewidth=0.6)
        for values, look in ((curves.h, _ACTUAL), (curves.h_opt, _BEST)):
            if values is not None:
                axes.plot(curves.time, values, **look)
        axes.margins(x=0)
        if logarithmic:
            style.logarithmic(axes.xaxis)
        axes.set_xlabel(style.time_label(circuit))
        axes.set_ylabel(f"H(t) (1/{style.time_unit(circuit)})")
        if end < whole:
            axes.set_ylim(top=1.6 * axes.get_ylim()[1])
        axes.legend()

    caption = (
        f"The weight that the feedback gives to fluctuations of {found.target} this long ago. "
        "The closer H (solid) is to the optimum (dashed), the less noise is left."
    )
    if end < whole:
        caption += (
            f" H rings on until about {significant(whole, 2)} {circuit.time_unit or 'time units'}."
        )
    return Panel("The filter in time", draw, caption)


def magnitude(circuit: Circuit, curves: "FrequencyCurves") -> Panel:
    def draw(axes: Axes) -> None:
        for values, look in ((curves.h, _ACTUAL), (curves.h_opt, _BEST)):
            if values is not None:
                axes.plot(curves.omega, np.abs(values), **look)
        frequency_axis(axes, circuit)
        axes.set_ylim(bottom=0)
        axes.set_ylabel("|H(ω)| (no unit)")
        axes.legend()

    caption = (
        "How much of the signal the feedback passes at each frequency. The optimum falls away "
        "where the noise outweighs the signal; a peak in H means that the loop rings."
    )
    return Panel("The filter in frequency", draw, caption)


def phase(circuit: Circuit, curves: "FrequencyCurves") -> Panel:
    def draw(axes: Axes) -> None:
        for values, look in ((curves.h, _ACTUAL), (curves.h_opt, _BEST)):
            if values is not None:
                passed = np.abs(values) > 1e-3 * np.abs(values).max()
                lag = np.degrees(np.unwrap(np.angle(values[passed] / 1j))) + 90
                # Past a full turn the lag says nothing more, and soon outruns the grid.
                early = np.maximum.accumulate(np.abs(lag)) <= _MOST_LAG
                axes.plot(curves.omega[passed][early], lag[early], **look)
        frequency_axis(axes, circuit)
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1.5, 3, 4.5, 9]))
        axes.set_ylabel("Phase lag of H(ω) (degrees)")
        axes.legend()

    caption = (
        "How far the correction trails a fluctuation of each frequency. Between 90° and 270° it "
        "comes so late that it adds to the fluctuation."
    )
    return Panel("The filter's lag", draw, caption)


def spectra(circuit: Circuit, found: Filter, curves: "FrequencyCurves") -> Panel:
    def draw(axes: Axes) -> None:
        peak = max(np.nanmax(curves.signal), np.nanmax(curves.output))
        seen = np.fmax(curves.signal, curves.output) > 1e-5 * peak
        for values, colour, dashes, label in (
            (curves.signal, style.ORANGE, "--", "signal Pₛ"),
            (curves.noise, style.PURPLE, "-.", "noise Pₙ"),
            (curves.output, style.LINEAR, "-", f"output, {style.plain(found.target, 14)}"),
        ):
            axes.plot(curves.omega[seen], values[seen], dashes, color=colour, label=label)
        spectrum_axes(axes, circuit, top=30 * max(peak, np.nanmin(curves.noise)))

    caption = (
        f"The signal is how {found.target} would fluctuate with {found.mediator} held steady, "
        f"and the noise is the error with which {found.mediator} senses it. Feedback helps most "
        "where the signal stands out from the noise."
    )
    if found.fano_open_loop is None:
        caption += " This circuit has no stable open loop, so its signal is only a formal one."
    return Panel("Spectra", draw, caption)


def own_spectrum(circuit: Circuit, noise: LinearNoise, name: str) -> Panel:
    def draw(axes: Axes) -> None:
        omega = noise.frequencies()
        axes.plot(omega, noise.spectrum(name, omega), color=style.LINEAR, label="linear theory")
        spectrum_axes(axes, circuit)

    caption = (
        f"How the variance of {name} is spread over frequencies. The curve bends down at the rate "
        "with which fluctuations die away, and a peak would mean a rhythm."
    )
    return Panel(f"Spectrum of {style.clipped(name, 20)}", draw, caption)


def effective_response(circuit: Circuit, found: Filter, curves: "FrequencyCurves") -> Panel:
    names = [style.plain(name or "", 10) for name in (found.target, found.mediator)]

    def draw(axes: Axes) -> None:
        for dashes, (row, column) in zip(_DASHES, np.ndindex(2, 2), strict=True):
            size = np.abs(curves.response[:, row, column])
            if size.any():
                axes.plot(curves.omega, size, dashes, label=f"G[{names[row]}, {names[column]}]")
        frequency_axis(axes, circuit)
        _decades(axes)
        axes.set_ylabel(f"|Effective G| (1/{style.time_unit(circuit)})")
        style.legend_below(axes, axes.get_lines())

    caption = (
        "The size of the four responses once all other species are folded in. One that falls "
        "with frequency passes through slower species."
    )
    return Panel("Effective responses", draw, caption, TALL)


def effective_noise(circuit: Circuit, found: Filter, curves: "FrequencyCurves") -> Panel:
    labels = {
        (0, 0): f"on {style.plain(found.target, 14)}",
        (1, 1): f"on {style.plain(found.mediator or '', 14)}",
        (0, 1): "|cross-spectrum|",
    }

    def draw(axes: Axes) -> None:
        for dashes, ((row, column), label) in zip(_DASHES, labels.items(), strict=False):
            size = np.abs(curves.effective_noise[:, row, column])
            if size.max() > 1e-12 * np.abs(curves.effective_noise).max():
                axes.plot(curves.omega, size, dashes, label=label)
        frequency_axis(axes, circuit)
        _decades(axes)
        axes.set_ylabel(f"Spectrum (molecules²/{style.time_unit(circuit)})")
        style.legend_below(axes, axes.get_lines())

    caption = (
        "The noises that drive the two species. A flat line is white noise; a step is noise "
        "handed on by a species that was folded in."
    )
    return Panel("Effective noises", draw, caption, TALL)


def frequency_axis(axes: Axes, circuit: Circuit) -> None:
    axes.margins(x=0)
    style.logarithmic(axes.xaxis)
    axes.set_xlabel(style.frequency_label(circuit))


def spectrum_axes(axes: Axes, circuit: Circuit, top: float = np.inf) -> None:
    frequency_axis(axes, circuit)
    _decades(axes, top)
    axes.set_ylabel(f"Spectrum (molecules² × {style.time_unit(circuit)})")
    axes.legend()


def _decades(axes: Axes, top: float = np.inf) -> None:
    """A logarithmic y-axis that ends at `top`, and does not follow a tail down for ever."""
    curves = [np.asarray(line.get_ydata(), dtype=float) for line in axes.lines]
    curves = [seen for y in curves if len(seen := y[np.isfinite(y) & (y > 0) & (y <= top)])]
    if curves:
        peaks = [y.max() for y in curves]
        low = max(min(y.min() for y in curves), 1e-5 * min(peaks))
        axes.set_ylim(low / 2.5, max(peaks) * 2.5)
        style.logarithmic(axes.yaxis)
