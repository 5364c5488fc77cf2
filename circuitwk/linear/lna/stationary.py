"""Stationary fluctuations around a stable steady state: covariance, spectra and their sources."""

from functools import cached_property

import numpy as np

from circuitwk.kinetics.steady_state.fixed_point import FixedPoint
from circuitwk.linalg.lyapunov import TRUSTED_RESIDUAL, Lyapunov
from circuitwk.linalg.resolvent import Resolvent, propagate, spanning_frequencies
from circuitwk.model.network import Network
from circuitwk.support.frozen import Floats, Integers


class Fluctuations:
    """The solution of G C + C Gᵀ + D = 0 among the species that move freely.

    It keeps only arrays, so that a result can be sent between processes.
    """

    def __init__(self, point: FixedPoint) -> None:
        self._network: Network = point.equations.kinetics.network
        self._size = len(point.counts)
        self.moving, self.link, self.matrix = point.moving, point.link, point.matrix
        self.noise = among(point.equations.diffusion(point.rates), self.moving)
        self.scale = point.spread(self.moving)
        self.lyapunov = point.lyapunov
        self.covariance = self.lyapunov.covariance(self.noise)
        spread = np.sqrt(np.abs(self.covariance.diagonal()))
        if not self.lyapunov.residual < 1e-10 and np.isfinite(spread).all():
            self.scale = np.maximum(spread, 1e-4 * self.scale)
            self.lyapunov = Lyapunov(self.matrix, self.scale)
            self.covariance = self.lyapunov.covariance(self.noise)
        self.trusted = self.lyapunov.residual < TRUSTED_RESIDUAL
        rates = -point.eigenvalues.real
        self.relaxation_time = float(1 / rates.min()) if len(rates) else None

    def variances(self) -> Floats:
        if self.link is None:
            return self.covariance.diagonal()
        return np.maximum(((self.link @ self.covariance) * self.link).sum(axis=1), 0.0)

    def full_covariance(self) -> Floats:
        if self.link is None:
            return self.covariance.copy()
        return self.link @ self.covariance @ self.link.T

    def row(self, species: int) -> Floats:
        """A species as a combination of those that move freely."""
        return np.eye(1, self._size, species)[0] if self.link is None else self.link[species]

    def influence(self, species: int) -> Floats:
        """Λ over all species, such that this species' variance is Σ Λ · D."""
        return embedded(self.lyapunov.adjoint(self.row(species)), self.moving, self._size)

    def frequencies(self) -> Floats:
        return spanning_frequencies(self.lyapunov.eigenvalues)

    @cached_property
    def _resolvent(self) -> Resolvent:
        return Resolvent(self.matrix, self.scale)

    def _row_of(self, name: str) -> Floats:
        return self.row(self._network.index[self._network.resolve(name)])

    def spectrum(self, name: str, omega: Floats) -> Floats:
        gains = self._resolvent.rows(self._row_of(name)[None], omega)[:, 0]
        return np.maximum(((gains @ self.noise) * gains.conj()).sum(axis=1).real, 0.0)

    def autocovariance(self, name: str, lag: Floats) -> Floats:
        row = self._row_of(name)
        return propagate(self.matrix, self.scale, row, self.covariance @ row, np.abs(lag))


def among(matrix: Floats, species: Integers) -> Floats:
    return matrix[species][:, species]


def embedded(matrix: Floats, species: Integers, size: int) -> Floats:
    """The inverse of `among`, with zeros elsewhere."""
    whole = np.zeros((size, size))
    whole[species[:, None], species] = matrix
    return whole
