"""Lays a fitted circuit beside the data, and tests whether it describes them.

Counts get Pearson's χ² on each column's histogram. A Gaussian likelihood claims only means and
covariances, so only those are tested, with errors from the data's own kurtosis. Traces are tested
by their innovations, which are independent and standard normal if the circuit is right.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri, ndtr

from circuitwk.exact.results import Marginal
from circuitwk.measurements.likelihoods.interface import Prediction, Snapshots
from circuitwk.support.frozen import Floats, Frozen, Integers

LEVEL = 1e-3
"""The p-value below which a circuit does not describe the data."""

_LEAST_CELLS = 20
"""Times with fewer cells than this are pooled with the next."""
_MOST_SAMPLES = 100
_LEAST_EXPECTED = 10
_MOST_CLASSES = 40
_BARS = 40
_SKEWED, _HEAVY_TAILED = 0.5, 1.5


class Histogram(NamedTuple):
    edges: Floats
    data: Floats
    """Densities, as are the model's."""
    model: Floats


@dataclass(frozen=True, eq=False)
class Sample(Frozen):
    """The cells of one column, time and condition, beside what the fitted circuit expects.

    Attributes
    ----------
    column : str
    time : float or None
        None for stationary cells. Times with few cells are pooled, and this is their mean.
    condition : Mapping[str, float]
    cells : float
        For traces, the number of frames.
    mean, sd : float
        Of the data.
    model_mean, model_sd : float
        Of the circuit, as measured: with its efficiency and its error.
    """

    column: str
    time: float | None
    condition: Mapping[str, float]
    cells: float
    mean: float
    sd: float
    model_mean: float
    model_sd: float
    _histogram: Histogram


class Test(NamedTuple):
    """A χ² statistic. Tests of the same subject and aspect are independent, and add up."""

    subject: str
    aspect: str
    statistic: float
    freedom: int
    sample: Sample | None = None

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.freedom, self.statistic))


class Shape(NamedTuple):
    """Sums of powers of a column's deviations, in its own standard deviations."""

    cells: float
    cubes: float
    fourths: float


def compare(
    data: Snapshots, expected: Prediction, columns: Sequence[str], condition: Mapping[str, float]
) -> tuple[list[Sample], list[Test], list[tuple[str, Shape]]]:
    """Each sample of one condition, the tests on them, and for a Gaussian their shapes."""
    times, moment = data.by_time()
    spread = np.sqrt(np.abs(np.diagonal(expected.covariance, axis1=1, axis2=2)))
    samples, tests, shapes = [], [], []
    for pool in _pools(moment, data.weights):
        at, weights = moment[pool], data.weights[pool]
        with np.errstate(all="ignore"):
            scores = (data.values[pool] - expected.mean[at]) / spread[at]
        for k, column in enumerate(columns):
            seen = ~np.isnan(data.values[pool, k])
            if not seen.any():
                continue
            values = data.values[pool[seen], k]
            moments, place = np.unique(at[seen], return_inverse=True)
            shares = np.bincount(place, weights[seen]) / weights[seen].sum()
            means, spreads = expected.mean[moments, k], spread[moments, k]
            if expected.marginals:
                model = _mixture([expected.marginals[t][k] for t in moments], shares)
                histogram = _count_histogram(values, weights[seen], model)
            else:
                histogram = _gaussian_histogram(values, weights[seen], means, spreads, shares)
            model_mean, between = _moments(means, shares)
            sample = Sample(
                column,
                None if times is None else float(shares @ times[moments]),
                condition,
                float(weights[seen].sum()),
                *_moments(values, weights[seen]),
                model_mean,
                math.sqrt(between**2 + shares @ spreads**2),
                histogram,
            )
            samples.append(sample)
            usable = np.isfinite(scores[:, k])
            if expected.marginals:
                statistic = _pearson(values, weights[seen], model)
                tests.append(Test(f"'{column}'", "distribution", *statistic, sample))
                chance = min(sample.cells * model[int(values.max()) :].sum(), 1.0)
                if chance < LEVEL:  # Pearson's last class hides how far out its cells lie
                    statistic = float(chdtri(1, max(chance, 1e-300))), 1
                    tests.append(Test(f"'{column}'", "largest count", *statistic, sample))
            elif usable.sum() > 1:
                ratio = _two_moments(scores[usable, k], weights[usable])
                tests.append(Test(f"'{column}'", "mean and spread", ratio, 2, sample))
                shapes.append((column, shape_of(scores[usable, k], weights[usable])))
        for a, b in combinations(range(len(columns)), 2):
            with np.errstate(all="ignore"):
                correlation = expected.covariance[at, a, b] / (spread[at, a] * spread[at, b])
                excess = scores[:, a] * scores[:, b]
                excess -= correlation * (scores[:, a] ** 2 + scores[:, b] ** 2) / 2
            subject = f"'{columns[a]}' and '{columns[b]}'"
            tests += _zero_mean(subject, "correlation", excess, weights)
    return samples, tests, shapes


def check_innovations(residuals: Floats, cell: Integers, columns: Sequence[str]) -> Iterator[Test]:
    """Their mean and spread, their correlation at each octave of lags, and each cell's own mean."""
    ones = np.ones(len(cell))
    for k, column in enumerate(columns):
        scores, subject = residuals[:, k], f"'{column}'"
        seen = np.isfinite(scores)
        if seen.sum() < _LEAST_CELLS:
            continue
        yield Test(subject, "mean and spread", _two_moments(scores[seen], ones[seen]), 2)
        for lag in 2 ** np.arange(6):
            same = cell[lag:] == cell[:-lag]
            for j, other in enumerate(columns):
                products = (scores[lag:] * residuals[:-lag, j])[same]
                pair = subject if j == k else f"{subject} and '{other}'"
                yield from _zero_mean(pair, "correlation in time", products, ones[lag:][same])
        frames, sums = np.bincount(cell[seen]), np.bincount(cell[seen], scores[seen])
        long = frames >= _LEAST_CELLS
        if long.sum() > 1:
            statistic = (sums[long] ** 2 / frames[long]).sum() / max(scores[seen].var(), 1.0)
            yield Test(subject, "differences between cells", float(statistic), int(long.sum()))
    for a, b in combinations(range(len(columns)), 2):
        subject = f"'{columns[a]}' and '{columns[b]}'"
        yield from _zero_mean(subject, "correlation", residuals[:, a] * residuals[:, b], ones)


def combine(tests: Sequence[Test], fitted: int) -> tuple[float | None, list[Test]]:
    """The p-value of all tests, by Bonferroni's bound, and the family that fails worst.

    Each column's share of the fitted parameters comes off the freedom of its first family.
    """
    families: dict[tuple[str, str], list[Test]] = {}
    for test in tests:
        if test.freedom:
            families.setdefault(test[:2], []).append(test)
    used_up = [key for key in families if key[1] in ("distribution", "mean and spread")]
    found = []
    for key, family in families.items():
        freedom = sum(test.freedom for test in family)
        freedom -= fitted // len(used_up) if key in used_up else 0
        found.append((float(chdtrc(max(freedom, 1), sum(t.statistic for t in family))), family))
    if not found:
        return None, []
    p_value, family = min(found, key=lambda each: each[0])
    p_value = min(1.0, p_value * len(found))
    saturated = sum(test.freedom for test in tests) <= fitted  # then only a failure says anything
    return None if saturated and p_value >= LEVEL else p_value, family


def shape_of(scores: Floats, weights: Floats) -> Shape:
    mean, spread = _moments(scores, weights)
    standard = (scores - mean) / (spread or 1.0)
    return Shape(float(weights.sum()), float(weights @ standard**3), float(weights @ standard**4))


def far_from_gaussian(shapes: Sequence[tuple[str, Shape]]) -> Iterator[tuple[str, float, float]]:
    """Each column whose skewness or excess kurtosis is both large and significant, with those."""
    for column in dict(shapes):
        cells, cubes, fourths = np.sum([each for name, each in shapes if name == column], axis=0)
        skewness, kurtosis = cubes / cells, fourths / cells - 3
        skewed = abs(skewness) > max(_SKEWED, 3.3 * math.sqrt(6 / cells))
        tails = kurtosis > max(_HEAVY_TAILED, 5 * math.sqrt(24 / cells))
        if skewed or tails or kurtosis < -max(1.0, 3.3 * math.sqrt(24 / cells)):
            yield column, float(skewness), float(kurtosis)


def _pools(moment: Integers, weights: Floats) -> list[Integers]:
    """The rows of each time, or of a run of times that have few cells."""
    cells = np.bincount(moment, weights)
    enough = (
        _LEAST_CELLS
        if len(cells) <= _MOST_SAMPLES
        else max(_LEAST_CELLS, cells.sum() / _MOST_SAMPLES)
    )
    order = np.argsort(moment, kind="stable")
    return np.split(order, np.cumsum(np.bincount(moment))[_runs(cells, enough)[1:] - 1])


def _runs(sizes: np.ndarray, enough: float) -> Integers:
    """Where each run of neighbours starts, if each must add up to `enough`."""
    totals, starts = np.concatenate([[0.0], np.cumsum(sizes)]), [0]
    while True:
        end = int(np.searchsorted(totals, totals[starts[-1]] + enough))
        if end >= len(sizes) or totals[-1] - totals[end] < enough:
            return np.array(starts)
        starts.append(end)


def _moments(values: Floats, weights: Floats) -> tuple[float, float]:
    mean = float(np.average(values, weights=weights))
    return mean, math.sqrt(np.average((values - mean) ** 2, weights=weights))


def _mixture(marginals: Sequence[Marginal], shares: Floats) -> np.ndarray:
    """The probability of each count from 0."""
    parts = [share * each.probability for each, share in zip(marginals, shares, strict=True)]
    return np.bincount(np.concatenate([each.count for each in marginals]), np.concatenate(parts))


def _pearson(counts: Floats, weights: Floats, model: Floats) -> tuple[float, int]:
    found = np.bincount(np.minimum(counts, len(model) - 1).astype(int), weights, len(model))
    expected = model * weights.sum()
    starts = _runs(expected, max(_LEAST_EXPECTED, weights.sum() / _MOST_CLASSES))
    found, expected = np.add.reduceat(found, starts), np.add.reduceat(expected, starts)
    return float(((found - expected) ** 2 / expected).sum()), len(starts) - 1


def _two_moments(scores: Floats, weights: Floats) -> float:
    """The likelihood ratio for a mean of 0 and a variance of 1, allowing for heavy tails."""
    cells = weights.sum()
    mean, spread = _moments(scores, weights)
    if cells <= 1:
        return 0.0
    variance = max(spread**2 * cells / (cells - 1), 1e-300)
    inflation = max((shape_of(scores, weights).fourths / cells - 1) / 2, 1.0)
    return float(cells * mean**2 + (cells - 1) * (variance - 1 - math.log(variance)) / inflation)


def _zero_mean(subject: str, aspect: str, values: Floats, weights: Floats) -> list[Test]:
    usable = np.isfinite(values)
    values, weights = values[usable], weights[usable]
    if weights.sum() < _LEAST_CELLS or not (power := weights @ values**2) > 1e-12 * weights.sum():
        return []
    return [Test(subject, aspect, float((weights @ values) ** 2 / power), 1)]


def _count_histogram(counts: Floats, weights: Floats, model: Floats) -> Histogram:
    top = max(_quantile(counts, weights, 0.998), int(np.cumsum(model).searchsorted(0.995)), 3)
    low = min(float(counts.min()), int(np.cumsum(model).searchsorted(0.001)))
    width = math.ceil((top - low + 1) / (1.5 * _BARS))
    edges = np.arange(low, top + width + 1, width) - 0.5
    data = np.histogram(counts, edges, weights=weights)[0] / weights.sum()
    return Histogram(
        edges, data / width, np.histogram(np.arange(len(model)), edges, weights=model)[0] / width
    )


def _gaussian_histogram(
    values: Floats, weights: Floats, means: Floats, spreads: Floats, shares: Floats
) -> Histogram:
    low = min(_quantile(values, weights, 0.001), float(shares @ (means - 3 * spreads)))
    high = max(
        _quantile(values, weights, 0.999),
        float(shares @ (means + 3 * spreads)),
        low + 1e-9 * (1 + abs(low)),
    )
    bars = min(_BARS, 8 + int(math.sqrt(weights.sum())))
    edges = np.linspace(low, high, bars + 1)
    if (values == np.round(values)).all():
        width = math.ceil((high - low + 1) / bars)
        edges = np.arange(math.floor(low), high + width + 1, width) - 0.5
    data = np.histogram(values, edges, weights=weights)[0] / weights.sum()
    below = ndtr((edges[:, None] - means) / np.maximum(spreads, 1e-100)) @ shares
    return Histogram(edges, data / np.diff(edges), np.diff(below) / np.diff(edges))


def _quantile(values: Floats, weights: Floats, part: float) -> float:
    return float(np.quantile(values, part, weights=weights, method="inverted_cdf"))
