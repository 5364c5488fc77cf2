"""A fit: the model laid over the data, and the profile of each parameter."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from circuitwk.measurements.goodness import Sample
from circuitwk.report.content import describe
from circuitwk.report.plots import style
from circuitwk.report.plots.sheet import Panel, sheet
from circuitwk.studies.fit.judgement import place_of
from circuitwk.studies.fit.profile import DROP
from circuitwk.studies.fit.results import Autocorrelation, Fit
from circuitwk.studies.optimize.results import Bounds
from circuitwk.studies.vary import label

_MOST_COLUMNS = 4
_MOST_HISTOGRAMS = 6
_MOST_PROFILES = 9
_DATA = "#c5cbd3"


def plot(fit: Fit) -> style.Picture:
    return sheet(fit, describe(fit).lead, [*panels(fit), *_profiles(fit)], varied=fit.best)


def panels(fit: Fit) -> list[Panel]:
    """The trend of each column, histograms spread over its samples, and its autocorrelation."""
    columns = list(dict.fromkeys(each.column for each in fit.samples))[:_MOST_COLUMNS]
    found = []
    for column in columns:
        samples = [each for each in fit.samples if each.column == column]
        name = style.clipped(column, 22)
        if len(samples) > 2:
            found.append(Panel(f"Mean of {name}", partial(_trend, fit, samples, "mean")))
            found.append(Panel(f"Spread of {name}", partial(_trend, fit, samples, "sd")))
        most = max(
            1,
            (_MOST_HISTOGRAMS + 1 if len(samples) > 2 else _MOST_HISTOGRAMS) // len(columns)
            - 3 * (len(samples) > 2),
        )
        for k in np.unique(np.linspace(len(samples) - 1, 0, most).round().astype(int)):
            title = style.clipped(place_of(samples[k], fit.circuit.time_unit), 34) or name
            found.append(Panel(title, partial(_histogram, fit, samples[k])))
        if curves := [each for each in fit._autocorrelations if each.column == column]:
            found.append(Panel(f"{name} in time", partial(_autocorrelation, fit, curves)))
    return found


def _colour(fit: Fit) -> str:
    return style.EXACT if fit.likelihood == "cme" else style.LINEAR


def _histogram(fit: Fit, sample: Sample, axes: Axes) -> None:
    edges, data, model = sample._histogram
    what = "frames" if fit.likelihood == "kalman" else "cells"
    axes.stairs(data, edges, fill=True, color=_DATA, label=f"{sample.cells:,.0f} {what}")
    marker = "o" if fit.likelihood == "cme" and len(model) < 30 else ""
    axes.plot(
        (edges[1:] + edges[:-1]) / 2, model, marker=marker, ms=4, c=_colour(fit), label="model"
    )
    if fit.likelihood == "cme":
        style.whole_numbers(axes.xaxis)
    axes.set_xlabel(style.plain(sample.column, 40))
    axes.set_ylabel("Probability" if fit.likelihood == "cme" else "Probability density")
    axes.legend()


def _trend(fit: Fit, samples: Sequence[Sample], key: str, axes: Axes) -> None:
    """Against time if there are several, or else against the first condition."""
    timed = len({each.time for each in samples}) > 1
    along = None if timed else next(iter(samples[0].condition))
    series: dict[str, list[Sample]] = {}
    for each in samples:
        others = {name: value for name, value in each.condition.items() if name != along}
        series.setdefault(label(others), []).append(each)
    handles = []
    for number, (name, members) in enumerate(series.items()):
        x = np.array([each.condition[along] if along else each.time for each in members])
        colour = _colour(fit) if len(series) == 1 else style.SERIES[number % len(style.SERIES)]
        model = [getattr(each, f"model_{key}") for each in members]
        handles += axes.plot(x, model, c=colour, label=style.plain(name) or "model")[: number < 7]
        dots = axes.plot(x, [getattr(each, key) for each in members], "o", ms=4, label="data")
        dots[0].set_color(style.INK if len(series) == 1 else colour)
    if along:
        _spread_out(axes, sorted({each.condition[along] for each in samples}))
    unit = fit.circuit.units.get(along or "", "")
    axes.set_xlabel(style.parameter_label(along, unit) if along else style.time_label(fit.circuit))
    axes.set_ylabel("Mean" if key == "mean" else "Standard deviation")
    style.legend(axes, handles + dots * (len(series) == 1))


def _spread_out(axes: Axes, doses: Sequence[float]) -> None:
    """Doses over decades get a logarithmic axis, with room for a dose of zero."""
    positive = [each for each in doses if each > 0]
    if doses[0] >= 0 and len(positive) > 2 and positive[-1] >= 100 * positive[0]:
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(positive[0])), linscale=0.6)
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")


def _autocorrelation(fit: Fit, curves: Sequence[Autocorrelation], axes: Axes) -> None:
    handles = []
    for each, colour in zip(curves, style.SERIES, strict=False):
        name = style.plain(label(each.condition)) or "model"
        handles += axes.plot(each.lag, each.model, c=colour, label=name)
        dots = axes.plot(
            each.lag, each.data, "o", ms=4, c=colour if each.condition else style.INK, label="data"
        )
    axes.axhline(0, color=style.FAINT, zorder=0)
    style.logarithmic(axes.xaxis)
    axes.set_xlabel(style.time_label(fit.circuit, "Lag"))
    axes.set_ylabel("Autocovariance / variance of the data")
    style.legend(axes, handles + dots * (len(curves) == 1))


def _profiles(fit: Fit) -> Iterator[Panel]:
    """Only where an end is open: a closed interval says what its profile would."""
    loose = [each for each in fit.bounds if None in fit.interval[each.name]]
    for each in loose[:_MOST_PROFILES]:
        yield Panel(f"Profile of {style.clipped(each.name, 20)}", partial(_profile, fit, each))


def _profile(fit: Fit, bounds: Bounds, axes: Axes) -> None:
    axes.plot(*fit._profiles[bounds.name], "o-", ms=3.5, c=_colour(fit), label="profile")
    axes.plot(fit.best[bounds.name], 0, "D", c=style.INK, label="best")
    axes.axhline(DROP, color=style.GREY, linestyle="--", lw=1.2, label="95% limit")
    if bounds.log:
        style.logarithmic(axes.xaxis)
    axes.set_ylim(-0.15, 1.7 * DROP)
    axes.set_xlabel(style.parameter_label(bounds.name, bounds.unit))
    axes.set_ylabel("Drop in log-likelihood")
    axes.legend(loc="upper center", ncols=3, columnspacing=1.0)
