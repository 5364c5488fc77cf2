"""The compiled loops of the Kalman filter. They are loaded through the kernel cache."""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_TERMS = 11
_SHORT = 0.1
"""The largest ‖A‖ h at which the Taylor series are summed."""
_STEADY = 1e-13
_KNOWN = 1e-12
"""A variance below this fraction of what it was before the frame counts as zero."""


@njit("void(f8[:, ::1], f8[:, ::1], f8[:, ::1], b1)", **_OPTIONS)
def _multiply(left: NDArray, right: NDArray, out: NDArray, transposed: bool) -> None:
    size = len(left)
    for i in range(size):
        for j in range(size):
            total = 0.0
            for k in range(size):
                total += left[i, k] * (right[j, k] if transposed else right[k, j])
            out[i, j] = total


@njit("void(f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1])", **_OPTIONS)
def _propagate(step: NDArray, noise: NDArray, cov: NDArray, out: NDArray, work: NDArray) -> None:
    """out = Φ P Φᵀ + Q. It may be `cov`, but not `noise`."""
    _multiply(step, cov, work, False)
    _multiply(work, step, out, True)
    for i in range(len(out)):
        for j in range(i + 1):
            out[i, j] = out[j, i] = 0.5 * (out[i, j] + out[j, i]) + noise[i, j]


@njit("void(f8[:, ::1], f8[:, ::1], f8, f8[::1], f8[:, :, ::1], f8[:, :, ::1])", **_OPTIONS)
def discretise(
    drift: NDArray, diffusion: NDArray, norm: float, lags: NDArray, steps: NDArray, noises: NDArray
) -> None:
    """Φ and Q for each lag, by scaling and squaring. Φ − I is what is squared, so that a slow
    mode beside a fast one keeps its digits."""
    size = len(drift)
    term, spread, work = np.empty((size, size)), np.empty((size, size)), np.empty((size, size))
    change = np.empty((size, size))
    for s in range(len(lags)):
        step, noise, short, halvings = steps[s], noises[s], lags[s], 0
        while norm * short > _SHORT and halvings < 1000:
            short, halvings = short / 2, halvings + 1
        for i in range(size):
            for j in range(size):
                change[i, j] = term[i, j] = drift[i, j] * short
                noise[i, j] = spread[i, j] = diffusion[i, j] * short
        for order in range(2, _TERMS):
            _multiply(drift, term, step, False)
            _multiply(drift, spread, work, False)
            for i in range(size):
                for j in range(size):
                    term[i, j] = step[i, j] * short / order
                    spread[i, j] = (work[i, j] + work[j, i]) * short / order
                    change[i, j] += term[i, j]
                    noise[i, j] += spread[i, j]
        for doubling in range(halvings + 1):
            for i in range(size):
                for j in range(size):
                    step[i, j], spread[i, j] = change[i, j] + (i == j), noise[i, j]
            if doubling < halvings:
                _propagate(step, spread, spread, noise, work)
                _multiply(change, change, work, False)
                for i in range(size):
                    for j in range(size):
                        change[i, j] = 2 * change[i, j] + work[i, j]


@njit(
    "void(i8[::1], f8[:, ::1], f8[:, :, ::1], f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1], f8[::1],"
    " f8[:, ::1], f8[::1], f8[:, ::1])",
    **_OPTIONS,
)
def run(
    kinds: NDArray,
    values: NDArray,
    steps: NDArray,
    noises: NDArray,
    outputs: NDArray,
    errors: NDArray,
    state: NDArray,
    cov: NDArray,
    log_density: NDArray,
    residuals: NDArray,
) -> None:
    """Filter frames, each with the matrices of its kind, one channel at a time.

    Once the covariance repeats, the gains are kept for as long as the kind and the gaps do.
    """
    size, channels = len(state), values.shape[1]
    work, before, moved = np.empty((size, size)), np.empty((size, size)), np.empty(size)
    gains, inverse_sd, constant = np.empty((channels, size)), np.empty(channels), np.empty(channels)
    steady = False
    for frame in range(len(kinds)):
        kind = kinds[frame]
        steady = steady and kind == kinds[frame - 1]
        for c in range(channels):
            steady = steady and math.isnan(values[frame, c]) == math.isnan(values[frame - 1, c])
        if not steady:
            for i in range(size):
                for j in range(size):
                    before[i, j] = cov[i, j]
            _propagate(steps[kind], noises[kind], cov, cov, work)
            for i in range(size):
                moved[i] = cov[i, i]
            for c in range(channels):
                if math.isnan(values[frame, c]):
                    continue
                variance, scale = errors[kind, c], 0.0
                for i in range(size):
                    total = 0.0
                    for j in range(size):
                        total += cov[i, j] * outputs[kind, c, j]
                    gains[c, i] = total
                    variance += outputs[kind, c, i] * total
                    scale += outputs[kind, c, i] ** 2 * moved[i]
                inverse = 1 / variance if variance > _KNOWN * scale else 0.0
                for i in range(size):
                    for j in range(size):
                        cov[i, j] -= gains[c, i] * gains[c, j] * inverse
                for i in range(size):
                    gains[c, i] *= inverse
                inverse_sd[c] = math.sqrt(inverse)
                constant[c] = 0.5 * math.log(inverse / (2 * math.pi))
            steady = True
            for i in range(size):
                for j in range(i + 1):
                    moves = (cov[i, j] - before[i, j]) ** 2
                    steady = steady and moves <= _STEADY**2 * moved[i] * moved[j]
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += steps[kind, i, j] * state[j]
            work[0, i] = total
        for i in range(size):
            state[i] = work[0, i]
        density = 0.0
        for c in range(channels):
            surprise = residuals[frame, c] = values[frame, c]
            if math.isnan(surprise):
                continue
            for i in range(size):
                surprise -= outputs[kind, c, i] * state[i]
            for i in range(size):
                state[i] += gains[c, i] * surprise
            if inverse_sd[c] > 0:
                residuals[frame, c] = surprise * inverse_sd[c]
                density += constant[c] - 0.5 * residuals[frame, c] ** 2
            else:  # The value is known beforehand: it is either certain or impossible.
                residuals[frame, c] = math.nan
                if abs(surprise) > 1e-6 * (1 + abs(values[frame, c])):
                    density = -math.inf
        log_density[frame] = density
