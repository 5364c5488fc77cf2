"""Lyapunov equations A X + X Aᵀ + Q = 0, solved with scaling, and checked.

SciPy's solver factorises A on each call, is unblocked, and does not check its answer. Here one
Schur form gives the stability of A, its equation, the adjoint equation and their refinement
(Bartels and Stewart's method).

A Schur form is accurate only beside the fastest rate. So where rates span many decades, a small
residual proves nothing, and the error itself is bounded. If that is large, the equation is solved
again by Smith's doubling, whose errors are small beside each entry of A. The bound is for the worst
rounding, and can be far too high. Where it fails, the error is measured: A is changed by more than
its rounding, and the two methods must still agree.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from circuitwk.linalg import SPARSE_FROM
from circuitwk.support.frozen import Floats
from circuitwk.support.progress import checkpoint

TRUSTED_RESIDUAL = 1e-7
_TRUSTED_ERROR = 1e-2
_SMALL_ERROR = 1e-8
_STIFF = 1e5
_EPSILON = 1.2e-16
_ROUNDING = 2e-15
_SHAKES = 3
_BLOCK = 48
_MOST_DOUBLINGS = 600

Matrix = Any
"""A dense array, or a sparse one."""
Solver = Callable[[Floats], Floats]


class Lyapunov:
    """The equations of one matrix A, whose variables have spreads of about `scale`.

    Doubling takes hundreds of matrix products, so it is tried only up to the size `doubling`.
    """

    def __init__(self, matrix: Floats, scale: Floats, doubling: int = 64) -> None:
        checkpoint()
        self._scale = scale
        self._scaled: Matrix = matrix * (scale / scale[:, None])
        self._may_double = len(matrix) <= doubling
        self.residual = 0.0
        """Of the last solution, entry by entry, relative to the terms that should cancel.

        It is infinite if the solution cannot be trusted for any other reason.
        """
        self.error = 0.0
        """About the largest relative error in the last solution's diagonal, where A is stiff."""
        self._stiff = False
        if len(matrix) and np.isfinite(self._scaled.sum()):
            dense, self._scaled = self._scaled, _compact(self._scaled)
            self._form, self._basis, self.eigenvalues = _schur(self._scaled)
            sizes = np.abs(self.eigenvalues)
            fastest = max(sizes.max(), np.abs(dense).max())
            if sizes.min() < 1e-8 * fastest:
                self.eigenvalues = _with_slow_modes(dense, self.eigenvalues)
            self._stiff = bool(fastest > _STIFF * np.abs(self.eigenvalues.real).min())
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
        return self._checked(self._scaled, self._form, self._basis, noise / outer) * outer

    def unchecked(self, noise: Floats) -> Floats:
        """`covariance` with no refinement, for an iteration that corrects itself."""
        outer, basis = self._scale[:, None] * self._scale, self._basis
        inner = _sylvester(self._form, self._form, -(basis.T @ (noise / outer) @ basis))
        return basis @ inner @ basis.T * outer

    def adjoint(self, row: Floats) -> Floats:
        """Λ such that the variance of row · x is Σ Λ · noise, whatever the noise."""
        outer = self._scale[:, None] * self._scale
        form, basis = self._form.T[::-1, ::-1].copy(), self._basis[:, ::-1].copy()
        return self._checked(self._scaled.T, form, basis, row[:, None] * row * outer) / outer

    def _checked(self, matrix: Matrix, form: Floats, basis: Matrix, noise: Floats) -> Floats:
        def by_schur(side: Floats) -> Floats:
            part = basis @ _sylvester(form, form, -(basis.T @ side @ basis)) @ basis.T
            return (part + part.T) / 2

        def by_doubling(side: Floats) -> Floats:
            return _doubled(_dense(matrix), side)

        self.residual = self.error = 0.0
        if not noise.any():
            return np.zeros_like(noise)
        answer, self.residual = _refined(by_schur, matrix, noise)
        if not self.stable or (self.residual < 1e-10 and not self._stiff):
            return _without_negative_zeros(answer)
        self.error = _error(by_schur, matrix, noise, answer)
        if self._may_double and not self.error < _SMALL_ERROR:
            other, residual = _refined(by_doubling, matrix, noise, rounds=2)
            error = _error(by_doubling, matrix, noise, other)
            if not (error < _TRUSTED_ERROR or self.error < _TRUSTED_ERROR):
                error = _measured_error(_dense(matrix), noise, answer, other)
            if error < self.error or np.isnan(self.error):
                answer, self.residual, self.error = other, residual, error
        if not self.error < _TRUSTED_ERROR:
            self.residual = np.inf
        elif self.error < _SMALL_ERROR:
            self.residual = min(self.residual, self.error)
        return _without_negative_zeros(answer)


def _refined(solve: Solver, matrix: Matrix, noise: Floats, rounds: int = 3) -> tuple[Floats, float]:
    """A solution after iterative refinement, and its relative residual."""
    answer, left, residual = np.zeros_like(noise), noise, np.nan
    for _ in range(rounds):
        answer += solve(left)
        product = matrix @ answer
        left = product + product.T + noise
        spread = np.sqrt(np.abs(answer.diagonal()))
        spread += 1e-8 * spread.max()
        terms = (abs(matrix) @ spread)[:, None] * spread
        residual = float((np.abs(left) / (terms + terms.T + 1e-300)).max())
        if not residual > _ROUNDING * len(noise):
            break
    return answer, residual


def _error(solve: Solver, matrix: Matrix, noise: Floats, answer: Floats) -> float:
    """The relative error in the diagonal that the residual, and rounding in A, could cause.

    The solution rises with Q in the order of symmetric matrices. So the error is at most the
    solution for a diagonal matrix that dominates the residual.
    """
    product, terms = matrix @ answer, abs(matrix) @ np.abs(answer)
    left = np.abs(product + product.T + noise) + _EPSILON * (terms + terms.T + np.abs(noise))
    variances = np.abs(answer.diagonal())
    variances += 1e-14 * variances.max()
    # Any weights give a bound. These lay the residual on the variables that forget it soonest.
    rates = np.abs(matrix.diagonal())
    weights = np.sqrt(variances * np.where(rates > 0, rates, abs(matrix).max()))
    bound = solve(np.diag(left @ (1 / weights) * weights))
    return float((np.abs(bound.diagonal()) / variances).max())


def _measured_error(matrix: Floats, noise: Floats, first: Floats, second: Floats) -> float:
    """How far the diagonal moves between two methods, and when A is shaken by ten roundings."""
    shakes = np.random.default_rng(0).normal(1.0, 10 * _EPSILON, (_SHAKES, *matrix.shape))
    others = [first.diagonal(), *(_doubled(matrix * each, noise).diagonal() for each in shakes)]
    variances = second.diagonal()
    sizes = np.abs(variances) + 1e-14 * variances.max()
    return float(3 * (np.abs(others - variances) / sizes).max())


def _without_negative_zeros(answer: Floats) -> Floats:
    """A variance of 0, which rounding has taken just below, is 0."""
    diagonal = answer.diagonal()
    lost = np.flatnonzero((diagonal < 0) & (diagonal > -1e-14 * diagonal.max()))
    answer[lost, lost] = 0.0
    return answer


def _doubled(matrix: Floats, noise: Floats) -> Floats:
    """The covariance built up over a short time, whose length is doubled until nothing is left.

    The propagator is kept as its difference from the identity, where slow rates keep their digits.
    The first step is a Cayley transform, which makes the limit exact.
    """
    identity = np.eye(len(matrix))
    time = 0.5 / np.abs(matrix).sum(axis=0).max()
    half = np.linalg.inv(identity - time / 2 * matrix)
    change, answer = time * half @ matrix, time * half @ noise @ half.T
    for _ in range(_MOST_DOUBLINGS):
        checkpoint()
        propagator = identity + change
        size = np.abs(propagator).max()
        if size < 1e-12:
            return (answer + answer.T) / 2
        if not np.isfinite(size):
            break
        answer += propagator @ answer @ propagator.T
        change += propagator @ change
    return np.full_like(noise, np.nan)


def _with_slow_modes(matrix: Floats, eigenvalues: np.ndarray) -> np.ndarray:
    """The eigenvalues, with the small ones taken from the inverse, where they are large."""
    rows = np.abs(matrix).max(axis=1)
    try:
        with np.errstate(all="ignore"):
            slow = 1 / np.linalg.eigvals(np.linalg.inv(matrix / rows[:, None]) / rows)
    except np.linalg.LinAlgError:
        return eigenvalues
    slow = slow[np.abs(slow) < np.sqrt(np.abs(slow).min() * np.abs(eigenvalues).max())]
    return np.concatenate([slow, eigenvalues[np.argsort(np.abs(eigenvalues))[len(slow) :]]])


def _dense(matrix: Matrix) -> Floats:
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


def _compact(matrix: Floats) -> Matrix:
    sparse = len(matrix) >= SPARSE_FROM and np.count_nonzero(matrix) < 0.02 * matrix.size
    return scipy.sparse.csr_array(matrix) if sparse else matrix


def _schur(matrix: Matrix) -> tuple[Floats, Matrix, np.ndarray]:
    """The real Schur form, its basis and the eigenvalues. Unconnected parts are done one by one."""
    if not scipy.sparse.issparse(matrix):
        form, _, real, imaginary, basis, _, failed = lapack.dgees(
            lambda *_: None, matrix, lwork=64 * len(matrix)
        )
        if failed:
            return form * np.nan, basis, np.full(len(matrix), np.nan, dtype=complex)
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
        answer, scale, perturbed = lapack.dtrsyl(left, right, side, tranb="T")
        # LAPACK replaces a rate that is below rounding beside the fastest one.
        return _by_columns(left, right, side) if perturbed else answer / scale
    if rows < columns:
        return _sylvester(right, left, side.T).T
    cut = rows // 2 + int(left[rows // 2, rows // 2 - 1] != 0)
    lower = _sylvester(left[cut:, cut:], right, side[cut:])
    coupling = left[:cut, cut:]
    rest = side[:cut] - coupling @ lower if coupling.any() else side[:cut]
    return np.vstack([_sylvester(left[:cut, :cut], right, rest), lower])


def _by_columns(left: Floats, right: Floats, side: Floats) -> Floats:
    """`_sylvester` by substitution, one diagonal block of `right` at a time."""
    answer, size, end = np.zeros_like(side), len(left), len(right)
    while end:
        width = 2 if end > 1 and right[end - 1, end - 2] else 1
        block = slice(end - width, end)
        system = np.kron(left, np.eye(width)) + np.kron(np.eye(size), right[block, block])
        known = side[:, block] - answer[:, end:] @ right[block, end:].T
        *_, solved, singular = lapack.dgesv(system, known.ravel())
        answer[:, block] = np.nan if singular else solved.reshape(size, width)
        end -= width
    return answer
