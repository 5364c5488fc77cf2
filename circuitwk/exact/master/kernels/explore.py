"""Breadth-first search of the states, which assembles the generator matrix as it goes."""

import numpy as np
from numba import njit, types
from numpy.typing import NDArray

_floats, _matrix = types.float64[::1], types.float64[:, ::1]
_longs, _table, _ints = types.int64[::1], types.int64[:, ::1], types.int32[::1]
_propensities = types.FunctionType(types.void(_floats, _floats, _floats))
_SIGNATURE = types.void(
    *(_propensities, _floats, _floats, _floats, _longs, _table, _longs, _floats),
    *(_matrix, _floats, _floats, _floats),
    *(_table, _ints, _ints, _longs, _ints, _ints, _floats, _longs, types.int64),
)


@njit(_SIGNATURE, cache=True, nogil=True, error_model="numpy")
def explore(
    propensities: types.FunctionType,
    constants: NDArray,
    counts: NDArray,
    rates: NDArray,
    first_move: NDArray,
    steps: NDArray,
    reactions: NDArray,
    weights: NDArray,
    normals: NDArray,
    limits: NDArray,
    goal: NDArray,
    metric: NDArray,
    states: NDArray,
    table: NDArray,
    faults: NDArray,
    first_edge: NDArray,
    targets: NDArray,
    moves: NDArray,
    flows: NDArray,
    cursor: NDArray,
    stop: int,
) -> None:
    """List the moves out of each state, adding new states that satisfy normals @ x <= limits.

    `cursor` holds the number of states expanded, found and entered in the hash `table`, and the
    best state so far. The search pauses at state `stop` or when an array is full. A move out of
    the region gets the target -1.

    With a `goal`, the search starts afresh from each state that is closer to it than any before,
    and ends when `stop` states bring no gain.
    """
    head, found, hashed, best = cursor[0], cursor[1], cursor[2], cursor[3]
    width, mask = states.shape[1], table.size - 1
    species = width - 1
    edge = first_edge[head]
    least = np.inf
    while head < found and head < stop + best:
        phase = states[head, species]
        first, last = first_move[phase], first_move[phase + 1]
        if found + last - first >= len(states) or edge + last - first > targets.size:
            break
        faults[head] = -1
        if phase == 0:
            for i in range(species):
                counts[i] = states[head, i]
            propensities(counts, constants, rates)
        leader = -1
        # Negative numbers stand for states that the table does not hold yet.
        for move in range(first - (found - hashed), last):
            if move < first:
                row, rate = hashed, 0.0
            else:
                row, rate = found, weights[move]
                if phase == 0:
                    rate *= rates[reactions[move]]
                    if not 0.0 <= rate < np.inf:
                        faults[head] = reactions[move]
                if not 0.0 < rate < np.inf:
                    continue
                for i in range(width):
                    states[row, i] = states[head, i] + steps[move, i]

            code = 0
            for i in range(width):
                code = (code + states[row, i]) * 0x2545F4914F6CDD1D
                code ^= code >> 32
            slot = code & mask
            while table[slot] >= 0:
                differences = 0
                for i in range(width):
                    differences |= states[table[slot], i] ^ states[row, i]
                if differences == 0:
                    break
                slot = (slot + 1) & mask

            if table[slot] < 0:
                inside = True
                if move >= first:
                    for face in range(limits.size):
                        height = 0.0
                        for i in range(species):
                            height += normals[face, i] * states[row, i]
                        inside &= height <= limits[face]
                if inside:
                    table[slot] = row
                    hashed += 1
                    if move >= first:
                        found += 1
                    if goal.size and states[row, species] == 0:
                        distance = 0.0
                        for i in range(species):
                            gap = states[row, i] - goal[i]
                            distance += metric[i] * gap * gap
                        if distance < least:
                            least, leader = distance, row
            if move >= first:
                targets[edge], moves[edge], flows[edge] = table[slot], move, rate
                edge += 1
        head += 1
        if leader > best:
            head = best = leader
        first_edge[head] = edge
        if least == 0.0:
            break
    cursor[0], cursor[1], cursor[2], cursor[3] = head, found, hashed, best
