"""Matrix equations and responses of linear systems. Nothing here knows of circuits."""

SPARSE_FROM = 150
"""The number of unknowns from which sparse matrices are faster than dense ones."""
