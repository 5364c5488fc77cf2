"""The states that can be reached inside a region, and the transitions between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from circuitwk.exact.cache import load_kernels
from circuitwk.exact.master.statespace.chain import Chain
from circuitwk.exact.master.statespace.region import Region
from circuitwk.exact.master.stationary.direct import Indices
from circuitwk.support import progress
from circuitwk.support.frozen import Floats, Integers

EDGES_PER_STATE = 16
"""The transitions allowed, as a multiple of the states allowed."""
_SLICE = 1_000_000
_NOWHERE = np.empty(0)


@dataclass(frozen=True, eq=False)
class Space:
    """States, and the edges out of each in turn. An edge that leaves the region has target -1."""

    chain: Chain
    states: Integers
    faults: Indices
    """For each state, a reaction whose rate is negative or not finite there, or else -1."""
    first_edge: Integers
    targets: Indices
    moves: Indices
    rates: Floats

    @cached_property
    def sources(self) -> Indices:
        return np.repeat(np.arange(len(self.states), dtype=np.int32), np.diff(self.first_edge))

    @cached_property
    def real(self) -> np.ndarray:
        """Which states are not part-way through a burst."""
        return self.states[:, -1] == 0

    def ends(self, edges: Integers) -> Integers:
        """The states that these edges lead to, inside the region or not."""
        return self.states[self.sources[edges]] + self.chain.steps[self.moves[edges]]

    def check_rates(self, weight: Floats, negligible: float) -> None:
        """Raise if the states with an impossible rate have more than a negligible weight."""
        faulty = np.flatnonzero(self.faults >= 0)
        if weight[faulty].sum() > negligible:
            worst = faulty[np.argmax(weight[faulty])]
            raise self.chain.bad_rate(int(self.faults[worst]), self.states[worst])


class _Search:
    """The arrays of a search that can be paused and given more room."""

    def __init__(self, chain: Chain, seeds: Integers, room: int) -> None:
        self.chain = chain
        self.kernel = load_kernels("circuitwk.exact.master.kernels.explore").explore
        self.cursor = np.array([0, len(seeds), 0, 0])
        self.widest = int(np.diff(chain.first_move).max())
        self.states, self.first_edge, self.rates = seeds, np.zeros(1, np.int64), _NOWHERE
        self.faults = self.targets = self.moves = self.table = np.empty(0, np.int32)
        self.scratch = np.empty(seeds.shape[1] - 1), np.empty(len(chain.drifts))
        self.reserve_states(max(room, len(seeds)))
        self.reserve_edges(len(self.states) * min(self.widest, EDGES_PER_STATE))

    def reserve_states(self, room: int) -> None:
        room += self.widest + 2
        self.states, self.faults = _longer(self.states, room), _longer(self.faults, room)
        self.first_edge = _longer(self.first_edge, room + 1)
        self.table = np.full(1 << (2 * room).bit_length(), -1, np.int32)
        self.cursor[2] = 0

    def reserve_edges(self, room: int) -> None:
        room += self.widest
        self.targets, self.moves = _longer(self.targets, room), _longer(self.moves, room)
        self.rates = _longer(self.rates, room)

    def run(
        self, region: Region, stop: int, goal: Floats = _NOWHERE, metric: Floats = _NOWHERE
    ) -> None:
        progress.checkpoint()
        chain = self.chain
        self.kernel(
            *(chain.propensities, chain.constants, *self.scratch),
            *(chain.first_move, chain.steps, chain.reactions, chain.weights),
            *(region.normals, region.limits, goal, metric, self.states, self.table, self.faults),
            *(self.first_edge, self.targets, self.moves, self.rates, self.cursor, stop),
        )


def _longer(array: np.ndarray, length: int) -> np.ndarray:
    longer = np.empty((length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


def explore(
    chain: Chain, seeds: Integers, region: Region, most: int, expected: float = 0
) -> Space | None:
    """Everything that these distinct states lead to, after them. None if that is too much."""
    search = _Search(chain, seeds, int(min(max(2 * expected, 4096), most)))
    head = edges = 0
    while head < (found := int(search.cursor[1])):
        if found + search.widest >= len(search.states):
            search.reserve_states(min(4 * found, most))
        if edges + search.widest > len(search.targets):
            search.reserve_edges(2 * edges)
        search.run(region, head + 1 + _SLICE // (1 + search.widest))
        head = int(search.cursor[0])
        edges = int(search.first_edge[head])
        if search.cursor[1] > most or edges > EDGES_PER_STATE * max(most, _SLICE):
            return None
    return Space(
        chain,
        *(search.states[:found], search.faults[:found], search.first_edge[: found + 1]),
        *(search.targets[:edges], search.moves[:edges], search.rates[:edges]),
    )


class Walker:
    """Follows possible moves towards a goal, to learn what can be reached from where."""

    def __init__(self, chain: Chain) -> None:
        species = len(chain.network.names)
        self._everywhere = Region(np.empty((0, species)), _NOWHERE)
        self._search = _Search(chain, np.zeros((1, species + 1), np.int64), 8000)

    def approach(self, state: Integers, goal: Floats, metric: Floats, patience: int) -> Integers:
        """The closest state to `goal` that was found, giving up after `patience` without gain."""
        search = self._search
        while True:
            search.states[0], search.cursor[:] = state, (0, 1, 0, 0)
            search.table.fill(-1)
            search.run(self._everywhere, patience * search.chain.phases, goal, metric)
            best = search.cursor[3]
            state = search.states[best].copy()
            if best == 0 or metric @ (state[:-1] - goal) ** 2 == 0:
                return state
