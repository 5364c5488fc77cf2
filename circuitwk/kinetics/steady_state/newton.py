"""Newton's method for a steady state, with counts kept non-negative and true zeros made exact."""

import numpy as np
import scipy.sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from circuitwk.kinetics.equations.rate_equations import CompatibilityClass
from circuitwk.linalg import SPARSE_FROM
from circuitwk.support.frozen import Floats
from circuitwk.support.progress import checkpoint

_CONVERGED = 1e-8
_ROUNDING = 1e-14
_TRACE = 1e-12
_WORK_OF_A_STEP = 300


def solve(matrix: Floats, side: Floats, sizes: Floats) -> Floats:
    """Solve for unknowns of about these sizes. A singular matrix gives NaN."""
    if not len(side):
        return side
    scaled = matrix * sizes
    rows = np.abs(scaled).max(axis=1)
    if not (np.isfinite(rows.sum()) and rows.all()):
        return np.full_like(side, np.nan)
    scaled /= rows[:, None]
    if len(side) < SPARSE_FROM:
        *_, answer, singular = lapack.dgesv(scaled, side / rows)
        return np.full_like(side, np.nan) if singular else answer * sizes
    try:
        return splu(scipy.sparse.csc_array(scaled)).solve(side / rows) * sizes
    except RuntimeError:
        return np.full_like(side, np.nan)


class NewtonStep:
    """A Newton step. With a pseudo-transient `shift`, an implicit Euler step of 1/shift."""

    def __init__(self, compatibility: CompatibilityClass, x: Floats, shift: float = 0.0) -> None:
        equations = compatibility.equations
        equations.work += _WORK_OF_A_STEP + equations.kinetics.work_of_a_solve
        self.drift, self.turnover = equations.flows(equations.rates(x))
        derivatives = equations.rate_derivatives(x)
        response = equations.matrix(
            equations.terms(np.where(np.isfinite(derivatives), derivatives, 0.0))
        )
        axes = compatibility.coordinates(x)
        self.response = axes.reduce(response)
        matrix = self.response - shift * np.eye(len(axes.free)) if shift else self.response
        sizes = np.where(x > 0, np.maximum(x, 1e-100), 1e-6)[axes.free]
        if len(axes.bound):
            stray = axes.offset + axes.link @ x[axes.free] - x[axes.bound]
            side = self.drift + response[:, axes.bound] @ stray
            self.change = np.empty(len(x))
            self.change[axes.free] = free = solve(matrix, -side[axes.free], sizes)
            self.change[axes.bound] = stray + axes.link @ free
        else:
            self.change = solve(matrix, -self.drift, sizes)


def newton(
    compatibility: CompatibilityClass, guess: Floats, iterations: int = 60, shift: float = 0.0
) -> Floats | None:
    """A steady state, stable or not, or None.

    `shift` makes the first steps follow the flow, which favours stable states.
    """
    x, before = guess, np.inf
    for iteration in range(iterations):
        checkpoint()
        step = NewtonStep(compatibility, x, shift)
        moved = _admissible(compatibility, x, step)
        change = (np.abs(moved - x) / np.maximum(moved, 1e-300)).max(initial=0.0)
        if not np.isfinite(moved.sum()):
            return None
        quadratic = change < 1e-5 and before < 0.1 and change**3 < 1e-12 * before**2
        converged = change < _CONVERGED or quadratic
        if not shift and (converged or change > 0.9 * before):
            # Where rounding hides the rest, the steps stop shrinking before they are small.
            slack = 1e-5 if converged else _ROUNDING
            if change < 1e-3 and _balanced(compatibility, x, step, slack):
                return moved
            if change == 0:
                return None
        shift = shift / 4 if iteration < iterations // 2 and change > 1e-6 else 0.0
        x, before = moved, change
    return None


def _balanced(compatibility: CompatibilityClass, x: Floats, step: NewtonStep, slack: float) -> bool:
    if (np.abs(step.drift) > slack * step.turnover + 1e-290).any():
        return False
    stray = np.abs(compatibility.weights @ x - compatibility.totals)
    return bool((stray <= 1e-6 * (np.abs(compatibility.weights) @ x)).all())


def _admissible(compatibility: CompatibilityClass, x: Floats, step: NewtonStep) -> Floats:
    moved = x + step.change
    if (moved > np.maximum(1e-6 * x, _TRACE)).all():
        return moved
    # A count that would go through zero falls to where its removal would match its production.
    made, removed = step.turnover + step.drift, step.turnover - step.drift
    ratio = np.where(removed > 0, made / removed, 1.0)
    moved = np.where(moved <= 1e-9 * x, x * np.clip(ratio, 1e-9 * (made > 0), 0.1), moved)
    moved[(made == 0) & (moved < _TRACE) & (step.drift <= 0)] = 0.0
    return without_traces(compatibility, moved, _TRACE)


def without_traces(compatibility: CompatibilityClass, x: Floats, trace: float | Floats) -> Floats:
    """Zero each count below `trace` that no conserved total needs and no larger count supplies."""
    equations = compatibility.equations
    seeds = x >= trace
    if seeds.all():
        return x
    if len(compatibility.weights):
        seeds |= (
            np.abs(compatibility.weights) * x > 1e-3 * _unless_zero(compatibility.totals)
        ).any(axis=0)
    return x * equations.kinetics.live(seeds, equations.constants)[1]


def _unless_zero(totals: Floats) -> Floats:
    return np.where(totals == 0, np.inf, np.abs(totals))[:, None]
