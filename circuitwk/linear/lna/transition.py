"""The transition matrix of the fluctuations about a known course: dΦ/dt = A(t) Φ, with Φ = I first.

It is the commutator-free Magnus method of order 4, which is exact for a constant A however stiff.
A Kalman filter needs Φ between every two frames, and starting an ODE solver for each would cost
many times as much as the course itself. That is done only where A is both stiff and changing, since
the Magnus method then falls to order 1.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import expm

from circuitwk.linear.lna.moments import MomentEquations
from circuitwk.linear.lna.stepping import Stepper
from circuitwk.support.frozen import Floats

_NODE = math.sqrt(3) / 6
_TOLERANCE = 3e-4
"""For the gap to the method of order 2, in Poisson standard deviations."""
_MOST_HALVINGS = 6
_STIFF = 10


def transition_matrix(
    moments: MomentEquations,
    course: Callable[[float], tuple[Floats, Floats]],
    start: float,
    end: float,
    halvings: int = 0,
) -> Floats:
    """From `start` to `end`, within one step of the `course`, which gives the means first."""
    length, middle = end - start, (start + end) / 2
    times = middle - _NODE * length, middle + _NODE * length
    counts = [course(time)[0] for time in times]
    early, late = (length * each for each in map(moments.jacobian, times, counts))
    plain = expm((early + late) / 2)
    if (early == late).all():
        return plain
    mean, tilt = (early + late) / 4, _NODE * (late - early)
    found = expm(mean + tilt) @ expm(mean - tilt)
    spread = np.sqrt(np.maximum(counts[0], 1.0))
    gap = np.abs(found - plain) * spread / spread[:, None]
    if halvings == _MOST_HALVINGS or not gap.max() > _TOLERANCE:
        return found
    halves = (middle, end), (start, middle)
    second, first = (transition_matrix(moments, course, *each, halvings + 1) for each in halves)
    return second @ first


def is_stiff(moments: MomentEquations, time: float, x: Floats, lag: float) -> bool:
    """Whether A changes with the counts, and has modes much faster than this lag."""
    curved = not all(law.affine for law in moments.kinetics.laws)
    return curved and np.abs(moments.jacobian(time, x).diagonal()).max() * lag > _STIFF


class StiffTransition:
    """dΦ/dt = A Φ, as a corner of the covariance of the state with a copy that stands still."""

    def __init__(self, moments: MomentEquations) -> None:
        self._moments, self._size = moments, moments.kinetics.size

    def over(self, start: float, end: float, x: Floats, tolerance: float) -> Floats:
        size = self._size
        floor, paired = np.full(2 * size, 1e-10), np.tile(np.eye(size), (2, 2))
        stepper = Stepper(np.append(x, np.zeros(size)), paired, tolerance, floor)
        for _ in stepper.steps(self, start, end):
            pass
        return stepper.matrix[:size, size:]

    def derivative(self, time: float, x: Floats, matrix: Floats) -> tuple[Floats, Floats]:
        here, change = self._moments.at(time, x[: self._size]), np.zeros_like(matrix)
        change[: self._size] = here.matrix @ matrix[: self._size]
        return np.append(here.drift, np.zeros(self._size)), change + change.T

    def jacobian(self, time: float, x: Floats) -> Floats:
        return np.pad(self._moments.jacobian(time, x[: self._size]), (0, self._size))
