"""The chemical master equation, on states that it chooses itself."""

from circuitwk.exact.master.cost import stationary_seconds
from circuitwk.exact.master.course import solve_course
from circuitwk.exact.master.size import DEFAULT_TOLERANCE, MOST_STATES
from circuitwk.exact.master.standalone import standalone_source
from circuitwk.exact.master.stationary import solve_stationary

__all__ = [
    "DEFAULT_TOLERANCE",
    "MOST_STATES",
    "solve_course",
    "solve_stationary",
    "standalone_source",
    "stationary_seconds",
]
