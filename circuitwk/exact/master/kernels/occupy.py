"""Substitution through the factors that `eliminate` saved, for a chain that ends in its last state.

The first four arrays are columns of its `nodes`.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray


@njit(
    "void(i8[:], i8[:], i8[:], i8[:], i4[::1], f8[::1], f8[::1], f8[::1])",
    cache=True,
    nogil=True,
    error_model="numpy",
)
def occupy(
    first_pivot: NDArray,
    end_pivot: NDArray,
    end_member: NDArray,
    end_factor: NDArray,
    members: NDArray,
    factors: NDArray,
    onward: NDArray,
    x: NDArray,
) -> None:
    """Turn the probability x that enters each state into the mean time that is spent there."""
    u = np.uint64
    for node in range(1, first_pivot.size):
        start, first = end_member[node - 1], first_pivot[node]
        size = end_member[node] - start
        for i in range(end_pivot[node] - first):
            value, row = x[first + i], end_factor[node - 1] + i * size
            for j in range(i + 1, size):
                x[u(members[u(start + j)])] += value * onward[u(row + j)]
    for node in range(first_pivot.size - 1, 0, -1):
        start, first = end_member[node - 1], first_pivot[node]
        pivots = end_pivot[node] - first
        for i in range(end_member[node] - start - 1, -1, -1):
            state, row = members[start + i], end_factor[node - 1] + i * pivots
            if i < pivots:
                x[state] = 0.0 if state == x.size - 1 else x[state] / factors[row + i]
            value = x[state]
            for k in range(i if i < pivots else pivots):
                x[u(first + k)] += value * factors[u(row + k)]
