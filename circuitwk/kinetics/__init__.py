"""The deterministic rate equations, which the linear theory and the exact solvers both use."""
