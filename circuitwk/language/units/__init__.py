"""Units and dimensions, and their conversion to molecules and the time unit."""
