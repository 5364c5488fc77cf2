"""The Kalman filter for traces of a continuous-time linear system, with gaps and uneven times.

    dx = A x dt + noise of intensity D,    y = mean + C x + white errors of variances R

Between frames a lag h apart, x goes to Φ x plus noise of covariance Q, with Φ = exp(A h) and
Q = ∫₀ʰ exp(A s) D exp(Aᵀ s) ds. The log-likelihood is that of the innovations.

The filters of statsmodels and filterpy take one series on an even grid, or step in Python. A fit
filters hundreds of cells thousands of times, so the loops are compiled.
"""

from typing import Any, NamedTuple

import numpy as np

from circuitwk.exact.cache import load_kernels
from circuitwk.measurements.tables import Traces
from circuitwk.support.frozen import Floats, Integers

_MOST_LAGS = 4096
"""How many pairs of Φ and Q are held at once."""
_LAG_BITS = 30
"""Lags that agree in so many bits are one, since decimal times differ by rounding."""


class StateSpace(NamedTuple):
    """A linear system and how it is seen. It has n states and k channels."""

    drift: Floats
    """A, n × n."""
    diffusion: Floats
    """D, n × n."""
    output: Floats
    """C, k × n."""
    error_variance: Floats
    """The diagonal of R, k. It may be zero."""
    covariance: Floats
    """Of x at each cell's first frame. For a stationary system, A P + P Aᵀ + D = 0 gives it."""


class Steps(NamedTuple):
    """What holds for each kind of frame. A cell's first frame has Φ = 0, and Q its covariance."""

    transition: Floats
    noise: Floats
    output: Floats
    error_variance: Floats


class Innovations(NamedTuple):
    log_density: Floats
    """Of each frame, given the cell's earlier ones. Their sum is the log-likelihood."""
    residuals: Floats
    """Each value's surprise in standard deviations, or NaN. Under the model they are white."""


class KalmanFilter:
    """Filters the same traces under one system after another."""

    def __init__(self, traces: Traces) -> None:
        self.traces = traces
        mantissa, exponent = np.frexp(np.diff(traces.time, prepend=0.0))
        lags = np.ldexp(np.round(np.ldexp(mantissa, _LAG_BITS)), exponent - _LAG_BITS)
        lags[traces.starts[:-1]] = 0.0
        size = len(lags) if len(np.unique(lags)) <= _MOST_LAGS else _MOST_LAGS
        self._batches: list[tuple[slice, Floats, Integers]] = [
            (part, *np.unique(lags[part], return_inverse=True))
            for part in (slice(start, start + size) for start in range(0, len(lags), size))
        ]

    def __call__(self, system: StateSpace, mean: Floats | float = 0.0) -> Innovations:
        """`mean` has a value for each channel, or for each frame and channel."""
        values = _dense(self.traces.values - mean)
        found = Innovations(np.empty(len(values)), np.empty_like(values))
        state, covariance = (
            np.zeros(len(system.drift)),
            np.zeros_like(system.drift, float, order="C"),
        )
        for part, lags, kinds in self._batches:
            transition, noise = discretise(system.drift, system.diffusion, lags)
            if lags[0] == 0:
                transition[0], noise[0] = 0.0, system.covariance
            seen = (system.output, system.error_variance)
            fixed = (_dense(np.broadcast_to(each, (len(lags), *np.shape(each)))) for each in seen)
            results = (found.log_density[part], found.residuals[part])
            _kernels().run(
                kinds, values[part], transition, noise, *fixed, state, covariance, *results
            )
        return found


def filter_steps(values: Floats, kinds: Integers, steps: Steps) -> Innovations:
    """The filter for a system that changes in time. `values` have their means taken off."""
    found = Innovations(np.empty(len(values)), np.empty(values.shape))
    size = steps.transition.shape[1]
    start = np.zeros(size), np.zeros((size, size))
    _kernels().run(kinds, _dense(values), *map(_dense, steps), *start, *found)
    return found


def discretise(drift: Floats, diffusion: Floats, lags: Floats) -> tuple[Floats, Floats]:
    """Φ and Q for each lag. The system need not be stable."""
    transition, noise = np.empty((2, len(lags), *drift.shape))
    norm = float(np.abs(drift).sum(axis=1).max(initial=0.0))
    _kernels().discretise(_dense(drift), _dense(diffusion), norm, _dense(lags), transition, noise)
    return transition, noise


def _dense(array: Any) -> Floats:
    return np.require(array, float, ["C", "W"])


def _kernels() -> Any:
    return load_kernels("circuitwk.measurements.likelihoods.kalman_kernels")
