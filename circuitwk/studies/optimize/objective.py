"""What a search is after, and the value of each point that it tries."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from circuitwk import linear
from circuitwk.exact import master
from circuitwk.exact.results import Stationary
from circuitwk.linear.results import LinearStudy
from circuitwk.model.circuit import Circuit
from circuitwk.studies import prepare
from circuitwk.studies.analyze.comparison import judged
from circuitwk.studies.failure import FAILURES, explained
from circuitwk.studies.optimize.box import values_at
from circuitwk.studies.optimize.descent import Precision, Trial
from circuitwk.studies.optimize.results import Bounds, Goal, Point
from circuitwk.studies.sweep.switches import may_switch
from circuitwk.studies.vary import circuit_at
from circuitwk.support import progress
from circuitwk.support.errors import NoAnswerError
from circuitwk.support.frozen import Floats

_LINEAR = Precision(step=2e-8, noise=1e-13, gain=1e-9)
_EXACT = Precision(step=2e-7, noise=1e-9, gain=1e-6)
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Problem:
    """The least Fano factor or CV, under conditions on the mean and the gain if there are any."""

    circuit: Circuit
    bounds: tuple[Bounds, ...]
    exact: bool
    goal: Goal
    held_mean: float | None = None
    most_states: int | None = None
    """A point whose master equation needs more does not count: a search must solve hundreds."""

    @property
    def precision(self) -> Precision:
        return _EXACT if self.exact else _LINEAR

    def evaluator(self) -> "Evaluator":
        return Evaluator(self)

    def trial(self, point: Point) -> Trial[Point]:
        """As the search sees it: ln(Fano factor) or ln(CV²), and each condition's residual."""
        if point.fano is None:
            return Trial(point, math.inf, reason=point.reason)
        residuals = []
        if self.held_mean is not None and point.mean is not None:
            residuals.append(math.log(point.mean / self.held_mean))
        if self.goal == "match" and point.mismatch is not None:
            residuals.append(math.asinh(point.mismatch))
        per_molecule = math.log(point.mean) if self.goal == "cv" and point.mean else 0.0
        return Trial(point, math.log(point.fano + _TINY) - per_molecule, tuple(residuals))


class Evaluator:
    """Tries points one after another, starting each solver from an earlier answer."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._study: LinearStudy | None = None
        self._solution: Stationary | None = None
        self._near: Stationary | None = None

    @property
    def states(self) -> int:
        """The size of the last master equation."""
        return (self._solution and self._solution.states) or 0

    def trial(self, position: Floats) -> Trial[Point]:
        return self._problem.trial(self(values_at(self._problem.bounds, position)))

    def accept(self) -> None:
        """Start later master equations from the last point. A stray one would be a poor start."""
        self._near = self._solution

    def __call__(self, at: Mapping[str, float]) -> Point:
        progress.checkpoint()
        try:
            study = self._study = self._linear(circuit_at(self._problem.circuit, at))
            _refuse_obstacle(study, self._problem.exact)
            if self._problem.exact:
                circuit, hints = prepare.for_long_run(study.landscape)
                self._solution = master.solve_stationary(
                    circuit, hints, max_states=self._problem.most_states, near=self._near
                )
            return self._point(at, study, self._solution)
        except FAILURES as error:
            return Point(at, None, None, None, None, explained(error))

    def _linear(self, circuit: Circuit) -> LinearStudy:
        """The state that `analyze` would take. If it is the only one, any road leads to it."""
        study = linear.study(circuit, thorough=False, near=self._study)
        if may_switch(study) and (self._study is not None or self._problem.exact):
            return linear.study(circuit, thorough=self._problem.exact)
        return study

    def _point(
        self, at: Mapping[str, float], study: LinearStudy, solution: Stationary | None
    ) -> Point:
        target, found = study.circuit.target, study.filter
        assert target is not None
        if solution is None:
            assert study.linear is not None
            moments = study.linear.of(target)
            fano, mean = moments.fano, moments.mean or 0.0
        elif solution.converged:
            fano, mean = judged(solution).fano[target], judged(solution).mean[target]
        else:
            doubts = solution.warnings[:1]
            raise NoAnswerError(" ".join(("The master equation did not converge.", *doubts)))
        if fano is None or not (mean > 0 and 0 <= fano < math.inf):
            raise NoAnswerError(f"{target} settles at zero, so it has no Fano factor.")
        mismatch = None
        if found and found.gain is not None and found.gain_opt:
            mismatch = found.gain / found.gain_opt - 1
        elif self._problem.goal == "match":
            reasons = found.reasons if found else {}
            why = reasons.get("gain_opt") or reasons.get("gain") or ""
            raise NoAnswerError(f"There is no matching gain. {why}".strip())
        return Point(at, fano, mean, found.fano_wk if found else None, mismatch, None)


def _refuse_obstacle(study: LinearStudy, exact: bool) -> None:
    """The master equation needs no derivative, but an unstable point never counts."""
    obstacle = study.obstacle
    if obstacle is not None:
        hopeless = study.stable is False or obstacle.kind in ("time_dependent", "bad_rate")
        if hopeless or not exact:
            raise NoAnswerError(obstacle.explanation)
