"""The linear theory: steady states, the G-matrix, noise, and the optimal filter."""

from circuitwk.kinetics.equations.symbolic import symbolic_response
from circuitwk.kinetics.steady_state.orbit import orbit
from circuitwk.linear.analysis import calibrate, locate, study

__all__ = ["calibrate", "locate", "orbit", "study", "symbolic_response"]
