"""Exact stochastic simulation by Gillespie's direct method, in generated Numba kernels."""

from circuitwk.exact.gillespie.backends import (
    COURSE_BACKEND,
    STANDALONE_BACKEND,
    STATIONARY_BACKEND,
)
from circuitwk.exact.gillespie.standalone import standalone_source
from circuitwk.exact.gillespie.stationary.budget import stationary_seconds, useful_steps
from circuitwk.exact.gillespie.stationary.moments import simulate_stationary
from circuitwk.exact.gillespie.transient.course import simulate_course
from circuitwk.exact.gillespie.transient.passage import Passages, passage_times

__all__ = [
    "COURSE_BACKEND",
    "STANDALONE_BACKEND",
    "STATIONARY_BACKEND",
    "Passages",
    "passage_times",
    "simulate_course",
    "simulate_stationary",
    "standalone_source",
    "stationary_seconds",
    "useful_steps",
]
