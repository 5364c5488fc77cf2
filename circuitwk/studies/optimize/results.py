"""What `optimize` returns. Varied values are in their parameters' declared units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from circuitwk.model.result import Result
from circuitwk.studies.analyze.results import Analysis
from circuitwk.support.frozen import Frozen


@dataclass(frozen=True)
class Bounds(Frozen):
    """The range of one parameter in a search."""

    name: str
    unit: str
    low: float
    high: float
    log: bool
    """Whether the search works on the logarithm."""


@dataclass(frozen=True)
class Point(Frozen):
    """One point that a search tried. Its numbers are the target's, by the search's method."""

    at: Mapping[str, float]
    fano: float | None
    """None if the point does not count."""
    mean: float | None
    fano_wk: float | None
    mismatch: float | None
    """gain / gain_opt - 1 in the linear theory, which the goal "match" brings to zero."""
    reason: str | None
    """Why the point does not count, if it does not."""


@dataclass(frozen=True)
class Search(Frozen):
    """One local search."""

    path: tuple[Point, ...]
    """Its start, and then each point that improved on those before."""
    evaluations: int
    converged: bool


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimization(Result):
    """The best values found. `circuit` and `parameters` have them set."""

    goal: Literal["fano", "match"]
    method: Literal["linear", "cme"]
    target: str
    bounds: tuple[Bounds, ...]
    held_mean: float | None
    """The mean count at which the target was held, if it was."""
    start: Point
    """The circuit as it was given."""
    best: Mapping[str, float]
    fano: float
    mean: float
    fano_wk: float | None
    """The optimum that `fano` is measured against, at the best point."""
    fano_lvp: float | None
    on_bounds: Mapping[str, Literal["low", "high"]]
    """The parameters that ended on a bound."""
    converged: bool
    evaluations: int
    searches: tuple[Search, ...]
    """The one that found the best point comes first."""
    analysis: Analysis
    """The full analysis of the best point."""
