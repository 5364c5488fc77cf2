"""The Wiener-Kolmogorov optimum, as the solution of a filter Riccati equation.

With p the mediator and o the other species, the covariance P of o given the past of p solves

    G_oo P + P G_ooᵀ + D_oo - K D_pp Kᵀ = 0,    K = (P G_poᵀ + D_op) / D_pp.

Newton's method (Kleinman's iteration) needs a first K that makes G_oo - K G_po stable. The
regression of o on the present value of p is one whenever the whole circuit is stable, even if G_oo
is not. From there P can only fall, so the optimum never exceeds the achieved variance. Unlike a
Hamiltonian method, it also copes with modes that no noise excites or that the mediator cannot see.
"""

from dataclasses import dataclass

import numpy as np

from circuitwk.linear.lyapunov import TRUSTED_RESIDUAL, Lyapunov
from circuitwk.support.frozen import Floats

_MOST_ITERATIONS = 100


@dataclass(frozen=True, eq=False)
class Estimator:
    """The Kalman filter, over all species but the mediator, with the target first."""

    variance: float
    gain: Floats
    matrix: Floats
    """G_oo - K G_po."""
    lyapunov: Lyapunov


def best_estimator(matrix: Floats, noise: Floats, covariance: Floats) -> Estimator | None:
    """For a system with the target first and the mediator last. None if the residual stays large."""
    inner, sensed = matrix[:-1, :-1], matrix[-1, :-1]
    own, shared, shot = noise[:-1, :-1], noise[:-1, -1], noise[-1, -1]
    gain = covariance[:-1, -1] / covariance[-1, -1]
    spread = np.sqrt(np.abs(covariance.diagonal()[:-1])) + 1e-100
    error = covariance[:-1, :-1] - gain[:, None] * covariance[-1, :-1]
    best, before = None, np.inf
    for iteration in range(_MOST_ITERATIONS):
        gain = (error @ sensed + shared) / shot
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
        residual = max(float((shot * change**2 / (terms + 1e-300)).max()), lyapunov.residual)
        variance = max(float(error[0, 0]), 0.0)
        fall = abs(before - variance) / (variance + 1e-9 * covariance[0, 0])
        if residual < TRUSTED_RESIDUAL and (fall < 1e-6 or residual < 1e-15):
            gain = gain + change
            best = Estimator(variance, gain, inner - gain[:, None] * sensed, lyapunov)
            if fall < 1e-9 or residual < 1e-15 or iteration > _MOST_ITERATIONS // 2:
                break
        before = variance
    return best
