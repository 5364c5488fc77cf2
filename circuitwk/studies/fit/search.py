"""The multistart search for the best values, and the profiles from there, on any executor."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from circuitwk.studies.fit.choice import Choice
from circuitwk.studies.fit.objective import Objective
from circuitwk.studies.fit.profile import BETTER, End, Side, Step, find_end, hessian_at, newton_step
from circuitwk.studies.optimize.descent import Outcome, Start, best_first, descend
from circuitwk.studies.optimize.starts import choose_starts
from circuitwk.studies.parallel.tasks import Common
from circuitwk.support import progress
from circuitwk.support.executor import Executor
from circuitwk.support.frozen import Floats
from circuitwk.support.words import counted

T = TypeVar("T")
R = TypeVar("R")

_SAME = 1e-4
_RESTARTS = 4
"""How often the profiles may find a better point, from which everything is done again."""


class Effort(NamedTuple):
    starts: int
    evaluations: int
    """For each search."""
    seed: int
    executor: Executor


class Profiles(NamedTuple):
    best: Step
    converged: bool
    ends: list[tuple[End, End]]
    evaluations: int


def search(choice: Choice, own: Floats, effort: Effort) -> list[Outcome[None]]:
    """The outcome of each start, the best first."""
    shared: Common[Any] = Common(choice.objective)
    positions = choose_starts(choice.quick, own, effort.starts if len(own) else 1, effort.seed)
    tasks: list[Start[None]] = [Start(shared, each, effort.evaluations) for each in positions]
    task = f"Searching from {counted(len(tasks), 'start')}" if len(own) else "Comparing"
    return best_first(_map(task, descend, tasks, effort.executor), _SAME)


def profile(objective: Objective, outcomes: Sequence[Outcome[None]], effort: Effort) -> Profiles:
    """Refine the best outcome with its Hessian, and follow each parameter's profile both ways."""
    shared: Common[Any] = Common(objective)
    others = [Step(each.position, each.best.value) for each in outcomes]
    best, spent = others[0], 0
    if not objective.bounds:
        return Profiles(best, True, [], 0)
    for again in range(_RESTARTS + 1):
        progress.report("Measuring the curvature")
        if again:
            found = descend(Start(shared, best.position, effort.evaluations))
            best, spent = Step(found.position, found.best.value), spent + found.evaluations
        hessian, used = hessian_at(objective, best.position)
        found = descend(Start(shared, best.position, effort.evaluations, hessian))
        best = newton_step(objective, Step(found.position, found.best.value), hessian)
        tasks = [
            Side(shared, best, hessian, axis, sign, others, effort.evaluations)
            for axis in range(len(objective.bounds))
            for sign in (-1, 1)
        ]
        ends = _map("Profiling the likelihood", find_end, tasks, effort.executor)
        spent += used + found.evaluations + sum(end.evaluations for end in ends)
        lowest = min((end.path[-1] for end in ends), key=lambda step: step.value)
        if lowest.value >= best.value - BETTER:
            break
        best = lowest
    converged = found.converged and all(end.outcome != "better" for end in ends)
    return Profiles(best, converged, list(zip(ends[::2], ends[1::2], strict=True)), spent)


def _map(task: str, work: Callable[[T], R], tasks: Sequence[T], executor: Executor) -> list[R]:
    """The solvers' own reports are silenced, since each would be over before it is read."""
    results: list[R] = []
    pending = executor.map(work, tasks)
    for _ in tasks:
        progress.report(task, len(results) / len(tasks))
        with progress.listening(None), np.errstate(all="ignore"):
            results.append(next(pending))
    return [*results, *pending]
