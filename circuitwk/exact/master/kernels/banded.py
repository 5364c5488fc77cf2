"""A generator as a list of edges, and elimination in its band.

Edge e carries probability from `sources[e]` to `targets[e]` at the rate in row `slots[e]` of a
table. The last state stands for everything outside. Indices are unsigned, since a test for negative
ones would keep the loops from vectorising.

LAPACK's band routines pivot, subtract on the diagonal, and make a call for each column, which on
a narrow band costs several times the arithmetic.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_EDGES = "u4[::1], u4[::1], u4[::1]"
_NODES = 9


@njit(f"void({_EDGES}, f8[::1], i8, f8[::1], f8[::1])", **_OPTIONS)
def derivative(
    sources: NDArray,
    targets: NDArray,
    slots: NDArray,
    rates: NDArray,
    real_edges: int,
    vector: NDArray,
    change: NDArray,
) -> None:
    """Add the rate of change of each probability to `change`, which must be zero.

    The later edges lie inside bursts, each after those that lead to it. Their sources hold no
    probability, and their entries in `vector` are set to what flows through them.
    """
    for edge in range(sources.size):
        source = sources[edge]
        if edge >= real_edges and source != sources[edge - 1]:
            vector[source] = change[source]
        flow = rates[slots[edge]] * vector[source]
        change[source] -= flow
        change[targets[edge]] += flow


@njit(f"void({_EDGES}, f8[:, ::1], f8[:, ::1], f8[:, ::1], b1)", **_OPTIONS)
def subtract_flows(
    sources: NDArray,
    targets: NDArray,
    slots: NDArray,
    rates: NDArray,
    stages: NDArray,
    result: NDArray,
    transposed: bool,
) -> None:
    """Subtract A U, or its transpose's, where each column has its own rates."""
    for edge in range(sources.size):
        source, target, slot = sources[edge], targets[edge], slots[edge]
        if transposed:
            for k in range(_NODES):
                result[source, k] -= rates[slot, k] * (stages[target, k] - stages[source, k])
        else:
            for k in range(_NODES):
                flow = rates[slot, k] * stages[source, k]
                result[source, k] += flow
                result[target, k] -= flow
    result[-1] = 0.0


@njit(f"void({_EDGES}, f8[:, ::1], f8[:, ::1], f8[:, ::1])", **_OPTIONS)
def add_sensitivities(
    sources: NDArray,
    targets: NDArray,
    slots: NDArray,
    stages: NDArray,
    adjoint: NDArray,
    result: NDArray,
) -> None:
    """Add the derivative of adjoint · A U in each rate of the table."""
    for edge in range(sources.size):
        source, target, slot = sources[edge], targets[edge], slots[edge]
        for k in range(stages.shape[1]):
            result[slot, k] += stages[source, k] * (adjoint[target, k] - adjoint[source, k])


@njit(
    [f"void({_EDGES}, f8[::1], {t}[:, ::1], {t}[:, :, ::1], u8)" for t in ("f8", "c16")], **_OPTIONS
)
def factorise(
    sources: NDArray,
    targets: NDArray,
    slots: NDArray,
    rates: NDArray,
    excess: NDArray,
    band: NDArray,
    upper: int,
) -> None:
    """Factorise diag(excess) - A for each row of `excess`, which is used up.

    `band[lane, j, upper + i - j]` starts at zero, and takes the rate from j to i. Each pivot is a
    sum of what leaves its state (Grassmann, Taksar and Heyman), so no stiffness can cancel it.
    """
    one, size = np.uint64(1), np.uint64(band.shape[1])
    lower = np.uint64(band.shape[2]) - upper - one
    for lane in range(len(band)):
        rows, lost = band[lane], excess[lane]
        for edge in range(sources.size):
            source, target = sources[edge], targets[edge]
            if target == size:
                lost[source] += rates[slots[edge]]
            else:
                rows[source, upper + target - source] += rates[slots[edge]]
        for k in range(size):
            pivot = lost[k]
            for i in range(lower):
                pivot += rows[k, upper + one + i]
            rows[k, upper] = inverse = 1.0 / pivot
            for i in range(lower):
                rows[k, upper + one + i] *= inverse
            share = lost[k] * inverse
            for gap in range(one, np.minimum(upper + one, size - k)):
                rate = rows[k + gap, upper - gap]
                if rate != 0.0:
                    lost[k + gap] += rate * share
                    for i in range(lower):
                        rows[k + gap, upper - gap + one + i] += rate * rows[k, upper + one + i]


@njit([f"void({t}[:, :, ::1], u8, {t}[:, ::1], {t}[::1], b1)" for t in ("f8", "c16")], **_OPTIONS)
def substitute(band: NDArray, upper: int, right: NDArray, work: NDArray, transposed: bool) -> None:
    """Replace each column of `right` by the solution with that lane's factors."""
    one, size = np.uint64(1), np.uint64(band.shape[1])
    lower = np.uint64(band.shape[2]) - upper - one
    for lane in range(len(band)):
        rows = band[lane]
        work[:] = 0.0
        for k in range(size):
            work[upper + k] = right[k, lane]
        for k in range(size):
            value = work[upper + k]
            if transposed:
                for i in range(upper):
                    value += rows[k, i] * work[k + i]
                work[upper + k] = value * rows[k, upper]
            elif abs(value.real) + abs(value.imag) > 1e-300:  # Subnormal numbers are slow.
                for i in range(lower):
                    work[upper + k + one + i] += rows[k, upper + one + i] * value
        for back in range(size):
            j = size - one - back
            value = work[upper + j]
            if transposed:
                for i in range(lower):
                    value += rows[j, upper + one + i] * work[upper + j + one + i]
                work[upper + j] = value
            else:
                value *= rows[j, upper]
                for i in range(upper):
                    work[j + i] += rows[j, i] * value
            right[j, lane] = value
