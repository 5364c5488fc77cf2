"""One local search for the least value of any objective on the unit box, by SciPy's optimisers.

Least squares first meets any conditions. SLSQP then descends, and is restarted to see that it
gains no more. A simplex takes over where the gradient misleads: at a kink, or beside points that
do not count. Where the Hessian is roughly known, SLSQP starts from it and needs only a few steps.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.optimize import LinearConstraint, least_squares, minimize

from circuitwk.studies.parallel.tasks import Common
from circuitwk.support.frozen import Floats

SLACK = 1e-6
"""The residual up to which a condition is met."""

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
"""A condition whose gradient is less than this is one that the parameters do not affect."""
_LEAST_CURVATURE = 1.0

P = TypeVar("P")


class Precision(NamedTuple):
    step: float
    """For finite differences, as a fraction of a range."""
    noise: float
    """A change in the value that may be the solver's error."""
    gain: float
    """One that is worth another round."""


class Trial(NamedTuple, Generic[P]):
    """An objective at one position."""

    point: P
    """The objective's own record."""
    value: float
    residuals: tuple[float, ...] = ()
    """One for each condition: zero where it is met, and of modest size where it is far off."""
    gradient: Floats | None = None
    """Of the value, if the objective has no conditions and knows it."""
    reason: str | None = None
    """Why the point does not count, if it does not."""

    @property
    def rank(self) -> tuple[float, float]:
        """Less is better: how far the conditions are from being met, then the value."""
        if self.reason is not None:
            return math.inf, math.inf
        violation = max(map(abs, self.residuals), default=0.0)
        return violation * (violation > SLACK), self.value


class Evaluator(Protocol[P]):
    """Tries positions one after another, and may start each solver from an earlier answer."""

    def trial(self, position: Floats) -> Trial[P]: ...

    def accept(self) -> None:
        """Learn that the last trial is the best so far."""


class Objective(Protocol[P]):
    """What to minimise. It must pickle, for the workers."""

    @property
    def precision(self) -> Precision: ...

    def evaluator(self) -> Evaluator[P]: ...


@dataclass(frozen=True)
class Start(Generic[P]):
    objective: Common[Objective[P]]
    position: Floats
    evaluations: int
    hessian: Floats | None = None
    """An estimate near the minimum, if there is one and there are no conditions."""


class Outcome(NamedTuple, Generic[P]):
    position: Floats
    path: tuple[Trial[P], ...]
    """The start, and then each trial that improved on those before."""
    evaluations: int
    converged: bool
    obstruction: str | None
    """Why a point right beside the best one does not count, if there is such a point."""

    @property
    def best(self) -> Trial[P]:
        return self.path[-1]


class _Spent(Exception):
    """The search has used all of its evaluations."""


class _Stalled(Exception):
    """A round of SLSQP is getting nowhere."""


def descend(start: Start[P]) -> Outcome[P]:
    """What a worker does."""
    return _Descent(start).run()


def best_first(outcomes: list[Outcome[P]], same: float) -> list[Outcome[P]]:
    """Of searches whose values differ by less than `same`, the earliest that converged wins."""
    violation, value = min(each.best.rank for each in outcomes)
    return sorted(
        outcomes,
        key=lambda each: (max(each.best.rank, (violation, value + same)), not each.converged),
    )


class _Descent(Generic[P]):
    def __init__(self, start: Start[P]) -> None:
        self._most, self._hessian = start.evaluations, start.hessian
        self._precision = start.objective.value.precision
        self._evaluator = start.objective.value.evaluator()
        self._tried: dict[tuple[float, ...], Trial[P]] = {}
        self._best = start.position
        self._path = [self._trial(start.position)]
        self._evaluator.accept()
        self._conditions = len(self._path[0].residuals)
        self._arrived = False
        """Whether SLSQP last ended for want of a way down, with the conditions met."""
        self._box = [(0.0, 1.0)] * len(start.position)

    def run(self) -> Outcome[P]:
        converged = False
        with suppress(_Spent), np.errstate(all="ignore"):
            converged = self._path[0].reason is None and (not self._box or self._converge())
        return Outcome(
            self._best, tuple(self._path), len(self._tried), converged, self._obstruction()
        )

    def _converge(self) -> bool:
        if self._rank[0]:
            self._meet_conditions()
        if self._rank[0]:
            return False
        if self._conditions:
            while self._gains(self._follow_gradient, 10 * SLACK):  # their slack allows less
                pass
            return self._arrived
        if self._hessian is not None and self._follow_hessian(self._hessian):
            return True
        still = any(
            not self._gains(self._follow_gradient, self._precision.gain) for _ in range(_ROUNDS)
        )
        if self._gains(self._probe, self._precision.gain) or not still or self._obstruction():
            worthwhile = max(_SIMPLEX_GAIN, self._precision.gain)
            while self._gains(self._simplex, worthwhile) and len(self._best) > 1:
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
            lambda x: self._jacobian(x)[1:],
            bounds=(0.0, 1.0),
            method="dogbox",
            gtol=1e-14,
            xtol=1e-10,
        )

    def _follow_gradient(self) -> None:
        jacobian = self._jacobian(self._best)
        active: list[int] = []
        for row in range(1, len(jacobian)):
            if np.linalg.matrix_rank(jacobian[[*active, row]], _FLAT) > len(active):
                active.append(row)
        self._arrived = len(active) == len(self._best) or not jacobian[0].any()
        if self._arrived:
            return
        scale = float(
            _FIRST_STEP / np.linalg.norm(jacobian[0])
        )  # SLSQP first steps by the gradient
        conditions = {
            "type": "eq",
            "fun": lambda x: self._values(x)[active],
            "jac": lambda x: self._jacobian(x)[active],
        }
        tolerance = _CONDITION_TOLERANCE if active else min(scale * self._precision.noise, 1e-7)
        with suppress(_Stalled):
            found = minimize(
                self._watched(scale),
                self._best,
                jac=lambda x: scale * self._jacobian(x)[0],
                method="SLSQP",
                bounds=self._box,
                constraints=[conditions] if active else [],
                options={"ftol": tolerance, "maxiter": self._most},
            )
            met = np.abs(self._values(found.x)[1:]).max(initial=0.0) <= SLACK
            self._arrived = bool(met and found.status in (0, _NO_DESCENT))

    def _follow_hessian(self, hessian: Floats) -> bool:
        """SLSQP in coordinates where the Hessian is the identity, which is its first guess."""
        curvatures, axes = np.linalg.eigh(hessian)
        basis = axes / np.sqrt(np.maximum(np.abs(curvatures), _LEAST_CURVATURE))
        origin, objective = self._best, self._watched(1.0)
        with suppress(_Stalled):
            found = minimize(
                lambda z: objective(origin + basis @ z),
                np.zeros(len(origin)),
                jac=lambda z: self._jacobian(origin + basis @ z)[0] @ basis,
                method="SLSQP",
                constraints=LinearConstraint(basis, -origin, 1 - origin),
                options={"ftol": self._precision.gain, "maxiter": self._most},
            )
            return found.status == 0 and not self._obstruction()
        return False

    def _watched(self, scale: float) -> Callable[[Floats], float]:
        """The objective for one round, which it ends after too many trials that lead nowhere."""
        wasted, mark = 0, self._rank[1]

        def objective(position: Floats) -> float:
            nonlocal wasted, mark
            value = self._values(position)[0]
            if self._rank[1] < mark - self._precision.gain:
                wasted, mark = max(wasted - _FORGIVEN, 0), self._rank[1]
            elif not self._conditions or value > mark + _PENALTY / 2:
                wasted += 1
            if wasted > _MOST_WASTED:
                raise _Stalled
            return scale * value

        return objective

    def _probe(self) -> None:
        """Step each way along each axis, to check that the gradient told the truth."""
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
        return self._path[-1].rank

    def _trial(self, position: Floats) -> Trial[P]:
        key = tuple(position.tolist())
        if key not in self._tried:
            if len(self._tried) >= self._most:
                raise _Spent
            self._tried[key] = self._evaluator.trial(position)
        return self._tried[key]

    def _values(self, position: Floats) -> Floats:
        """The value and the residuals. The trial is kept if it is the best so far."""
        position = np.clip(np.nan_to_num(position), 0.0, 1.0)
        trial = self._trial(position)
        if trial.reason is not None:
            best = _numbers(self._path[-1])
            return np.concatenate([best[:1], np.abs(best[1:])]) + _PENALTY
        violation, value = trial.rank
        if (violation, value + self._precision.noise) < self._rank:
            self._best = position
            self._path.append(trial)
            self._evaluator.accept()
        return _numbers(trial)

    def _jacobian(self, position: Floats) -> Floats:
        position = np.clip(np.nan_to_num(position), 0.0, 1.0)
        if self._trial(position).reason is not None:
            return np.zeros((1 + self._conditions, len(position)))
        return jacobian_at(self._trial, position, self._precision.step)

    def _obstruction(self) -> str | None:
        for position, trial in self._tried.items():
            if trial.reason and np.abs(self._best - position).max(initial=0.0) < _NEARBY:
                return trial.reason
        return None


def jacobian_at(trial: Callable[[Floats], Trial[P]], position: Floats, step: float) -> Floats:
    """Of the value and the residuals. Differences are taken to a side on which points count."""
    here = trial(position)
    if here.gradient is not None:
        return here.gradient[None]
    jacobian = np.zeros((1 + len(here.residuals), len(position)))
    for axis, unit in enumerate(np.eye(len(position))):
        for signed in (step, -step):
            if 0 <= position[axis] + signed <= 1:
                there = trial(position + signed * unit)
                if there.reason is None:
                    jacobian[:, axis] = (_numbers(there) - _numbers(here)) / signed
                    break
    return jacobian


def _numbers(trial: Trial[P]) -> Floats:
    return np.array([trial.value, *trial.residuals])
