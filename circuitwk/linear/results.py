"""What the linear theory returns. Counts are molecules, and rates are per time unit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

from circuitwk.kinetics.steady_state.obstacles import Obstacle
from circuitwk.linear.control.results import Filter, Regulation
from circuitwk.linear.lna.results import CycleProfile, DelayEffect, LinearNoise
from circuitwk.model.circuit import Circuit
from circuitwk.model.graph import Feedback
from circuitwk.support.frozen import Floats, Frozen

if TYPE_CHECKING:
    from circuitwk.kinetics.steady_state.continuation import Branch
    from circuitwk.linear.lna.stationary import Fluctuations


@dataclass(frozen=True)
class SteadyState(Frozen):
    """A fixed point of the rate equations, which need not be the mean of the exact process."""

    counts: Mapping[str, float]
    stable: bool | None
    """None where a rate has no derivative."""
    analysed: bool


def count_stable(states: Iterable[SteadyState]) -> int:
    return sum(bool(state.stable) for state in states)


@dataclass(frozen=True)
class Sensitivity(Frozen):
    """d ln(Fano factor) / d ln(parameter) of the target, and the same for its mean."""

    parameter: str
    fano: float
    mean: float


@dataclass(frozen=True, eq=False, kw_only=True)
class SolverHints(Frozen):
    """Where the rate equations go. Arrays are over all species, hidden ones included."""

    circuit: Circuit
    """Calibrated, if there is a steady state to calibrate it by."""
    obstacle: Obstacle | None = None
    stable_states: tuple[Floats, ...] = ()
    """The analysed one comes first. With a cell cycle, it is the state of a newborn cell."""
    covariances: tuple[Floats, ...] = ()
    relaxation_time: float | None = None
    """The slowest one at the first stable state, or the period of an oscillation."""
    extent: Floats | None = None
    """Roughly the largest counts that the rate equations reach from the start."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LinearFindings(Frozen):
    """The keys of `analyze` that come from the linear theory, each declared here alone.

    A study, an analysis and a row of a sweep inherit them. The defaults are those of a circuit
    that could not be analysed.

    Attributes
    ----------
    steady_state : mapping or None
        The fixed point of the rate equations, which need not be the exact mean.
    stable : bool or None
    steady_states : tuple of SteadyState
        All that were found, in ascending order of their counts. `state=1` picks the first.
    obstacle : Obstacle or None
        Why `linear` is None, if it is.
    response : mapping or None
        The G-matrix: ∂(rate of change of row) / ∂(column), with zeros left out.
    linear : LinearNoise or None
    filter : Filter or None
        None without a target, and with a cell cycle.
    regulation : Regulation or None
        None if nothing regulates the target.
    delay : DelayEffect or None
        None without delays, and in a sweep.
    cycle : CycleProfile or None
        With a cell cycle, the means and spreads at each phase. `linear` then has the averages.
    graph : Feedback
    sensitivities : tuple of Sensitivity
        Ranked by the size of their effect on the Fano factor.
    noise_means : mapping
        The mean count of the hidden species behind each noise term.
    """

    steady_state: Mapping[str, float] | None = None
    stable: bool | None = None
    steady_states: tuple[SteadyState, ...] = ()
    obstacle: Obstacle | None = None
    response: Mapping[str, Mapping[str, float]] | None = None
    linear: LinearNoise | None = None
    filter: Filter | None = None
    regulation: Regulation | None = None
    delay: DelayEffect | None = None
    cycle: CycleProfile | None = None
    graph: Feedback = field(default_factory=Feedback)
    sensitivities: tuple[Sensitivity, ...] = ()
    noise_means: Mapping[str, float] = field(default_factory=dict)


def findings_of(source: LinearFindings) -> dict[str, Any]:
    """Those keys with their values, as arguments for another class that inherits them."""
    return {key.name: getattr(source, key.name) for key in fields(LinearFindings)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LinearStudy(LinearFindings):
    """All that the linear theory says about a circuit."""

    jumped: bool
    """True if the branch of steady states that a sweep was following has been left."""
    warnings: tuple[str, ...]

    _landscape: SolverHints
    """Without the covariances of `_fluctuations`, which are made on request."""
    _fluctuations: tuple[Fluctuations, ...] = ()
    _branch: Branch | None = None

    @property
    def circuit(self) -> Circuit:
        """The circuit, with its noise terms calibrated."""
        return self._landscape.circuit

    @property
    def landscape(self) -> SolverHints:
        covariances = tuple(each.full_covariance() for each in self._fluctuations)
        return replace(self._landscape, covariances=covariances or self._landscape.covariances)
