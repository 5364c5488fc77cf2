"""Steady states of the rate equations: finding them, following them, and why there may be none."""
