"""Master-equation solvers as modules that run without circuitwk."""
