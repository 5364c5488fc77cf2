"""A stable linear stochastic system of which two variables are seen, each with white error.

    dz = A z dt + G dW,    A = Q - G Gᵀ / 2 with Q skew,    y = H z + error

The covariance of z is then the identity, and every choice of G and Q is stable. H is triangular and
reads the first two variables, so the others are hidden states. Time is counted in frames.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.linalg import solve_continuous_are

from circuitwk.linear.control.reduction import ReducedSystem
from circuitwk.support.frozen import Floats

_LEAST_NOISE = 1e-9
_SHARED = 5
"""Three entries of H and two errors, which come before G and Q among the parameters."""


@cache
def _triangles(size: int) -> tuple[tuple[np.ndarray, ...], tuple[np.ndarray, ...]]:
    return np.tril_indices(size), np.tril_indices(size, -1)


@dataclass(frozen=True, eq=False)
class StateSpace:
    parameters: Floats

    @classmethod
    def of(cls, output: Floats, errors: Floats, root: Floats, skew: Floats) -> "StateSpace":
        """From H, the errors' standard deviations, G and Q."""
        lower, strictly = _triangles(len(root))
        return cls(np.concatenate([output[_triangles(2)[0]], errors, root[lower], skew[strictly]]))

    @property
    def size(self) -> int:
        return round((len(self.parameters) - _SHARED) ** 0.5)

    @property
    def output(self) -> Floats:
        return np.array([[self.parameters[0], 0.0], self.parameters[1:3]])

    @property
    def errors(self) -> Floats:
        return np.abs(self.parameters[3:_SHARED])

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        lower, strictly = _triangles(self.size)
        root, skew = np.zeros((2, self.size, self.size))
        root[lower], skew[strictly] = np.split(self.parameters[_SHARED:], [len(lower[0])])
        return root, skew - skew.T

    @cached_property
    def drift(self) -> Floats:
        root, skew = self._factors
        return skew - root @ root.T / 2

    @property
    def rates(self) -> np.ndarray:
        return np.linalg.eigvals(self.drift)

    def with_hidden_state(self, rate: float, coupling: Floats) -> "StateSpace":
        """One more variable, which relaxes at this rate and is tied to the others by Q."""
        root, skew = (np.pad(part, (0, 1)) for part in self._factors)
        root[-1, -1], skew[-1, :-1] = np.sqrt(2 * rate), coupling
        return StateSpace.of(self.output, self.errors, root, skew)

    def autocovariance(self, lags: Floats) -> Floats:
        """⟨y(t + τ) y(t)ᵀ⟩ at each lag, with the measurement error at a first lag of 0."""
        rates, modes = np.linalg.eig(self.drift)
        left, right = self.output @ modes[:2], np.linalg.inv(modes)[:, :2] @ self.output.T
        parts = (left.T[:, :, None] * right[:, None, :]).reshape(-1, 4)
        covariance = (np.exp(lags[:, None] * rates) @ parts).real.reshape(-1, 2, 2)
        covariance[0] += np.diag(self.errors**2)
        return covariance

    @cached_property
    def reduced(self) -> ReducedSystem:
        """The system as a circuit's would be: the target first, and the mediator last.

        Two channels do not say which mixture of variables a hidden state is. The one choice that
        they fix well is the innovations form: a channel's rate then responds to the past of both
        in such a way that what is left over is white noise.
        """
        root = self._factors[0]
        change = np.eye(self.size)
        change[:2, :2] = self.output
        if self.size > 2:
            change[2:, :2] = -self._kalman_gain()
        change = change[[0, *range(2, self.size), 1]]
        matrix, noise = change @ self.drift @ np.linalg.inv(change), change @ root
        return ReducedSystem(np.arange(self.size), matrix, noise @ noise.T, change @ change.T)

    def _kalman_gain(self) -> Floats:
        """That of the hidden states, given the whole past of both channels."""
        noise = -self.drift - self.drift.T + _LEAST_NOISE * np.eye(self.size)
        sensed, shared, own = self.drift[:2, 2:], noise[2:, :2], noise[:2, :2]
        error = solve_continuous_are(self.drift[2:, 2:].T, sensed.T, noise[2:, 2:], own, s=shared)
        return np.linalg.solve(own, (error @ sensed.T + shared).T).T

    @property
    def removable(self) -> float:
        """1 - fano_wk / fano, or NaN if the Riccati equation has no trusted solution."""
        system = self.reduced
        best = system.estimator
        return np.nan if best is None else 1 - best.variance / system.covariance[0, 0]
