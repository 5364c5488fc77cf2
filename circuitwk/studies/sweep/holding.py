"""`--hold-mean-by`: the value of one parameter at which the target has a given mean."""

import math
from collections.abc import Callable

from scipy.optimize import brentq

from circuitwk import linear
from circuitwk.linear.results import LinearStudy
from circuitwk.model.circuit import Circuit
from circuitwk.studies.failure import FAILURES
from circuitwk.support.errors import InputError, NoAnswerError, did_you_mean
from circuitwk.support.words import significant

TOLERANCE = 1e-6
_FIRST_STEP = 0.25
_WIDEST = 32.0
"""In the logarithm of the parameter: about fourteen decades to either side."""


def mean_to_hold(circuit: Circuit, name: str, varied: list[str]) -> float:
    """The target's mean in the circuit as given, once it is clear that `name` could hold it."""
    if circuit.target is None:
        raise InputError(
            "There is no target whose mean could be held.",
            remedy="Name one with 'target X' in the file, or with --target X.",
        )
    if name not in circuit.parameters:
        remedy = did_you_mean(str(name), circuit.parameters) or "Name a 'param' of the circuit."
        raise InputError(f"The mean cannot be held by '{name}': it is no parameter.", None, remedy)
    if name in varied:
        remedy = "Hold the mean by another parameter, such as the rate of transcription."
        raise InputError(f"'{name}' cannot both be varied and hold the mean.", remedy=remedy)
    if not circuit.parameters[name] > 0:
        message = f"The mean is held by scaling '{name}', which is {circuit.parameters[name]:g}."
        raise InputError(message, remedy="Give it a value above 0 with --set.")
    study = linear.study(circuit, thorough=False)
    mean = target_mean(study)
    if not mean > 0:
        why = study.obstacle.explanation if study.obstacle else f"{circuit.target} settles at 0."
        raise NoAnswerError(f"The circuit as given has no mean to hold. {why}")
    return mean


def target_mean(study: LinearStudy) -> float:
    """By the rate equations, or NaN. An unstable fixed point counts, so that its row says so."""
    target = study.circuit.target or ""
    if study.linear is not None:
        return study.linear.of(target).mean or math.nan
    return (study.steady_state or {}).get(target) or math.nan


def with_mean(circuit: Circuit, name: str, mean: float) -> Circuit:
    """The circuit with `name` scaled by the least that gives this mean.

    The search starts from the circuit's own value at every point, so no row depends on another.
    """
    own, near = circuit.parameters[name], None

    def scaled(step: float) -> Circuit:
        return circuit.set({name: float(f"{own * math.exp(step):.14g}")})

    def excess(step: float) -> float:
        nonlocal near
        try:
            study = linear.study(scaled(step), thorough=False, near=near)
        except FAILURES:
            return math.nan
        near = study if study.stable else near
        found = target_mean(study)
        return (found - mean) / (abs(found) + mean)

    if abs(first := excess(0.0)) <= 1e-12:
        return circuit
    if ends := _bracket(excess, first):
        try:
            step = brentq(excess, *ends, xtol=1e-11)
        except ValueError:  # Brent's method met a point with no mean.
            step = ends[0]
        if abs(excess(step)) <= TOLERANCE:
            return scaled(step)
    raise NoAnswerError(
        f"No value of {name} was found that gives {circuit.target} a mean of {significant(mean)}."
    )


def _bracket(excess: Callable[[float], float], first: float) -> tuple[float, float] | None:
    """Two steps with the excess of opposite signs, by doubling outward on both sides."""
    last = {1: (0.0, first), -1: (0.0, first)}
    step = _FIRST_STEP
    while step <= _WIDEST:
        for side in (1, -1) if first < 0 else (-1, 1):
            before, value = last[side], excess(side * step)
            if value * before[1] <= 0:
                return before[0], side * step
            if not math.isnan(value):
                last[side] = side * step, value
        step *= 2
    return None
