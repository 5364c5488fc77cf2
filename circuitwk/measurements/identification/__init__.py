"""System identification: a small linear stochastic system from traces of two channels."""
