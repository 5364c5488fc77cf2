"""A passage within one box of states, which ends on arrival or on leaving the box.

With Q the generator on the states from which the condition can still be met, u the start and a the
rate of arriving from each state, let v₁ = -u Q⁻¹, v₂ = -v₁ Q⁻¹ and v₃ = -v₂ Q⁻¹. Then a·v₁ is the
chance of arriving, a·v₂ is E[T; arrival] and a·v₃ is E[T²; arrival] / 2. Nothing is subtracted.
"""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from circuitwk.exact.master.statespace.space import Space
from circuitwk.exact.master.stationary.direct import Graph
from circuitwk.exact.master.stationary.solver import StationarySolver
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import Expr, species_in
from circuitwk.support.errors import LimitError
from circuitwk.support.frozen import Floats, Integers

_LONGEST = 1e150


class TooLong(LimitError):
    """A time that overflows, for which a simulation could not wait either."""


class Absorption:
    """The states of a space, sorted by what can still happen in them.

    Attributes
    ----------
    live : the states that are reached before arrival, and lead to it.
    exits : the edges from those states to neither arrival nor another of them.
    escapes : the edges that leave the box before arrival, from any state.
    """

    def __init__(self, space: Space, condition: Expr, start: Floats) -> None:
        """`start` holds the probabilities of the first states."""
        self.space, size, network = space, len(space.states), space.chain.network
        counts = {n: space.states[:, network.index[n]] * 1.0 for n in species_in(condition)}
        self.arrived = space.real & (evaluate(condition, space.chain.values, counts) != 0)
        self.start = np.pad(start, (0, size - len(start)))
        self._inner = ~self.arrived[space.sources] & (space.targets >= 0)
        self.visited = self._reached(self.start > 0) & ~self.arrived
        self.live = self.visited & self._reached(self.arrived, backwards=True)
        self.escapes = np.flatnonzero(self.visited[space.sources] & (space.targets < 0))

        self._number = np.append(np.where(self.live, np.cumsum(self.live) - 1, -1), -1)
        edges = self.live[space.sources] & (space.sources != space.targets)
        arriving = edges & np.append(self.arrived, False)[space.targets]
        self._edges = np.flatnonzero(edges)
        self.exits = np.flatnonzero(edges & ~arriving & (self._number[space.targets] < 0))
        self.arrival_rate = np.bincount(space.sources[arriving], space.rates[arriving], size)[
            self.live
        ]
        self.real = space.real[self.live]

    def _reached(self, seeds: np.ndarray, backwards: bool = False) -> np.ndarray:
        size, first = len(seeds), np.flatnonzero(seeds)
        ends = self.space.sources[self._inner], self.space.targets[self._inner]
        sources, targets = ends[::-1] if backwards else ends
        pairs = np.append(sources, np.full(len(first), size)), np.append(targets, first)
        graph = csr_array((np.ones(len(pairs[0])), pairs), shape=(size + 1, size + 1))
        found = np.zeros(size + 1, bool)
        found[breadth_first_order(graph, size, return_predecessors=False)] = True
        return found[:-1]

    def can_escape(self) -> np.ndarray:
        """The states that lead out of the box."""
        seeds = np.zeros(len(self.live), bool)
        seeds[self.space.sources[self.escapes]] = True
        return self._reached(seeds, backwards=True)

    def graph(self, loss: float = 0.0) -> Graph:
        """The live states and a hub for all ends, to which real states also go at rate `loss`."""
        space, edges, hub = self.space, self._edges, len(self.real)
        losing = np.flatnonzero(self.real & (loss > 0))
        targets = self._number[space.targets[edges]]
        return Graph(
            space.states[self.live],
            space.chain.steps,
            np.append(self._number[space.sources[edges]], losing).astype(np.int32),
            np.append(np.where(targets < 0, hub, targets), 0 * losing + hub).astype(np.int32),
            np.append(space.rates[edges], np.full(len(losing), loss)),
            hubs=1,
        )

    def flows(self, vectors: Floats, edges: Integers) -> Floats:
        """Each vector over the live states, times the rates of these edges out of them."""
        return vectors[..., self._number[self.space.sources[edges]]] * self.space.rates[edges]


class Moments:
    """The solution within one box. Times in `vectors` are in units of `scale`."""

    def __init__(self, box: Absorption, solver: StationarySolver) -> None:
        self.vectors, self.scale = np.zeros((3, len(box.real))), 1.0
        if box.live.any():
            occupation = solver.occupation(box.graph(), uses=3)
            self.vectors[0] = occupation(box.start[box.live])
            self.scale = float(self.vectors[0] @ box.real)
            if not self.scale < _LONGEST:
                raise TooLong(
                    f"The time is longer than {_LONGEST:.0e}, which is too long to compute.",
                    remedy="In practice it never happens.",
                )
            for k in (1, 2):
                self.vectors[k] = occupation(self.vectors[k - 1] * box.real / self.scale)
        self.arriving = self.vectors @ box.arrival_rate
        self.arriving[0] += box.start @ box.arrived
        self.probability = float(self.arriving[0])
        first, second = self.arriving[1:] / (self.probability or 1.0)
        self.mean = float(first * self.scale)
        self.sd = math.sqrt(max(2 * second - first**2, 0.0)) * self.scale

    def change_from(self, other: "Moments") -> float:
        """The largest relative change."""
        if not self.probability:
            return math.inf
        pairs = ((getattr(m, key) for m in (self, other)) for key in ("probability", "mean", "sd"))
        return max(abs(new - old) / (new or 1.0) for new, old in pairs)
