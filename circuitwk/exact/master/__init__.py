"""The chemical master equation, on states that it chooses itself."""

from circuitwk.exact.master.passage.absorption import TooLong
from circuitwk.exact.master.passage.solution import BACKEND as PASSAGE_BACKEND
from circuitwk.exact.master.passage.solution import mean_passage, solve_passage
from circuitwk.exact.master.standalone.source import standalone_source
from circuitwk.exact.master.statespace.relevance import relevant_part
from circuitwk.exact.master.statespace.size import DEFAULT_TOLERANCE, MOST_STATES
from circuitwk.exact.master.stationary.cost import stationary_seconds
from circuitwk.exact.master.stationary.solution import solve_stationary
from circuitwk.exact.master.transient.solution import BACKEND as COURSE_BACKEND
from circuitwk.exact.master.transient.solution import solve_course

__all__ = [
    "COURSE_BACKEND",
    "DEFAULT_TOLERANCE",
    "MOST_STATES",
    "PASSAGE_BACKEND",
    "TooLong",
    "mean_passage",
    "relevant_part",
    "solve_course",
    "solve_passage",
    "solve_stationary",
    "standalone_source",
    "stationary_seconds",
]
