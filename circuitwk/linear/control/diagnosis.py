"""Whether feedback is too weak, too strong or too slow.

The loop is tried with other gains, and then again with its delays taken out.
"""

import functools
import math
from collections.abc import Mapping

import numpy as np
import scipy.linalg
from scipy.optimize import minimize_scalar

from circuitwk.linalg.lyapunov import TRUSTED_RESIDUAL, Lyapunov
from circuitwk.linear.control.observed import reached
from circuitwk.linear.control.reduction import ReducedSystem
from circuitwk.linear.control.results import Diagnosis
from circuitwk.linear.lna.stationary import among
from circuitwk.support.frozen import Floats, Integers

_NEAR = 1.1
"""Noise within this factor of another counts as close to it."""
_RINGING = 1.5
"""A delay that multiplies the noise by this much matters, even if a lower gain would cure it."""
_LARGEST_TO_RESCALE = 500
_STRIDE = math.log(3)
_MOST_STRIDES = 20
_NO_GAIN = -8


class _Loop:
    """dx/dt = A x + W n, where the white noises n have the covariance `noise`.

    `rows` is [A W] with the target first, and below that a row for the feedback, which is added
    to the target's row to change the gain.
    """

    def __init__(self, rows: Floats, noise: Floats, scale: Floats) -> None:
        self._rows, self._noise, self._scale = rows, noise, scale
        self.variance = functools.cache(self._variance)

    def _variance(self, log_factor: float) -> float:
        rows = self._rows[:-1].copy()
        rows[0] += math.expm1(log_factor) * self._rows[-1]
        matrix, weights = np.hsplit(rows, [len(rows)])
        system = Lyapunov(matrix, self._scale)
        if not system.stable:
            return math.inf
        variance = float(system.covariance(weights @ self._noise @ weights.T)[0, 0])
        return variance if variance > 0 and system.residual < TRUSTED_RESIDUAL else math.inf

    def best(self, guess: float) -> float:
        """The logarithm of the factor with the least variance, downhill from 1 or from a guess."""

        def at(place: int) -> float:
            return self.variance(place * _STRIDE)

        place = min(0, round(guess / _STRIDE), key=at)
        way = -1 if at(place - 1) < at(place) else 1
        while at(place + way) < at(place):
            place += way
            if way < 0 and place < -3 and at(place) > 0.999 * at(place + 1):
                return min(place, _NO_GAIN, key=at) * _STRIDE
            if abs(place) >= _MOST_STRIDES:
                return place * _STRIDE
        found = minimize_scalar(
            lambda x: -1 / self.variance(x),
            bounds=((place - 1) * _STRIDE, (place + 1) * _STRIDE),
            options={"xatol": 1e-2},
        )
        return min(float(found.x), place * _STRIDE, key=self.variance)

    def without_delay(self, carriers: Integers) -> "_Loop | None":
        """With these variables following their inputs at once, which changes nothing at ω = 0.

        None if they have no state to settle in, as in integral control.
        """
        inner, sizes = among(self._rows, carriers), self._scale[carriers]
        modes = Lyapunov(inner, sizes)
        rates = np.abs(modes.eigenvalues)
        if not modes.stable or rates.min() < 1e-12 * rates.max():
            return None
        scaled = self._rows[carriers] / sizes[:, None]
        following = np.linalg.solve(scaled[:, carriers] * sizes, scaled) * sizes[:, None]
        rows = np.delete(self._rows, carriers, axis=0)
        rows = np.delete(rows - rows[:, carriers] @ following, carriers, axis=1)
        return _Loop(rows, self._noise, np.delete(self._scale, carriers))


def _loop_of(system: ReducedSystem) -> tuple[_Loop, Integers]:
    """The loop whose factor multiplies the effective G_rp, and the variables that carry it.

    Species on the way back from the mediator may have other inputs, so the extra feedback goes
    through a noiseless copy of them that only the mediator drives.
    """
    size, without_target = len(system.matrix), system.matrix[1:, 1:]
    driven = {k + 1 for k in reached(without_target.T, size - 2)}
    driving = {k + 1 for k in reached(without_target, size - 2)}
    way_back = sorted((driven & reached(system.matrix[:-1, :-1], 0)) - {0, size - 1})
    way_there = driving & reached(system.matrix.T, 0)
    matrix = scipy.linalg.block_diag(
        system.matrix, among(system.matrix, np.array(way_back, dtype=int))
    )
    matrix[size:, size - 1] = system.matrix[way_back, -1]
    feedback = np.zeros(len(matrix))
    feedback[size - 1 :] = system.matrix[0, [size - 1, *way_back]]
    rows = np.hstack([np.vstack([matrix, feedback]), np.eye(len(matrix) + 1, size)])
    loop = _Loop(rows, system.noise, np.concatenate([system.scale, system.scale[way_back]]))
    return loop, np.array(sorted({*way_there, *way_back, *range(size - 1, len(matrix))}))


def diagnose(
    system: ReducedSystem, mean: float, figures: Mapping[str, float], positive_loop: bool
) -> Diagnosis:
    """`figures` has those of the filter's that are defined.

    The signs of the gains mislead where the two species bind, so feedback counts as positive only
    if the graph has such a loop and the noise is above that of the open loop.
    """
    assert system.estimator is not None
    achieved, optimum = system.covariance[0, 0], system.estimator.variance
    if not (system.senses and system.feeds_back):
        return Diagnosis("no_feedback")
    gain, gain_opt = figures.get("gain", 0.0), figures.get("gain_opt", 0.0)
    amplified = figures["fano"] > figures.get("fano_open_loop", 0.0)
    if positive_loop and amplified and gain * system.static[0][1, 0] > 0:
        return Diagnosis("positive")
    ratio = gain / gain_opt if gain and gain_opt else 1.0
    if len(system.matrix) <= _LARGEST_TO_RESCALE:
        loop, carriers = _loop_of(system)
        if loop.variance(0.0) < math.inf:
            guess = -math.log(ratio) if 1e-9 < ratio < 1e9 else 0.0
            return _by_trial(loop, loop.without_delay(carriers), guess, optimum, mean)
    if achieved <= _NEAR * optimum:
        return Diagnosis("near_optimal")
    if 0.7 < ratio < 1.4:
        return Diagnosis("too_slow")
    return Diagnosis("too_weak" if abs(ratio) < 1 else "too_strong")


def _by_trial(
    loop: _Loop, prompt: _Loop | None, guess: float, optimum: float, mean: float
) -> Diagnosis:
    best = loop.best(guess)
    achieved, rescaled = loop.variance(0.0), loop.variance(best)
    least = prompt.variance(prompt.best(best)) if prompt else math.inf
    gap, by_gain = achieved - optimum, achieved - rescaled
    by_speed = rescaled - (least if least < math.inf else optimum)
    near = achieved <= _NEAR * optimum
    slow = (
        rescaled > _NEAR * (rescaled - by_speed)
        or (not near and by_speed > gap / 2)
        or (prompt is not None and achieved > _RINGING * prompt.variance(0.0))
    )
    details = math.exp(best), rescaled / mean, slow, least / mean if least < math.inf else None
    mistuned = by_gain > gap / 2 and abs(best) > math.log(2) and achieved > 1.01 * optimum
    if near and not mistuned:
        return Diagnosis("near_optimal", *details)
    if slow and by_speed > by_gain:
        return Diagnosis("too_slow", *details)
    if by_gain < gap / 4:
        return Diagnosis("wrong_shape", *details)
    return Diagnosis("too_weak" if best > 0 else "too_strong", *details)
