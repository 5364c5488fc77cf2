"""What traces must be like for a stationary linear system to say anything about them.

Each check gives a sentence on what is wrong and what to do, or None.
"""

import numpy as np
from scipy import stats

from circuitwk.measurements.identification.periodogram import Periodogram
from circuitwk.measurements.identification.segments import Segments
from circuitwk.measurements.identification.state_space import StateSpace
from circuitwk.support.frozen import Floats
from circuitwk.support.words import counted, percent, significant

FEWEST_FRAMES_IN_ALL = 500
_FEWEST_GROUPS = 8
_CHANCE = 1e-3
"""That one check of sound data fails."""
_NOTABLE_DRIFT = 0.01
_NOTABLE_DIFFERENCE = 0.05
_FASTEST = 1.2
"""In relaxations a frame. Past it, a fluctuation cannot be told from measurement error."""
_SLOWEST = 1 / 3
"""The longest relaxation time, as a part of a trace."""
_MOST_ERROR = 0.9

Names = tuple[str, str]


def too_few(segments: Segments) -> str | None:
    both = np.isfinite(segments.deviation).all(axis=1)
    groups = len(np.unique(segments.group[segments.segment[both]]))
    if both.sum() >= FEWEST_FRAMES_IN_ALL and groups >= _FEWEST_GROUPS:
        return None
    return (
        f"There are too few data: {counted(int(both.sum()), 'frame')} with both channels, in "
        f"{counted(groups, 'independent part')}. It takes {FEWEST_FRAMES_IN_ALL} frames in "
        f"{_FEWEST_GROUPS} parts at the least, and usually tens of thousands."
    )


def drifting(segments: Segments, names: Names) -> str | None:
    """A trend that the cells share, straight or curved, as bleaching or an induction gives."""
    last = np.maximum.reduceat(segments.slot, np.flatnonzero(np.diff(segments.segment, prepend=-1)))
    along = 2 * segments.slot / last.clip(1)[segments.segment] - 1
    group = segments.group[segments.segment]
    for name, channel in zip(names, segments.deviation.T, strict=True):
        values = np.nan_to_num(channel)
        for curved, shape in enumerate((along, along**2 - 1 / 3)):
            parts = np.bincount(group, values * shape)
            slope = parts.sum() / (shape**2 @ np.isfinite(channel))
            share = slope * parts.sum() / (values @ values)
            alike = parts / np.sqrt(np.bincount(group, values**2) + 1e-300)  # however bright
            if share > _NOTABLE_DRIFT and stats.ttest_1samp(alike, 0.0).pvalue < _CHANCE:
                way = "bends" if curved else "rises" if slope > 0 else "falls, as in bleaching,"
                return (
                    f"'{name}' drifts: its mean {way} along the traces, which makes up "
                    f"{percent(share)} of its variance and would pass for slow noise. Correct "
                    "for that, or keep only the frames in which the mean is steady."
                )
    return None


def degenerate(periodogram: Periodogram, names: Names) -> str | None:
    """Channels with nothing of their own to fit."""
    for name, scale in zip(names, periodogram.scale, strict=True):
        if not scale > 0:
            return f"'{name}' never changes within a cell."
    powers = np.linalg.eigvalsh(periodogram.observed.sum(axis=0))
    if (powers[:, 0] > 1e-9 * powers[:, 1]).all():
        return None
    return f"'{names[0]}' and '{names[1]}' are one measurement, apart from scale. Name two."


def unresolved(system: StateSpace, segments: Segments, names: Names) -> str | None:
    """Fluctuations that are too fast for the frames, or lost in the measurement error."""
    for name, error, signal in zip(names, system.errors, system.output, strict=True):
        if error**2 > _MOST_ERROR * (error**2 + signal @ signal):
            return (
                f"'{name}' hardly remembers its last value: it is nearly all measurement error, "
                "or the frames are too far apart for it. Take frames more often, or brighter ones."
            )
    fastest = np.abs(system.rates).max()
    if fastest <= _FASTEST:
        return None
    return (
        f"The frames are too far apart: they come every {significant(segments.frame, 3)}, and part "
        "of the fluctuations is over within one. That part cannot be told from measurement error, "
        "or from error that the channels share. Take frames several times as often."
    )


def too_short(system: StateSpace, segments: Segments) -> str | None:
    length = segments.slots / segments.slots_per_frame
    if -system.rates.real.max() * _SLOWEST * length >= 1:
        return None
    return (
        f"The traces are too short: the slowest fluctuation lasts over a third of the "
        f"{length:,.0f} frames that are analysed at a stretch, so its size is unknown. Record for "
        "longer."
    )


def differing_means(
    system: StateSpace, segments: Segments, periodogram: Periodogram, names: Names
) -> list[str]:
    """Warnings for each channel whose cells' means scatter more than their own noise explains."""
    explained = periodogram.variance_of_means(system.autocovariance(periodogram.lags))
    expected: Floats = explained[segments.group].diagonal(axis1=1, axis2=2).mean(axis=0)
    scatter = np.nanvar(segments.means, axis=0, ddof=1) / periodogram.scale**2
    freedom = len(segments.means) - 1
    beyond_chance = stats.chi2.sf(freedom * scatter / expected, freedom) < _CHANCE
    excess = (scatter - expected) / (1 + scatter)
    who = "Cells differ" if segments.whole_cells else "Cells, or stretches of one, differ"
    return [
        f"{who} in their mean of '{name}', which makes up {percent(share)} of its pooled variance. "
        "The results are of the fluctuations within a cell, and leave that out."
        for name, share, real in zip(names, excess, beyond_chance, strict=True)
        if real and share > _NOTABLE_DIFFERENCE
    ]
