"""The chemical master equation, on states that it chooses itself."""

from circuitwk.exact.master.size import DEFAULT_TOLERANCE
from circuitwk.exact.master.stationary import solve_stationary

__all__ = ["DEFAULT_TOLERANCE", "solve_stationary"]
