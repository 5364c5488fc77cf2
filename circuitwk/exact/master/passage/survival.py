"""The share of cells that have not yet arrived, as a Laguerre series in time (Weeks's method).

The chance of arriving later than t is a·v₁ exp(Q t). With R = σ (σ - Q)⁻¹,

    exp(Q t) = Σₖ 2 R (1 - 2 R)ᵏ exp(-σ t) Lₖ(2 σ t),

and each product with R is one substitution through factors made without subtraction. So the cost
and the accuracy are the same for a time of 1e12 as for a time of 1, which no time stepper offers.
A smooth window ends the series, and removes what the fast modes leave.
"""

import math

import numpy as np
from scipy.special import erfc

from circuitwk.exact.master.passage.absorption import Absorption, Moments
from circuitwk.exact.master.stationary.solver import StationarySolver
from circuitwk.support import progress
from circuitwk.support.frozen import Floats

ACCURACY = 1e-6
_FIRST_TERMS, _USUAL_TERMS = 48, 120
_MOST_TERMS, _MOST_WORK = 20_000, 1e8


def still_to_arrive(
    box: Absorption, found: Moments, times: Floats, solver: StationarySolver
) -> tuple[Floats, float]:
    """The chance of arriving after each time, and its error as a share of all who arrive."""
    later = float(found.vectors[0] @ box.arrival_rate)
    if not later:
        return np.zeros(len(times)), 0.0
    # A narrow distribution needs a fine series, but only for as long as it lasts.
    span = min(times[-1], found.mean + 6 * found.sd)
    shift = max(20.0, 2 * span / max(found.sd, 1e-4 * found.mean)) / times[-1]
    occupation = solver.occupation(box.graph(shift), uses=_USUAL_TERMS)
    most = min(_MOST_TERMS, max(4 * _USUAL_TERMS, _MOST_WORK / len(box.real)))
    vector, wanted = found.vectors[0] / later, max(_FIRST_TERMS, 2 * shift * times[-1])
    terms: list[float] = []
    curve, error = np.full(len(times), math.inf), math.inf
    while error > ACCURACY and len(terms) < most:
        progress.report("Finding the distribution of the time")
        while len(terms) < min(wanted, most):
            step = 2 * shift * occupation(vector * box.real)
            terms.append(float(step @ box.arrival_rate))
            vector = vector - step
        window = erfc(10 * (np.arange(len(terms)) / len(terms) - 0.6)) / 2
        before, curve = curve, _laguerre_sum(window * terms, 2 * shift * times)
        curve[times == 0] = 1
        error = float(np.abs(curve - before).max())
        wanted *= 1.4
    return later * np.minimum.accumulate(np.clip(curve, 0, 1)), error


def _laguerre_sum(coefficients: Floats, x: Floats) -> Floats:
    """Σ cₖ exp(-x/2) Lₖ(x). The exponential is kept apart, since alone it would underflow."""
    before, now, total, exponent = np.zeros(len(x)), np.ones(len(x)), np.zeros(len(x)), -x / 2
    for k, coefficient in enumerate(coefficients.tolist()):
        total += coefficient * now * np.exp(exponent)
        before, now = now, ((2 * k + 1 - x) * now - k * before) / (k + 1)
        size = np.maximum(np.abs(now), 1)
        before, now, exponent = before / size, now / size, exponent + np.log(size)
    return total
