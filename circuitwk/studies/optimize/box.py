"""The unit box in which searches work: each parameter runs from 0 to 1 between its bounds."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from circuitwk.studies.optimize.results import Bounds
from circuitwk.support.frozen import Floats

_ON_BOUND = 1e-9


def values_at(bounds: Sequence[Bounds], position: Floats) -> dict[str, float]:
    parts = zip(bounds, position.tolist(), strict=True)
    return {each.name: value_at(each, part) for each, part in parts}


def position_of(bounds: Sequence[Bounds], at: Mapping[str, float]) -> Floats:
    """The nearest one inside the bounds, and the middle for a name that `at` lacks."""
    return np.array([_part(b, at[b.name]) if b.name in at else 0.5 for b in bounds])


def value_at(bounds: Bounds, part: float) -> float:
    low, high = bounds.low, bounds.high
    if not _ON_BOUND < part < 1 - _ON_BOUND:
        return low if part < 0.5 else high
    value = low ** (1 - part) * high**part if bounds.log else low + part * (high - low)
    return float(f"{value:.14g}")


def span(bounds: Bounds, value: float) -> float:
    """The derivative of a parameter's value by its coordinate."""
    return value * math.log(bounds.high / bounds.low) if bounds.log else bounds.high - bounds.low


def _part(bounds: Bounds, value: float) -> float:
    scale = math.log if bounds.log else float
    inside = min(max(value, bounds.low), bounds.high)
    return (scale(inside) - scale(bounds.low)) / (scale(bounds.high) - scale(bounds.low))
