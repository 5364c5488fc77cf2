"""The linear theory: steady states, the G-matrix, noise, and the optimal filter."""

from circuitwk.kinetics.equations.symbolic import symbolic_response
from circuitwk.kinetics.steady_state.orbit import orbit
from circuitwk.linear.analysis import calibrate, locate, study
from circuitwk.linear.course import solve_course

__all__ = ["calibrate", "locate", "orbit", "solve_course", "study", "symbolic_response"]
