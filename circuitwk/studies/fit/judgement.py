"""Says whether the fitted circuit describes the data, and where it fails most."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from circuitwk import linear
from circuitwk.measurements import goodness
from circuitwk.measurements.goodness import LEVEL, Sample, Test
from circuitwk.measurements.likelihoods.counts import is_count
from circuitwk.measurements.likelihoods.kalman import discretise
from circuitwk.measurements.likelihoods.traces import StationaryTraces, TraceLikelihood
from circuitwk.model.circuit import Circuit
from circuitwk.studies.fit.choice import Choice
from circuitwk.studies.fit.results import Autocorrelation
from circuitwk.studies.vary import label
from circuitwk.support.words import listed, percent, short, significant

_FEW_MOLECULES = 5
_LAGS = 30
_MOST_CURVES = 8
_IN_TRACES = {
    "mean and spread": "The changes in {} from frame to frame are not the size it predicts.",
    "correlation": "The correlation between {} is not as it predicts.",
    "correlation in time": "It misses how the fluctuations in {} are correlated in time.",
    "differences between cells": "Cells differ in their means of {} more than it allows.",
}


class Judgement(NamedTuple):
    describes_data: bool | None
    p_value: float | None
    sentence: str
    samples: tuple[Sample, ...]
    autocorrelations: tuple[Autocorrelation, ...]
    warnings: tuple[str, ...]


def judge(choice: Choice, at: Mapping[str, float], columns: Sequence[str]) -> Judgement:
    objective = choice.objective.fresh()
    circuits = objective.circuits(at)
    samples: list[Sample] = []
    tests: list[Test] = []
    shapes: list[tuple[str, goodness.Shape]] = []
    curves: list[Autocorrelation] = []
    doubts: list[str] = []
    for (condition, _, likelihood), circuit in zip(objective.groups, circuits, strict=True):
        expected = likelihood.predict(circuit)
        found = goodness.compare(likelihood.snapshots, expected, columns, condition)
        doubts = doubts or list(expected.warnings)
        samples += found[0]
        if isinstance(likelihood, TraceLikelihood):
            residuals = likelihood.innovations(circuit).residuals
            tests += goodness.check_innovations(residuals, likelihood.traces.cell, columns)
            for column, scores in zip(columns, residuals.T, strict=True):
                if len(usable := scores[np.isfinite(scores)]):
                    shapes.append((column, goodness.shape_of(usable, np.ones(len(usable)))))
        else:
            tests += found[1]
            shapes += found[2]
        if isinstance(likelihood, StationaryTraces) and len(curves) < _MOST_CURVES:
            curves += _autocorrelations(likelihood, circuit, columns, condition)
    p_value, worst = goodness.combine(tests, len(at))
    doubts += [*_gaussian_doubts(choice, shapes, samples), *_state_doubts(choice, circuits)]
    describes = None if p_value is None else p_value >= LEVEL
    sentence = _sentence(choice, p_value, worst, bool(at))
    return Judgement(describes, p_value, sentence, tuple(samples), tuple(curves), tuple(doubts))


def place_of(sample: Sample, unit: str | None) -> str:
    """Such as "dose = 5, 10 min", or nothing."""
    time = (
        ""
        if sample.time is None
        else f"{sample.time:.4g} {unit}"
        if unit
        else f"time {sample.time:.4g}"
    )
    return ", ".join(filter(None, (label(sample.condition), time)))


def _sentence(choice: Choice, p_value: float | None, worst: Sequence[Test], fitted: bool) -> str:
    subject = "The best fit" if fitted else "The circuit"
    if p_value is None:
        beyond = " beyond the fitted values" * fitted
        return f"The data leave too little{beyond} to test the circuit by."
    chance = "p < 1e-12" if p_value < 1e-12 else f"p = {significant(p_value, 2)}"
    chance = "p > 0.5" if p_value > 0.5 else chance
    if p_value >= LEVEL:
        what = {
            "cme": "the distribution of the counts",
            "lna": "the means and covariances",
            "kalman": "the traces",
        }
        doubt = ", though only just" * (p_value < 0.02)
        return f"{subject} is consistent with {what[choice.method]} ({chance}){doubt}."
    test = max(worst, key=lambda each: (each.statistic - each.freedom) / each.freedom**0.5)
    if test.aspect == "largest count":
        detail = f"It makes the largest count in {test.subject} all but impossible."
    elif test.sample is None:
        detail = _IN_TRACES[test.aspect].format(test.subject)
    else:
        sample = test.sample
        place = place_of(sample, choice.objective.circuit.time_unit)
        edges, data, model = sample._histogram
        gap = np.abs(np.cumsum((data - model) * np.diff(edges))).max()
        detail = (
            f"{f'The gap is clearest at {place}, where' if place else 'In the data,'} "
            f"{test.subject} has mean {significant(sample.mean, 3)} and standard deviation "
            f"{significant(sample.sd, 3)}; the circuit gives {significant(sample.model_mean, 3)} "
            f"and {significant(sample.model_sd, 3)}."
        )
        if choice.method == "cme":
            detail += (
                f" Their cumulative distributions differ by up to {percent(gap)} of the cells."
            )
        detail += _typical_gap([each.sample for each in worst if each.sample])
    caution = " The intervals take the circuit to be right, so they understate the uncertainty."
    return f"{subject} does not describe the data ({chance}). {detail}{caution * fitted}"


def _typical_gap(samples: Sequence[Sample]) -> str:
    """With many cells a small gap is significant, so say how large it is."""
    pairs = np.array([[(s.model_mean, s.mean), (s.model_sd, s.sd)] for s in samples])
    if len(samples) < 3 or pairs[..., 1].min() <= 0:
        return ""
    means, spreads = map(percent, np.median(np.abs(pairs[..., 0] / pairs[..., 1] - 1), axis=0))
    return (
        f" In the median of {len(samples)} samples, the mean is off by {means} and the spread by "
        f"{spreads}."
    )


def _gaussian_doubts(
    choice: Choice, shapes: Sequence[tuple[str, goodness.Shape]], samples: Sequence[Sample]
) -> Iterator[str]:
    if choice.method == "cme":
        return
    for column, skewness, kurtosis in goodness.far_from_gaussian(shapes):
        what = f"The changes in '{column}' are" if choice.method == "kalman" else f"'{column}' is"
        yield (
            f"{what} far from Gaussian, with skewness {skewness:.2g} and excess kurtosis "
            f"{kurtosis:.2g}. Only means and covariances are fitted, and the intervals of what "
            "sets the noise may be too narrow."
        )
    counts = [o.column for o in choice.objective.circuit._network.observations if is_count(o)]
    few = {s.column: None for s in samples if s.column in counts and 0 < s.mean < _FEW_MOLECULES}
    if few:
        yield (
            f"The mean count in {listed([repr(name) for name in few])} falls below "
            f"{short(_FEW_MOLECULES)}, where a Gaussian is a rough guide."
        )


def _state_doubts(choice: Choice, circuits: Sequence[Circuit]) -> Iterator[str]:
    if choice.objective.circuit._network.cycle:
        yield (
            "The cells are taken at times spread evenly along a lineage. A snapshot of a growing "
            "population holds more young cells than that."
        )
    elif choice.method != "cme" and choice.start == "stationary":
        step = max(1, len(circuits) // 12)
        if any(len(linear.locate(each).stable_states) > 1 for each in circuits[::step]):
            yield "The fitted circuit has several stable states, and the likelihood sees only one."


def _autocorrelations(
    likelihood: StationaryTraces,
    circuit: Circuit,
    columns: Sequence[str],
    condition: Mapping[str, float],
) -> Iterator[Autocorrelation]:
    """At whole numbers of frames. Where their lags vary, the model is averaged over them too."""
    traces, system = likelihood.traces, likelihood.system(circuit)[1]
    cell, longest = traces.cell, max(int(np.diff(traces.starts).max()) // 2, 1)
    deviations = traces.values - np.nanmean(traces.values, axis=0)
    rows = []
    for frames in np.unique(np.geomspace(1, longest, _LAGS).round().astype(int)):
        same = cell[frames:] == cell[:-frames]
        if not same.any():
            return
        lags = (traces.time[frames:] - traces.time[:-frames])[same]
        products = np.ma.masked_invalid((deviations[frames:] * deviations[:-frames])[same])
        typical = np.quantile(lags, (np.arange(9) + 0.5) / 9)
        transition = discretise(system.drift, system.diffusion, typical)[0].mean(axis=0)
        model = np.diag(system.output @ transition @ system.covariance @ system.output.T)
        rows.append(
            (np.full(len(columns), lags.mean()), products.mean(axis=0).filled(np.nan), model)
        )
    for k, column in enumerate(columns):
        if variance := np.nanmean(deviations[:, k] ** 2):
            lag, data, model = np.array(rows)[:, :, k].T
            yield Autocorrelation(column, condition, lag, data / variance, model / variance)
