"""Generated exact solvers: Gillespie simulation and the master equation."""
