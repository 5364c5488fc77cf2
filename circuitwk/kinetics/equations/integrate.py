"""The steps of a stiff integrator, SciPy's BDF, on the rate equations."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
from scipy.integrate import BDF
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from circuitwk.kinetics.equations.rate_equations import (
    CompatibilityClass,
    Coordinates,
    Equations,
    sums,
)
from circuitwk.linalg import SPARSE_FROM
from circuitwk.support.frozen import Floats
from circuitwk.support.progress import checkpoint

TOLERANCE = 1e-5
LONGEST_TIME = 1e45
_WORK_OF_AN_ITERATION = 110


def trajectory(
    compatibility: CompatibilityClass, start: Floats, time: float = 0.0, until: float = LONGEST_TIME
) -> Iterator[tuple[float, Floats]]:
    """Times and states, until the integrator can go no further. Rates must be smooth in time.

    It starts afresh when a species that the conserved totals determine has become a scarce one.
    """
    x = start
    smallest = start[start > 0].min(initial=1.0)
    floor = 1e-8 * max(smallest, 1e-12)
    while True:
        axes = compatibility.coordinates(x)
        scarce = 1e-3 * x[axes.bound]
        try:
            solver = _solver(compatibility, axes, x, floor, (time, until))
            if not np.isfinite(solver.h_abs):  # A rate is not a number: `step` would never return.
                return
            while (x[axes.bound] >= scarce).all() or np.array_equal(
                compatibility.coordinates(x).bound, axes.bound
            ):
                checkpoint()
                solver.step()
                if solver.status == "failed" or not np.isfinite(solver.y).all():
                    return
                x = axes.expand(solver.y)
                yield time + solver.t, x
                if solver.status == "finished":
                    return
        except (ValueError, RuntimeError):  # A Jacobian that overflows, or a singular one.
            return
        time += solver.t


def _solver(
    compatibility: CompatibilityClass,
    axes: Coordinates,
    x: Floats,
    floor: float,
    span: tuple[float, float],
) -> Any:
    """A step may overshoot zero. Removal is continued linearly there, which pulls the count back.

    A law such as x (x - 1) is negative between whole counts, where it just does not fire.
    """
    equations, kinetics = compatibility.equations, compatibility.equations.kinetics
    removing = np.zeros(len(kinetics.derivative_species), dtype=bool)
    own = kinetics.term_row == kinetics.term_column
    removing[kinetics.term_derivative[own & (equations.steps[kinetics.term_move] < 0)]] = True

    since, until = span

    def at(elapsed: float) -> Equations:
        return equations if until == LONGEST_TIME else equations.at(since + elapsed)

    def usable_derivatives(now: Equations, raw: Floats, rates: Floats) -> Floats:
        derivatives = now.rate_derivatives(np.maximum(raw, 0.0))
        usable = np.isfinite(derivatives) & (rates >= 0)[kinetics.derivative_reaction]
        usable &= (raw >= 0)[kinetics.derivative_species] | (removing & (derivatives > 0))
        return np.where(usable, derivatives, 0.0)

    def drift(elapsed: float, free: Floats) -> Floats:
        equations.work += _WORK_OF_AN_ITERATION + len(free) ** 2 / 1000
        raw, now = axes.expand(free), at(elapsed)
        rates = now.rates(np.maximum(raw, 0.0))
        firing = np.maximum(rates, 0.0)
        if raw.min() < 0:
            below = (
                usable_derivatives(now, raw, rates)
                * np.minimum(raw, 0.0)[kinetics.derivative_species]
            )
            firing += sums(kinetics.derivative_reaction, below, len(rates))
        return equations.flows(firing)[0][axes.free]

    def jacobian(elapsed: float, free: Floats) -> Any:
        raw, now = axes.expand(free), at(elapsed)
        derivatives = usable_derivatives(now, raw, now.rates(np.maximum(raw, 0.0)))
        matrix = axes.reduce(equations.matrix(equations.terms(derivatives)))
        return scipy.sparse.csc_array(matrix) if len(free) >= SPARSE_FROM else matrix

    solver = BDF(drift, 0.0, x[axes.free], until - since, rtol=TOLERANCE, atol=floor, jac=jacobian)
    dense = len(axes.free) < SPARSE_FROM

    # Unscaled, the rounding of a count of 1e30 swamps one that is dying out, and the steps stall.
    def factorise(matrix: Any) -> tuple[Any, Floats]:
        equations.work += equations.kinetics.work_of_a_solve
        sizes = np.abs(solver.y) + floor / TOLERANCE
        if dense:
            return lapack.dgetrf(matrix * (sizes / sizes[:, None]))[:2], sizes
        scaled = matrix.tocsc()
        scaled.data = scaled.data * np.repeat(sizes, np.diff(scaled.indptr)) / sizes[scaled.indices]
        return splu(scaled), sizes

    def solve(factorised: tuple[Any, Floats], side: Floats) -> Floats:
        factors, sizes = factorised
        scaled = side / sizes
        return sizes * (lapack.dgetrs(*factors, scaled)[0] if dense else factors.solve(scaled))

    solver.lu, solver.solve_lu = factorise, solve
    return solver
