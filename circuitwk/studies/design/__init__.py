"""What to change: sweeps over a grid of parameters, and searches for the best values."""
