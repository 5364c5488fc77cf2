"""The response of a linear system dx/dt = A x, in frequency (d/dt → -iω) and in time."""

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import splu

from circuitwk.linalg import SPARSE_FROM
from circuitwk.support.frozen import Floats
from circuitwk.support.progress import checkpoint

Complexes = NDArray[np.complex128]

_FREQUENCIES = 300


class Resolvent:
    """(-iω - A)⁻¹ for variables with spreads of about `scale`.

    It is found by elimination at each frequency. That keeps tiny entries, such as the far end of
    a cascade at a high frequency, which a sum over modes would lose to cancellation.
    """

    def __init__(self, matrix: Floats, scale: Floats) -> None:
        self._scale = scale
        self._transposed = (matrix * (scale / scale[:, None])).T

    def rows(self, rows: Floats, omega: Floats) -> Complexes:
        """rows · (-iω - A)⁻¹, with frequency as the first axis. It is NaN at a pole."""
        size = len(self._scale)
        found = np.full((len(omega), len(rows), size), np.nan, dtype=complex)
        side = (rows * self._scale).T.astype(complex)
        large = size >= SPARSE_FROM // 2
        matrix = scipy.sparse.csc_array(self._transposed) if large else self._transposed
        identity = scipy.sparse.eye_array(size, format="csc") if large else np.eye(size)
        for place, frequency in enumerate(omega if size else ()):
            checkpoint()
            shifted = -1j * frequency * identity - matrix
            try:
                solved = splu(shifted).solve(side) if large else np.linalg.solve(shifted, side)
            except (RuntimeError, np.linalg.LinAlgError):
                continue
            found[place] = solved.T / self._scale
        return found


def propagate(matrix: Floats, scale: Floats, row: Floats, start: Floats, times: Floats) -> Floats:
    """row · exp(A t) · start at each time, and 0 before 0. Even steps share one exponential."""
    values = np.where(np.isnan(times), np.nan, 0.0)
    scaled, state = matrix * (scale / scale[:, None]), start / scale
    now, stride, advance = 0.0, 0.0, np.eye(len(scale))
    with np.errstate(all="ignore"):
        for place in np.argsort(times):
            if 0 <= times[place] < np.inf and len(scale):
                checkpoint()
                if abs(times[place] - now - stride) > 1e-10 * stride:
                    stride = times[place] - now
                    advance = scipy.linalg.expm(scaled * stride)
                state, now = advance @ state, now + stride
                values[place] = (row * scale) @ state
    return values


def spanning_frequencies(eigenvalues: np.ndarray) -> Floats:
    """From well below the slowest mode to well above the fastest, with each resonance on it."""
    rates = np.abs(eigenvalues[eigenvalues != 0])
    low, high = (rates.min(), rates.max()) if len(rates) else (1.0, 1.0)
    sharp = eigenvalues[eigenvalues.imag > 5 * np.abs(eigenvalues.real)].imag
    return np.union1d(np.geomspace(low / 100, high * 30, _FREQUENCIES), np.sort(sharp)[:20])


def as_points(values: ArrayLike) -> Floats:
    """Times or frequencies, as a flat array."""
    return np.atleast_1d(np.asarray(values, dtype=float)).ravel()
