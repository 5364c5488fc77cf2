"""What the linear theory returns. Counts are molecules, and rates are per time unit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from circuitwk.kinetics.steady_state.obstacles import Obstacle
from circuitwk.model.circuit import Circuit
from circuitwk.model.graph import Feedback
from circuitwk.support.errors import NoAnswerError
from circuitwk.support.frozen import Floats, Frozen

if TYPE_CHECKING:
    from circuitwk.kinetics.steady_state.continuation import Branch
    from circuitwk.linear.control.curves import FrequencyCurves, TimeCurves, Traces
    from circuitwk.linear.control.reduction import ReducedSystem
    from circuitwk.linear.lna.stationary import Fluctuations

DiagnosisKind = Literal[
    "near_optimal", "too_weak", "too_strong", "too_slow", "wrong_shape", "positive", "no_feedback"
]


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
class Share(Frozen):
    """The fraction of a variance that is due to one reaction or one noise term."""

    source: str
    kind: Literal["reaction", "noise"]
    share: float


@dataclass(frozen=True)
class Sensitivity(Frozen):
    """d ln(Fano factor) / d ln(parameter) of the target, and the same for its mean."""

    parameter: str
    fano: float
    mean: float


@dataclass(frozen=True, eq=False)
class LinearNoise(Frozen):
    """Stationary fluctuations about a stable steady state, from G C + C Gᵀ + D = 0."""

    variance: Mapping[str, float]
    fano: Mapping[str, float | None]
    """None for a species whose mean is zero."""
    relaxation_time: float | None
    """The slowest one; None if nothing can change."""
    shares: tuple[Share, ...]
    """Of the target's variance, largest first; empty without a target."""
    _fluctuations: Fluctuations

    def __repr__(self) -> str:
        return f"LinearNoise(variance={self.variance}, fano={self.fano})"

    @property
    def covariance(self) -> Floats:
        """The covariance matrix, in the order of the circuit's species."""
        shown = len(self.variance)
        return self._fluctuations.full_covariance()[:shown, :shown]

    def frequencies(self) -> Floats:
        """Angular frequencies that span the circuit's time scales, for a logarithmic axis."""
        return self._fluctuations.frequencies()

    def spectrum(self, name: str, omega: ArrayLike) -> Floats:
        """A species' power spectrum P(ω). Its variance is ∫ P dω / 2π over all real ω."""
        return self._fluctuations.spectrum(name, _points(omega))

    def autocovariance(self, name: str, lag: ArrayLike) -> Floats:
        """⟨δx(t) δx(t + lag)⟩ of a species."""
        return self._fluctuations.autocovariance(name, _points(lag))


@dataclass(frozen=True)
class Candidate(Frozen):
    """Another species on a feedback loop, and the optimum with it as the mediator."""

    mediator: str
    fano_wk: float | None


@dataclass(frozen=True)
class Diagnosis(Frozen):
    """What stands between the circuit and the optimum."""

    kind: DiagnosisKind
    gain_factor: float | None = None
    """The factor on the effective G_rp, at all frequencies, that gives the least noise."""
    fano_rescaled: float | None = None
    """The Fano factor with that factor applied."""
    lag_limited: bool = False
    """True if the delay around the loop adds much of the noise."""
    fano_without_delay: float | None = None
    """The Fano factor at the best gain, if the loop's species followed their inputs at once."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Filter(Frozen):
    """The feedback from the mediator to the target, seen as a Wiener-Kolmogorov filter."""

    target: str
    mediator: str | None
    mediator_reason: str
    """A sentence on why this is the mediator, or why there is none."""
    fano_open_loop: float | None = None
    """With the mediator held at its mean."""
    fano: float | None = None
    fano_wk: float | None = None
    """The least that linear feedback from this mediator can reach, given its own noise."""
    fano_lvp: float | None = None
    """The bound of Lestas, Vinnicombe and Paulsson, which holds for nonlinear feedback too."""
    burst_ratio: float | None = None
    gain: float | None = None
    gain_opt: float | None = None
    reasons: Mapping[str, str]
    """For each of the seven values above that is None, a sentence on why."""
    diagnosis: Diagnosis | None = None
    """None if there is no optimum to compare with, and in a study that is not thorough."""
    weakest_links: tuple[Share, ...] = ()
    """The signalling steps whose noise adds most to the optimum's variance, largest first."""
    candidates: tuple[Candidate, ...] = ()
    candidates_left_out: int = 0
    _pair: ReducedSystem | None = None

    @property
    def has_curves(self) -> bool:
        """Whether the methods below have an answer: the mediator must sense the target."""
        return self._pair is not None

    def frequencies(self) -> Floats:
        """Angular frequencies that span the filter's time scales, for a logarithmic axis."""
        return self._reduced().frequencies()

    def times(self) -> Floats:
        """Evenly spaced times over which H and H_opt die away."""
        from circuitwk.linear.control.curves import default_times

        return default_times(self._reduced())

    def in_frequency(self, omega: ArrayLike | None = None) -> FrequencyCurves:
        """Curves with the fields below, each an array whose first axis is `omega`.

        `response` and `effective_noise` are 2 × 2 in the order (target, mediator): the four
        G_eff, and the spectra and cross-spectrum of the effective noises. `signal`, `noise`,
        `cross` and `output` are P_s, P_n, ⟨s n*⟩ and the target's spectrum. `h` and `h_opt`
        are complex; `h_opt` is None without an optimum.
        """
        from circuitwk.linear.control.curves import in_frequency

        points = self.frequencies() if omega is None else _points(omega)
        return in_frequency(self._reduced(), points)

    def in_time(self, time: ArrayLike | None = None) -> TimeCurves:
        """The arrays `time`, `h` and `h_opt` (None without an optimum)."""
        from circuitwk.linear.control.curves import in_time

        return in_time(self._reduced(), self.times() if time is None else _points(time))

    def traces(self, seed: int, duration: float | None = None, points: int = 1000) -> Traces:
        """The arrays `time`, `signal` and `estimate`: one stationary run of the linear model.

        The signal is the target's fluctuation in open loop, so `fano_open_loop` must exist.
        """
        from circuitwk.linear.control.curves import sample_traces

        if self.fano_open_loop is None:
            raise NoAnswerError(f"There is no signal to trace. {self.reasons['fano_open_loop']}")
        return sample_traces(self._reduced(), seed, duration, points)

    def _reduced(self) -> ReducedSystem:
        if self._pair is None:
            deaf = f"{self.mediator} does not respond to {self.target}."
            raise NoAnswerError(f"There is no filter to draw. {self.reasons.get('fano_wk', deaf)}")
        return self._pair


@dataclass(frozen=True, eq=False, kw_only=True)
class SolverHints(Frozen):
    """Where the rate equations go. Arrays are over all species, hidden ones included."""

    circuit: Circuit
    """Calibrated, if there is a steady state to calibrate it by."""
    obstacle: Obstacle | None = None
    stable_states: tuple[Floats, ...] = ()
    """The analysed one comes first."""
    covariances: tuple[Floats, ...] = ()
    relaxation_time: float | None = None
    """The slowest one at the first stable state, or the period of an oscillation."""
    extent: Floats | None = None
    """Roughly the largest counts that the rate equations reach from the start."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LinearStudy(Frozen):
    """All that the linear theory says about a circuit."""

    steady_state: Mapping[str, float] | None
    stable: bool | None
    steady_states: tuple[SteadyState, ...]
    """All that were found, in ascending order of their counts. `state=1` picks the first."""
    obstacle: Obstacle | None
    response: Mapping[str, Mapping[str, float]] | None
    """The G-matrix: ∂(rate of change of row) / ∂(column), with zeros left out."""
    linear: LinearNoise | None
    filter: Filter | None
    graph: Feedback
    sensitivities: tuple[Sensitivity, ...]
    """Ranked by the size of their effect on the Fano factor."""
    noise_means: Mapping[str, float]
    """The mean count of the hidden species behind each noise term."""
    jumped: bool
    """True if the branch of steady states that a sweep was following has been left."""
    warnings: tuple[str, ...]

    _landscape: SolverHints
    """Without its covariances, which are made on request."""
    _fluctuations: tuple[Fluctuations, ...]
    _branch: Branch | None

    @property
    def circuit(self) -> Circuit:
        """The circuit, with its noise terms calibrated."""
        return self._landscape.circuit

    @property
    def landscape(self) -> SolverHints:
        covariances = tuple(each.full_covariance() for each in self._fluctuations)
        return SolverHints(**{**vars(self._landscape), "covariances": covariances})


def _points(values: ArrayLike) -> Floats:
    return np.atleast_1d(np.asarray(values, dtype=float)).ravel()
