"""What `analyze` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from circuitwk.exact.results import Stationary
from circuitwk.linear.results import LinearFindings
from circuitwk.model.result import Result
from circuitwk.support.frozen import Frozen, public_fields


@dataclass(frozen=True)
class Comparison(Frozen):
    """How the linear theory fared against an exact solver.

    Attributes
    ----------
    agrees : bool or None
        None if either answer is missing, or the exact one is too rough to judge by.
    explanation : str
    """

    agrees: bool | None
    explanation: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(LinearFindings, Result):
    """A circuit's steady state, its noise, its regulation, and an exact check.

    Counts are molecules, rates are per time unit, and maps are keyed by species name.

    Attributes
    ----------
    verdict : str
        The findings in a few sentences.
    accumulating : mapping
        End products that were set aside, with their growth per time unit at the steady state.
    symbolic_response : mapping or None
        The G-matrix as formulas, if that was asked for.
    exact : Stationary or None
    comparison : Comparison or None
        None if no exact check was asked for.
    """

    verdict: str
    accumulating: Mapping[str, float | None] = field(default_factory=dict)
    symbolic_response: Mapping[str, Mapping[str, str]] | None = None
    exact: Stationary | None = None
    comparison: Comparison | None = None

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "exact": self.exact and public_fields(self.exact)}
