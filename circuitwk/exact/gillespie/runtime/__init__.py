"""Numba code that kernels are built from, and that standalone modules carry a copy of.

These files import nothing from circuitwk except each other.
"""
