"""Reads the profiles: each interval, its open ends, and the parameters that only act together."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from circuitwk.studies.fit.objective import Objective
from circuitwk.studies.fit.profile import End, Step, on_bounds
from circuitwk.studies.optimize.box import value_at
from circuitwk.studies.optimize.results import Bounds
from circuitwk.studies.vary import circuit_at
from circuitwk.support.errors import CircuitwkError
from circuitwk.support.words import listed, short, significant

_SIDES = ("lower", "upper")
_FOLLOWS = 0.15
"""A parameter makes up for another if it moves by this much for each e-fold of that one."""
_MOVED = 0.3
"""The least number of e-folds that a profile must cover to show what follows it."""
_NO_EFFECT = 1e-6


class Findings(NamedTuple):
    interval: Mapping[str, tuple[float | None, float | None]]
    together: tuple[tuple[str, ...], ...]
    undetermined: tuple[str, ...]
    warnings: tuple[str, ...]
    paths: Sequence[Sequence[Step]]
    """Each profile from its low side to its high, as far as the data alone shape it."""


def read_profiles(objective: Objective, ends: Sequence[tuple[End, End]]) -> Findings:
    bounds = objective.bounds
    ends = [(_within_nature(objective, low), _within_nature(objective, high)) for low, high in ends]
    interval = {
        each.name: tuple(
            float(f"{value_at(each, e.part):.7g}") if e.outcome == "found" else None for e in pair
        )
        for each, pair in zip(bounds, ends, strict=True)
    }
    powers = _powers(bounds, ends)
    labels = connected_components(powers != 0, directed=False)[1] if bounds else np.zeros(0, int)
    sets = [np.flatnonzero(labels == label).tolist() for label in dict.fromkeys(labels.tolist())]
    sets = [each for each in sets if len(each) > 1]
    sentences = [_together(bounds, each, powers) for each in sets]
    warnings = []
    for axis, (each, pair) in enumerate(zip(bounds, ends, strict=True)):
        if not any(axis in members for members in sets):
            sentences += _open_ends(bounds, each, pair)
        warnings += [
            f"The {side} end of {each.name}'s interval was not found: the profile could not be "
            f"followed past {significant(value_at(each, end.part), 3)}. {end.reason or ''}".strip()
            for side, end in zip(_SIDES, pair, strict=True)
            if end.outcome in ("failed", "better")
        ]
    together = tuple(tuple(bounds[axis].name for axis in each) for each in sets)
    paths = [[*_unhindered(low)[:0:-1], *_unhindered(high)] for low, high in ends]
    return Findings(interval, together, tuple(sentences), tuple(warnings), paths)  # type: ignore[arg-type]


def is_natural(objective: Objective, bounds: Bounds, part: float) -> bool:
    """Whether the circuit allows no value past a bound, as with an efficiency of 1."""
    beyond = (
        bounds.high + 1e-6 * abs(bounds.high) if part > 0.5 else bounds.low - 1e-6 * abs(bounds.low)
    )
    try:
        circuit_at(objective.circuit, {bounds.name: beyond})
    except CircuitwkError:
        return True
    return beyond == 0


def _within_nature(objective: Objective, end: End) -> End:
    """An end is true if only what the circuit allows holds the other parameters back."""
    position = end.path[-1].position
    held = tuple(
        k for k in end.held_by if not is_natural(objective, objective.bounds[k], position[k])
    )
    return end._replace(outcome="found") if end.outcome == "held" and not held else end


def _unhindered(end: End) -> list[Step]:
    """The steps before another parameter's range cut the profile short."""
    held = set(end.held_by) if end.outcome == "held" else set()
    return [end.path[0], *(s for s in end.path[1:] if not on_bounds(s.position) & held)]


def _powers(bounds: Sequence[Bounds], ends: Sequence[tuple[End, End]]) -> np.ndarray:
    """The power of i that j follows along i's profile, where neither is bounded."""
    powers = np.zeros((len(bounds), len(bounds)))
    for i, pair in enumerate(ends):
        for end in pair:
            if end.outcome == "found" and not end.held_by:
                continue
            steps = _unhindered(end._replace(outcome="held"))
            sizes = np.array(
                [
                    [_size(b, part) for b, part in zip(bounds, s.position, strict=True)]
                    for s in steps
                ]
            )
            earlier = [row for row in sizes if abs(sizes[-1, i] - row[i]) > _MOVED]
            if not earlier:
                continue
            moved = sizes[-1] - earlier[-1]
            for j, power in enumerate(moved / moved[i]):
                that_way = ends[j][int(moved[j] > 0)]
                unbounded = that_way.outcome != "found" or that_way.held_by
                if j != i and abs(power) > _FOLLOWS and unbounded:
                    powers[i, j] = power
    return powers


def _size(bounds: Bounds, part: float) -> float:
    """A logarithm, which for a range through zero turns linear near there."""
    value = value_at(bounds, part)
    return math.log(value) if bounds.log else math.asinh(1e3 * value / (bounds.high - bounds.low))


def _together(bounds: Sequence[Bounds], members: Sequence[int], powers: np.ndarray) -> str:
    names = [bounds[axis].name for axis in members]
    what = "a change in one is made up for by the rest"
    if len(members) == 2:
        i, j = members
        power = powers[i, j] or 1 / powers[j, i]
        what = "a change in one is made up for by the other"
        if bounds[i].log and bounds[j].log and abs(abs(power) - 1) < 0.05:
            what = f"the data determine {names[0]} {'/' if power > 0 else '×'} {names[1]}"
    return f"{listed(names)} only act together: {what}. Fix one from another measurement."


def _open_ends(bounds: Sequence[Bounds], own: Bounds, pair: tuple[End, End]) -> Iterator[str]:
    values = [step.value for end in pair for step in end.path]
    if all(end.outcome == "open" for end in pair):
        flat = max(values) - min(values) < _NO_EFFECT
        yield (
            f"The data say {'nothing' if flat else 'little'} about {own.name}: every value from "
            f"{short(own.low)} to {short(own.high)} fits{' equally well' * flat}."
        )
        return
    for side, end, limit in zip(_SIDES, pair, (own.low, own.high), strict=True):
        if end.outcome == "open" and len(end.path) == 1:
            yield f"{own.name} fits best at the {side} end of its range, {short(limit)}."
        elif end.outcome == "open":
            yield (
                f"The data give {own.name} no {side} bound: the end of its range, "
                f"{short(limit)}, fits too."
            )
        elif end.outcome == "held":
            yield (
                f"The data alone give {own.name} no {side} bound: it stops at "
                f"{significant(value_at(own, end.part), 3)} only because of the range of "
                f"{listed([bounds[axis].name for axis in end.held_by])}."
            )
