"""Stationary distributions and occupation times, by eliminating states.

SciPy's sparse LU subtracts, which loses every probability below 1e-16 and every time above 1e16.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from circuitwk.exact.cache import load_kernels
from circuitwk.support import progress
from circuitwk.support.frozen import Floats, Integers

Indices = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Graph:
    """A Markov chain whose states lie on a lattice and whose edges are short."""

    points: Integers
    steps: Integers
    """Every displacement that an edge can have, but for edges of the last `hubs` states."""
    sources: Indices
    targets: Indices
    rates: Floats
    hubs: int = 0
    """The number of further states, after `points`, that any state may be linked to."""

    @property
    def size(self) -> int:
        return len(self.points) + self.hubs


def cuts(graph: Graph) -> tuple[Indices, Integers]:
    """Directions to cut across: each state's height along them, and the longest step.

    A diagonal cut through a grid meets fewer states than a straight one.
    """
    columns = np.ascontiguousarray(graph.points.T)
    columns -= columns.min(axis=1, keepdims=True)
    extent = columns.max(axis=1)
    widest = np.argsort(-extent, kind="stable")[: max(1, np.count_nonzero(extent > 1))]
    keys, steps = columns[widest].astype(np.int32), graph.steps.T[widest]
    if len(widest) > 1:
        keys, steps = (
            np.vstack([part, part[0] + part[1], part[0] - part[1]]) for part in (keys, steps)
        )
    return keys, np.abs(steps).max(axis=1, initial=1)


def narrowest_cut(graph: Graph) -> int:
    """About how many states it takes to cut the chain in two. Elimination costs its cube."""
    keys, reach = cuts(graph)
    middle = keys.mean(axis=1).round().astype(np.int32) - (reach // 2).astype(np.int32)
    heights = keys - middle[:, None]
    counts = np.count_nonzero((heights >= 0) & (heights < reach[:, None]), axis=1)
    return int(counts[np.argmax(np.ptp(keys, axis=1) / reach)]) + graph.hubs


class Elimination:
    """A plan for eliminating the states, which is quick to make and knows what it will cost."""

    def __init__(self, graph: Graph) -> None:
        kernels = _kernels()
        place, nodes = _dissect(graph)
        sources, targets = place[graph.sources], place[graph.targets]
        earlier = np.empty_like(sources)
        largest, room = -1, 12 * graph.size
        while largest < 0:
            latest, seen = np.full(graph.size, -1, np.int32), np.zeros(graph.size, np.int32)
            members = np.empty(room, np.int32)
            largest = kernels.plan(nodes, sources, targets, latest, earlier, seen, members)
            room *= 4
        self._place, self._nodes, self._members, self._largest = place, nodes, members, largest
        self._edges = (sources, targets, graph.rates, latest, earlier)
        fronts = np.diff(nodes[:, kernels.MEMBERS]).astype(float)
        self.multiplications = float(fronts @ np.diff(nodes[:, kernels.FACTORS]))
        self.entries = int(nodes[-1, kernels.FACTORS])

    def solve(self) -> Floats:
        """Probabilities, each with a small relative error however small it is."""
        weight = np.zeros(len(self._place))
        _kernels().substitute(self._nodes, self._members, self._factors(np.empty(0)), weight)
        return weight[self._place] / weight.sum()

    def occupation(self) -> Callable[[Floats], Floats]:
        """For a chain that ends in its one hub, the function that solves -x Q = b on the rest.

        If b is where the chain starts, x is the mean time that it spends in each state.
        """
        kernels, place, onward = _kernels(), self._place[:-1], np.empty(self.entries)
        columns = self._nodes.T[[kernels.FIRST, kernels.END, kernels.MEMBERS, kernels.FACTORS]]
        factors = self._factors(onward)
        occupy = load_kernels("circuitwk.exact.master.kernels.occupy").occupy

        def solve(entering: Floats) -> Floats:
            progress.checkpoint()
            x = np.zeros(len(place) + 1)
            x[place] = entering
            occupy(*columns, self._members, factors, onward, x)
            return x[place]

        return solve

    def _factors(self, onward: Floats) -> Floats:
        kernels, nodes, largest = _kernels(), self._nodes, self._largest
        places = (np.empty(len(self._place), np.uint64), np.empty(largest, np.uint64))
        scratch = (np.empty(largest**2), np.empty(nodes[:, kernels.STACK].max()))
        node, factors = 1, np.empty(self.entries)
        while node < len(nodes):
            progress.checkpoint()
            node = kernels.eliminate(
                nodes, node, *self._edges, self._members, *places, *scratch, factors, onward
            )
        return factors


def _kernels() -> Any:
    return load_kernels("circuitwk.exact.master.kernels.eliminate")


def _dissect(graph: Graph) -> tuple[Indices, Integers]:
    """Each state's place in the order of elimination, and the fronts in that order."""
    count, size = len(graph.points), graph.size
    keys, reach = cuts(graph)
    order = np.arange(size, dtype=np.int32)
    nodes = np.zeros((size + 2, 7), np.int64)
    nodes[0, :3] = 0, count, size
    pending = np.empty((count + 1, 2), np.int64)
    pending[0] = 0, count
    cursor = np.array([1, 1])
    while _kernels().dissect(keys, reach, order, nodes, pending, cursor):
        progress.checkpoint()
    place = np.empty_like(order)
    place[order] = np.arange(size, dtype=np.int32)
    return place, nodes[cursor[1] :: -1].copy()
