"""What interrupts the direct method at a time known in advance.

That is the end of a fixed delay, a cell division, or the end of a window over which the rates that
read the clock are bounded. A run that gets there first drops the firing that it drew, which is
exact because waiting times have no memory.

A delay has one length, so its firings end in the order in which they began. Each run has a row of
`queues` with a ring buffer of end times for each delay. Before the rings stand, for each delay, its
next end time, then where its ring starts being read, and then how many entries the ring holds.

`chosen` has one bit for each lane to which a function applies.
"""

from typing import Any

import numpy as np
from numba import njit

from circuitwk.exact.gillespie.runtime.draws import binomial_half, gamma, random_word
from circuitwk.exact.gillespie.runtime.lanes import (
    INNER,
    Value,
    absolute,
    inlined,
    set_bits,
    where,
)
from circuitwk.exact.gillespie.runtime.layout import (
    CAPACITY,
    EXIT,
    EXIT_TIME,
    OFFSET,
    REACHED,
    SHORTEST,
    UNDER_WAY,
)

Array = np.ndarray


@inlined
def first_lane(chosen: int) -> int:
    return set_bits((chosen & -chosen) - 1)


@inlined
def find_exit(lane: int, clock: Array, queues: Array, delays: int) -> None:
    """Note which delay ends next in a run, and when."""
    soonest, which = np.inf, 0
    for k in range(delays):
        if queues[lane, k] < soonest:
            soonest, which = queues[lane, k], k
    clock[EXIT_TIME, lane], clock[EXIT, lane] = soonest, which


@inlined
def enter(chosen: int, k: int, delay: float, clock: Array, queues: Array, rings: Array) -> bool:
    """Begin delay k at the time REACHED, and say if that has filled a ring."""
    full, delays = False, len(rings)
    while chosen:
        lane = first_lane(chosen)
        chosen &= chosen - 1
        first, count = int(queues[lane, delays + k]), int(queues[lane, 2 * delays + k])
        end = clock[REACHED, lane] + delay
        queues[lane, rings[k, OFFSET] + ((first + count) & (rings[k, CAPACITY] - 1))] = end
        queues[lane, 2 * delays + k] = count + 1
        queues[lane, k] = min(queues[lane, k], end)
        if end < clock[EXIT_TIME, lane]:
            clock[EXIT_TIME, lane], clock[EXIT, lane] = end, k
        full |= count + 1 == rings[k, CAPACITY]
    return full


@inlined
def leave(chosen: int, clock: Array, queues: Array, rings: Array) -> None:
    """Take the firing that ends next off its ring."""
    delays = len(rings)
    while chosen:
        lane = first_lane(chosen)
        chosen &= chosen - 1
        k = int(clock[EXIT, lane])
        first = (int(queues[lane, delays + k]) + 1) & (rings[k, CAPACITY] - 1)
        count = queues[lane, 2 * delays + k] - 1.0
        queues[lane, k] = where(count > 0.0, queues[lane, rings[k, OFFSET] + first], np.inf)
        queues[lane, delays + k], queues[lane, 2 * delays + k] = first, count
        find_exit(lane, clock, queues, delays)


@inlined
def halve_queue(lane: int, k: int, queues: Array, rings: Array, stream: Any) -> tuple[int, Any]:
    """Keep each firing under way with probability ½, and say how many are left."""
    delays, offset, mask = len(rings), rings[k, OFFSET], rings[k, CAPACITY] - 1
    first, kept = int(queues[lane, delays + k]), 0
    for place in range(first, first + int(queues[lane, 2 * delays + k])):
        word, stream = random_word(stream)
        queues[lane, offset + ((first + kept) & mask)] = queues[lane, offset + (place & mask)]
        kept += int(np.int64(word) < 0)
    queues[lane, k] = where(kept > 0, queues[lane, offset + first], np.inf)
    queues[lane, 2 * delays + k] = kept
    return kept, stream


@njit(**INNER)
def divide(
    chosen: int, birth: int, x: Array, words: Array, clock: Array, queues: Array, schedule: Any
) -> None:
    """Keep half of each cell by chance, and start its next cycle.

    The row `birth` of the state has the time of the last division, and the next row has the length
    of the cycle.
    """
    _, rings, _, partitioned, cycle = schedule
    while chosen:
        lane = first_lane(chosen)
        chosen &= chosen - 1
        stream = words[0, lane], words[1, lane]
        for row in partitioned:
            x[row, lane], stream = binomial_half(x[row, lane], stream)
        for k in range(len(rings)):
            x[rings[k, UNDER_WAY], lane], stream = halve_queue(lane, k, queues, rings, stream)
        find_exit(lane, clock, queues, len(rings))
        length, spread = cycle[0], cycle[1]
        if spread > 0.0:
            number, stream = gamma(1.0 / spread, stream)
            length = max(length * spread * number, SHORTEST)
        x[birth, lane] += x[birth + 1, lane]
        x[birth + 1, lane] = length
        words[0, lane], words[1, lane] = stream


@inlined
def least(x: Value, y: Value) -> Value:
    """The smaller, or y if either is NaN."""
    return where(x < y, x, y)


@inlined
def since_start(time: Value) -> Value:
    """What a rate reads as `time`. A burn-in runs up to time 0, with the clock held there."""
    return where(time > 0.0, time, 0.0)


@inlined
def phase_at(time: Value, birth: Value, length: Value) -> Value:
    return least((time - birth) / length, 1.0)


@inlined
def window(time: Value, span: Value, limit: Value) -> tuple[Value, Value]:
    """The last time that the bounds must cover, and the end of the window.

    They differ once a window has shrunk to one float. Its bounds are then the rates themselves, so
    a run gets past a jump of any height.
    """
    tick = absolute(time) * 2.0**-52 + SHORTEST
    short = span < tick
    end = least(time + where(short, tick, span), limit)
    return where(short, least(time, limit), end), end


@inlined
def next_span(span: Value, start: Value, end: Value, ceiling: Value, candidates: float) -> Value:
    """The length of the next window: one that would hold so many candidates at the last bound.

    It changes by at most a factor of 4, so a run closes in on a pulse and leaves it again in a
    number of windows that is logarithmic in its width.
    """
    wanted = least(absolute(candidates / ceiling), 4.0 * span)
    shortest = 0.25 * (end - start)
    return where(wanted > shortest, wanted, shortest)
