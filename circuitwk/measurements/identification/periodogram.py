"""The cross-periodogram of two channels in bands of frequency, and what a model expects of it.

With N(τ) pairs of frames at lag τ and an autocovariance C(τ), the periodogram's mean is the Fourier
transform of N(τ) C(τ). That holds for any gaps and any length, and includes aliasing and leakage.
Both sides are sums over cells, so resampling cells only changes their weights.
"""

import numpy as np

from circuitwk.measurements.identification.segments import Segments
from circuitwk.support.frozen import Floats

_BANDS = 40
_CHUNK = 1 << 19
"""Slots that are transformed at once."""


class Periodogram:
    """Each channel is scaled to a variance of 1, and time is counted in frames."""

    def __init__(self, segments: Segments) -> None:
        slots, fine = segments.slots, segments.slots_per_frame
        self.scale = np.sqrt(np.nanmean(segments.deviation**2, axis=0))
        self.lags = np.arange(slots) / fine
        highest = (slots // fine - 1) // 2
        edges = np.unique(np.geomspace(1, highest + 1, _BANDS + 1).round().astype(int))
        self.widths = np.diff(edges)
        bands = np.zeros((len(self.widths), slots))
        for row, low, high in zip(bands, edges, edges[1:], strict=False):
            row[low:high] = 1 / (high - low)
        self._transform = np.fft.fft(bands)
        self._transform[:, 0] /= 2  # `_both_ways` counts lag 0 twice

        self.products = _lagged_sums(segments, np.nan_to_num(segments.deviation / self.scale))
        """Σ y_a(t + τ) y_b(t), by group, lag, a and b."""
        self.pairs = _lagged_sums(segments, 1.0 * np.isfinite(segments.deviation)).round()
        self.records = self.pairs[:, 0].diagonal(axis1=1, axis2=2).min(axis=1) * fine / slots
        """How many segments of full length each group is worth."""
        self.observed = self._in_bands(self.products)
        self._leakage = self._in_bands(self.pairs)
        all_pairs = _both_ways(self.pairs.sum(axis=1) - self.pairs[:, 0] / 2)
        self._shares = (self.pairs / np.maximum(all_pairs, 1)[:, None]).transpose(2, 3, 0, 1).copy()
        self._shares[..., 0] /= 2

    @property
    def groups(self) -> int:
        return len(self.records)

    def variance_of_means(self, covariance: Floats) -> Floats:
        """For each group, the covariance that a segment's own mean has, and takes away with it."""
        one_way = (self._shares @ covariance.transpose(1, 2, 0)[..., None])[..., 0]
        return _both_ways(one_way.transpose(2, 0, 1))

    def expected_by_group(self, covariance: Floats) -> np.ndarray:
        taken = self.variance_of_means(covariance)[:, None]
        return self._in_bands(self.pairs * covariance) - taken * self._leakage

    def weighted(self, weights: Floats) -> "Pooled":
        return Pooled(self, weights)

    def _in_bands(self, by_lag: Floats) -> np.ndarray:
        flat = self._transform @ by_lag.reshape(*by_lag.shape[:-2], 4)
        return _both_ways(flat.reshape(*flat.shape[:-1], 2, 2))


class Pooled:
    """The sum over groups, each taken so many times."""

    def __init__(self, whole: Periodogram, weights: Floats) -> None:
        self.lags, self._whole = whole.lags, whole
        self.observed = np.tensordot(weights, whole.observed, 1)
        self.samples = whole.widths * (weights @ whole.records)
        """The number of independent Fourier coefficients in each band."""
        self.pairs = np.tensordot(weights, whole.pairs, 1)
        self._leakage = (whole._leakage * weights[:, None, None, None]).transpose(2, 3, 1, 0).copy()

    def expected(self, covariance: Floats) -> np.ndarray:
        """The mean of `observed`, given the autocovariance at `lags`."""
        taken = self._whole.variance_of_means(covariance).transpose(1, 2, 0)[..., None]
        leaked = (self._leakage @ taken)[..., 0].transpose(2, 0, 1)
        return self._whole._in_bands(self.pairs * covariance) - leaked


def _both_ways(one_way: np.ndarray) -> np.ndarray:
    """A sum over lags of both signs, from that over positive lags."""
    return one_way + one_way.conj().swapaxes(-1, -2)


def _lagged_sums(segments: Segments, values: Floats) -> Floats:
    slots, count = segments.slots, len(segments.means)
    sums = np.zeros((segments.group.max() + 1, slots, 2, 2))
    step = max(1, _CHUNK // slots)
    for first in range(0, count, step):
        inside = slice(*np.searchsorted(segments.segment, [first, first + step]))
        grid = np.zeros((min(step, count - first), slots, 2))
        np.add.at(grid, (segments.segment[inside] - first, segments.slot[inside]), values[inside])
        spectra = np.fft.rfft(grid, 2 * slots, axis=1)
        products = np.fft.irfft(spectra[..., None] * spectra[..., None, :].conj(), axis=1)
        np.add.at(sums, segments.group[first : first + step], products[:, :slots])
    return sums
