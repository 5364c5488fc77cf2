"""Sweeps as curves, families of curves or heat maps."""

from collections.abc import Iterator, Sequence
from functools import partial

from circuitwk.report.content import describe
from circuitwk.report.plots import style
from circuitwk.report.plots.sheet import Panel, remark, sheet
from circuitwk.report.plots.sweep import curves, grid, heat
from circuitwk.report.plots.sweep.grid import Quantity, Series
from circuitwk.studies.sweep.results import Sweep

_MOST_SPECIES = 3
_FAMILY = 6
"""The most curves in a family. A second parameter with more values makes a heat map."""


def plot(sweep: Sweep) -> style.Picture:
    """A panel for each quantity or, with three parameters or more, for each slice of the first."""
    planes, total = grid.planes(sweep)
    quantities = [
        each
        for each in _quantities(sweep)
        if any(series.column in plane for series in each.series for plane in planes)
    ]
    lead = describe(sweep).lead
    if len(planes) < total:
        lead += f" These are {len(planes)} of {total:,} slices."
    second = planes[0].y
    if not quantities:
        reason = f"No point has a result to draw. {sweep.rows[0].reason or ''}"
        panels = [Panel("", partial(remark, text=reason))]
    elif second is not None and len(second.values) > _FAMILY:
        panels = heat.panels(planes, quantities)
    else:
        panels = curves.panels(planes, quantities)
    return sheet(sweep, lead, panels, varied=[axis.name for axis in sweep.axes])


def _quantities(sweep: Sweep) -> Iterator[Quantity]:
    if sweep.target is None:
        held = [name for name in sweep.circuit.species if f"steady_state.{name}" in sweep.columns]
        for name in held[:_MOST_SPECIES]:
            columns = (f"{key}.{name}" for key in ("linear.fano", "exact.fano", "exact.fano_error"))
            yield _noise(name, _pair(*columns))
        for name in held[:_MOST_SPECIES]:
            yield _mean(name, _pair(sweep._mean_column(name), f"exact.mean.{name}"))
        return
    noise = _pair("fano", "exact_fano", "exact_fano_error")
    yield from _filter(sweep, noise) if sweep._shows_filter else _regulation(sweep, noise)
    for column in (column for column in sweep.columns if column.startswith("held.")):
        name = column.removeprefix("held.")
        label = style.parameter_label(name, sweep.circuit.units.get(name, ""))
        yield Quantity("What holds the mean", label, _pair(column, "")[:1])


def _regulation(sweep: Sweep, noise: list[Series]) -> Iterator[Quantity]:
    target = sweep.target or ""
    best = Series("regulation.fano_best", "best at that swing", style.OPTIMUM, "--")
    extras = (
        Series("regulation.fano_unregulated", "unregulated", style.GREY, "--"),
        Series("regulation.fano_floor", "floor", style.INK, ":"),
    )
    yield _noise(target, [*noise, best], extras)._replace(yardstick=best)
    yield _mean(target, _pair("mean", "exact_mean"))
    yield Quantity("Swing", "CV of the regulated rate", _pair("regulation.swing", "")[:1])


def _filter(sweep: Sweep, noise: list[Series]) -> Iterator[Quantity]:
    target = sweep.target or ""
    optimum = Series("fano_wk", "optimum", style.OPTIMUM, "--")
    extras = (
        Series("fano_open_loop", "open loop", style.GREY, "--"),
        Series("fano_lvp", "LVP bound", style.INK, ":"),
    )
    yield _noise(target, [*noise, optimum], extras)._replace(yardstick=optimum)
    yield _mean(target, _pair("mean", "exact_mean"))
    gains = (
        Series("gain", "gain", style.LINEAR, "-"),
        Series("gain_opt", "matching gain", style.OPTIMUM, "--"),
    )
    yield Quantity("Feedback gain", f"Gain (1/{style.time_unit(sweep.circuit)})", gains)


def _pair(linear: str, exact: str, errors: str | None = None) -> list[Series]:
    return [
        Series(linear, "linear theory", style.LINEAR, "-"),
        Series(exact, "exact", style.EXACT, "", errors),
    ]


def _noise(name: str, series: Sequence[Series], extras: Sequence[Series] = ()) -> Quantity:
    label = f"Fano factor of {style.plain(name, 16)}"
    return Quantity(f"Noise in {style.clipped(name, 18)}", label, series, extras, log_from=4.0)


def _mean(name: str, series: Sequence[Series]) -> Quantity:
    return Quantity(f"Mean of {style.clipped(name, 18)}", "Molecules", series)
