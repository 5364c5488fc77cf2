"""Lyapunov equations A X + X Aᵀ + Q = 0, solved with scaling and checked by their residual.

SciPy's solver factorises A on each call and is unblocked. Here one Schur form gives the stability
of A, its equation, the adjoint equation and their refinement.
"""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from circuitwk.linalg import SPARSE_FROM
from circuitwk.support.frozen import Floats
from circuitwk.support.progress import checkpoint

TRUSTED_RESIDUAL = 1e-7
_ROUNDING = 2e-15
_BLOCK = 48

Matrix = Any
"""A dense array, or a sparse one."""


class Lyapunov:
    """The equations of one matrix A, whose variables have spreads of about `scale`."""

    def __init__(self, matrix: Floats, scale: Floats) -> None:
        checkpoint()
        self._scale = scale
        self._scaled: Matrix = matrix * (scale / scale[:, None])
        self.residual = 0.0
        """Of the last solution, entry by entry, relative to the terms that should cancel."""
        if len(matrix) and np.isfinite(self._scaled.sum()):
            self._scaled = _compact(self._scaled)
            self._form, self._basis, self.eigenvalues = _schur(self._scaled)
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

    def adjoint(self, row: Floats) -> Floats:
        """Λ such that the variance of row · x is Σ Λ · noise, whatever the noise."""
        outer = self._scale[:, None] * self._scale
        form, basis = self._form.T[::-1, ::-1].copy(), self._basis[:, ::-1].copy()
        return self._refined(self._scaled.T, form, basis, row[:, None] * row * outer) / outer

    def _refined(self, matrix: Matrix, form: Floats, basis: Matrix, noise: Floats) -> Floats:
        answer, left = np.zeros_like(noise), noise
        for _ in range(3 if len(noise) else 0):
            part = basis @ _sylvester(form, form, -(basis.T @ left @ basis)) @ basis.T
            answer += (part + part.T) / 2
            product = matrix @ answer
            left = product + product.T + noise
            spread = np.sqrt(np.abs(answer.diagonal()))
            spread += 1e-8 * spread.max()
            terms = (abs(matrix) @ spread)[:, None] * spread
            self.residual = float((np.abs(left) / (terms + terms.T + 1e-300)).max())
            if not self.residual > _ROUNDING * len(noise):
                break
        return answer


def _compact(matrix: Floats) -> Matrix:
    sparse = len(matrix) >= SPARSE_FROM and np.count_nonzero(matrix) < 0.02 * matrix.size
    return scipy.sparse.csr_array(matrix) if sparse else matrix


def _schur(matrix: Matrix) -> tuple[Floats, Matrix, np.ndarray]:
    """The real Schur form, its basis and the eigenvalues. Unconnected parts are done one by one."""
    if not scipy.sparse.issparse(matrix):
        form, _, real, imaginary, basis, *_ = lapack.dgees(
            lambda *_: None, matrix, lwork=64 * len(matrix)
        )
        return form, basis, real + 1j * imaginary
    _, labels = connected_components(matrix, directed=False)
    order, dense = np.argsort(labels, kind="stable"), matrix.toarray()
    form, basis, eigenvalues = np.zeros(dense.shape), np.zeros(dense.shape), []
    for places in np.split(np.arange(len(order)), np.bincount(labels).cumsum()[:-1]):
        members, span = order[places], slice(places[0], places[-1] + 1)
        form[span, span], basis[members, span], values = _schur(dense[np.ix_(members, members)])
        eigenvalues.append(values)
    return form, _compact(basis), np.concatenate(eigenvalues)


def _sylvester(left: Floats, right: Floats, side: Floats) -> Floats:
    """X with left X + X rightᵀ = side, for Schur forms. Halving turns the work into products."""
    rows, columns = side.shape
    if not side.any():
        return side
    if max(rows, columns) <= _BLOCK:
        answer, scale, _ = lapack.dtrsyl(left, right, side, tranb="T")
        return answer / scale
    if rows < columns:
        return _sylvester(right, left, side.T).T
    cut = rows // 2 + int(left[rows // 2, rows // 2 - 1] != 0)
    lower = _sylvester(left[cut:, cut:], right, side[cut:])
    coupling = left[:cut, cut:]
    rest = side[:cut] - coupling @ lower if coupling.any() else side[:cut]
    return np.vstack([_sylvester(left[:cut, :cut], right, rest), lower])
