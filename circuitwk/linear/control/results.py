"""What the control theory returns: the filter of a mediator, and the regulation of a target."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from circuitwk.linalg.resolvent import as_points
from circuitwk.linear.control import curves
from circuitwk.linear.control.advice import Advice, CutLoop, advise
from circuitwk.linear.control.curves import FrequencyCurves, TimeCurves, Traces
from circuitwk.linear.control.lqg import ControlProblem
from circuitwk.linear.control.reduction import ReducedSystem
from circuitwk.linear.lna.decomposition import Share
from circuitwk.model.circuit import Circuit
from circuitwk.model.network import Link
from circuitwk.support.errors import NoAnswerError
from circuitwk.support.frozen import Floats, Frozen

DiagnosisKind = Literal[
    "near_optimal", "too_weak", "too_strong", "too_slow", "wrong_shape", "positive", "no_feedback"
]


@dataclass(frozen=True)
class Candidate(Frozen):
    """Another species on a feedback loop.

    Attributes
    ----------
    mediator : str
    fano_wk : float or None
        The optimum with it as the mediator.
    """

    mediator: str
    fano_wk: float | None


@dataclass(frozen=True)
class Diagnosis(Frozen):
    """What stands between the circuit and the Wiener-Kolmogorov optimum.

    Attributes
    ----------
    kind : str
        "near_optimal", "too_weak", "too_strong", "too_slow", "wrong_shape", "positive" or
        "no_feedback".
    gain_factor : float or None
        The factor on the effective G_rp, at all frequencies, that gives the least noise.
    fano_rescaled : float or None
        The Fano factor with that factor applied.
    lag_limited : bool
        True if the delay around the loop adds much of the noise.
    fano_without_delay : float or None
        The Fano factor at the best gain, if the loop's species followed their inputs at once.
    """

    kind: DiagnosisKind
    gain_factor: float | None = None
    fano_rescaled: float | None = None
    lag_limited: bool = False
    fano_without_delay: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Filter(Frozen):
    """The feedback from the mediator to the target, seen as a Wiener-Kolmogorov filter.

    Attributes
    ----------
    target : str
    mediator : str or None
    mediator_reason : str
        A sentence on why this is the mediator, or why there is none.
    applies : bool
        False when the mediator's link to the target is not the regulation, as where an mRNA makes
        a protein. The figures then describe that link, and `Regulation` is the one to read.
    fano_open_loop : float or None
        The target's Fano factor with the mediator held at its mean.
    fano : float or None
    fano_wk : float or None
        The least that linear feedback from this mediator can reach, given its own noise.
    fano_lvp : float or None
        The bound of Lestas, Vinnicombe and Paulsson, which holds for nonlinear feedback too.
    burst_ratio : float or None
        The signal over the noise at zero frequency.
    gain, gain_opt : float or None
        The effective response of the target to the mediator, and the one that matches the optimum.
    reasons : mapping
        For each of the seven figures that is None, a sentence on why.
    diagnosis : Diagnosis or None
        None if there is no optimum to compare with, and in the rows of a sweep.
    weakest_links : tuple of Share
        The signalling steps whose noise adds most to the optimum's variance, largest first.
    candidates : tuple of Candidate
    candidates_left_out : int
        How many further mediators were not tried.
    """

    target: str
    mediator: str | None
    mediator_reason: str
    applies: bool = True
    fano_open_loop: float | None = None
    fano: float | None = None
    fano_wk: float | None = None
    fano_lvp: float | None = None
    burst_ratio: float | None = None
    gain: float | None = None
    gain_opt: float | None = None
    reasons: Mapping[str, str]
    diagnosis: Diagnosis | None = None
    weakest_links: tuple[Share, ...] = ()
    candidates: tuple[Candidate, ...] = ()
    candidates_left_out: int = 0
    _system: ReducedSystem | None = None

    @property
    def has_curves(self) -> bool:
        """Whether the curves and traces exist: the mediator must sense the target."""
        return self._system is not None

    def frequencies(self) -> Floats:
        """Angular frequencies that span the filter's time scales, for a logarithmic axis.

        Returns
        -------
        numpy.ndarray
        """
        return self._reduced().frequencies()

    def times(self) -> Floats:
        """Evenly spaced times over which H and H_opt die away.

        Returns
        -------
        numpy.ndarray
        """
        return curves.default_times(self._reduced())

    def in_frequency(self, omega: ArrayLike | None = None) -> FrequencyCurves:
        """The filter and the spectra at some frequencies.

        Parameters
        ----------
        omega : array_like, optional
            Angular frequencies; by default, `frequencies()`.

        Returns
        -------
        FrequencyCurves
        """
        points = self.frequencies() if omega is None else as_points(omega)
        return curves.in_frequency(self._reduced(), points)

    def in_time(self, time: ArrayLike | None = None) -> TimeCurves:
        """The impulse responses of the filter and of the optimum.

        Parameters
        ----------
        time : array_like, optional
            By default, `times()`.

        Returns
        -------
        TimeCurves
        """
        return curves.in_time(self._reduced(), self.times() if time is None else as_points(time))

    def traces(self, seed: int, duration: float | None = None, points: int = 1000) -> Traces:
        """One stationary run of the linear model: the signal, and the feedback's estimate of it.

        Parameters
        ----------
        seed : int
        duration : float, optional
            By default, ten times the filter's memory.
        points : int

        Returns
        -------
        Traces

        Raises
        ------
        NoAnswerError
            If there is no `fano_open_loop`, since the signal is the target in open loop.
        """
        if self.fano_open_loop is None:
            raise NoAnswerError(f"There is no signal to trace. {self.reasons['fano_open_loop']}")
        return curves.sample_traces(self._reduced(), seed, duration, points)

    def _reduced(self) -> ReducedSystem:
        if self._system is None:
            deaf = f"{self.mediator} does not respond to {self.target}."
            raise NoAnswerError(f"There is no filter to draw. {self.reasons.get('fano_wk', deaf)}")
        return self._system


@dataclass(frozen=True, eq=False, kw_only=True)
class Regulation(Frozen):
    """The links that regulate the target, judged against no regulation and against the best.

    A link is the dependence of one reaction's rate on one species, its regulator. All figures are
    those of the linear noise approximation.

    Attributes
    ----------
    regulators : tuple of str
    reactions : tuple of str
        The regulated reactions, by label or else by equation.
    mean : float or None
        The target's, which is the same with the links cut.
    fano_unregulated : float or None
        The target's Fano factor with each regulator held at its mean in those rates.
    fano : float or None
        Its Fano factor in the circuit as it is.
    swing : float or None
        The CV that the links give to the regulated rate; for several, the root mean square.
    fano_best : float or None
        The least that any linear regulator could leave, if it read the regulators' whole past and
        drove these rates with no more swing.
    fano_floor : float or None
        The same with no limit on the swing.
    reasons : mapping
        For each of the five figures that is None, a sentence on why.
    """

    regulators: tuple[str, ...]
    reactions: tuple[str, ...]
    mean: float | None
    fano_unregulated: float | None = None
    fano: float | None = None
    swing: float | None = None
    fano_best: float | None = None
    fano_floor: float | None = None
    reasons: Mapping[str, str]
    _circuit: Circuit | None = field(default=None, repr=False)
    _held: tuple[tuple[Link, float], ...] = field(default=(), repr=False)
    """Each link, with the count at which cutting it holds its regulator."""
    _problem: ControlProblem | None = field(default=None, repr=False)
    _loop: CutLoop | None = field(default=None, repr=False)
    """None in a study that is not thorough, which gives no advice."""
    _filter: Filter | None = field(default=None, repr=False)
    """That of the one regulator, where it acts through a promoter that became the mediator."""

    @cached_property
    def _advice(self) -> Advice | None:
        if self._loop is None or self._problem is None or self.mean is None:
            return None
        figures = {key: value for key, value in vars(self).items() if isinstance(value, float)}
        with np.errstate(all="ignore"):
            return advise(self._loop, self.mean, figures, self._problem.unseen)

    @cached_property
    def unregulated(self) -> Circuit:
        """The circuit with the links cut, written out in full. It has the same steady state.

        Raises
        ------
        NoAnswerError
            For a circuit with a cell cycle.
        """
        assert self._circuit is not None
        if self._circuit._network.cycle:
            raise NoAnswerError(
                "With a cell cycle, a cut link sees its regulator's mean at each phase, which has "
                "no formula to write into a circuit."
            )
        return self._circuit._origin.cut(self._circuit, dict(self._held))

    def trade_off(self, swings: ArrayLike) -> Floats:
        """The least Fano factor that a linear regulator could leave at each of these swings.

        Parameters
        ----------
        swings : array_like

        Returns
        -------
        numpy.ndarray
            NaN where a swing is too small to hold the circuit stable, or no value can be trusted.

        Raises
        ------
        NoAnswerError
            If there is no `fano_best`.
        """
        if self._problem is None or self.fano_best is None or not self.mean:
            raise NoAnswerError(f"There is no trade-off to draw. {self.reasons['fano_best']}")
        return self._problem.trade_off(as_points(swings)) / self.mean
