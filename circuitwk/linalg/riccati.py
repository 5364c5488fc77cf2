"""The Riccati equations of the Kalman filter and of the linear-quadratic regulator (LQR).

With p the observed variables and o the others, the covariance P of o given the past of p solves

    G_oo P + P G_ooᵀ + D_oo - K D_pp Kᵀ = 0,    K = (P G_poᵀ + D_op) D_pp⁻¹.

Newton's method (Kleinman's iteration) needs a first K that makes G_oo - K G_po stable. The
regression of o on the present value of p gives one whenever the whole circuit is stable, even if
G_oo is not. From there P can only fall, so the optimum never exceeds the achieved variance. Unlike
SciPy's Hamiltonian solver, it copes with modes that no noise excites or that p cannot see.

Each iterate, of either equation, is a real filter or regulator whose variance comes from a checked
Lyapunov equation. So no answer is negative, or better than what can be had.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from circuitwk.linalg.lyapunov import TRUSTED_RESIDUAL, Lyapunov
from circuitwk.support.frozen import Floats
from circuitwk.support.progress import checkpoint

_MOST_ITERATIONS = 100
_DOUBLING_FROM = 30
_MOST_DOUBLINGS = 40


@dataclass(frozen=True, eq=False)
class Estimator:
    """The Kalman filter, over the variables that are not observed."""

    error: Floats
    """P."""
    gain: Floats
    """K, with a column for each observed variable."""
    matrix: Floats
    """G_oo - K G_po."""
    lyapunov: Lyapunov

    @property
    def variance(self) -> float:
        """That of the error in the first variable."""
        return max(float(self.error[0, 0]), 0.0)


def best_estimator(
    matrix: Floats, noise: Floats, covariance: Floats, observed: int = 1
) -> Estimator | None:
    """The Kalman filter that observes the last variables. None if it cannot be trusted.

    The first variable is the one whose error is followed to the last digits.
    """
    o, p = slice(-observed), slice(-observed, None)
    precision, present = _inverse(noise[p, p]), _inverse(covariance[p, p])
    if precision is None or present is None:
        return None
    sensed, regression = matrix[p, o], covariance[o, p] @ present
    error = covariance[o, o] - regression @ covariance[p, o]
    spread = np.sqrt(np.abs(covariance.diagonal()[o])) + 1e-100
    if not len(spread):
        return Estimator(error, regression, error, Lyapunov(error, spread))
    if observed == 1 and (len(spread) == 1 or len(spread) >= _DOUBLING_FROM):
        gain = (error @ sensed.T + noise[o, p]) @ precision
        closed = (matrix[o, o] - gain @ sensed) * (spread / spread[:, None])
        root = np.sqrt(noise[-1, -1])
        drive = (gain - regression)[:, 0] * root / spread
        learnt = _learnt(closed, drive, sensed[0] * spread / root) * spread[:, None]
        if best := _iterate(matrix, noise, precision, error - learnt @ learnt.T, spread):
            return best
    return _iterate(matrix, noise, precision, error, spread)


def _inverse(covariance: Floats) -> Floats | None:
    """None if some combination of the variables has no variance."""
    if not (covariance.diagonal() > 0).all():
        return None
    if len(covariance) == 1:
        return 1 / covariance
    outer = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    values, axes = np.linalg.eigh(covariance / outer)
    return (axes / values) @ axes.T / outer if values[0] > 1e-12 else None


def _iterate(
    matrix: Floats, noise: Floats, precision: Floats, error: Floats, spread: Floats
) -> Estimator | None:
    o, p = slice(len(spread)), slice(len(spread), None)
    inner, sensed = matrix[o, o], matrix[p, o]
    own, shared, shot = noise[o, o], noise[o, p], noise[p, p]
    best = None
    gain = (error @ sensed.T + shared) @ precision
    for iteration in range(_MOST_ITERATIONS):
        closed, before = inner - gain @ sensed, error[0, 0]
        scale = np.maximum(np.sqrt(np.abs(error.diagonal())), 1e-5 * spread)
        lyapunov = Lyapunov(closed, scale)
        if not lyapunov.stable:
            break
        mixed = gain @ (gain @ shot / 2 - shared).T
        error = lyapunov.covariance(own + mixed + mixed.T)
        # The residual of the Riccati equation is D_pp times the square of the change in K.
        change = (error @ sensed.T + shared) @ precision - gain
        gain = gain + change
        terms = 2 * (np.abs(closed) @ scale) * scale
        residual = float((((change @ shot) * change).sum(axis=1) / (terms + 1e-300)).max())
        variance = max(float(error[0, 0]), 0.0)
        fall = abs(before - variance) / (variance + 1e-9 * spread[0] ** 2)
        possible = (error.diagonal() > -1e-9 * spread**2).all()
        if residual < 1e-10 and lyapunov.residual < TRUSTED_RESIDUAL and fall < 1e-4 and possible:
            best = Estimator(error, gain, inner - gain @ sensed, lyapunov)
            if fall < 1e-9 or residual < 1e-20 or iteration > _MOST_ITERATIONS // 2:
                break
    return best


class Controller(NamedTuple):
    """The law u = -gain · x, and the variances of c · x and (summed) of u that it leaves."""

    gain: Floats
    variance: float
    effort: float


def best_controller(
    matrix: Floats, inputs: Floats, row: Floats, noise: Floats, price: float, start: Floats
) -> Controller | None:
    """The LQR for dx = (A x + B u) dt + noise and the cost (c · x)² + price · uᵀu.

    The variables must be of like size. Newton's method sets out from the Hamiltonian's stable
    subspace, and failing that from the gain `start`. None if neither can be trusted.
    """
    weight, ones = np.outer(row, row), np.ones(len(matrix))
    for gain in (_hamiltonian_gain(matrix, inputs, weight, price), start):
        for _ in range(_MOST_ITERATIONS):
            closed = matrix - inputs @ gain
            forward = Lyapunov(closed, ones)
            if not forward.stable:
                break
            spread = forward.covariance(noise)
            cost = Lyapunov(closed.T, ones).covariance(weight + price * gain.T @ gain)
            change = inputs.T @ cost / price - gain
            effort, excess = (float(((k @ spread) * k).sum()) for k in (gain, change))
            if abs(excess) <= 1e-11 * effort:
                variance = float(row @ spread @ row)
                if forward.residual < TRUSTED_RESIDUAL and variance >= 0:
                    return Controller(gain, variance, effort)
                break
            gain = gain + change
    return None


def _hamiltonian_gain(matrix: Floats, inputs: Floats, weight: Floats, price: float) -> Floats:
    """Laub's Schur method, unchecked. SciPy's pencil takes ten times as long on a small system."""
    size, reach = len(matrix), inputs @ inputs.T / price
    balance = np.sqrt(weight.max() / reach.max())
    hamiltonian = np.empty((2 * size, 2 * size))
    hamiltonian[:size, :size], hamiltonian[:size, size:] = matrix, -balance * reach
    hamiltonian[size:, :size], hamiltonian[size:, size:] = -weight / balance, -matrix.T
    if np.isfinite(hamiltonian.sum()):
        _, stable, _, _, basis, _, failed = lapack.dgees(lambda x, _: x < 0, hamiltonian, sort_t=1)
        *_, cost, singular = lapack.dgesv(basis[:size, :size].T, basis[size:, :size].T)
        if stable == size and not (failed or singular):
            return inputs.T @ cost * (balance / price)
    return np.full(inputs.T.shape, np.nan)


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
