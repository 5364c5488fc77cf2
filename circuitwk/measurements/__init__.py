"""Measured tables, and how likely a circuit makes them."""
