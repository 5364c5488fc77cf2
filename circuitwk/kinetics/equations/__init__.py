"""The rate equations: their rates, Jacobian and diffusion matrix, and their integration."""
