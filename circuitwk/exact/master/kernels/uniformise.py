"""Powers of the uniformised chain. Edges are grouped by the state that they lead to."""

import numpy as np
from numba import njit
from numpy.typing import NDArray


@njit(
    "void(u4[::1], u4[::1], f8[::1], f8[:, ::1], i8, f8[::1], f8[::1], f8[::1], u4[::1], f8[::1])",
    cache=True,
    nogil=True,
    error_model="numpy",
    fastmath={"contract"},
)
def accumulate(
    first: NDArray,
    sources: NDArray,
    chances: NDArray,
    vectors: NDArray,
    step: int,
    weights: NDArray,
    tails: NDArray,
    result: NDArray,
    watched: NDArray,
    visits: NDArray,
) -> None:
    """Take one step for each weight, adding the weighted vector before it to `result`.

    The real states come first. The rest lie inside bursts, each after those that lead to it, and
    are passed through within the step. `visits` counts the steps taken from each `watched` state.
    """
    one = np.uint64(1)
    real, size = np.uint64(result.size), np.uint64(vectors.shape[1])
    for k in range(weights.size):
        now, after = vectors[(step + k) % 2], vectors[(step + k + 1) % 2]
        for state in range(real, size):
            inflow = 0.0
            for edge in range(first[state], first[state + one]):
                inflow += chances[edge] * now[sources[edge]]
            now[state] = inflow
        for state in range(real):
            inflow = 0.0
            for edge in range(first[state], first[state + one]):
                inflow += chances[edge] * now[sources[edge]]
            after[state] = inflow if inflow > 1e-200 else 0.0  # Subnormal numbers are slow.
        if weights[k] > 0.0:
            for state in range(real):
                result[state] += weights[k] * now[state]
        for i in range(watched.size):
            visits[i] += tails[k] * now[watched[i]]
