"""`infer`: fits a small linear system to two channels, and asks of it what `analyze` would."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from circuitwk.language import parse
from circuitwk.linear.control.reduction import ReducedSystem
from circuitwk.measurements.identification import premises, whittle
from circuitwk.measurements.identification.periodogram import Periodogram
from circuitwk.measurements.identification.premises import Names
from circuitwk.measurements.identification.segments import FEWEST_FRAMES, Segments, segments_of
from circuitwk.measurements.identification.state_space import StateSpace
from circuitwk.measurements.tables import Table, Traces, group_traces, read_table
from circuitwk.studies import arguments
from circuitwk.studies.infer.results import Curves, Inference, Raw
from circuitwk.support import progress
from circuitwk.support.errors import InputError
from circuitwk.support.frozen import Floats
from circuitwk.support.words import percent

_RESAMPLES = 100
_WIDEST_INTERVAL = 0.3
_POOR_FIT = 1e-4
_AGES = 40


def infer(
    data: Any,
    *,
    target: str,
    mediator: str,
    time: str,
    cell: str | Sequence[str] | None = None,
    where: Any = None,
    seed: int | None = None,
) -> Inference:
    """From traces alone, find the share of a target's noise that linear feedback could remove.

    A continuous-time linear system, with white measurement error on each channel, is fitted to
    the fluctuations within cells. Its Wiener-Kolmogorov optimum is the target's variance given the
    mediator's past. No circuit is needed, and no calibration from intensity to molecules.

    Parameters
    ----------
    data : path, pandas.DataFrame, or a list of those
        A row for each frame of each cell.
    target, mediator : str
        The columns of the two channels.
    time : str
        The column of times or frame numbers. They may be uneven, and have gaps.
    cell : str or sequence of str, optional
        The columns that tell the cells apart. Without one, each table is a single trace.
    where : str, sequence of str or mapping, optional
        Conditions on the rows to use, such as "strain=wt".
    seed : int, optional
        For resampling the cells. It is 0 by default, so a table always gives one answer.

    Returns
    -------
    Inference
        If the traces drift, are too few or too short, or have their frames too far apart,
        `removable` is None and `reasons` says why.

    Raises
    ------
    InputError
        If the table cannot be read, lacks a column, or has a channel that never changes.
    LimitError
        If the table is too large.
    """
    seed = 0 if seed is None else arguments.whole("seed", seed, least=0)
    names = target, mediator
    traces, table = _read(
        data, names, time, [cell] if isinstance(cell, str) else list(cell or ()), where
    )
    long_enough = np.diff(traces.starts) >= FEWEST_FRAMES
    result = Inference(
        _circuit=replace(parse(""), name=f"{target}, with {mediator} as the mediator"),
        seed=seed,
        warnings=table.notes,
        target=target,
        mediator=mediator,
        cv=dict.fromkeys(names),
        measurement_cv=dict.fromkeys(names),
        raw=_raw(traces, names),
        cells=len(traces),
        frame=None,
        rows=table.account,
    )
    if not long_enough.any():
        short = f"There are too few data: no cell has {FEWEST_FRAMES} frames. Check --cell."
        return replace(result, reasons=(short,))
    table = table.without(~long_enough[traces.cell], f"in traces of under {FEWEST_FRAMES} frames")
    traces = traces.take(np.flatnonzero(long_enough))
    _check_channels(traces, names)
    segments = segments_of(traces)
    result = replace(
        result,
        raw=_raw(traces, names),
        cells=len(traces),
        frame=segments.frame,
        rows=table.account,
        _curves=_drift_curves(traces),
    )
    if reason := premises.too_few(segments):
        return replace(result, reasons=(reason,))
    return _identified(result, segments, np.random.default_rng(seed))


def _read(data: Any, names: Names, time: str, cell: list[str], where: Any) -> tuple[Traces, Table]:
    if len({*names, time, *cell}) < 3 + len(cell):
        raise InputError(
            "The target, the mediator, the time and the cell must be different columns.",
            remedy="The mediator is the measured species that carries feedback to the target.",
        )
    traces, table = group_traces(read_table(data, [*names, time], cell, where), names, time, cell)
    _check_channels(traces, names)
    return traces, table


def _check_channels(traces: Traces, names: Names) -> None:
    for name, channel in zip(names, traces.values.T, strict=True):
        if len(np.unique(channel[np.isfinite(channel)])) < 2:
            raise InputError(f"'{name}' never changes.", remedy="Name a column of measurements.")


def _raw(traces: Traces, names: Names) -> Raw:
    values = traces.values
    seen, mean = np.isfinite(values), np.nanmean(values, axis=0)
    within = np.nanstd(_within_cells(traces), axis=0)
    both = values[seen.all(axis=1)]
    with np.errstate(all="ignore"):
        correlation = np.asarray(np.corrcoef(both.T))[0, 1] if len(both) > 1 else np.nan
    return Raw(
        dict(zip(names, mean.tolist(), strict=True)),
        _relative(np.nanstd(values, axis=0, ddof=1), mean, names),
        _relative(within, mean, names) if len(values) > len(traces) else dict.fromkeys(names),
        float(correlation),
    )


def _relative(spread: Floats, mean: Floats, names: Names) -> dict[str, float | None]:
    """A channel that has been centred, or has had too much background taken off, has no CV."""
    return {
        name: float(own / level) if level > 1e-6 * own else None
        for name, own, level in zip(names, spread, mean, strict=True)
    }


def _within_cells(traces: Traces) -> Floats:
    """The values less their own cell's mean."""
    values, first = traces.values, traces.starts[:-1]
    counts = np.maximum(np.add.reduceat(1.0 * np.isfinite(values), first), 1)
    return values - (np.add.reduceat(np.nan_to_num(values), first) / counts)[traces.cell]


@np.errstate(all="ignore")
def _drift_curves(traces: Traces) -> Curves:
    age, within = traces.time - traces.time[traces.starts[:-1]][traces.cell], _within_cells(traces)
    columns = [*np.nan_to_num(within).T, *np.isfinite(within).T]
    sums, edges, _ = stats.binned_statistic(age, columns, "sum", _AGES)
    return Curves((edges[1:] + edges[:-1]) / 2, (sums[:2] / sums[2:]).T / np.nanstd(within, axis=0))


def _identified(result: Inference, segments: Segments, random: np.random.Generator) -> Inference:
    names = result.target, result.mediator
    if reason := premises.drifting(segments, names):
        return replace(result, reasons=(reason,))
    progress.report("Fitting a linear system")
    with np.errstate(all="ignore"):
        periodogram = Periodogram(segments)
    if reason := premises.degenerate(periodogram, names):
        return replace(result, reasons=(reason,))
    system, chance = whittle.select(periodogram)
    result = replace(
        result,
        warnings=(
            *result.warnings,
            *premises.differing_means(system, segments, periodogram, names),
        ),
        _curves=_with_covariances(result._curves, system, segments, periodogram),
    )
    reasons = [premises.unresolved(system, segments, names), premises.too_short(system, segments)]
    if chance < _POOR_FIT:
        reasons.append(
            f"No linear system with up to {whittle.MOST_HIDDEN} hidden states describes these "
            "traces. Smoothing, a running average or a periodic disturbance can cause that."
        )
    if any(reasons):
        return replace(result, reasons=tuple(filter(None, reasons)))
    others = list(_resampled(system, periodogram, random))
    result = _described(result, system, others, periodogram.scale, segments.frame)
    low, high = _interval(system.removable, [each.removable for each in others], periodogram.groups)
    if not high - low <= _WIDEST_INTERVAL:
        span = f"anywhere from {percent(low)} to {percent(high)}" if high >= low else "anything"
        reason = f"There are too few data: the share could be {span}. Record more cells."
        return replace(result, reasons=(reason,))
    return replace(result, removable=max(system.removable, 0.0), removable_interval=(low, high))


def _described(
    result: Inference, system: StateSpace, others: list[StateSpace], scale: Floats, frame: float
) -> Inference:
    """The result with what the system says of the channels, in the units of the data."""
    names, own = (result.target, result.mediator), system.reduced
    units = np.array([scale[0], *np.ones(system.size - 2), scale[1]])
    outer = np.outer(units, units)
    matrix = own.matrix * units[:, None] / units / frame
    measured = ReducedSystem(own.species, matrix, own.noise * outer / frame, own.covariance * outer)
    spread, mean = measured.scale[[0, -1]], np.array(list(result.raw.mean.values()))
    errors = np.std([each.reduced.static[0] for each in others], axis=0, ddof=1)

    def by_name(entries: Floats) -> dict[str, dict[str, float]]:
        rows = zip(names, entries.tolist(), strict=True)
        return {name: dict(zip(names, row, strict=True)) for name, row in rows}

    return replace(
        result,
        cv=_relative(spread, mean, names),
        measurement_cv=_relative(system.errors * scale, mean, names),
        correlation=float(measured.covariance[0, -1] / spread.prod()),
        response=by_name(measured.static[0]),
        response_error=by_name(errors * scale[:, None] / scale / frame),
        relaxation_times=tuple(np.unique(-frame / system.rates.real)[::-1].tolist()),
        hidden_states=system.size - 2,
        _system=measured,
    )


def _with_covariances(
    curves: Curves | None, system: StateSpace, segments: Segments, periodogram: Periodogram
) -> Curves:
    """Measured and fitted alike lack the variance of each segment's own mean."""
    assert curves is not None
    fitted, pairs = system.autocovariance(periodogram.lags), periodogram.pairs
    lost = np.einsum("gab,glab->lab", periodogram.variance_of_means(fitted), pairs)
    total, lags = pairs.sum(axis=0), periodogram.lags
    reach = np.clip(-4 / system.rates.real.max(), 8, lags[-1] / 2)
    shown = (lags <= reach) & (total.min(axis=(1, 2)) > 0.02 * total.max())
    return curves._replace(
        lag=lags[shown] * segments.frame,
        measured=periodogram.products.sum(axis=0)[shown] / total[shown],
        fitted=fitted[shown] - lost[shown] / total[shown],
    )


def _resampled(
    system: StateSpace, periodogram: Periodogram, random: np.random.Generator
) -> Iterator[StateSpace]:
    """Refits by the Bayesian bootstrap, which weights the cells and never leaves one out."""
    for number in range(_RESAMPLES):
        progress.report("Resampling the cells", number / _RESAMPLES)
        weights = periodogram.groups * random.dirichlet(np.ones(periodogram.groups))
        yield whittle.fit(periodogram.weighted(weights), system, tolerance=1e-4).system


def _interval(estimate: float, shares: list[float], groups: int) -> tuple[float, float]:
    """Student's interval from the bootstrap's bias and spread, widened to hold the estimate.

    Percentiles would not do: the share is a sum of squares, so near 0 every resample lies too high.
    """
    widening = (groups + 1) / (groups - 1)
    centre = estimate - widening * (np.mean(shares) - estimate)
    half = stats.t.ppf(0.975, groups - 1) * np.sqrt(widening) * np.std(shares, ddof=1)
    low, high = np.clip([min(centre - half, estimate), max(centre + half, estimate)], 0, 1)
    return float(low), float(high)
