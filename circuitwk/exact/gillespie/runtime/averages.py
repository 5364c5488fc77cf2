"""Time averages over independent replicas, with errors from the spread between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circuitwk.exact.gillespie.runtime.layout import ELAPSED, FIRST_QUANTITY, by_run

BATCHES = 32  # A run is kept in this many equal parts at most, to find the end of its burn-in
FALSE_ALARM = 1e-4  # How often a settled run is taken to drift
MOST_SHARE_BETWEEN = 0.2  # Reached when replicas last only about ten correlation times


class Batch(NamedTuple):
    """One of the equal parts of every replica's history. Arrays have one row for each replica."""

    elapsed: np.ndarray
    mean: np.ndarray
    squares: np.ndarray  # The time integral of the squared distance from `mean`


class Pooled(NamedTuple):
    """Moments over all replicas, and the error that each replica adds to them."""

    mean: np.ndarray
    variance: np.ndarray
    mean_terms: np.ndarray
    variance_terms: np.ndarray
    between: np.ndarray  # The part of the variance that lies between the replicas' means


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """A quotient that is 0 where there is nothing to divide by."""
    return top / np.where(bottom != 0.0, bottom, np.inf)


def batch_of(sums: np.ndarray, share: float = 1.0) -> Batch:
    """Read the table that a kernel has filled from this share of its steps."""
    rows = by_run(sums)
    elapsed = rows[:, ELAPSED, None]
    reference, first, second = (rows[:, FIRST_QUANTITY + k :: 3] for k in range(3))
    offset = ratio(first, elapsed)
    return Batch(
        elapsed / share, reference + offset, np.maximum(second - first * offset, 0.0) / share
    )


def joined(batches: Sequence[Batch]) -> Batch:
    """Batches of the same replicas, as one."""
    elapsed, mean, squares = (np.array(part) for part in zip(*batches, strict=True))
    total = elapsed.sum(axis=0)
    centre = mean[-1] + ratio((elapsed * (mean - mean[-1])).sum(axis=0), total)
    return Batch(total, centre, (squares + elapsed * (mean - centre) ** 2).sum(axis=0))


def pooled(batch: Batch) -> Pooled:
    elapsed, means, squares = batch
    share = ratio(elapsed, elapsed.sum())
    mean = means[0] + (share * (means - means[0])).sum(axis=0)
    apart = share * (means - mean) ** 2
    parts = ratio(squares, elapsed.sum()) + apart
    variance = parts.sum(axis=0)
    return Pooled(mean, variance, share * (means - mean), parts - share * variance, apart.sum(0))


def standard_error(terms: np.ndarray) -> np.ndarray:
    return np.sqrt((terms**2).sum(axis=0) * len(terms) / (len(terms) - 1))


def fano_factors(moments: Pooled) -> tuple[np.ndarray, np.ndarray]:
    """Fano factors and their standard errors, which are NaN where the mean is zero."""
    mean = np.where(moments.mean != 0.0, moments.mean, np.nan)
    fano = moments.variance / mean
    return fano, standard_error((moments.variance_terms - fano * moments.mean_terms) / mean)


def drifting(early: Sequence[Batch], late: Sequence[Batch]) -> np.ndarray:
    """Which quantities differ by more than chance between two equally long parts of a run."""
    from scipy.special import stdtrit

    one, other = pooled(joined(early)), pooled(joined(late))
    replicas, quantities = one.mean_terms.shape
    limit = -stdtrit(replicas - 1, FALSE_ALARM / (4 * quantities))
    mean_error = standard_error(one.mean_terms - other.mean_terms)
    variance_error = standard_error(one.variance_terms - other.variance_terms)
    moved = abs(one.mean - other.mean) > limit * mean_error + 1e-12 * abs(one.mean)
    widened = abs(one.variance - other.variance) > limit * variance_error + 1e-9 * one.variance
    # Replicas with no choice of reaction are all alike, and differ only in where a cycle was cut.
    spread = np.sqrt(one.variance)
    cycling = (mean_error <= 1e-9 * spread) & (abs(one.mean - other.mean) < 0.01 * spread)
    return (moved | widened) & ~cycling


def still_drifting(batches: Sequence[Batch]) -> np.ndarray:
    half = len(batches) // 2
    return drifting(batches[:half], batches[-half:])


def disagreeing(moments: Pooled) -> np.ndarray:
    """Which quantities differ between replicas almost as much as within them."""
    return moments.between > MOST_SHARE_BETWEEN * moments.variance + (1e-12 * moments.mean) ** 2


def burn_in(batches: Sequence[Batch], least_time: float) -> int:
    """How many of these equal batches to leave out: twice as many as show a drift, up to half."""
    half = len(batches) // 2
    ends = np.median(np.cumsum([batch.elapsed for batch in batches], axis=0), axis=(1, 2))
    count = max(2, int(np.searchsorted(ends, least_time)) + 1)
    for size in (1, 2, 4):
        if drifting(batches[size : 2 * size], batches[-size:]).any():
            count = max(count, 4 * size)
    return half if count >= half or still_drifting(batches[count:]).any() else count
