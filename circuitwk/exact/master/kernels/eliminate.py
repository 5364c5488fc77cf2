"""Sparse state elimination: nested dissection, dense fronts, and no subtraction anywhere.

Removing a state passes its incoming rates on to its neighbours (Grassmann, Taksar and Heyman).
Only non-negative numbers are added, so even the smallest probability keeps its relative accuracy.

A row of `nodes` describes one dense front: the first state of its subtree, its first pivot, the
end of its pivots, and then, once planned, the end of its rows in `members`, the end of its
factors, where its update ends on the stack, and the update below that one.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

SUBTREE, FIRST, END, MEMBERS, FACTORS, STACK, BELOW = range(7)
_LEAF = 14
_MOST_PIVOTS = 96
_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy"}


@njit("i8(i4[:, ::1], i8[::1], i4[::1], i8[:, ::1], i8[:, ::1], i8[::1])", **_OPTIONS)
def dissect(
    keys: NDArray, reach: NDArray, order: NDArray, nodes: NDArray, pending: NDArray, cursor: NDArray
) -> int:
    """Order the states by repeated cuts across the longest key. No move jumps a cut `reach` wide.

    Nodes are written last to first. Returns the number of parts still to cut, after a pause.
    """
    waiting, written, work = cursor[0], cursor[1], 0
    while waiting and work < 10_000_000:
        waiting -= 1
        start, end = pending[waiting, 0], pending[waiting, 1]
        work += end - start
        longest, key, cut = 1.5, -1, 0
        if end - start > _LEAF:
            stride = 1 + (end - start) // 256
            for k in range(reach.size):
                low = high = keys[k, order[start]]
                total = samples = 0
                for i in range(start, end, stride):
                    value = keys[k, order[i]]
                    low = value if value < low else low
                    high = value if value > high else high
                    total += value
                    samples += 1
                if (high - low) / reach[k] > longest:
                    longest, key = (high - low) / reach[k], k
                    cut = (total + samples // 2) // samples - reach[k] // 2
        left = right = start
        if key >= 0:
            for i in range(start, end):
                state = order[i]
                side = keys[key, state] - cut
                if side < 0 or side >= reach[key]:
                    order[i], order[right] = order[right], state
                    if side < 0:
                        order[right], order[left] = order[left], state
                        left += 1
                    right += 1
        while True:
            first = end - _MOST_PIVOTS if end - _MOST_PIVOTS > right else right
            nodes[written, SUBTREE], nodes[written, FIRST], nodes[written, END] = start, first, end
            written += 1
            end = first
            if end == right:
                break
        if left > start:
            pending[waiting, 0], pending[waiting, 1] = start, left
            waiting += 1
        if right > left:
            pending[waiting, 0], pending[waiting, 1] = left, right
            waiting += 1
    cursor[0], cursor[1] = waiting, written
    return waiting


@njit("i8(i8[:, ::1], i4[::1], i4[::1], i4[::1], i4[::1], i4[::1], i4[::1])", **_OPTIONS)
def plan(
    nodes: NDArray,
    sources: NDArray,
    targets: NDArray,
    latest: NDArray,
    earlier: NDArray,
    seen: NDArray,
    members: NDArray,
) -> int:
    """Find the states of each front, pivots first. Node 0 is an empty one that ends every list.

    `latest` and `earlier` chain together the edges of which a state is the end removed first.
    Returns the size of the largest front, or -1 if `members` is too short.
    """
    for edge in range(sources.size):
        state = sources[edge] if sources[edge] < targets[edge] else targets[edge]
        earlier[edge], latest[state] = latest[state], edge
    filled = largest = 0
    for node in range(1, len(nodes)):
        first, end, start = nodes[node, FIRST], nodes[node, END], filled
        if filled + seen.size > members.size:
            return -1
        for state in range(first, end):
            members[filled], seen[state] = state, node
            filled += 1
        for state in range(first, end):
            edge = latest[state]
            while edge >= 0:
                other = sources[edge] + targets[edge] - state
                if seen[other] != node:
                    members[filled], seen[other] = other, node
                    filled += 1
                edge = earlier[edge]
        child = node - 1
        while child and nodes[child, SUBTREE] >= nodes[node, SUBTREE]:
            rest = nodes[child - 1, MEMBERS] + nodes[child, END] - nodes[child, FIRST]
            for place in range(rest, nodes[child, MEMBERS]):
                other = members[place]
                if seen[other] != node:
                    members[filled], seen[other] = other, node
                    filled += 1
            child = nodes[child, BELOW]
        size = filled - start
        largest = size if size > largest else largest
        nodes[node, MEMBERS], nodes[node, BELOW] = filled, child
        nodes[node, FACTORS] = nodes[node - 1, FACTORS] + size * (end - first)
        nodes[node, STACK] = nodes[child, STACK] + (size - end + first) * (size - end + first)
    return largest


@njit(
    "i8(i8[:, ::1], i8, i4[::1], i4[::1], f8[::1], i4[::1], i4[::1], i4[::1],"
    " u8[::1], u8[::1], f8[::1], f8[::1], f8[::1], f8[::1])",
    fastmath={"contract", "reassoc"},
    **_OPTIONS,
)
def eliminate(
    nodes: NDArray,
    node: int,
    sources: NDArray,
    targets: NDArray,
    rates: NDArray,
    latest: NDArray,
    earlier: NDArray,
    members: NDArray,
    local: NDArray,
    places: NDArray,
    front: NDArray,
    stack: NDArray,
    factors: NDArray,
    onward: NDArray,
) -> int:
    """Remove the pivots of each front from `node` on, and return the node at which it paused.

    `factors` gets the rates into each pivot, and `onward`, unless it is empty, where each leads.
    Indices are unsigned, since a test for negative ones would keep the loops from vectorising.
    """
    u = np.uint64
    one, two, three, four = u(1), u(2), u(3), u(4)
    work = u(0)
    while node < len(nodes) and work < u(500_000_000):
        start = u(nodes[node - 1, MEMBERS])
        size = u(nodes[node, MEMBERS]) - start
        pivots = u(nodes[node, END] - nodes[node, FIRST])
        work += size * size * (pivots + four) + u(2000)
        for i in range(size):
            local[members[start + i]] = i
        for i in range(size * size):
            front[i] = 0.0
        for state in range(nodes[node, FIRST], nodes[node, END]):
            edge = latest[state]
            while edge >= 0:
                front[local[sources[edge]] * size + local[targets[edge]]] += rates[edge]
                edge = earlier[edge]
        child = node - 1
        while child != nodes[node, BELOW]:
            rest = u(nodes[child - 1, MEMBERS] + nodes[child, END] - nodes[child, FIRST])
            count = u(nodes[child, MEMBERS]) - rest
            child = nodes[child, BELOW]
            update = u(nodes[child, STACK])
            for i in range(count):
                places[i] = local[members[rest + i]]
            for i in range(count):
                row = places[i] * size
                for j in range(count):
                    front[row + places[j]] += stack[update + i * count + j]

        saved, update = u(nodes[node - 1, FACTORS]), u(nodes[child, STACK])
        for i in range(size):
            row, done, k = i * size, i if i < pivots else pivots, u(0)
            while k + four <= done:
                p = k * size
                q, r, s = p + size, p + two * size, p + three * size
                a = front[row + k]
                b = front[row + k + one] + a * front[p + k + one]
                c = front[row + k + two] + a * front[p + k + two] + b * front[q + k + two]
                d = front[row + k + three] + a * front[p + k + three]
                d += b * front[q + k + three] + c * front[r + k + three]
                front[row + k + one], front[row + k + two], front[row + k + three] = b, c, d
                k += four
                if a + b + c + d > 0.0:
                    for j in range(k, size):
                        front[row + j] += (
                            a * front[p + j] + b * front[q + j] + c * front[r + j]
                        ) + d * front[s + j]
            while k < done:
                a, p = front[row + k], k * size
                k += one
                if a > 0.0:
                    for j in range(k, size):
                        front[row + j] += a * front[p + j]
            if i < pivots:
                leaving = 0.0
                for j in range(i + one, size):
                    leaving += front[row + j]
                front[row + i] = leaving = leaving if leaving > 1e-300 else 1e-300
                for j in range(i + one, size):
                    front[row + j] /= leaving
                for j in range(i + one, size if onward.size else u(0)):
                    onward[saved + row + j] = front[row + j]
            else:
                for j in range(size - pivots):
                    stack[update + j] = front[row + pivots + j]
                update += size - pivots
            for j in range(pivots):
                factors[saved + i * pivots + j] = front[row + j]
        node += 1
    return node


@njit("void(i8[:, ::1], i4[::1], f8[::1], f8[::1])", **_OPTIONS)
def substitute(nodes: NDArray, members: NDArray, factors: NDArray, weight: NDArray) -> None:
    """Put the states back, last to first: what flows into each one must flow out of it."""
    last = weight.size - 1
    for node in range(len(nodes) - 1, 0, -1):
        start, first = nodes[node - 1, MEMBERS], nodes[node, FIRST]
        pivots = nodes[node, END] - first
        for i in range(nodes[node, MEMBERS] - start - 1, -1, -1):
            state, row = members[start + i], nodes[node - 1, FACTORS] + i * pivots
            if state == last and i < pivots:
                weight[state] = 1.0
            elif i < pivots:
                while weight[state] > 1e100 * factors[row + i] and weight[state] < np.inf:
                    for other in range(first, weight.size):
                        weight[other] *= 1e-100
                weight[state] /= factors[row + i]
            value = weight[state]
            for k in range(i if i < pivots else pivots):
                weight[np.uint64(first + k)] += value * factors[np.uint64(row + k)]
