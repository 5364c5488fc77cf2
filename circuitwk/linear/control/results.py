"""What the control theory returns: the filter of a mediator, and the regulation of a target."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from circuitwk.linalg.resolvent import as_points
from circuitwk.linear.control import curves
from circuitwk.linear.control.curves import FrequencyCurves, TimeCurves, Traces
from circuitwk.linear.control.reduction import ReducedSystem
from circuitwk.linear.lna.decomposition import Share
from circuitwk.support.errors import NoAnswerError
from circuitwk.support.frozen import Floats, Frozen

DiagnosisKind = Literal[
    "near_optimal", "too_weak", "too_strong", "too_slow", "wrong_shape", "positive", "no_feedback"
]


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
    applies: bool = True
    """False when the mediator's link to the target is not the regulation."""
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
        return curves.default_times(self._reduced())

    def in_frequency(self, omega: ArrayLike | None = None) -> FrequencyCurves:
        """Curves with the fields below, each an array whose first axis is `omega`.

        `response` and `effective_noise` are 2 × 2 in the order (target, mediator): the four
        G_eff, and the spectra and cross-spectrum of the effective noises. `signal`, `noise`,
        `cross` and `output` are P_s, P_n, ⟨s n*⟩ and the target's spectrum. `h` and `h_opt`
        are complex; `h_opt` is None without an optimum.
        """
        points = self.frequencies() if omega is None else as_points(omega)
        return curves.in_frequency(self._reduced(), points)

    def in_time(self, time: ArrayLike | None = None) -> TimeCurves:
        """The arrays `time`, `h` and `h_opt` (None without an optimum)."""
        return curves.in_time(self._reduced(), self.times() if time is None else as_points(time))

    def traces(self, seed: int, duration: float | None = None, points: int = 1000) -> Traces:
        """The arrays `time`, `signal` and `estimate`: one stationary run of the linear model.

        The signal is the target's fluctuation in open loop, so `fano_open_loop` must exist.
        """
        if self.fano_open_loop is None:
            raise NoAnswerError(f"There is no signal to trace. {self.reasons['fano_open_loop']}")
        return curves.sample_traces(self._reduced(), seed, duration, points)

    def _reduced(self) -> ReducedSystem:
        if self._pair is None:
            deaf = f"{self.mediator} does not respond to {self.target}."
            raise NoAnswerError(f"There is no filter to draw. {self.reasons.get('fano_wk', deaf)}")
        return self._pair


@dataclass(frozen=True, eq=False, kw_only=True)
class Regulation(Frozen):
    """The links that regulate the target, judged against no regulation and against the best."""

    regulators: tuple[str, ...]
    reactions: tuple[str, ...]
    mean: float
    fano_unregulated: float | None = None
    fano: float | None = None
    swing: float | None = None
    fano_best: float | None = None
    fano_floor: float | None = None
    reasons: Mapping[str, str]
