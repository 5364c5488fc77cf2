"""Integrate a vector x together with a symmetric matrix X, where dX/dt = A X + X Aᵀ + Q.

A few species go to SciPy's LSODA, with the Jacobian of all n (n + 3) / 2 unknowns. For many, that
Jacobian would cost n⁶ to factorise. They go to an explicit method, and if they prove stiff to BDF,
whose linear equations are then Lyapunov equations of cost n³.

The steps are controlled by x and the diagonal of X. An entry off it is often a zero made of large
terms, for which no relative tolerance can be met, and it moves no faster than the diagonal does.
"""

import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.integrate import BDF, LSODA, RK45

from circuitwk.linalg.lyapunov import Lyapunov
from circuitwk.support.frozen import Floats, Integers
from circuitwk.support.progress import checkpoint

_LARGEST_DENSE = 24
_UNCONTROLLED = 1e100
_STEPS_PER_CHECK = 100
_MOST_STEPS = 3e6
_PATIENCE = 60
"""How many checks in a row may find that the end is more than `_MOST_STEPS` away."""


class MatrixEquation(Protocol):
    """Either of x and X may be empty."""

    def derivative(self, time: float, x: Floats, matrix: Floats) -> tuple[Floats, Floats]: ...

    def jacobian(self, time: float, x: Floats) -> Floats:
        """A, which is also ∂(dx/dt)/∂x."""


class Stalled(Exception):
    """The integration could not go on from `time`, where the vector was `x`."""

    def __init__(self, time: float, x: Floats) -> None:
        self.time, self.x = time, x


class Step(NamedTuple):
    start: float
    end: float
    interpolant: Callable[[], Callable[[float], tuple[Floats, Floats]]]
    """Makes the function from a time within the step to x and X. Call it before the next step."""


@functools.lru_cache(maxsize=4)
def _triangle(size: int) -> tuple[Integers, Integers, Integers]:
    """The rows and columns of the entries that are kept, and each entry's place among those."""
    rows, columns = np.triu_indices(size)
    places = np.empty((size, size), dtype=np.int64)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return rows, columns, places


class Stepper:
    """Holds x and X, and moves them on. `floor` is the absolute tolerance of each species."""

    def __init__(self, x: Floats, matrix: Floats, tolerance: float, floor: Floats) -> None:
        self._size, self._length = max(len(x), len(matrix)), len(x)
        self._rows, self._columns, self._places = _triangle(len(matrix))
        self.x, self.matrix = x, matrix
        diagonal = np.where(self._rows == self._columns, floor[self._rows], _UNCONTROLLED)
        self._tolerances = {"rtol": tolerance, "atol": np.append(floor[: len(x)], diagonal)}
        self._dense = self._size <= _LARGEST_DENSE or (not len(matrix) and self._size <= 300)
        self._stiff = False

    def _packed(self, x: Floats, matrix: Floats) -> Floats:
        return np.concatenate([x, matrix[self._rows, self._columns]])

    def _unpacked(self, state: Floats) -> tuple[Floats, Floats]:
        return state[: self._length], state[self._length :][self._places]

    def steps(self, equation: MatrixEquation, start: float, end: float) -> Iterator[Step]:
        """Go from `start` to `end`, between which the equation is smooth in time.

        The equation is read just inside them, so a jump at either end does no harm.

        Raises
        ------
        Stalled
        """
        margin = 8 * np.spacing(max(abs(start), abs(end))) + 1e-14 * (end - start)
        if end - start <= 2 * margin or not self._size:
            held = self.x, self.matrix
            yield Step(start, end, lambda: lambda _: held)
            return

        def clock(elapsed: float) -> float:
            return min(max(start + elapsed, start + margin), end - margin)

        def derivative(elapsed: float, state: Floats) -> Floats:
            return self._packed(*equation.derivative(clock(elapsed), *self._unpacked(state)))

        def jacobian(elapsed: float, state: Floats) -> Floats:
            return equation.jacobian(clock(elapsed), state[: self._length])

        def interpolant() -> Callable[[float], tuple[Floats, Floats]]:
            dense = solver.dense_output()
            return lambda time: self._unpacked(dense(time - start))

        state, span = self._packed(self.x, self.matrix), end - start
        # From such a start, RK45 and BDF choose a step that is not a number, and never return.
        if not (self._dense or np.isfinite(derivative(0.0, state).sum())):
            raise Stalled(start, self.x)
        solver = self._solver(derivative, jacobian, 0.0, state, span)
        taken, checked, hopeless = 0, 0.0, 0
        while solver.status == "running":
            before, state = solver.t, solver.y
            with warnings.catch_warnings(action="ignore"):
                solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y.sum()):
                raise Stalled(start + before, state[: self._length])
            yield Step(start + before, end if solver.t == span else start + solver.t, interpolant)
            taken += 1
            if not self._dense:
                checkpoint()
            if taken % _STEPS_PER_CHECK == 0 and solver.status == "running":
                checkpoint()
                left = _STEPS_PER_CHECK * (span - solver.t) / max(solver.t - checked, 1e-300)
                checked, hopeless = solver.t, (hopeless + 1) * (left > _MOST_STEPS)
                if hopeless > _PATIENCE:
                    raise Stalled(start + solver.t, solver.y[: self._length])
                if not (self._dense or self._stiff) and left > 30 * self._size:
                    fastest = np.abs(jacobian(solver.t, solver.y).diagonal()).max()
                    self._stiff = solver.step_size * fastest > 0.3
                    if self._stiff:
                        solver = self._solver(derivative, jacobian, solver.t, solver.y, span)
        self.x, self.matrix = self._unpacked(solver.y)

    def _solver(self, derivative: Any, jacobian: Any, *ends: Any) -> Any:
        if self._dense:
            return LSODA(
                derivative, *ends, jac=lambda *at: self._whole(jacobian(*at)), **self._tolerances
            )
        # These two take the root mean square of the errors, in which most entries count as 0.
        dilution = np.sqrt(self._size / len(ends[1]))
        rtol, atol = (10 * dilution * each for each in self._tolerances.values())
        if not self._stiff:
            return RK45(derivative, *ends, rtol=rtol, atol=atol)
        # BDF has no argument for a linear solver, so its own are replaced.
        unused = scipy.sparse.csc_array((len(ends[1]),) * 2)
        solver = BDF(derivative, *ends, rtol=10 * rtol, atol=10 * atol, jac=unused)
        solver.jac, solver.J, solver.I = jacobian, jacobian(*ends[:2]), np.eye(self._size)
        solver.lu, solver.solve_lu = self._factorised, lambda solve, side: solve(side)
        return solver

    def _whole(self, block: Floats) -> Floats:
        """The Jacobian of all unknowns, less the one-way effect of x on X."""
        length, kept = self._length, len(self._rows)
        whole = np.zeros((length + kept, length + kept))
        whole[:length, :length] = block[:length, :length]
        if kept:
            own, entries = whole[length:, length:], np.arange(kept)[:, None]
            own[entries, self._places[self._columns]] += block[self._rows]
            own[entries, self._places[self._rows]] += block[self._columns]
        return whole

    def _factorised(self, shifted: Floats) -> Callable[[Floats], Floats]:
        """The solver for BDF's Newton steps, given I - cA."""
        factors = scipy.linalg.lu_factor(shifted, check_finite=False)
        if len(self._rows):
            scale = scipy.linalg.matrix_balance(shifted, permute=False, separate=True)[1][0]
            lyapunov = Lyapunov(np.eye(self._size) / 2 - shifted, scale)

        def solve(side: Floats) -> Floats:
            x, matrix = self._unpacked(side)
            x = scipy.linalg.lu_solve(factors, x, check_finite=False) if len(x) else x
            return self._packed(x, lyapunov.unchecked(matrix) if matrix.any() else matrix)

        return solve
