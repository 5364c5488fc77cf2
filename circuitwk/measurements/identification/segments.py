"""Traces on a common grid of times, cut into segments, each measured from its own mean."""

from dataclasses import dataclass

import numpy as np

from circuitwk.measurements.tables import Traces
from circuitwk.support.frozen import Floats, Integers

FEWEST_FRAMES = 16
"""In a trace that is used."""
FEWEST_CELLS = 10
"""With fewer, parts of traces stand in for cells when the data are resampled."""

_PARTS = 16
_MOST_FRAMES = 1024
_MOST_GROUPS = 128
_FINEST_GRID = 8
_ON_GRID = 0.06


@dataclass(frozen=True, eq=False)
class Segments:
    """The arrays have an entry for each frame, and the frames of a segment are adjacent."""

    frame: float
    """The usual time between two frames."""
    slots_per_frame: int
    """Above 1 where the times are uneven."""
    slot: Integers
    """The place on the grid, from 0 at the start of the segment."""
    segment: Integers
    deviation: Floats
    """Each channel less its mean over the segment, or NaN."""
    means: Floats
    """One row for each segment."""
    group: Integers
    """For each segment, the independent group of cells that it is resampled with."""
    whole_cells: bool
    """False if the groups are parts of a few long traces."""

    @property
    def slots(self) -> int:
        return int(self.slot.max()) + 1


def usual_frame(traces: Traces) -> float:
    return float(np.median(np.diff(traces.time)[np.diff(traces.cell) == 0]))


def segments_of(traces: Traces) -> Segments:
    """Each trace has `FEWEST_FRAMES` frames or more."""
    cell, frame = traces.cell, usual_frame(traces)
    age = (traces.time - traces.time[traces.starts[:-1]][cell]) / frame
    fine = next(
        (k for k in (1, 2, 4) if np.abs(k * age - np.round(k * age)).max() <= _ON_GRID * k),
        _FINEST_GRID,
    )
    slot = np.round(fine * age).astype(np.int64)
    lengths = slot[traces.starts[1:] - 1] + 1
    longest = min(np.quantile(lengths[cell], 0.9), _MOST_FRAMES * fine)
    whole_cells = len(traces) >= FEWEST_CELLS
    if not whole_cells:
        longest = max(min(longest, lengths.sum() / _PARTS), FEWEST_FRAMES * fine)
    pieces = np.maximum(np.round(lengths / longest), 1)
    piece, slot = np.divmod(slot, np.ceil(lengths / pieces).astype(np.int64)[cell])
    begins = np.concatenate([[True], (np.diff(cell) != 0) | (np.diff(piece) != 0)])
    segment = np.cumsum(begins) - 1

    values = traces.values.copy()
    values[1:][~begins[1:] & (np.diff(slot) == 0)] = np.nan  # two frames in one slot
    seen, first = np.isfinite(values), np.flatnonzero(begins)
    with np.errstate(invalid="ignore"):
        means = np.add.reduceat(np.nan_to_num(values), first) / np.add.reduceat(1.0 * seen, first)
    unit = cell[first] if whole_cells else np.arange(len(first))
    sizes = lengths if whole_cells else np.bincount(segment)
    rank = np.argsort(np.argsort(sizes, kind="stable"))  # so that a group's lengths are alike
    group = rank[unit] * min(len(sizes), _MOST_GROUPS) // len(sizes)
    return Segments(frame, fine, slot, segment, values - means[segment], means, group, whole_cells)
