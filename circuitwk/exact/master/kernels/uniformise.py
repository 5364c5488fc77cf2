"""Powers of the uniformised chain. Edges are grouped by the state that they lead to."""

import numpy as np
from numba import njit
from numpy.typing import NDArray


@njit(
    "void(u4[::1], u4[::1], f8[::1], f8[:, ::1], i8, f8[:, ::1], f8[::1], f8[:, ::1],"
    " u4[::1], f8[::1])",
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
    """Take a step for each row of weights, adding the vector before it to each row of `result`.

    The real states come first. The rest lie inside bursts, each after those that lead to it, and
    are passed through within the step. `visits` counts the steps taken from each `watched` state.
    """
    one = np.uint64(1)
    real, size = np.uint64(result.shape[1]), np.uint64(vectors.shape[1])
    for k in range(len(weights)):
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
        for row in range(len(result)):
            weight, total = weights[k, row], result[row]
            if weight > 0.0:
                for state in range(real):
                    total[state] += weight * now[state]
        for i in range(watched.size):
            visits[i] += tails[k] * now[watched[i]]
