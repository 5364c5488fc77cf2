"""The linear theory: steady states, the G-matrix, noise, and the optimal filter."""

from circuitwk.linear.analysis import calibrate, locate, study
from circuitwk.linear.oscillation import orbit
from circuitwk.linear.symbolic import symbolic_response

__all__ = ["calibrate", "locate", "orbit", "study", "symbolic_response"]
