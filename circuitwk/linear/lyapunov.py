"""Lyapunov equations A X + X Aᵀ + Q = 0, solved with scaling and checked by their residual.

SciPy's solver factorises A on each call and is unblocked. Here one Schur form gives the stability
of A, its equation, the adjoint equation and their refinement.
"""

import numpy as np
from scipy.linalg import lapack

from circuitwk.support.frozen import Floats
from circuitwk.support.progress import checkpoint

TRUSTED_RESIDUAL = 1e-7
_ROUNDING = 2e-15
_BLOCK = 48


class Lyapunov:
    """The equations of one matrix A, whose variables have spreads of about `scale`."""

    def __init__(self, matrix: Floats, scale: Floats) -> None:
        checkpoint()
        self._scale = scale
        self._scaled = matrix * (scale / scale[:, None])
        self.residual = 0.0
        """Of the last solution, entry by entry, relative to the terms that should cancel."""
        if len(matrix) and np.isfinite(self._scaled.sum()):
            self._form, _, real, imaginary, self._basis, *_ = lapack.dgees(
                lambda *_: None, self._scaled, lwork=max(64 * len(matrix), 1)
            )
            self.eigenvalues = real + 1j * imaginary
        else:
            self._form = self._basis = np.full_like(matrix, np.nan)
            self.eigenvalues = np.full(len(matrix), np.nan, dtype=complex)

    @property
    def stable(self) -> bool:
        """Whether every mode decays, and by more than rounding could account for."""
        return bool((self.eigenvalues.real < -1e-12 * np.abs(self.eigenvalues)).all())

    def covariance(self, noise: Floats) -> Floats:
        """X with A X + X Aᵀ + noise = 0."""
        outer = self._scale[:, None] * self._scale
        return self._refined(self._scaled, self._form, self._basis, noise / outer) * outer

    def influence(self, row: Floats) -> Floats:
        """Λ such that the variance of row · x is Σ Λ · noise, whatever the noise."""
        outer = self._scale[:, None] * self._scale
        form, basis = self._form.T[::-1, ::-1].copy(), self._basis[:, ::-1].copy()
        return self._refined(self._scaled.T, form, basis, row[:, None] * row * outer) / outer

    def _refined(self, matrix: Floats, form: Floats, basis: Floats, noise: Floats) -> Floats:
        answer, left = np.zeros_like(noise), noise
        for _ in range(3 if len(noise) else 0):
            part = basis @ _sylvester(form, form, -(basis.T @ left @ basis)) @ basis.T
            answer += (part + part.T) / 2
            product = matrix @ answer
            left = product + product.T + noise
            spread = np.sqrt(np.abs(answer.diagonal()))
            spread += 1e-8 * spread.max()
            terms = (np.abs(matrix) @ spread)[:, None] * spread
            self.residual = float((np.abs(left) / (terms + terms.T + 1e-300)).max())
            if not self.residual > _ROUNDING * len(noise):
                break
        return answer


def _sylvester(left: Floats, right: Floats, side: Floats) -> Floats:
    """X with left X + X rightᵀ = side, for Schur forms. Halving turns the work into products."""
    rows, columns = side.shape
    if max(rows, columns) <= _BLOCK:
        answer, scale, _ = lapack.dtrsyl(left, right, side, tranb="T")
        return answer / scale
    if rows < columns:
        return _sylvester(right, left, side.T).T
    cut = rows // 2 + int(left[rows // 2, rows // 2 - 1] != 0)
    lower = _sylvester(left[cut:, cut:], right, side[cut:])
    upper = _sylvester(left[:cut, :cut], right, side[:cut] - left[:cut, cut:] @ lower)
    return np.vstack([upper, lower])
