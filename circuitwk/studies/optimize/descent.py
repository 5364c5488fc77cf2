"""One local search, by SciPy's optimisers.

Least squares first meets any conditions. SLSQP then descends, and is restarted to see that it
gains no more. A simplex takes over where slopes mislead: at a kink, or beside points that do not
count.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize

from circuitwk.studies.optimize.objective import SLACK, Evaluator, Problem
from circuitwk.studies.optimize.results import Point, Search
from circuitwk.studies.parallel.tasks import Common
from circuitwk.support.frozen import Floats

_FIRST_STEP = 0.1
_ROUNDS = 3
_MOST_WASTED = 15
_FORGIVEN = 2
"""Wasted trials that each gain makes up for."""
_SIMPLEX_GAIN = 1e-6
_PROBES = (1e-2, 1e-4)
_NEARBY = 2e-4
_PENALTY = 10.0
"""How much worse than the best point one that does not count is made to look."""
_NO_DESCENT = 8
"""The status with which SLSQP ends when rounding errors hide the way down."""
_CONDITION_TOLERANCE = SLACK / 5
_FLAT = 1e-4
"""A condition whose slope is less than this is one that the parameters do not affect."""


class _Precision(NamedTuple):
    step: float
    """For finite differences, as a fraction of a range."""
    noise: float
    """A change in ln(Fano factor) that may be the solver's error."""
    gain: float
    """One that is worth another round."""


_LINEAR = _Precision(step=2e-8, noise=1e-13, gain=1e-9)
_EXACT = _Precision(step=2e-7, noise=1e-9, gain=1e-6)


@dataclass(frozen=True)
class Start:
    problem: Common[Problem]
    position: Floats
    evaluations: int


class Outcome(NamedTuple):
    search: Search
    obstruction: str | None
    """Why a point right beside the best one does not count, if there is such a point."""


class _Spent(Exception):
    """The search has used all of its evaluations."""


class _Stalled(Exception):
    """A round of SLSQP is getting nowhere."""


def descend(start: Start) -> Outcome:
    """What a worker does."""
    return _Descent(start).run()


class _Descent:
    def __init__(self, start: Start) -> None:
        self._problem, self._most = start.problem.value, start.evaluations
        self._precision = _EXACT if self._problem.exact else _LINEAR
        self._evaluate = Evaluator(self._problem)
        self._tried: dict[tuple[float, ...], Point] = {}
        self._best = start.position
        self._path = [self._point(start.position)]
        self._evaluate.settle()
        self._arrived = False
        """Whether SLSQP last ended for want of a way down, with the conditions met."""
        self._box = [(0.0, 1.0)] * len(start.position)

    def run(self) -> Outcome:
        converged = False
        with suppress(_Spent), np.errstate(all="ignore"):
            converged = self._path[0].fano is not None and self._converge()
        return Outcome(Search(tuple(self._path), len(self._tried), converged), self._obstruction())

    def _converge(self) -> bool:
        if self._rank[0]:
            self._meet_conditions()
        if self._rank[0]:
            return False
        if self._problem.conditions:
            while self._gains(self._follow_slopes, 10 * SLACK):  # their slack allows smaller gains
                pass
            return self._arrived
        still = any(
            not self._gains(self._follow_slopes, self._precision.gain) for _ in range(_ROUNDS)
        )
        if self._gains(self._probe, self._precision.gain) or not still or self._obstruction():
            while self._gains(self._simplex, _SIMPLEX_GAIN) and len(self._best) > 1:
                pass
        return True

    def _gains(self, method: Callable[[], None], worthwhile: float) -> bool:
        before = self._rank[1]
        method()
        return self._rank[1] < before - worthwhile

    def _meet_conditions(self) -> None:
        least_squares(
            lambda x: self._values(x)[1:],
            self._best,
            lambda x: self._slopes(x)[1:],
            bounds=(0.0, 1.0),
            method="dogbox",
            gtol=1e-14,
            xtol=1e-10,
        )

    def _follow_slopes(self) -> None:
        slopes = self._slopes(self._best)
        active: list[int] = []
        for row in range(1, len(slopes)):
            if np.linalg.matrix_rank(slopes[[*active, row]], _FLAT) > len(active):
                active.append(row)
        self._arrived = len(active) == len(self._best) or not slopes[0].any()
        if self._arrived:
            return
        scale = _FIRST_STEP / np.linalg.norm(slopes[0])  # SLSQP's first step is minus the slope
        conditions = {
            "type": "eq",
            "fun": lambda x: self._values(x)[active],
            "jac": lambda x: self._slopes(x)[active],
        }
        tolerance = _CONDITION_TOLERANCE if active else min(scale * self._precision.noise, 1e-7)
        with suppress(_Stalled):
            found = minimize(
                self._watched(scale),
                self._best,
                jac=lambda x: scale * self._slopes(x)[0],
                method="SLSQP",
                bounds=self._box,
                constraints=[conditions] if active else [],
                options={"ftol": tolerance, "maxiter": self._most},
            )
            met = np.abs(self._values(found.x)[1:]).max(initial=0.0) <= SLACK
            self._arrived = bool(met and found.status in (0, _NO_DESCENT))

    def _watched(self, scale: float) -> Callable[[Floats], float]:
        """The objective for one round, which it ends after too many trials that lead nowhere."""
        wasted, mark = 0, self._rank[1]

        def objective(position: Floats) -> float:
            nonlocal wasted, mark
            value = self._values(position)[0]
            if self._rank[1] < mark - self._precision.gain:
                wasted, mark = max(wasted - _FORGIVEN, 0), self._rank[1]
            elif not self._problem.conditions or value > mark + _PENALTY / 2:
                wasted += 1
            if wasted > _MOST_WASTED:
                raise _Stalled
            return scale * value

        return objective

    def _probe(self) -> None:
        """Step each way along each axis, to check that the slopes told the truth."""
        for size in _PROBES:
            for step in np.eye(len(self._best)) * size:
                self._values(self._best + step)
                self._values(self._best - step)

    def _simplex(self) -> None:
        inward = np.diag(np.where(self._best < 0.5, _PROBES[0], -_PROBES[0]))
        options = {
            "initial_simplex": np.vstack([self._best, self._best + inward]),
            "xatol": 10 * self._precision.step,
            "fatol": np.inf,
        }
        minimize(
            lambda x: self._values(x)[0],
            self._best,
            method="Nelder-Mead",
            bounds=self._box,
            options=options,
        )

    @property
    def _rank(self) -> tuple[float, float]:
        return self._problem.rank(self._path[-1])

    def _point(self, position: Floats) -> Point:
        key = tuple(position.tolist())
        if key not in self._tried:
            if len(self._tried) >= self._most:
                raise _Spent
            self._tried[key] = self._evaluate(self._problem.at(position))
        return self._tried[key]

    def _values(self, position: Floats) -> Floats:
        """ln(Fano factor) and the residuals. The point is kept if it is the best so far."""
        position = np.clip(np.nan_to_num(position), 0.0, 1.0)
        point = self._point(position)
        if point.fano is None:
            best = self._numbers(self._path[-1])
            return np.concatenate([best[:1], np.abs(best[1:])]) + _PENALTY
        violation, value = self._problem.rank(point)
        if (violation, value + self._precision.noise) < self._rank:
            self._best = position
            self._path.append(point)
            self._evaluate.settle()
        return self._numbers(point)

    def _numbers(self, point: Point) -> Floats:
        return np.array([self._problem.rank(point)[1], *self._problem.residuals(point)])

    def _slopes(self, position: Floats) -> Floats:
        """The Jacobian of `_values`, each column from a side on which points count."""
        position = np.clip(np.nan_to_num(position), 0.0, 1.0)
        slopes = np.zeros((1 + self._problem.conditions, len(position)))
        here = self._point(position)
        if here.fano is None:
            return slopes
        for axis, unit in enumerate(np.eye(len(position))):
            for step in (self._precision.step, -self._precision.step):
                if 0 <= position[axis] + step <= 1:
                    there = self._point(position + step * unit)
                    if there.fano is not None:
                        slopes[:, axis] = (self._numbers(there) - self._numbers(here)) / step
                        break
        return slopes

    def _obstruction(self) -> str | None:
        for position, point in self._tried.items():
            if point.fano is None and np.abs(self._best - position).max() < _NEARBY:
                return point.reason
        return None
