"""`optimize`: a search for the best parameter values."""
