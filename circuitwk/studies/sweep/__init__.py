"""`sweep`: an analysis at each point of a grid of parameters."""
