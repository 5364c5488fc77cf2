"""What the linear noise approximation returns. Counts are molecules."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from circuitwk.linalg.resolvent import as_points
from circuitwk.linear.lna.decomposition import Share
from circuitwk.model.network import Network
from circuitwk.support.errors import InputError
from circuitwk.support.frozen import Floats, Frozen, jsonable, public_fields

_MOST_COVARIANCES = 30
"""The species whose covariances the JSON lists."""


class CovarianceMatrix(np.ndarray):
    """An array that also takes species names: `c[0, 1]`, `c["m", "p"]` or `c["m"]["p"]`."""

    _places: Mapping[str, int] = {}

    @classmethod
    def of(cls, matrix: Floats, names: Sequence[str]) -> CovarianceMatrix:
        named = matrix.view(cls)
        named._places = {name: place for place, name in enumerate(names)}
        return named

    def __getitem__(self, key: Any) -> Any:
        parts = key if isinstance(key, tuple) else (key,)
        if not any(isinstance(part, str) for part in parts):
            return np.asarray(self)[key]
        found = np.asarray(self)[tuple(self._places[k] if isinstance(k, str) else k for k in parts)]
        whole_row = isinstance(key, str) and self.ndim == 2
        return self.of(found, list(self._places)) if whole_row else found

    def __array_wrap__(self, array: Any, context: Any = None, scalar: bool = False, /) -> Any:
        """Arithmetic gives plain arrays."""
        return np.asarray(array)[()] if scalar else np.asarray(array)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


@dataclass(frozen=True)
class Moments(Frozen):
    """The long-run mean and noise of one species or `let` name.

    Attributes
    ----------
    mean : float or None
    variance : float or None
        None for a `let` name that has a step or a corner within its fluctuations.
    fano, cv : float or None
        The variance over the mean, and the standard deviation over the mean. None unless the mean
        is above zero.
    """

    mean: float | None
    variance: float | None
    fano: float | None
    cv: float | None

    @classmethod
    def of(cls, mean: float, variance: float) -> Moments:
        if not math.isfinite(mean + variance):
            return cls(mean if math.isfinite(mean) else None, None, None, None)
        if mean <= 0:
            return cls(mean, variance, None, None)
        return cls(mean, variance, variance / mean, math.sqrt(max(variance, 0.0)) / mean)


@dataclass(frozen=True)
class Ringing(Frozen):
    """A damped oscillation in the fluctuations.

    Attributes
    ----------
    period : float
    decay_time : float
        The time over which its amplitude falls by a factor of e.
    """

    period: float
    decay_time: float


@dataclass(frozen=True, kw_only=True)
class DelayEffect(Frozen):
    """What a circuit's delays do to its noise and its stability.

    Attributes
    ----------
    reactions : tuple of str
        The delayed reactions.
    times : tuple of float
        Their delays.
    fano_undelayed : float or None
        The target's Fano factor with every delay taken out.
    share : float or None
        The fraction of the target's Fano factor that the delays add; negative if they lower it.
    critical_factor : float or None
        The factor on all delays at which the circuit starts to oscillate. None if no factor from
        0.0001 to 100 was found to change its stability.
    critical_period : float or None
        The period with which it starts.
    """

    reactions: tuple[str, ...]
    times: tuple[float, ...]
    fano_undelayed: float | None = None
    share: float | None = None
    critical_factor: float | None = None
    critical_period: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class CycleProfile(Frozen):
    """Cells of each age, in the state that repeats from one cell cycle to the next.

    Attributes
    ----------
    phase : ndarray
        From 0 at birth to 1 just before division.
    mean, sd : mapping of ndarray
        Those of each species and `let` name, at each phase.
    length : float
        The cycle's mean length.
    """

    phase: Floats
    mean: Mapping[str, Floats]
    sd: Mapping[str, Floats]
    length: float


class SecondMoments(Protocol):
    """What stands behind a `LinearNoise`: a steady state's fluctuations, or a cell cycle's."""

    @property
    def network(self) -> Network: ...

    def full_covariance(self) -> Floats: ...

    def joint_covariance(self, names: Sequence[str]) -> Floats: ...

    def frequencies(self) -> Floats: ...

    def spectrum(self, name: str, omega: Floats) -> Floats: ...

    def cross_covariance(self, first: str, second: str, lag: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearNoise(Frozen):
    """Long-run fluctuations by the linear noise approximation.

    Attributes
    ----------
    mean, variance, fano, cv : mapping
        By species. The last two are None where the mean is zero.
    outputs : mapping of Moments
        The same for each `let` name, to first order in the fluctuations.
    is_exact : bool
        Whether every propensity, and the target, is affine in the counts. The species' means and
        covariances are then exact.
    relaxation_time : float or None
        That of the slowest mode; None if nothing can change.
    ringing : Ringing or None
        The slowest damped oscillation that shows in the autocovariance of any species.
    shares : tuple of Share
        The sources of the target's variance, largest first; empty without a target.
    """

    mean: Mapping[str, float]
    variance: Mapping[str, float]
    fano: Mapping[str, float | None]
    cv: Mapping[str, float | None]
    outputs: Mapping[str, Moments]
    is_exact: bool
    relaxation_time: float | None
    ringing: Ringing | None = None
    shares: tuple[Share, ...]
    _fluctuations: SecondMoments
    _target: str | None

    @classmethod
    def from_moments(
        cls, source: SecondMoments, means: Floats, variances: Floats, **rest: Any
    ) -> LinearNoise:
        """From the arrays of all species' means and variances."""
        rows = list(zip(source.network.visible, means.tolist(), variances.tolist(), strict=False))
        return cls(
            mean={name: mean for name, mean, _ in rows},
            variance={name: variance for name, _, variance in rows},
            fano={name: v / mean if mean else None for name, mean, v in rows},
            cv={name: math.sqrt(max(v, 0.0)) / mean if mean else None for name, mean, v in rows},
            _fluctuations=source,
            **rest,
        )

    def __repr__(self) -> str:
        return f"LinearNoise(variance={self.variance}, fano={self.fano})"

    def to_dict(self) -> dict[str, Any]:
        """The JSON keys of `linear`.

        Returns
        -------
        dict
            A large circuit lists only the covariances of its target and its first species.
        """
        names, matrix = list(self.variance), np.asarray(self.covariance)
        shown = sorted(range(len(names)), key=lambda k: names[k] != self._target)
        shown = sorted(shown[:_MOST_COVARIANCES])
        pairs = {names[i]: {names[j]: matrix[i, j] for j in shown} for i in shown}
        return {**public_fields(self), "covariance": jsonable(pairs)}

    @property
    def covariance(self) -> CovarianceMatrix:
        """The matrix in the order of the circuit's species. It takes names too: `["m"]["p"]`."""
        index = self._fluctuations.network.index  # An end product that was set aside has NaN.
        places = [index.get(name, -1) for name in self.variance]
        matrix = np.pad(self._fluctuations.full_covariance(), (0, 1), constant_values=np.nan)
        matrix = matrix[np.ix_(places, places)]
        return CovarianceMatrix.of(matrix, list(self.variance))

    def of(self, name: str) -> Moments:
        """The mean, variance, Fano factor and CV of a species or a `let` name.

        Parameters
        ----------
        name : str

        Returns
        -------
        Moments

        Raises
        ------
        InputError
            If the circuit has no such name.
        """
        name = self._known(name)
        if name in self.outputs:
            return self.outputs[name]
        return Moments(self.mean[name], self.variance[name], self.fano[name], self.cv[name])

    def frequencies(self) -> Floats:
        """Angular frequencies that span the circuit's time scales.

        Returns
        -------
        numpy.ndarray
            Spaced for a logarithmic axis.
        """
        return self._fluctuations.frequencies()

    def spectrum(self, name: str, omega: ArrayLike) -> Floats:
        """The power spectrum P(ω), whose integral ∫ P dω / 2π over all real ω is the variance.

        Parameters
        ----------
        name : str
            A species or a `let` name.
        omega : array_like
            Angular frequencies.

        Returns
        -------
        numpy.ndarray
            In molecules² × time, for each frequency.

        Raises
        ------
        NoAnswerError
            For a circuit with a cell cycle, whose fluctuations are not stationary.
        """
        return self._fluctuations.spectrum(self._known(name), as_points(omega))

    def autocovariance(self, name: str, lag: ArrayLike) -> Floats:
        """⟨δx(t) δx(t + lag)⟩, the `cross_covariance` of a quantity with itself.

        Parameters
        ----------
        name : str
            A species or a `let` name.
        lag : array_like

        Returns
        -------
        numpy.ndarray
            In molecules², for each lag.
        """
        return self.cross_covariance(name, name, lag)

    def cross_covariance(self, a: str, b: str, lag: ArrayLike) -> Floats:
        """⟨δa(t) δb(t + lag)⟩, which peaks at a positive lag if b follows a.

        Parameters
        ----------
        a, b : str
            Species or `let` names.
        lag : array_like
            Times of either sign.

        Returns
        -------
        numpy.ndarray
            In molecules², for each lag.

        Raises
        ------
        InputError
            If the circuit has no such name.
        NoAnswerError
            For a circuit with a cell cycle, whose fluctuations are not stationary.
        """
        return self._fluctuations.cross_covariance(self._known(a), self._known(b), as_points(lag))

    def _known(self, name: str) -> str:
        if not isinstance(name, str):
            raise InputError(
                f"Expected one name, of a species or a `let`, and got {name!r}.",
                remedy='For a pair, use cross_covariance("a", "b", lag).',
            )
        known = self.variance.get(name, self.outputs.get(name)) is not None
        return name if known else self._fluctuations.network.resolve(name)
