"""What `analyze` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from circuitwk.exact.results import Stationary
from circuitwk.model.result import Result
from circuitwk.support.frozen import Frozen, public_fields

if TYPE_CHECKING:
    from circuitwk.linear.results import Filter, LinearNoise, Obstacle, Sensitivity, SteadyState
    from circuitwk.model.graph import Feedback


@dataclass(frozen=True)
class Comparison(Frozen):
    """How the linear theory fared against an exact solver."""

    agrees: bool | None
    """None if either answer is missing, or the exact one is too rough to judge by."""
    explanation: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(Result):
    """A circuit's steady state, its noise, the optimum, and an exact check.

    Counts are molecules, rates are per time unit, and maps are keyed by species name.
    """

    verdict: str
    steady_state: Mapping[str, float] | None
    """The fixed point of the rate equations, which need not be the exact mean."""
    stable: bool | None
    steady_states: tuple[SteadyState, ...]
    """All that were found. `analyze(circuit, state=1)` picks the first."""
    obstacle: Obstacle | None
    """Why `linear` is None, if it is."""
    response: Mapping[str, Mapping[str, float]] | None
    """The G-matrix: ∂(rate of change of row) / ∂(column), with zeros left out."""
    symbolic_response: Mapping[str, Mapping[str, str]] | None
    linear: LinearNoise | None
    filter: Filter | None
    graph: Feedback
    sensitivities: tuple[Sensitivity, ...]
    noise_means: Mapping[str, float]
    """The mean count of the hidden species behind each noise term."""
    exact: Stationary | None
    comparison: Comparison | None
    """None if no exact check was asked for."""

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "exact": self.exact and public_fields(self.exact)}
