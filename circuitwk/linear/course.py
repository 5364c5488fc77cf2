"""A time course by the linear theory, from the declared counts or from the long run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from circuitwk.linear.analysis import calibrate, locate
from circuitwk.linear.lna.course import LinearCourse, declared_start, follow, require_course
from circuitwk.model.circuit import Circuit
from circuitwk.model.clock import hold_time
from circuitwk.support.errors import NoAnswerError
from circuitwk.support.frozen import Floats


@np.errstate(all="ignore")
def solve_course(
    circuit: Circuit,
    times: Floats,
    stationary_start: bool = False,
    *,
    covariances: Sequence[str] = (),
    transitions: bool = False,
) -> LinearCourse:
    """The means and spreads at rising `times`, and the covariances among the names given.

    `transitions` adds what a Kalman filter needs. With a cell cycle, a stationary start is that of
    newborn cells.
    """
    require_course(circuit)
    circuit, times = calibrate(circuit), np.asarray(times, dtype=float)
    if not stationary_start:
        return follow(circuit, times, declared_start(circuit), covariances, transitions)
    hints = locate(hold_time(circuit, 0.0))
    if hints.obstacle is not None or not hints.covariances:
        why = f" {hints.obstacle.explanation}" if hints.obstacle else ""
        raise NoAnswerError(f"The linear theory has no stationary start.{why}")
    start = hints.stable_states[0], hints.covariances[0]
    course = follow(circuit, times, start, covariances, transitions)
    if len(hints.stable_states) == 1:
        return course
    several = (
        f"The circuit has {len(hints.stable_states)} stable steady states. This starts around the "
        "one that the declared counts lead to, and leaves out switching between them."
    )
    return replace(course, warnings=(several, *course.warnings))
