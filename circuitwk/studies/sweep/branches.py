"""Follows branches of steady states through a sweep: its own, and the others beside it."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

from circuitwk import linear
from circuitwk.linear.results import LinearStudy, SteadyState
from circuitwk.studies.failure import FAILURES
from circuitwk.studies.sweep.plan import Plan
from circuitwk.support import progress

_OTHER_STATES = (
    "The circuit has another stable steady state. The linear noise is that of the branch which "
    "the sweep follows, and leaves out switching."
)


def follow(plan: Plan, point: int, near: LinearStudy | None) -> LinearStudy:
    return linear.study(plan.circuit_at(point), thorough=False, near=near)


def started_at(plan: Plan, point: int, counts: Mapping[str, float]) -> LinearStudy:
    """The study of a point's circuit when it starts from these counts."""
    circuit = plan.circuit_at(point)
    pairs = zip(circuit._network.names, circuit._initial, strict=True)
    start = tuple(counts.get(name, count) for name, count in pairs)
    return linear.study(replace(circuit, _initial=start, _unrounded={}), thorough=False)


def rivals_along(plan: Plan, points: range) -> dict[int, list[SteadyState]]:
    """The stable states at each point, where there are several, for the price of two searches.

    Each one that is found at an end of the stretch is followed inwards for as long as it lasts.
    """
    found: dict[int, list[SteadyState]] = {point: [] for point in points}
    for way in (points, points[::-1]):
        stable = []
        with suppress(*FAILURES):
            stable = [s for s in linear.study(plan.circuit_at(way[0])).steady_states if s.stable]
        for state in stable if len(stable) > 1 else ():
            with suppress(*FAILURES):
                _trace(plan, way, state, found)
    return found


def _trace(plan: Plan, way: range, first: SteadyState, found: dict[int, list[SteadyState]]) -> None:
    study = started_at(plan, way[0], first.counts)
    for point in way:
        progress.checkpoint()
        study = follow(plan, point, study)
        counts = study.steady_state
        if counts is None or study.jumped or not study.stable:
            return
        if any(_same(counts, known.counts) for known in found[point]):
            return
        found[point].append(SteadyState(counts, True, False))


def with_other_states(study: LinearStudy, known: Iterable[SteadyState]) -> LinearStudy:
    """The study of the branch, with the other states and a warning if any of them is stable."""
    own = study.steady_state
    if own is None:
        return study
    others = [replace(state, analysed=False) for state in known if not _same(own, state.counts)]
    if not any(state.stable for state in others):
        return study
    states = [*others, *(state for state in study.steady_states if state.analysed)]
    states.sort(key=lambda state: list(state.counts.values()))
    return replace(study, steady_states=tuple(states), warnings=(*study.warnings, _OTHER_STATES))


def _same(first: Mapping[str, float], second: Mapping[str, float]) -> bool:
    return all(math.isclose(first[x], second[x], rel_tol=1e-5, abs_tol=1e-9) for x in first)
