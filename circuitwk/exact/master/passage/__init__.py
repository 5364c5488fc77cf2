"""First-passage times by the master equation."""
