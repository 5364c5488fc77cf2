"""The immutable circuit, and what follows from its structure alone."""
