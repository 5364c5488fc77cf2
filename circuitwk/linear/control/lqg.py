"""The least variance that a linear regulator can leave: linear-quadratic-Gaussian (LQG) control.

With the links cut, dx = (A x + B u) dt + noise, where u holds the relative changes of the regulated
rates. The target's variance is what the Kalman filter cannot see, which no control changes, plus
the variance of its estimate. That estimate is driven by the filter's innovations, and is steered by
the LQR for the cost (c · x)² + price · uᵀu. The price is set so that u has the wanted swing.

At a price of zero ("cheap control"), only the zeros of c (s - A)⁻¹ B in the right half-plane still
cost anything. Delays and inverse responses make those. The floor is found from them directly, since
the variance nears its limit only as a small power of the price.
"""

import math
from functools import cached_property

import numpy as np
import scipy.linalg

from circuitwk.linalg.lyapunov import Lyapunov
from circuitwk.linalg.riccati import Controller, best_controller
from circuitwk.linear.control.observed import difference
from circuitwk.support.frozen import Floats

_MOST_PRICES = 60
_STRIDE = math.log(1000)
_REDUCED_FROM = 24


class ControlProblem:
    """The estimate of the variables that act on the target, each scaled by its spread.

    `innovations` has a column for each independent white noise that drives the estimate. `unseen`
    is the variance of the filter's error in the target, and `achieved` that of the circuit itself.
    """

    def __init__(
        self,
        matrix: Floats,
        inputs: Floats,
        row: Floats,
        innovations: Floats,
        unseen: float,
        achieved: float,
    ) -> None:
        self.matrix, self.inputs, self.row, self.innovations = matrix, inputs, row, innovations
        self.unseen, self.achieved = unseen, achieved

    @cached_property
    def floor(self) -> float:
        """The least variance at any swing, or NaN if it cannot be trusted."""
        if len(self.matrix) == 1 and self.inputs.any():
            return self.unseen
        with np.errstate(all="ignore"):
            cost = _cheap_control(self.matrix, self.inputs, self.row, self.innovations)
        return self.unseen + max(cost, 0.0) if cost > -1e-9 * self.achieved else math.nan

    def trade_off(self, swings: Floats) -> Floats:
        return np.array([self.least_variance(swing) for swing in swings.tolist()])

    @np.errstate(all="ignore")
    def least_variance(self, swing: float) -> float:
        """The least variance with no more than this swing, or NaN if none is found."""
        budget = swing**2 * self.inputs.shape[1]
        if not swing >= 0:
            return math.nan
        if not (self.inputs.any() and self.innovations.any()) or swing == math.inf:
            return self.floor
        if len(self.matrix) == 1:
            return self.unseen + self._in_closed_form(budget)
        found = self.controller(budget)
        if found is None:
            return math.nan
        best, price = found
        # The price is the slope of the trade-off, which bridges the last gap in the effort.
        gap = budget - best.effort if best.effort > 0.99 * budget else 0.0
        return self.unseen + max(best.variance - price * gap, 0.0)

    def _in_closed_form(self, budget: float) -> float:
        growth, reach = self.matrix[0, 0], np.linalg.norm(self.inputs)
        noise = (self.innovations**2).sum()
        gain = (budget * reach + np.sqrt(budget * (budget * reach**2 - 2 * growth * noise))) / noise
        rate = reach * gain - growth
        return float(self.row[0] ** 2 * noise / (2 * rate)) if rate > 0 else math.nan

    def controller(self, budget: float) -> tuple[Controller, float] | None:
        """The LQR whose Σ var(u) is the budget, or less if more would not help, and its price.

        The search is by secants on logarithmic axes, kept within a bracket once there is one.
        """
        matrix, inputs, row, innovations = self._reduced
        noise, gain = innovations @ innovations.T, np.zeros(inputs.T.shape)
        if budget == 0:
            idle = Lyapunov(matrix, np.ones(len(matrix)))
            variance = float(row @ idle.covariance(noise) @ row)
            return (Controller(gain, variance, 0.0), 0.0) if idle.stable else None
        x = math.log(max(self.achieved - self.unseen, 1e-6 * self.achieved) / (3 * budget))
        low, high, slope, before = -math.inf, math.inf, -0.8, None
        for _ in range(_MOST_PRICES):
            price = math.exp(x)
            best = best_controller(matrix, inputs, row, noise, price, gain)
            if best is None:
                if high - x < 0.5 or x > 300:
                    return None
                x, low = (x + high) / 2 if high < math.inf else x + _STRIDE, x
                continue
            miss, gain = math.log(max(best.effort, 1e-300) / budget), best.gain
            spent = self.unseen + best.variance - np.fmax(self.floor, self.unseen)
            if abs(miss) < 3e-4 or (miss < 0 and spent < 1e-8 * self.achieved):
                return best, price
            low, high = (x, high) if miss > 0 else (low, x)
            if before is not None and x != before[0]:
                slope = min((miss - before[1]) / (x - before[0]), -1e-3)
            before = x, miss
            x += min(max(-miss / slope, -_STRIDE), _STRIDE)
            if not low < x < high:
                x = (low + high) / 2
        return None

    @cached_property
    def _reduced(self) -> tuple[Floats, Floats, Floats, Floats]:
        """A large, stable system after balanced truncation, which keeps ten digits or so."""
        whole = self.matrix, self.inputs, self.row, self.innovations
        if len(self.matrix) < _REDUCED_FROM:
            return whole
        system = Lyapunov(self.matrix, np.ones(len(self.matrix)))
        if not system.stable:
            return whole
        seen, drive = system.adjoint(self.row), np.zeros_like(self.matrix)
        for part in (self.inputs, self.innovations):
            drive += part @ part.T / (abs((part * (seen @ part)).sum()) + 1e-300)
        left, right = square_root(seen), square_root(system.covariance(drive))
        outward, hankel, inward = np.linalg.svd(left.T @ right)
        kept = hankel > 1e-7 * hankel[0]
        if not (system.residual < 1e-10 and kept.any()):
            return whole
        to = (left @ outward[:, kept] / np.sqrt(hankel[kept])).T
        back = right @ inward[kept].T / np.sqrt(hankel[kept])
        return to @ self.matrix @ back, to @ self.inputs, self.row @ back, to @ self.innovations


def square_root(covariance: Floats) -> Floats:
    """A factor U with U Uᵀ = covariance."""
    if len(covariance) == 1:
        return np.sqrt(np.abs(covariance))
    spread = np.sqrt(np.abs(covariance.diagonal())) + 1e-100
    values, axes = np.linalg.eigh(covariance / np.outer(spread, spread))
    return spread[:, None] * axes * np.sqrt(np.maximum(values, 0.0))


def _cheap_control(matrix: Floats, inputs: Floats, row: Floats, noise: Floats) -> float:
    """The least variance of row · x when inputs cost nothing, by Silverman's structure algorithm.

    A variable that an input drives can be put anywhere at once, so it becomes an input itself. Once
    the target is among those, what is left are the zero dynamics, which only the target can steer.
    """
    free = True
    steering = np.zeros(len(matrix))
    while len(matrix) and inputs.any():
        place, column = np.unravel_index(np.abs(inputs).argmax(), inputs.shape)
        along, rest = inputs[:, column] / inputs[place, column], np.arange(len(matrix)) != place
        others = np.delete(inputs, column, axis=1)
        driven, direct = _sum(matrix * along), _sum(row * along)
        # The remaining variables are those that this input leaves alone: x - along · x[place].
        whole = np.column_stack([matrix[:, rest], driven, others, steering, noise])
        whole = difference(whole[rest], along[rest, None] * whole[place])
        size, count = len(whole), inputs.shape[1]
        matrix, inputs, steering, noise = np.hsplit(whole, [size, size + count, size + count + 1])
        steering, row = steering[:, 0], row[rest]
        if direct and free:
            free, steering, inputs = False, inputs[:, 0] / direct, inputs[:, 1:]
            matrix, row = difference(matrix, np.outer(steering, row)), 0 * row
    if not len(matrix):
        return 0.0
    if free:  # No input reaches the target.
        system = Lyapunov(matrix, np.ones(len(matrix)))
        return float(row @ system.covariance(noise @ noise.T) @ row) if system.stable else math.nan
    return _stabilising_cost(matrix, steering, noise)


def _sum(terms: Floats) -> Floats:
    total = terms.sum(axis=-1)
    return np.where(np.abs(total) < 1e-12 * np.abs(terms).sum(axis=-1), 0.0, total)


def _stabilising_cost(matrix: Floats, steering: Floats, noise: Floats) -> float:
    """The least variance of y that keeps dz = (Z z + steering · y) dt + noise from running away."""
    if not np.isfinite(matrix.sum()):
        return math.nan
    matrix, (scale, _) = scipy.linalg.matrix_balance(matrix, permute=False, separate=True)
    rounding = 1e-13 * np.abs(matrix).max()
    try:
        form, basis, count = scipy.linalg.schur(
            matrix.T, "complex", sort=lambda zero: zero.real > rounding
        )
    except np.linalg.LinAlgError:
        return math.nan
    # The unstable zeros are taken out one at a time, each as an all-pass factor. Their Gramian
    # would be too ill-conditioned to invert.
    zeros = form[:count, :count].T.copy()
    steer, drive = (
        basis[:, :count].T @ part for part in (steering / scale, noise / scale[:, None])
    )
    cost = 0.0
    for k in range(count):
        later, zero = slice(k + 1, None), zeros[k, k]
        gain = 2 * zero.real / steer[k]
        cost += 2 * zero.real * (np.abs(drive[k] / steer[k]) ** 2).sum()
        shifted = zeros[later, later] + zero.conjugate() * np.eye(count - k - 1)
        mixing = np.linalg.solve(shifted, zeros[later, k] - gain * steer[later])
        steer[later] += mixing * steer[k]
        drive[later] += np.outer(mixing, drive[k])
    return float(cost)
