"""From a network to the source of a Numba kernel."""
