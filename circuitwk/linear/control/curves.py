"""The filter as curves: in frequency, in time, and acting on a sample of the signal."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from circuitwk.linalg.lyapunov import TRUSTED_RESIDUAL, Lyapunov
from circuitwk.linalg.resolvent import Complexes, Resolvent, propagate
from circuitwk.linear.control.reduction import ReducedSystem
from circuitwk.support.errors import InputError, NoAnswerError
from circuitwk.support.frozen import Floats, Frozen

MOST_POINTS = 1_000_000
_TIMES = 400


@dataclass(frozen=True, eq=False)
class FrequencyCurves(Frozen):
    """The filter and the spectra, in arrays whose first axis is the frequency.

    Attributes
    ----------
    omega : numpy.ndarray
    response, effective_noise : numpy.ndarray
        The four G_eff, and the spectra and cross-spectrum of the effective noises. Each is 2 × 2,
        in the order (target, mediator).
    signal, noise, cross, output : numpy.ndarray
        P_s, P_n, ⟨s n*⟩ and the target's spectrum.
    h, h_opt : numpy.ndarray
        The circuit's filter and the optimal one, which is None without an optimum.
    """

    omega: Floats
    response: Complexes
    effective_noise: Complexes
    signal: Floats
    noise: Floats
    cross: Complexes
    output: Floats
    h: Complexes
    h_opt: Complexes | None


@dataclass(frozen=True, eq=False)
class TimeCurves(Frozen):
    """The impulse responses of the filters.

    Attributes
    ----------
    time : numpy.ndarray
    h, h_opt : numpy.ndarray
        H(t) and H_opt(t), per time unit. The second is None without an optimum.
    """

    time: Floats
    h: Floats
    h_opt: Floats | None


@dataclass(frozen=True, eq=False)
class Traces(Frozen):
    """A run of the linear model, in which the target deviates by `signal - estimate`.

    Attributes
    ----------
    time : numpy.ndarray
    signal : numpy.ndarray
        The target's deviation in open loop.
    estimate : numpy.ndarray
        What the feedback subtracts.
    """

    time: Floats
    signal: Floats
    estimate: Floats


@np.errstate(all="ignore")
def in_frequency(system: ReducedSystem, omega: Floats) -> FrequencyCurves:
    """s = -n_r / (G_rr + iω), n = n_p / G_pr, and the target is s - H (s + n)."""
    response, noises = system.effective(omega)
    target, mediator = (-1j * omega - response[:, k, k] for k in (0, 1))
    feedback, sensing = response[:, 0, 1], response[:, 1, 0]
    determinant = target * mediator - feedback * sensing
    gains = np.stack([mediator, feedback], axis=1) / determinant[:, None]
    h_opt = None
    if system.estimator is not None:
        estimate = Resolvent(system.estimator.matrix, system.scale[:-1])
        first = np.eye(1, len(system.matrix) - 1)
        h_opt = estimate.rows(first, omega)[:, 0] @ system.estimator.gain[:, 0] * sensing
    return FrequencyCurves(
        omega=omega,
        response=response,
        effective_noise=noises,
        signal=noises[:, 0, 0].real / np.abs(target) ** 2,
        noise=noises[:, 1, 1].real / np.abs(sensing) ** 2,
        cross=noises[:, 0, 1] / (target * sensing.conj()),
        output=np.einsum("wi,wij,wj->w", gains, noises, gains.conj()).real,
        h=-feedback * sensing / determinant,
        h_opt=h_opt,
    )


def _after_sensing(
    system: ReducedSystem, matrix: Floats, scale: Floats, entry: Floats, time: Floats
) -> Floats:
    """The first variable of a system whose input is the impulse response of G_pr."""
    size, inner = len(matrix), system.matrix[1:-1, 1:-1]
    joined = scipy.linalg.block_diag(matrix, inner) if len(inner) else matrix.copy()
    joined[:size, size:] = np.outer(entry, system.matrix[-1, 1:-1])
    start = np.concatenate([entry * system.matrix[-1, 0], system.matrix[1:-1, 0]])
    scales = np.concatenate([scale, system.scale[1:-1]])
    return propagate(joined, scales, np.eye(1, len(joined))[0], start, time)


def in_time(system: ReducedSystem, time: Floats) -> TimeCurves:
    """H is G_pr followed by minus the closed loop's response of r to a push on p."""
    push = -np.eye(1, len(system.matrix), len(system.matrix) - 1)[0]
    best = system.estimator
    return TimeCurves(
        time,
        _after_sensing(system, system.matrix, system.scale, push, time),
        _after_sensing(system, best.matrix, system.scale[:-1], best.gain[:, 0], time)
        if best
        else None,
    )


def default_times(system: ReducedSystem) -> Floats:
    """Up to where both filters have fallen below a hundredth of their peaks."""
    modes = system.closed_loop.eigenvalues
    end = 8 / np.abs(modes.real).min()
    if system.estimator is not None:
        slowest = np.abs(system.estimator.lyapunov.eigenvalues.real).min()
        end = max(end, min(8 / slowest, 100 * end))
    for _ in range(6):
        curves = in_time(system, np.linspace(0, end, _TIMES))
        sizes = [np.nan_to_num(np.abs(h)) for h in (curves.h, curves.h_opt) if h is not None]
        last = max(np.flatnonzero(size > 0.01 * size.max()).max(initial=0) for size in sizes)
        end *= 1.2 * (last + 2) / _TIMES
        if last > _TIMES // 10:
            break
    return np.linspace(0, end, _TIMES)


def sample_traces(system: ReducedSystem, seed: int, duration: float | None, points: int) -> Traces:
    """Drive the open and the closed loop with the same noise, by exact Gaussian steps."""
    size = len(system.matrix)
    if duration is None:
        duration = 10 * float(default_times(system)[-1])
    if not (0 < duration < np.inf and 2 <= points <= MOST_POINTS and seed >= 0):
        raise InputError(
            f"A trace needs a duration above 0, 2 to {MOST_POINTS:,} points and a seed from 0 up."
        )
    twice = np.concatenate([np.arange(size), np.arange(size - 1)])
    scale = system.scale[twice]
    matrix = scipy.linalg.block_diag(system.matrix, system.matrix[:-1, :-1]) * (
        scale / scale[:, None]
    )
    noise = system.noise[np.ix_(twice, twice)] / np.outer(scale, scale)
    both = Lyapunov(matrix, np.ones(len(scale)))
    covariance = both.covariance(noise)
    if not both.residual < TRUSTED_RESIDUAL:
        raise NoAnswerError("No accurate trace can be drawn: the rates span too many decades.")
    time = np.linspace(0, duration, points)
    advance = scipy.linalg.expm(matrix * time[1])
    kick = _root(covariance - advance @ covariance @ advance.T)
    random = np.random.default_rng(seed)
    state = _root(covariance) @ random.standard_normal(len(scale))
    path = np.empty((points, 2))
    for row in path:
        row[:] = state[0], state[size]
        state = advance @ state + kick @ random.standard_normal(len(scale))
    output, signal = path.T * scale[0]
    return Traces(time, signal, signal - output)


def _root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
