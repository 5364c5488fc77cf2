"""The effective two-species form of any network, for a target r and a mediator p.

With k = (r, p) and m the rest, G_eff = G_kk + G_km (-iω - G_mm)⁻¹ G_mk, and the effective noises
are n_k + G_km (-iω - G_mm)⁻¹ n_m. They are correlated in general.
"""

from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import breadth_first_order

from circuitwk.kinetics.steady_state.fixed_point import CANCELLED, FixedPoint
from circuitwk.kinetics.steady_state.newton import solve
from circuitwk.linalg.lyapunov import TRUSTED_RESIDUAL, Lyapunov
from circuitwk.linalg.resolvent import Complexes, Resolvent, spanning_frequencies
from circuitwk.linalg.riccati import Estimator, best_estimator
from circuitwk.linear.lna.stationary import Fluctuations, among
from circuitwk.support.frozen import Floats, Integers

_ENDS = np.array([0, -1])


class ReducedSystem:
    """The linear system with the target first and the mediator last.

    Species that act on neither are left out. It keeps only arrays, so it can be pickled.
    """

    def __init__(
        self, species: Integers, matrix: Floats, noise: Floats, covariance: Floats
    ) -> None:
        self.species, self.matrix, self.noise, self.covariance = species, matrix, noise, covariance
        self.scale = np.sqrt(np.abs(covariance.diagonal())) + 1e-100

    @classmethod
    def of(
        cls, point: FixedPoint, full: Fluctuations, target: int, mediator: int
    ) -> "ReducedSystem | None":
        """None if the two do not both fluctuate, or if a conservation law ties them together."""
        moving, matrix = point.moving, point.matrix
        noise, covariance = full.noise, full.covariance
        if len(point.compatibility.weights):
            moving, _, matrix = point.reduced((target, mediator))
            noise = among(point.equations.diffusion(point.rates), moving)
            covariance = among(full.full_covariance(), moving)
        places = moving.tolist()
        if target not in places or mediator not in places:
            return None
        first, last = places.index(target), places.index(mediator)
        acting = {first, last}
        if len(places) > 2:
            acting = reached(matrix, first) | reached(matrix, last)
        order = np.array([first, *sorted(acting - {first, last}), last])
        if not (
            noise[last, last] > 0 and covariance[last, last] > 0 and covariance[first, first] > 0
        ):
            return None
        return cls(moving[order], *(among(part, order) for part in (matrix, noise, covariance)))

    def open_loop_variance(self) -> float | None:
        """The target's, with the mediator held at its mean. None unless that is stable."""
        system = Lyapunov(self.matrix[:-1, :-1], self.scale[:-1])
        if not system.stable or self.static[0][0, 0] == 0:
            return None
        rates = np.abs(system.eigenvalues)
        variance = float(system.covariance(self.noise[:-1, :-1])[0, 0])
        neutral = rates.min() < 1e-15 * rates.max()
        return variance if system.residual < TRUSTED_RESIDUAL and not neutral else None

    @cached_property
    def closed_loop(self) -> Lyapunov:
        return Lyapunov(self.matrix, self.scale)

    @cached_property
    def estimator(self) -> Estimator | None:
        return best_estimator(self.matrix, self.noise, self.covariance)

    @cached_property
    def senses(self) -> bool:
        """Whether the target acts on the mediator at all."""
        return bool(self.matrix[-1, 0]) or 0 in reached(self.matrix, len(self.matrix) - 1)

    @cached_property
    def feeds_back(self) -> bool:
        return bool(self.matrix[0, -1]) or len(self.matrix) - 1 in reached(self.matrix, 0)

    def frequencies(self) -> Floats:
        return spanning_frequencies(self.closed_loop.eigenvalues)

    def _mixing(self, through: np.ndarray) -> np.ndarray:
        """The weights of all species' noises in the two effective ones."""
        weights = np.zeros((*through.shape[:-1], len(self.matrix)), dtype=through.dtype)
        weights[..., 1:-1] = through
        weights[..., 0, 0] = weights[..., 1, -1] = 1.0
        return weights

    def effective(self, omega: Floats) -> tuple[Complexes, Complexes]:
        """G_eff and the spectral matrix of the effective noises, each 2 × 2 at every frequency."""
        rest = Resolvent(self.matrix[1:-1, 1:-1], self.scale[1:-1])
        weights = self._mixing(rest.rows(self.matrix[_ENDS, 1:-1], omega))
        mixed = (weights.reshape(-1, len(self.noise)) @ self.noise).reshape(weights.shape)
        return weights @ self.matrix[:, _ENDS], mixed @ weights.conj().swapaxes(1, 2)

    @cached_property
    def static(self) -> tuple[Floats, Floats]:
        """G_eff at ω = 0, and the noise weights there. NaN if the rest integrates its input."""
        rest, sizes = self.matrix[1:-1, 1:-1].T, 1 / self.scale[1:-1]
        weights = self._mixing(np.array([solve(rest, -self.matrix[k, 1:-1], sizes) for k in _ENDS]))
        columns = self.matrix[:, _ENDS]
        response = weights @ columns
        if len(rest):
            response[np.abs(response) < CANCELLED * (np.abs(weights) @ np.abs(columns))] = 0.0
            gross = np.abs(weights[:, 1:-1]) @ np.abs(rest.T) @ self.scale[1:-1]
            direct = np.abs(self.matrix[_ENDS]) @ self.scale
            if not (gross * 1e-14 <= direct).all() and not np.linalg.cond(rest) < 1e14:
                response[:] = np.nan
        return response, weights


def reached(matrix: Floats, start: int) -> set[int]:
    """The variables that act on this one, directly or not. Transpose for those that it acts on."""
    links = scipy.sparse.csr_array(matrix != 0)
    return set(breadth_first_order(links, start, return_predecessors=False).tolist())
