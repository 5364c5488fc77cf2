"""What `optimize` returns. Varied values are in their parameters' declared units."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from circuitwk.model.result import Result
from circuitwk.studies.analyze.results import Analysis
from circuitwk.support.frozen import Frozen

Goal = Literal["fano", "cv", "match"]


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
    cv: float | None = field(init=False)

    def __post_init__(self) -> None:
        cv = math.sqrt(self.fano / self.mean) if self.fano is not None and self.mean else None
        object.__setattr__(self, "cv", cv)
        super().__post_init__()


@dataclass(frozen=True)
class Search(Frozen):
    """One local search."""

    path: tuple[Point, ...]
    """Its start, and then each point that improved on those before."""
    evaluations: int
    converged: bool


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimization(Result):
    """The best values found. `circuit` and `parameters` have them set.

    Attributes
    ----------
    best : mapping of str to float
        The varied parameters, in their declared units.
    fano, cv, mean : float
        The target's, at the best point and by the search's `method`.
    fano_wk, fano_lvp : float or None
        The mediator's optimum and the bound of Lestas, Vinnicombe and Paulsson, at the best point.
    on_bounds : mapping of str to {"low", "high"}
        The parameters that ended on a bound.
    converged : bool
        Whether the best search found no way down, met its conditions, and was confirmed.
    goal, method, target, bounds, held_mean
        The question that was asked.
    start : Point
        The circuit as it was given.
    evaluations : int
        The points tried, in all `searches`.
    searches : tuple of Search
        The one that found the best point comes first.
    analysis : Analysis
        The full analysis of the best point, with its `regulation`.
    """

    goal: Goal
    method: Literal["linear", "cme"]
    target: str
    bounds: tuple[Bounds, ...]
    held_mean: float | None
    start: Point
    best: Mapping[str, float]
    fano: float
    cv: float
    mean: float
    fano_wk: float | None
    fano_lvp: float | None
    on_bounds: Mapping[str, Literal["low", "high"]]
    converged: bool
    evaluations: int
    searches: tuple[Search, ...]
    analysis: Analysis

    @property
    def _shows_filter(self) -> bool:
        """Whether the mediator's optimum is the one to compare with, or else the regulation's."""
        found = self.analysis.filter
        return found is not None and (found.applies or self.circuit.mediator is not None)
