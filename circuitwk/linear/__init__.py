"""The linear theory: steady states, the G-matrix, noise, and the optimal filter."""
