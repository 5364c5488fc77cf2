"""The linear theory: steady states, the G-matrix, noise, and the optimal filter."""

from circuitwk.linear.analysis import calibrate, locate, study
from circuitwk.linear.symbolic import symbolic_response

__all__ = ["calibrate", "locate", "study", "symbolic_response"]
