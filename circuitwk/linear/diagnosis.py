"""Whether feedback is too weak, too strong or too slow, by trying other gains on the same loop."""

import functools
import math

import numpy as np
import scipy.linalg
from scipy.optimize import minimize_scalar

from circuitwk.linear.lyapunov import Lyapunov
from circuitwk.linear.reduction import Pair, reached
from circuitwk.linear.results import Diagnosis

_NEAR = 1.1
"""Noise within this factor of the optimum counts as close to it."""
_LARGEST_TO_RESCALE = 500
_STRIDE = math.log(3)
_MOST_STRIDES = 20


class _Rescaled:
    """The loop with the effective G_rp multiplied by a factor, at all frequencies.

    Species on the way back from the mediator may have other inputs, so the extra feedback goes
    through a noiseless copy of them that only the mediator drives.
    """

    def __init__(self, pair: Pair) -> None:
        size = len(pair.matrix)
        without_target = pair.matrix[1:, 1:]
        driven = {k + 1 for k in reached(without_target.T, size - 2)}
        way_back = sorted((driven & reached(pair.matrix[:-1, :-1], 0)) - {0, size - 1})
        copy = pair.matrix[np.ix_(way_back, way_back)]
        self._matrix = scipy.linalg.block_diag(pair.matrix, copy)
        self._matrix[size:, size - 1] = pair.matrix[way_back, -1]
        self._noise = np.pad(pair.noise, (0, len(way_back)))
        self._scale = np.concatenate([pair.scale, pair.scale[way_back]])
        self._feedback = np.zeros(len(self._matrix))
        self._feedback[size - 1 :] = pair.matrix[0, [size - 1, *way_back]]
        self.variance = functools.cache(self._variance)

    def _system(self, factor: float) -> np.ndarray:
        matrix = self._matrix.copy()
        matrix[0] += (factor - 1) * self._feedback
        return matrix

    def _variance(self, log_factor: float) -> float:
        system = Lyapunov(self._system(math.exp(log_factor)), self._scale)
        variance = float(system.covariance(self._noise)[0, 0]) if system.stable else math.inf
        return variance if variance > 0 else math.inf

    def best(self, guess: float) -> float:
        """The logarithm of the factor with the least variance, downhill from 1 or from a guess."""

        def at(place: int) -> float:
            return self.variance(place * _STRIDE)

        place = min(0, round(math.log(guess) / _STRIDE), key=at)
        way = -1 if at(place - 1) < at(place) else 1
        while at(place + way) < at(place):
            place += way
            fading = way < 0 and place < -3 and at(place) > 0.999 * at(place + 1)
            if fading or abs(place) >= _MOST_STRIDES:
                return place * _STRIDE
        found = minimize_scalar(
            lambda x: -1 / self.variance(x),
            bounds=((place - 1) * _STRIDE, (place + 1) * _STRIDE),
            options={"xatol": 1e-2},
        )
        return min(float(found.x), place * _STRIDE, key=self.variance)

    def helped_by_haste(self, factor: float) -> bool:
        """Whether the variance falls if the feedback u(t) acts a little earlier, as u + ε du/dt."""
        matrix = self._system(factor)
        system, first = Lyapunov(matrix, self._scale), np.eye(1, len(matrix))[0]
        ahead = matrix @ system.covariance(self._noise) @ self._feedback
        return bool(system.influence(first)[0] @ ahead > 0)


def diagnose(
    pair: Pair, mean: float, gain: float | None, gain_opt: float | None, positive_loop: bool
) -> Diagnosis:
    """The signs of the gains mislead where the two species bind, so the graph must agree."""
    assert pair.estimator is not None
    achieved, optimum = pair.covariance[0, 0], pair.estimator.variance
    if not (pair.senses and pair.feeds_back):
        return Diagnosis("no_feedback")
    if positive_loop and gain is not None and gain * pair.static[0][1, 0] > 0:
        return Diagnosis("positive")
    ratio = gain / gain_opt if gain and gain_opt else 1.0
    near = achieved <= _NEAR * optimum
    loop = _Rescaled(pair) if len(pair.matrix) <= _LARGEST_TO_RESCALE else None
    if loop is None or loop.variance(0.0) == math.inf:
        if near or 0.7 < ratio < 1.4:
            return Diagnosis("near_optimal" if near else "too_slow")
        return Diagnosis("too_weak" if ratio < 1 else "too_strong")
    best = loop.best(1 / ratio if 1e-9 < ratio < 1e9 else 1.0)
    factor, rescaled = math.exp(best), loop.variance(best)
    lagging = rescaled > _NEAR * optimum and loop.helped_by_haste(factor)
    details = factor, rescaled / mean, lagging
    # The gain is to blame if changing it alone closes at least half of the gap.
    mistuned = achieved - rescaled >= 0.5 * (achieved - optimum)
    if near and not (mistuned and abs(best) > math.log(2) and achieved > 1.01 * optimum):
        return Diagnosis("near_optimal", *details)
    if lagging and not mistuned:
        return Diagnosis("too_slow", *details)
    return Diagnosis("too_weak" if factor > 1 else "too_strong", *details)
