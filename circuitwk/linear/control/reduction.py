"""The effective two-species form of any network, for a target r and a mediator p.

With k = (r, p) and m the rest, G_eff = G_kk + G_km (-iω - G_mm)⁻¹ G_mk, and the effective noises
are n_k + G_km (-iω - G_mm)⁻¹ n_m. They are correlated in general.
"""

from functools import cached_property

import numpy as np

from circuitwk.kinetics.steady_state.fixed_point import CANCELLED
from circuitwk.kinetics.steady_state.newton import solve
from circuitwk.linalg.lyapunov import Lyapunov
from circuitwk.linalg.resolvent import Complexes, Resolvent, spanning_frequencies
from circuitwk.linear.control.observed import ObservedSystem, reached, stationary_variance
from circuitwk.linear.lna.stationary import Fluctuations
from circuitwk.support.frozen import Floats

_ENDS = np.array([0, -1])


class ReducedSystem(ObservedSystem):
    """An observed system in which the target is the first variable, and the mediator the last."""

    @classmethod
    def of(cls, full: Fluctuations, target: str, mediator: str) -> "ReducedSystem | None":
        """None if the two do not both fluctuate, or if a conservation law ties them together."""
        if not (full.variance(target) > 0 and full.variance(mediator) > 0):
            return None
        system = cls.observing(full, target, (mediator,))
        return system if system.hides_target and system.noise[-1, -1] > 0 else None

    def open_loop_variance(self) -> float | None:
        """The target's, with the mediator held at its mean. None unless that is stable."""
        if self.static[0][0, 0] == 0:
            return None
        rest = self.matrix[:-1, :-1], self.noise[:-1, :-1], self.target[:-1], self.scale[:-1]
        variance = stationary_variance(*rest)
        return variance if variance < np.inf else None

    @cached_property
    def closed_loop(self) -> Lyapunov:
        return Lyapunov(self.matrix, self.scale)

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
