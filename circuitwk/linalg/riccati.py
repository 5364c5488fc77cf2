"""The Wiener-Kolmogorov optimum, as the solution of a filter Riccati equation.

With p the mediator and o the other species, the covariance P of o given the past of p solves

    G_oo P + P G_ooᵀ + D_oo - K D_pp Kᵀ = 0,    K = (P G_poᵀ + D_op) / D_pp.

Newton's method (Kleinman's iteration) needs a first K that makes G_oo - K G_po stable. The
regression of o on the present value of p gives one whenever the whole circuit is stable, even if
G_oo is not. From there P can only fall, so the optimum never exceeds the achieved variance. Unlike
SciPy's Hamiltonian solver, it copes with modes that no noise excites or that p cannot see.
"""

from dataclasses import dataclass

import numpy as np

from circuitwk.linalg.lyapunov import TRUSTED_RESIDUAL, Lyapunov
from circuitwk.support.frozen import Floats
from circuitwk.support.progress import checkpoint

_MOST_ITERATIONS = 100
_DOUBLING_FROM = 30
_MOST_DOUBLINGS = 40


@dataclass(frozen=True, eq=False)
class Estimator:
    """The Kalman filter, over all species but the mediator, with the target first."""

    variance: float
    gain: Floats
    matrix: Floats
    """G_oo - K G_po."""
    lyapunov: Lyapunov


def best_estimator(matrix: Floats, noise: Floats, covariance: Floats) -> Estimator | None:
    """The target is first and the mediator last. None if the residual stays large."""
    sensed, shot = matrix[-1, :-1], noise[-1, -1]
    regression = covariance[:-1, -1] / covariance[-1, -1]
    error = covariance[:-1, :-1] - regression[:, None] * covariance[-1, :-1]
    spread = np.sqrt(np.abs(covariance.diagonal()[:-1])) + 1e-100
    if len(sensed) == 1 or len(sensed) >= _DOUBLING_FROM:
        gain = (error @ sensed + noise[:-1, -1]) / shot
        closed = (matrix[:-1, :-1] - gain[:, None] * sensed) * (spread / spread[:, None])
        root = np.sqrt(shot)
        learnt = _learnt(closed, (gain - regression) * root / spread, sensed * spread / root)
        learnt *= spread[:, None]
        if best := _iterate(matrix, noise, error - learnt @ learnt.T, spread):
            return best
    return _iterate(matrix, noise, error, spread)


def _iterate(matrix: Floats, noise: Floats, error: Floats, spread: Floats) -> Estimator | None:
    inner, sensed = matrix[:-1, :-1], matrix[-1, :-1]
    own, shared, shot = noise[:-1, :-1], noise[:-1, -1], noise[-1, -1]
    best = None
    for iteration in range(_MOST_ITERATIONS):
        gain, before = (error @ sensed + shared) / shot, error[0, 0]
        closed = inner - gain[:, None] * sensed
        scale = np.maximum(np.sqrt(np.abs(error.diagonal())), 1e-5 * spread)
        lyapunov = Lyapunov(closed, scale)
        if not lyapunov.stable:
            break
        mixed = gain[:, None] * (shot / 2 * gain - shared)
        error = lyapunov.covariance(own + mixed + mixed.T)
        # The residual of the Riccati equation is D_pp times the square of the change in K.
        change = (error @ sensed + shared) / shot - gain
        terms = 2 * (np.abs(closed) @ scale) * scale
        residual = float((shot * change**2 / (terms + 1e-300)).max())
        variance = max(float(error[0, 0]), 0.0)
        fall = abs(before - variance) / (variance + 1e-9 * spread[0] ** 2)
        if residual < 1e-10 and lyapunov.residual < TRUSTED_RESIDUAL and fall < 1e-4:
            gain = gain + change
            best = Estimator(variance, gain, inner - gain[:, None] * sensed, lyapunov)
            if fall < 1e-9 or residual < 1e-20 or iteration > _MOST_ITERATIONS // 2:
                break
    return best


def _learnt(matrix: Floats, drive: Floats, sensed: Floats) -> Floats:
    """A guess at what the past of p adds to its present, which saves most of Newton's steps.

    It is a factor U of the solution X = U Uᵀ of A X + X Aᵀ + X c cᵀ X + b bᵀ = 0. With one other
    species that is a quadratic. With many, X has a low rank, and the doubling algorithm finds it
    by matrix products alone.
    """
    size = len(matrix)
    if size == 1:
        rate = np.abs(matrix)
        return drive / np.sqrt(rate + np.sqrt(np.maximum(rate**2 - (drive * sensed) ** 2, 0.0)))
    rates = np.abs(matrix.diagonal())
    shift = np.sqrt(rates.max() * rates.min(initial=np.inf, where=rates > 0))
    try:
        inverse = np.linalg.inv(matrix - shift * np.eye(size))
        coupling = sensed @ inverse @ drive
        weight = np.sqrt(2 * shift / (1 - coupling**2))
        left, right = weight * (inverse @ drive)[:, None], weight * (sensed @ inverse)[:, None]
        advance = np.eye(size) + 2 * shift * inverse + coupling * left @ right.T
        for _ in range(_MOST_DOUBLINGS):
            checkpoint()
            right_axes, overlap, left_axes = np.linalg.svd(right.T @ left)
            shared = len(overlap)
            later, earlier = advance @ left @ left_axes.T, advance.T @ right @ right_axes
            if not np.linalg.norm(later) > 1e-7 * np.linalg.norm(left):
                break
            later[:, :shared] /= np.sqrt(1 - overlap**2)
            earlier[:, :shared] /= np.sqrt(1 - overlap**2)
            advance = advance @ advance + (later[:, :shared] * overlap) @ earlier[:, :shared].T
            advance[np.abs(advance) < 1e-100] = 0.0  # Subnormal numbers are slow.
            left, right = _thinned(left, later), _thinned(right, earlier)
    except np.linalg.LinAlgError:
        return np.zeros((size, 1))
    return left


def _thinned(*factors: Floats) -> Floats:
    """A factor of Σ U Uᵀ without the columns that rounding would hide."""
    joined = np.hstack(factors)
    values, axes = np.linalg.eigh(joined.T @ joined)
    return joined @ axes[:, values >= 1e-15 * values[-1]]
