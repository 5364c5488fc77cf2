"""The kernels for one run at a time, at a cost per firing that hardly grows with the network.

A node is a rate, or after the rates a quantity that is averaged or watched. A firing recomputes
only the nodes that read what it changed. `tree` is a binary tree of partial sums, with the
total at 1 and the rates in its second half, so no rounding error builds up in it.

`spans[j]` says where reaction j's entries start in `changes` and `bursts`, and where they start
and end in `affected`.
"""

from typing import Any

import numpy as np
from numba import njit

from circuitwk.exact.gillespie.runtime.draws import geometric, poisson, uniform
from circuitwk.exact.gillespie.runtime.lanes import INNER, inlined
from circuitwk.exact.gillespie.runtime.layout import (
    ELAPSED,
    EVERY_NODE,
    EXTRA_SPANS,
    FIRST_QUANTITY,
    IDLE,
    LEAST_RATE,
    SOUND,
)

Array = np.ndarray
ONE = np.uint64(1)  # Unsigned positions spare Numba its check for negative ones.


@inlined
def set_rate(tree: Array, reaction: int, rate: float) -> bool:
    """Put a rate in the tree, and say whether it can be one."""
    place = np.uint64(len(tree) // 2 + reaction)
    tree[place] = total = rate
    while place > ONE:
        total += tree[place ^ ONE]
        place >>= ONE
        tree[place] = total
    return (rate >= 0.0) & (total < np.inf)


@inlined
def choose(tree: Array, pick: float) -> np.intp:
    """The reaction in whose share of the total `pick` lies, and never one with no rate."""
    place, leaves = ONE, np.uint64(len(tree) // 2)
    while place < leaves:
        place += place
        left = tree[place]
        right = (pick >= left) & (tree[place + ONE] > 0.0)
        pick -= left * right
        place += np.uint64(right)
    return np.intp(place - leaves)


@inlined
def fire(reaction: int, x: Array, stream: Any, spans: Array, changes: Array, bursts: Array) -> Any:
    for k in range(spans[reaction, 0], spans[reaction + 1, 0]):
        x[np.uint64(changes[k, 0])] += changes[k, 1]
    for k in range(spans[reaction, 1], spans[reaction + 1, 1]):
        species, is_poisson, row = bursts[k, 0], bursts[k, 1], bursts[k, 2]
        number, stream = uniform(stream)
        x[species] += (
            poisson(number, x[row], x[row + 1]) if is_poisson else geometric(number, x[row])
        )
    return stream


@inlined
def integrate(sums: Array, quantity: int, value: float, duration: float) -> None:
    row = FIRST_QUANTITY + 3 * quantity
    distance = value - sums[row]
    sums[row + 1] += duration * distance
    sums[row + 2] += duration * distance * distance


def averaging(node: Any) -> Any:
    """The long-run kernel around a function `node(k, x, c, starts, reads)`."""

    @njit(inline="always", **INNER)
    def run(state: Array, streams: Array, c: Array, sums: Array, steps: int, graph: Any) -> int:
        starts, reads, spans, changes, bursts, affected, _, tree, values, since = graph
        reactions = len(spans) - EXTRA_SPANS
        for group in range(len(state)):
            x, words, totals = state[group, :, 0], streams[group, :, 0], sums[group, :, 0]
            stream = words[0], words[1]
            elapsed, done, reaction = 0.0, 0, reactions + EVERY_NODE
            while True:
                for k in affected[spans[reaction, 2] : spans[reaction, 3]]:
                    value = node(k, x, c, starts, reads)
                    if k < reactions:
                        if not set_rate(tree, k, value):
                            return group
                    else:
                        if done:
                            integrate(totals, k - reactions, values[k], elapsed - since[k])
                        values[k], since[k] = value, elapsed
                if done == steps or tree[1] <= LEAST_RATE:
                    break
                elapsed += 1.0 / tree[1]
                number, stream = uniform(stream)
                reaction = choose(tree, number * tree[1])
                stream = fire(reaction, x, stream, spans, changes, bursts)
                done += 1
            for k in range(reactions, len(values)):
                integrate(totals, k - reactions, values[k], elapsed - since[k])
            totals[ELAPSED], totals[IDLE] = elapsed, steps - done
            words[0], words[1] = stream
            for k in range(len(tree)):
                tree[k] = 0.0
        return SOUND

    return run
