"""Histograms of counts, which are gathered exactly and binned only at the end."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from circuitwk.exact.results import Marginal
from circuitwk.support.frozen import Floats, Integers

MOST_BINS = 2000


class Tally(NamedTuple):
    """How often each count was seen in each of many cells, sorted by cell and then by count."""

    cell: Integers
    counts: Integers
    seen: Integers

    @classmethod
    def of(cls, samples: Floats) -> "Tally":
        """The first axis runs over the samples, and the others over the cells."""
        counts = np.sort(samples.reshape(len(samples), -1).T.astype(np.int64), axis=1)
        cells = np.arange(len(counts)).repeat(len(samples))
        return _summed(cells, counts.ravel(), np.ones(counts.size, dtype=np.int64))

    def joined(self, other: "Tally") -> "Tally":
        cell, count, seen = map(np.concatenate, zip(self, other, strict=True))
        order = np.lexsort((count, cell))
        return _summed(cell[order], count[order], seen[order])

    def marginals(self) -> Iterator[Marginal]:
        """One for each cell."""
        cuts = np.flatnonzero(np.diff(self.cell)) + 1
        return map(histogram, np.split(self.counts, cuts), np.split(self.seen, cuts))


def histogram(counts: Integers, seen: Integers | None = None) -> Marginal:
    low, high = int(counts.min()), int(counts.max())
    width = (high - low) // MOST_BINS + 1
    tally = np.bincount((counts - low) // width, seen)
    return Marginal(low + width * np.arange(len(tally)), tally / tally.sum(), width)


def _summed(cell: Integers, count: Integers, seen: Integers) -> Tally:
    firsts = np.flatnonzero(np.diff(cell, prepend=-1) | np.diff(count, prepend=-1))
    return Tally(cell[firsts], count[firsts], np.add.reduceat(seen, firsts))
