"""The loops of multilevel aggregation. Edges are grouped by the state that they lead to."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy"}
_EDGES = "u4[::1], u4[::1], f8[::1]"
_FLOOR = 1e-280


@njit(f"void({_EDGES}, f8[::1], f8[::1], b1)", fastmath={"contract"}, **_OPTIONS)
def sweep(
    first: NDArray, sources: NDArray, rates: NDArray, stay: NDArray, x: NDArray, forward: bool
) -> None:
    """Gauss-Seidel: give each state its inflow times its mean `stay`."""
    for step in range(x.size):
        state = np.uint64(step if forward else x.size - 1 - step)
        inflow = 0.0
        for edge in range(first[state], first[state + np.uint64(1)]):
            inflow += rates[edge] * x[sources[edge]]
        x[state] = inflow * stay[state] + _FLOOR


@njit(f"i8({_EDGES}, f8[::1], f8[::1], i4[::1])", **_OPTIONS)
def aggregate_pairs(
    first: NDArray, sources: NDArray, rates: NDArray, x: NDArray, least: NDArray, group: NDArray
) -> int:
    """Put each state in a group with one that sends it much of its inflow. Returns their number.

    A flow below a state's `least` may only draw in a free state for which it is not, so two busy
    states never meet in a group by way of a quiet one.
    """
    groups = 0
    for state in range(x.size):
        if group[state] >= 0:
            continue
        strongest = strongest_free = -1.0
        partner = free_partner = state
        for edge in range(first[state], first[state + 1]):
            source = sources[edge]
            flow = rates[edge] * x[sources[edge]]
            if flow < least[state] and (flow < least[source] or group[source] >= 0):
                continue
            if flow > strongest:
                strongest, partner = flow, source
            if flow > strongest_free and group[source] < 0:
                strongest_free, free_partner = flow, source
        if strongest_free >= 0.25 * strongest or partner == state:
            group[state] = group[free_partner] = groups
            groups += 1
        else:
            group[state] = group[partner]
    return groups


@njit("void(u4[::1], u4[::1], i4[::1], i8[::1], u4[::1], u4[::1], u4[::1], i8[::1])", **_OPTIONS)
def merge(
    first: NDArray,
    sources: NDArray,
    group: NDArray,
    order: NDArray,
    coarse_first: NDArray,
    coarse_sources: NDArray,
    coarse_edge: NDArray,
    latest: NDArray,
) -> None:
    """Find the edges between groups, given the states in `order` of their groups.

    Edge 0 belongs to no state. It stands for all the edges inside a group.
    """
    coarse_edge[0] = coarse_sources[0] = 0
    filled = coarse_first[0] = 1
    for state in order:
        own = group[state]
        for edge in range(first[state], first[state + 1]):
            other = group[sources[edge]]
            if other != own and latest[other] < coarse_first[own]:
                latest[other], coarse_sources[filled] = filled, other
                filled += 1
            coarse_edge[edge] = 0 if other == own else latest[other]
        coarse_first[own + 1] = filled


@njit("void(u4[::1], f8[::1], f8[::1], u4[::1], u4[::1], f8[::1], f8[::1])", **_OPTIONS)
def restrict(
    sources: NDArray,
    rates: NDArray,
    share: NDArray,
    coarse_edge: NDArray,
    coarse_sources: NDArray,
    coarse_rates: NDArray,
    leaving: NDArray,
) -> None:
    """Add up the rates between groups, given each state's `share` of its group."""
    for edge in range(sources.size):
        coarse_rates[coarse_edge[edge]] += rates[edge] * share[sources[edge]]
    coarse_rates[0] = 0.0
    for edge in range(coarse_sources.size):
        leaving[coarse_sources[edge]] += coarse_rates[edge]
