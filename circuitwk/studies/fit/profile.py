"""Profile-likelihood intervals.

The profile of a parameter is the best log-likelihood with that parameter held. An end of its 95%
interval lies where the profile has dropped by χ²₁(0.95) / 2. The root of twice the drop is nearly
linear in the parameter, so the secant method finds that place in a few steps, each of which
starts on the line through the last two.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from circuitwk.studies.fit.objective import IMPOSSIBLE, Evaluator, Objective
from circuitwk.studies.optimize.box import span, value_at
from circuitwk.studies.optimize.descent import Precision, Start, Trial, descend, jacobian_at
from circuitwk.studies.parallel.tasks import Common
from circuitwk.support.frozen import Floats

ROOT = 1.959963984540054
"""The root of twice the drop, at an end."""
DROP = ROOT**2 / 2
BETTER = 0.01
"""A gain in the log-likelihood that calls the best point into question."""

_CLOSE = 5e-3
_MOST_STEPS = 30
_LONGEST_STEP = 0.2
_LEAST_CURVATURE = 1.0
_QUADRATIC = 0.3
"""An end within this fraction of where the Hessian puts it needs no second search."""
_PRESSED = 0.5
"""What the log-likelihood would gain for each e-fold past a bound that holds a parameter back."""


class Step(NamedTuple):
    position: Floats
    value: float


class End(NamedTuple):
    outcome: Literal["found", "open", "held", "failed", "better"]
    """The drop was reached; or it was not, within the range; or it was only because the range of
    another parameter ran out; or the likelihood failed; or a point beat the best one."""
    part: float
    """The coordinate of the end, or of the last step."""
    path: tuple[Step, ...]
    """From the best point outward."""
    evaluations: int
    held_by: tuple[int, ...] = ()
    reason: str | None = None


@dataclass(frozen=True)
class Side:
    """One end of one interval: a worker's task."""

    objective: Common[Objective]
    best: Step
    hessian: Floats
    axis: int
    sign: int
    others: Sequence[Step]
    """The optima of other searches, which the interval must hold if they are nearly as good."""
    evaluations: int


def hessian_at(objective: Objective, position: Floats) -> tuple[Floats, int]:
    """By central differences, and the evaluations that it took. Zero where a point fails."""
    evaluator, size = objective.evaluator(), len(position)
    step = math.sqrt(objective.precision.step) / 2
    centre, units = np.clip(position, 2 * step, 1 - 2 * step), np.eye(size, dtype=int)

    @cache
    def trial(*offset: int) -> Trial[None]:
        return evaluator.trial(centre + step * np.array(offset))

    def value(offset: np.ndarray) -> float:
        return trial(*offset).value

    hessian = np.zeros((size, size))
    with np.errstate(all="ignore"):
        for i, a in enumerate(units):
            ahead, behind = trial(*a).gradient, trial(*-a).gradient
            if ahead is not None and behind is not None:
                hessian[i] = (ahead - behind) / (2 * step)
                continue
            along = [value(b) + value(-b) - 2 * value(0 * b) for b in units]
            for j, b in enumerate(units):
                both = value(a + b) + value(-a - b) - 2 * value(0 * a) if i != j else 4 * along[i]
                hessian[i, j] = (both - along[i] - along[j]) / (2 * step**2)
    hessian[~np.isfinite(hessian)] = 0.0
    return (hessian + hessian.T) / 2, trial.cache_info().currsize


def newton_step(objective: Objective, best: Step, hessian: Floats) -> Step:
    """The last digits, which cost a search more trials than they gain in likelihood."""
    trial = objective.evaluator().trial
    gradient = jacobian_at(trial, best.position, objective.precision.step)[0]
    curvatures, axes = np.linalg.eigh(hessian)
    change = axes @ (gradient @ axes / np.where(curvatures > _LEAST_CURVATURE, curvatures, np.inf))
    position = np.clip(best.position - change, 0.0, 1.0)
    value = trial(position).value
    return Step(position, value) if value < best.value else best


def on_bounds(position: Floats) -> set[int]:
    return set(np.flatnonzero(np.abs(position - 0.5) > 0.5 - 1e-6).tolist())


def pressed(objective: Objective, trial: Callable[[Floats], Trial[None]], at: Floats) -> set[int]:
    """The axes along which a bound holds the likelihood back."""
    if not on_bounds(at):
        return set()
    gradient, found = jacobian_at(trial, at, objective.precision.step)[0], set()
    for axis in on_bounds(at):
        bounds = objective.bounds[axis]
        value = value_at(bounds, round(at[axis]))
        if gradient[axis] * np.sign(0.5 - at[axis]) * abs(value) / span(bounds, value) > _PRESSED:
            found.add(axis)
    return found


def find_end(side: Side) -> End:
    """What a worker does."""
    return _Profile(side).run()


class _Section:
    """The objective over the other parameters, with one held."""

    def __init__(self, evaluator: Evaluator, precision: Precision, axis: int, part: float) -> None:
        self._evaluator, self.precision, self._axis, self._part = evaluator, precision, axis, part

    def evaluator(self) -> "_Section":
        return self

    def accept(self) -> None:
        pass

    def trial(self, position: Floats) -> Trial[None]:
        found = self._evaluator.trial(np.insert(position, self._axis, self._part))
        if found.gradient is None:
            return found
        return found._replace(gradient=np.delete(found.gradient, self._axis))


class _Profile:
    """Places on the profile are distances from the best point, along the axis and outward."""

    def __init__(self, side: Side) -> None:
        self._side, self._objective = side, side.objective.value
        self._evaluator = self._objective.evaluator()
        self._origin = float(side.best.position[side.axis])
        self._room = 1 - self._origin if side.sign > 0 else self._origin
        curvatures, axes = np.linalg.eigh(side.hessian)
        column = axes / np.maximum(np.abs(curvatures), _LEAST_CURVATURE) @ axes[side.axis]
        self._wald = ROOT * math.sqrt(column[side.axis])
        self._direction = side.sign * column / column[side.axis]
        self._hessian = np.delete(np.delete(side.hessian, side.axis, 0), side.axis, 1)
        near = [each for each in side.others if each.value < side.best.value + DROP]
        far = [each for each in near if self._distance(each) > self._wald]
        self._inside = [side.best, *sorted(far, key=self._distance)[-1:]]
        self._outside: list[Step] = []
        self._evaluations, self._converged = 0, True
        self._obstruction: str | None = None

    def run(self) -> End:
        wall, reason, verified = math.inf, None, False
        distance = self._distance(self._inside[-1]) + min(self._wald, _LONGEST_STEP)
        for _ in range(_MOST_STEPS):
            reached = self._distance(self._inside[-1])
            if reached >= self._room - 1e-9:
                return self._end("open", reached)
            if reason == IMPOSSIBLE and wall - reached < 2e-5:
                return self._end("found", reached)
            if reason != IMPOSSIBLE and wall - reached < 5e-3:
                break
            distance = min(distance, self._room, (reached + wall) / 2)
            step, why = self._optimise(self._predict(distance), self._hessian)
            if why is not None:
                wall, reason = distance, why
                continue
            usual = abs(distance / self._wald - 1) < _QUADRATIC
            if not (usual or verified) and self._root(step) > ROOT - _CLOSE:
                again = self._optimise(step.position, None)[0]
                verified, step = again.value > step.value - BETTER, again
            if step.value < self._side.best.value - BETTER:
                self._inside.append(step)
                return self._end("better", distance)
            (self._inside if self._root(step) < ROOT else self._outside).append(step)
            following = self._next_distance(step)
            close = abs(self._root(step) - ROOT) < _CLOSE
            if close or (self._outside and self._gap < 1e-4 * distance):
                return self._crossed(step, min(following, self._room))
            distance = following
        return self._end("failed", self._distance(self._inside[-1]), reason=reason)

    def _crossed(self, step: Step, distance: float) -> End:
        if not self._converged or self._obstruction not in (None, IMPOSSIBLE):
            return self._end("failed", distance, reason=self._obstruction)
        held = pressed(self._objective, self._evaluator.trial, step.position) - {self._side.axis}
        if held:
            held -= pressed(self._objective, self._evaluator.trial, self._side.best.position)
        if self._inside[-1] is not step:
            self._inside.append(step)
        return self._end("held" if held else "found", distance, held_by=tuple(sorted(held)))

    def _end(self, outcome: str, distance: float, **more: object) -> End:
        part = self._origin + self._side.sign * distance
        return End(outcome, part, tuple(self._inside), self._evaluations, **more)  # type: ignore[arg-type]

    def _distance(self, step: Step) -> float:
        return self._side.sign * (float(step.position[self._side.axis]) - self._origin)

    def _root(self, step: Step) -> float:
        return math.sqrt(2 * max(step.value - self._side.best.value, 0.0))

    @property
    def _gap(self) -> float:
        return self._distance(self._outside[-1]) - self._distance(self._inside[-1])

    def _nearest(self, distance: float) -> list[Step]:
        steps = [*self._inside, *self._outside]
        return sorted(steps, key=lambda each: abs(self._distance(each) - distance))[:2]

    def _next_distance(self, last: Step) -> float:
        """The secant's root, kept within the bracket or, without one, within a long step."""
        first, second = self._nearest(self._distance(last))
        rise = (self._root(first) - self._root(second)) / (
            self._distance(first) - self._distance(second)
        )
        guess = self._distance(first) + (ROOT - self._root(first)) / rise if rise > 0 else math.inf
        reached = self._distance(self._inside[-1])
        if not self._outside:
            return min(guess, reached + min(3 * reached, _LONGEST_STEP))
        return guess if reached <= guess <= reached + self._gap else reached + self._gap / 2

    def _predict(self, distance: float) -> Floats:
        first, *second = self._nearest(distance)
        direction = self._direction
        if second:
            apart = self._distance(first) - self._distance(second[0])
            direction = (first.position - second[0].position) / apart
        return np.clip(first.position + direction * (distance - self._distance(first)), 0.0, 1.0)

    def _optimise(self, start: Floats, hessian: Floats | None) -> tuple[Step, str | None]:
        """The best point at the start's distance, and why there is none if there is not."""
        axis = self._side.axis
        section = _Section(self._evaluator, self._objective.precision, axis, start[axis])
        for guess in (start, self._inside[-1].position)[: 1 + (len(start) > 1)]:
            task = Start(Common(section), np.delete(guess, axis), self._side.evaluations, hessian)
            outcome = descend(task)  # type: ignore[arg-type]
            self._evaluations += outcome.evaluations
            if outcome.best.reason is None:
                self._converged, self._obstruction = outcome.converged, outcome.obstruction
                break
        position = np.insert(outcome.position, axis, start[axis])
        return Step(position, outcome.best.value), outcome.best.reason
