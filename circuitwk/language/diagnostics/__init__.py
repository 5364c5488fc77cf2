"""What to tell the author of a circuit that has mistakes in it."""
